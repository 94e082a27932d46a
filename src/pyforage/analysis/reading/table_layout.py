"""Finding a table in a sheet, and what each of its columns is."""

import re
import statistics
from collections import Counter
from dataclasses import dataclass

from pyforage.errors import shown, unknown
from pyforage.files.csv_export import as_text
from pyforage.files.sheets import Row, Sheet, is_number

ROLES = {
    "method": "method algorithm algo alg solver optimizer optimiser classifier model",
    "problem": "problem function func dataset benchmark instance task testproblem testfunction",
    "dim": "dim dimension dimensionality",
    "run": "run trial rep repeat repetition replicate fold",
    "seed": "seed",
    "value": "error value score result fitness accuracy mean meanerror objective cost loss",
}
ASIDES = re.compile("(remark|note|comment|description|type|class|category|optimum|budget)s?")
COUNTERS = ("no", "nr", "id", "index", "unnamed0", "")
TOTALS = re.compile(r"(grand)?(total|sum)|(average|avg|mean|median)?(rank|ranking)?|wins")
REMARK = re.compile(r"[#*†]|.*:|(\S+ ){3}|(?i:notes?|source|total|end)\b")


def word(cell: object) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(cell).lower())


def role_of(cell: object) -> str | None:
    forms = {re.sub("(s|name|id|no|number)$", "", word(cell)), word(cell)}
    return next((role for role, words in ROLES.items() if forms & set(words.split())), None)


def is_total(cell: object) -> bool:
    return bool(word(cell)) and bool(TOTALS.fullmatch(word(cell)))


def label_of(cell: object) -> str:
    """A name, without the apostrophe that keeps a spreadsheet from running it."""
    text = str(cell)
    return text[1:] if as_text(text[1:]) == text else text


@dataclass
class Grid:
    """A header and the rows under it, all of one width."""

    line: int
    header: list[str]
    rows: list[Row]


def occupied(row: Row) -> list[int]:
    return [place for place, cell in enumerate(row.cells) if cell != ""]


def find_grid(sheet: Sheet) -> Grid:
    """Titles above the table and remarks below it are left out, and noted."""
    rows = [row for row in sheet.rows if not is_comment(row)]
    top = header_among(list(map(occupied, rows)))
    head, body = rows[top], [row for row in rows[top + 1 :] if row.cells != rows[top].cells]
    while body and is_remark(body[-1]):
        body.pop()
    kept = {row.line for row in body} | {head.line}
    if skipped := [str(row.line) for row in sheet.rows if row.line not in kept]:
        lines = ", ".join(skipped[:8]) + ", ..." * (len(skipped) > 8)
        sheet.notes.append(
            f"Left out as titles or remarks: line{'s' * (len(skipped) > 1)} {lines}."
        )
    used = sorted({place for row in [head, *body] for place in occupied(row)})
    head, *body = (
        Row(line, [cells[place] if place < len(cells) else "" for place in used])
        for line, cells in [head, *body]
    )
    check_header(head, body)
    return Grid(head.line, [label_of(cell) for cell in head.cells], body)


def header_among(rows: list[list[int]]) -> int:
    """The first row as full as most are, from each row's filled places. Its corner may be blank."""
    sizes = Counter(len(places) for places in rows if len(places) > 1)
    if not sizes:
        raise ValueError("no table is in it; separate columns by commas, semicolons or tabs")
    width = max(sizes, key=lambda size: (sizes[size], size))
    left = statistics.mode(places[0] for places in rows if len(places) == width)
    full = [len(places) > 1 and len(places) + (places[0] > left) >= width for places in rows]
    return full.index(True)


def is_remark(row: Row) -> bool:
    first, *others = occupied(row)
    return not others and bool(REMARK.match(str(row.cells[first])))


def is_comment(row: Row) -> bool:
    return bool(re.match("#+ ", str(row.cells[0]))) and not any(map(is_number, row.cells[1:]))


def check_header(head: Row, body: list[Row]) -> None:
    names = [cell for cell in head.cells[1:] if cell != ""]
    if (
        any(map(is_number, names[-1:]))
        and head.cells[0] != ""
        and not any(map(role_of, head.cells))
    ):
        raise ValueError(
            f"line {head.line} has numbers where headings are expected. Each column needs a "
            "heading, and if those are numbers, head the first column 'problem'"
        )
    if not body:
        raise ValueError(f"there are no results under the headings on line {head.line}")
    for name, times in Counter(head.cells).items():
        if times > 1 and name != "":
            raise ValueError(f"line {head.line} has the heading {shown(name)} {times} times")


@dataclass
class Layout:
    """The columns, by their places. In a wide table each value's heading names what it lacks."""

    keys: dict[str, int]  # among method, problem, dim and run
    values: list[int]
    across: str | None  # what the headings of a wide table are: "method" or "problem"


def find_layout(grid: Grid, given: dict[str, str | None], notes: list[str]) -> Layout:
    """`given` has the headings that the user named, by role."""
    header, keys = grid.header, {}
    for role, name in given.items():
        if name is not None and name not in header:
            raise ValueError(unknown("column", name, header))
        if name is not None:
            keys[role] = header.index(name)
    if len(set(keys.values())) < len(keys):
        raise ValueError("one column was named for two things")
    free = [place for place in range(len(header)) if place not in keys.values()]
    roles = {place: role_of(header[place]) for place in free}
    for role in ("method", "problem", "dim", "run", "seed"):
        found = [place for place in free if roles[place] == role]
        if role not in keys and len(found) > 1:
            names = " and ".join(repr(header[place]) for place in found)
            way = f"choose with --{role}-column" if role in given else "remove one"
            raise ValueError(f"the columns {names} could each be the {role}; {way}")
        if role not in keys and found:
            keys[role] = found[0]
    if "seed" in keys:
        seed = keys.pop("seed")
        free.remove(seed)
        keys.setdefault("run", seed)
    free = [place for place in free if place not in keys.values()]
    if "problem" not in keys:
        worded = [p for p in free if not any(is_number(row.cells[p]) for row in grid.rows)]
        first = [
            place
            for place in free[:1]
            if not keys.keys() & {"method", "run"} or word(header[place]) == ""
        ]
        if candidates := [p for p in worded if p < 2 + len(keys)][:1] or first:
            keys["problem"] = check_names(grid, candidates[0])
            free.remove(candidates[0])
    if (
        "dim" not in keys
        and (after := keys.get("problem", -2) + 1) in free
        and is_size(grid, after)
    ):
        keys["dim"] = after
        free.remove(after)
    long = "value" in keys or {"method", "problem"} <= keys.keys()
    if long or ("method" in keys and any(roles[place] == "value" for place in free)):
        return long_layout(grid, keys, free, notes)
    return wide_layout(grid, keys, free, notes)


def check_names(grid: Grid, place: int) -> int:
    """A column of numbers under an unusual heading may be a method's results."""
    cells, heading = [row.cells[place] for row in grid.rows], grid.header[place]
    counting = list(map(str, cells)) == [str(n + 1) for n in range(len(cells))]
    if all(map(is_number, cells)) and not counting and word(heading) not in COUNTERS:
        raise ValueError(
            f"the first column, {heading!r}, holds numbers. If they name the problems, give "
            "--problem-column; if not, add a column 'problem', or 'run' for runs on one problem"
        )
    return place


def is_size(grid: Grid, place: int) -> bool:
    """A column headed D may also be a method's."""
    whole = all(str(row.cells[place]).isdigit() for row in grid.rows)
    return word(grid.header[place]) == "d" and whole and "c" not in map(word, grid.header)


def long_layout(grid: Grid, keys: dict[str, int], free: list[int], notes: list[str]) -> Layout:
    header = grid.header
    if "method" not in keys:
        raise ValueError("no column is headed 'method'; name it with --method-column")
    if "value" not in keys:
        likely = [place for place in free if role_of(header[place]) == "value"] or free
        if not likely:
            raise ValueError("no column is left to hold the results")
        if len(likely) > 1:
            names = ", ".join(repr(header[place]) for place in likely)
            raise ValueError(f"the results could be any of {names}; choose with --value-column")
        keys["value"] = likely[0]
    value = keys.pop("value")
    if unused := [repr(header[place]) for place in free if place != value]:
        notes.append(f"The results are {header[value]!r}. Not used: {', '.join(unused)}.")
    return Layout(keys, [value], None)


def wide_layout(grid: Grid, keys: dict[str, int], free: list[int], notes: list[str]) -> Layout:
    header, start = grid.header, max(keys.values())
    aside = [
        place
        for place in free
        if (place < start and word(header[place]) in COUNTERS)
        or is_total(header[place])
        or ASIDES.fullmatch(word(header[place]))
    ]
    if aside:
        notes.append(f"Not used: the column {', '.join(repr(header[place]) for place in aside)}.")
    values = [place for place in free if place not in aside]
    for place in values:
        if not header[place]:
            line, cells = next(row for row in grid.rows if row.cells[place] != "")
            raise ValueError(f"line {line} has {shown(cells[place])} under no heading")
        if not any(is_number(row.cells[place]) for row in grid.rows):
            raise ValueError(
                f"the column {header[place]!r} holds no numbers. Remove it, or if each row is one "
                "result, give --method-column, --problem-column and --value-column"
            )
    return Layout(keys, values, "problem" if "method" in keys else "method")
