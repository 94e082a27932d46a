"""What each paper ran: its methods with their settings, its problems, budgets and run counts."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pyforage.methods.registry import method_class
from pyforage.problems import catalogue
from pyforage.study.cells import Cell, Entrant, Task, built_in

QUICK_RUNS = 3
QUICK_EVALS = 5000


@dataclass(frozen=True)
class Scale:
    """How much of a protocol is run."""

    runs: int
    dims: list[int] | None = None
    quick: bool = False
    seed: int = 1

    def tasks(self, suite: str, dims: list[int]) -> Iterator[Task]:
        """`dims` are the paper's sizes. Where it has none, each problem keeps its own."""
        chosen = self.dims or (dims[:1] if self.quick else dims)
        for name in catalogue.names(suite):
            usual = catalogue.entry(name).dims
            for dim in chosen if len(usual) > 1 else usual:
                yield Task.of(built_in(name, dim), seed=self.seed, stop_at_target=True)

    def cell(self, entrant: Entrant, task: Task) -> Cell:
        if self.quick:
            task = dataclasses.replace(task, max_evals=min(task.max_evals, QUICK_EVALS))
        return Cell(entrant, task, self.runs)


def entrant(label: str, name: str, **changes: Any) -> Entrant:
    return Entrant(label, method_class(name).paper(**changes))


DAS = {
    "SaDE": "sade",
    "JADE": "jade",
    "jDE": "jde",
    "HPA": "hpa",
    "ABC": "abc",
    "CLPSO": "clpso",
    "GSO": "gso",
    "m-ABC": "modified-abc",
    "SiPABC_Sf": "sipabc",
}


def das(scale: Scale) -> Iterator[Cell]:
    """Runs go on to the end of the budget, as errors of 1e-42 in Table II show."""
    entrants = [entrant(label, name) for label, name in DAS.items()]
    for task in scale.tasks("das2014", [50] if scale.quick else [30, 50, 100]):
        whole = dataclasses.replace(task, stop_at_target=False)
        yield from (scale.cell(each, whole) for each in entrants)


BANSAL = {
    "ABC": "abc",
    "GABC": "gbest-abc",
    "BSFABC": "best-so-far-abc",
    "MABC": "modified-abc",
    "SAABC": "saabc",
}
# Fig. 1(a-d). The text gives the ranges of c1 and epsilon; the points in them are chosen here.
BANSAL_SWEEPS = {
    "r": (0.1, 0.3, 0.5, 0.7, 1.0),
    "c1": (1.1, 1.5, 2.0, 2.5),
    "epsilon": (0.1, 0.3, 0.5, 0.7, 0.9),
    "gamma": (1.0, 2.0, 4.0, 8.0),
}


def swept(option: str, value: float) -> str:
    """The label of SAABC with one option changed."""
    unchanged = getattr(method_class("saabc").paper(), option) == value
    return "SAABC" if unchanged else f"SAABC {option}={value:g}"


def bansal(scale: Scale) -> Iterator[Cell]:
    entrants = {label: entrant(label, name) for label, name in BANSAL.items()}
    for option, values in BANSAL_SWEEPS.items():
        for value in values:
            entrants[swept(option, value)] = entrant(swept(option, value), "saabc", **{option: value})
    for task in scale.tasks("bansal2014", []):
        yield from (scale.cell(each, task) for each in entrants.values())


DASGUPTA = {
    "BFOA": "bfoa",
    "HPSO-TVAC": "hpso-tvac",
    "EA": "ga",
    "BSO": "bso",
    "ABFOA1": "abfoa1",
    "ABFOA2": "abfoa2",
}


def dasgupta(scale: Scale) -> Iterator[Cell]:
    """The three kinds of BFOA start from the same populations."""
    entrants = [
        dataclasses.replace(entrant(label, name), stream="BFOA" if "BFOA" in label else None)
        for label, name in DASGUPTA.items()
    ]
    for task in scale.tasks("dasgupta2009", [15, 30, 45, 60]):
        yield from (scale.cell(each, task) for each in entrants)


PHAM_CYCLES = 5000
# Table 6: stlim, ne, nre, nb and nrb
# fmt: off
PHAM_BEES = (
    (10, 2, 30, 4, 10), (5, 2, 30, 4, 10), (5, 1, 40, 3, 20), (5, 2, 20, 6, 10),
    (5, 1, 40, 6, 10), (10, 1, 30, 7, 10), (5, 1, 30, 7, 10), (10, 1, 30, 14, 5),
    (5, 1, 30, 14, 5), (5, 1, 20, 8, 10), (5, 1, 20, 16, 5), (5, 1, 10, 18, 5),
)
# fmt: on
BEES_OPTIONS = ("stagnation_limit", "elite_sites", "elite_foragers", "sites", "foragers")


def pham_entrants(dim: int) -> Iterator[Entrant]:
    """A label begins with its family's name."""
    for neighbours in (2, 10, 20, 100):
        for u in (0.005, 0.01, 0.05, 0.1):
            yield entrant(f"PSO {neighbours}/{u}", "pso", neighbours=neighbours, max_velocity=u)
    for crossover in ("none", "binary", "interpolation", "extrapolation"):
        yield entrant(f"EA {crossover}", "ea", crossover=crossover)
    colony = {"sources": 50, "modification_rate": 1.0, "onlookers": "roulette", "limit": 50 * dim}
    yield entrant("ABC", "modified-abc", **colony)  # Eq. 9 moves every coordinate
    for number, values in enumerate(PHAM_BEES, 1):
        yield entrant(f"Bees {number}", "bees", **dict(zip(BEES_OPTIONS, values, strict=True)))


def pham(scale: Scale) -> Iterator[Cell]:
    """The limit is in cycles. The budget is what 5,000 can take, the ABC's scouts included."""
    for task in scale.tasks("pham2009", []):
        for each in pham_entrants(task.dim):
            budget = 100 + PHAM_CYCLES * (101 if each.label == "ABC" else 100)
            yield scale.cell(
                each, dataclasses.replace(task, max_cycles=PHAM_CYCLES, max_evals=budget)
            )


SHARMA = {"ABC": "abc", "GABC": "gaussian-abc", "QABC": "qabc"}
SHARMA_SCALABLE = ("griewank", "rastrigin", "rosenbrock", "sphere")
SHARMA_SIZES = {30: (20, 5000), 50: (50, 8000)}  # dim: sources and cycles


def sharma(scale: Scale) -> Iterator[Cell]:
    """Basic ABC has the colony of the two variants, and the scout that always takes its find."""
    for task in scale.tasks("sharma-pant", [30, 50]):
        name = task.label.partition("/")[2]
        if name in SHARMA_SCALABLE:
            sources, cycles = SHARMA_SIZES[task.dim]
            colony = method_class("qabc").paper(sources=sources)
            task = dataclasses.replace(task, max_cycles=cycles, max_evals=3 * sources * cycles)
        else:
            colony = method_class("qabc").paper(constrained=True)
            task = dataclasses.replace(task, max_evals=600_000 if name[1] == "0" else 5_000_000)
        for label, method in SHARMA.items():
            options = colony.as_dict() | {"greedy_scout": label != "ABC"}
            yield scale.cell(Entrant(label, method_class(method)(**options)), task)
