"""What describes a paper: the runs it made, and the figures it printed."""

import csv
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib import resources
from typing import Any

from pyforage.analysis.report.table_formats import Table
from pyforage.analysis.results import Results, Sample
from pyforage.api.arguments import EVALS_PER_VARIABLE
from pyforage.errors import unknown
from pyforage.methods.registry import method_class
from pyforage.papers.judging import Figure, Judge
from pyforage.problems import catalogue
from pyforage.study.cells import Entrant, Task, built_in

Row = dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Paper:
    """A paper's protocol, and how its figures are judged.

    Attributes:
        name: That of its suite of problems.
        dims: The sizes of its scalable problems; none if each has its own.
        quick: A few cheap problems, which `quick` runs at `quick_dim`.
        entries: The methods that meet a task, each with the task as the paper set it for them.
        figures: Each printed figure that the results bear on, judged.
        tables: Those that are only measured.
        contenders: The methods that the paper compares, if it also sweeps options.
        remark: What a reader of the comparison must know.
    """

    name: str
    citation: str
    runs: int
    dims: tuple[int, ...] = ()
    quick: tuple[str, ...]
    quick_dim: int | None = None
    entries: Callable[[Task], Iterable[tuple[Entrant, Task]]]
    figures: Callable[[Results], Iterable[Figure]]
    tables: Callable[[Results], Iterable[Table]] = lambda _: ()
    contenders: Callable[[Results], list[str]] = lambda results: results.methods
    remark: str

    def member(self, problem: str) -> str:
        members = [short(name) for name in catalogue.names(self.name)]
        if short(problem) not in members:
            raise ValueError(unknown(f"problem of {self.name}", problem, members))
        return f"{self.name}/{short(problem)}"

    def tasks(
        self, problems: Iterable[str] | None, dims: list[int] | None, seed: int
    ) -> Iterator[Task]:
        """Where the paper fixes each problem's size, `dims` picks among the problems."""
        wanted = None if problems is None else set(map(self.member, problems))
        for name in catalogue.names(self.name):
            usual = catalogue.entry(name).dims
            sizes = list(usual) if len(usual) == 1 else dims or list(self.dims)
            if dims and not self.dims:
                sizes = [dim for dim in sizes if dim in dims]
            for dim in sizes if wanted is None or name in wanted else ():
                problem = built_in(name, dim)
                budget = problem.max_evals or EVALS_PER_VARIABLE * dim
                yield Task.of(problem, seed=seed, stop_at_target=True, max_evals=budget)


def short(problem: str) -> str:
    """A problem's name without its suite."""
    return problem.rpartition("/")[2]


def entrant(label: str, name: str, **changes: Any) -> Entrant:
    return Entrant(label, method_class(name).paper(**changes))


def printed(name: str) -> list[Row]:
    """A file of figures, as text, since their last digits say how they were rounded."""
    text = (resources.files(__package__) / "printed" / f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def judges(results: Results, name: str, runs: int) -> Iterator[tuple[Judge, dict[str, Sample]]]:
    """A judge for each method on each problem, with all the problem's samples."""
    rows = {(row["problem"], int(row["dim"]), row["method"]): row for row in printed(name)}
    for (problem, dim), samples in results._samples.items():
        for method, sample in samples.items():
            key = short(problem), dim, method
            yield Judge(key, sample, rows.get(key, {}), runs), samples
