"""A study's runs on BBOB, in the files that COCO's logger writes and cocopp reads."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from pyforage.analysis.columns import Sample
from pyforage.analysis.results import Results, columns_of
from pyforage.analysis.statistics.curves import entries_of

BBOB = re.compile(r"bbob/f(\d+)(?:/i(\d+))?")
COLUMNS = "% f evaluations | g evaluations | best noise-free fitness - Fopt ({:.12e}) + sum g_i+"

Runs = dict[tuple[int, int], list[tuple[int, Sample]]]  # by function and size, with their instances


def write_coco(results: Results, folder: Path) -> list[Path]:
    """A folder for each method, within `folder`. Other problems and failed runs are left out."""
    by_case, cells = columns_of(results, traces=True).samples, results.cells
    pairs = zip(cells["problem"], cells["problem_settings"], strict=True)
    named = {problem: BBOB.fullmatch(settings.get("name", "")) for problem, settings in pairs}
    found: dict[str, Runs] = defaultdict(lambda: defaultdict(list))
    for (problem, dim), samples in by_case.items():
        for method, sample in samples.items():
            if (name := named[problem]) and not sample["failed"].all():
                found[method][int(name[1]), dim].append((int(name[2] or 1), sample))
    if not found:
        raise ValueError("COCO's format is for the suite bbob, of which the study has no runs")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(f"{folder} is not an empty folder; cocopp would mix old files with new")
    folders: dict[str, Path] = {}
    for method, runs in found.items():
        safe = re.sub(r"[^A-Za-z0-9+]+", "-", method).strip("-")[:60] or "method"
        while safe.lower() in folders:  # cocopp puts the names in LaTeX and HTML as they are
            safe += "-2"
        folders[safe.lower()] = folder / safe
        write_method(runs, folder / safe)
    return list(folders.values())


def write_method(runs: Runs, folder: Path) -> None:
    index: dict[int, list[str]] = defaultdict(list)
    for (number, dim), samples in sorted(runs.items()):
        lines, ends = [], [f"data_f{number}/bbobexp_f{number}_DIM{dim}.dat"]
        for instance, sample in samples:
            run, counts, errors = entries_of(sample)
            for place in np.flatnonzero(~sample["failed"]):
                steps = dict(zip(counts[run == place], errors[run == place], strict=True))
                last, error = int(sample["nfev"][place]), sample["error"][place]
                lines.append(COLUMNS.format(sample.conditions.optimum))
                lines += [f"{n} 0 {max(e, 0):+.9e}" for n, e in (steps | {last: error}).items()]
                ends.append(f"{instance}:{last}|{max(error, 0):.1e}")
        (folder / ends[0]).parent.mkdir(parents=True, exist_ok=True)
        for ending in (".dat", ".tdat"):  # by targets and by evaluations: the trace serves both
            (folder / ends[0]).with_suffix(ending).write_text("\n".join([*lines, ""]))
        index[number] += [
            f"suite = 'bbob', funcId = {number}, DIM = {dim}, Precision = 1.000e-08, "
            f"algId = '{folder.name}', data_format = 'bbob-new2'",
            "% written by pyforage",
            ", ".join(ends),
        ]
    for number, lines in index.items():
        (folder / f"bbobexp_f{number}.info").write_text("\n".join([*lines, ""]))
