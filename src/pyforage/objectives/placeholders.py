"""`{name}` and `{name:.3f}` in a program's arguments and templates."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pyforage.errors import shown, unknown

PLACEHOLDER = re.compile(r"\{([^{}\n]+)\}")
# Python's formats, but for one that begins with a space, as in JSON's and CSS's {width: 3}
FORMAT = re.compile(r"(\S?[<>=^])?[-+]?z?#?\d{0,3}[,_]?(\.\d{1,3})?[bdeEfFgGosxX%]?")


def parts_of(inside: str, names: Collection[str]) -> tuple[str, str] | None:
    """The name and format of what stands between braces; None if it is no placeholder."""
    if inside in names:
        return inside, ""
    name, _, form = inside.rpartition(":")
    return (name, form) if name in names and form and FORMAT.fullmatch(form) else None


def written(name: str, value: Any, form: str) -> str:
    if not form:
        return str(value)
    if isinstance(value, float) and value.is_integer() and form[-1] in "bdoxX":
        value = int(value)  # variables without names are all floats
    try:
        return format(value if isinstance(value, int | float) else str(value), form)
    except ValueError as error:
        raise ValueError(f"{{{name}:{form}}} cannot show {shown(value)}: {error}") from None


def fill(text: str, values: Mapping[str, Any], absent: Collection[str] = ()) -> str:
    """Replace each placeholder in one pass, an absent variable's by nothing. Other braces stay."""
    names = {*values, *absent}

    def replacement(found: re.Match[str]) -> str:
        parts = parts_of(found[1], names)
        if parts is None:
            return found[0]
        return written(parts[0], values[parts[0]], parts[1]) if parts[0] in values else ""

    return PLACEHOLDER.sub(replacement, text)


def check_spelling(command: Sequence[str], template: str, names: Collection[str]) -> None:
    """Refuse what is no placeholder, but looks like one for a variable that has none."""
    found = {
        word: parts_of(word, names)
        for text in (*command, template)
        for word in PLACEHOLDER.findall(text)
    }
    used = {parts[0] for parts in found.values() if parts}
    unused = [name for name in names if name not in used]
    for word in sorted(word for word, parts in found.items() if not parts):
        name, _, form = word.partition(":")
        if name in unused and re.fullmatch(r"[%.]\S+", form):
            raise ValueError(f"{{{word}}} has no valid format; write it as in {{{name}:.3f}}")
        name = name if form and FORMAT.fullmatch(form) else word
        alone = f"{{{word}}}" in command and name.isidentifier()
        if alone or difflib.get_close_matches(name.strip().lower(), unused, cutoff=0.75):
            raise ValueError(f"a placeholder names the {unknown('variable', name, names)}")
