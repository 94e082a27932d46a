"""Shifted and rotated copies of a plan's problems."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.limits import MAX_COPIES
from pyforage.problems import transforms
from pyforage.problems.problem import Problem
from pyforage.study.cells import OwnProblem, SeveralObjectives, Task


@dataclass(frozen=True, eq=False)
class Move:
    """Takes a point of a moved problem to the point of the original that has its value."""

    centre: Vector
    origin: Vector
    matrix: Matrix | None = None

    def __call__(self, x: Vector) -> Vector:
        offset = x - self.centre
        return self.origin + (offset if self.matrix is None else self.matrix @ offset)


def value_after(move: Move, function: Callable[[Vector], Any], x: Vector) -> Any:
    return function(move(x))


def moved_own(problem: OwnProblem, label: str, kind: str, seed: int) -> OwnProblem:
    """By the same shift or rotation as a built-in problem with these bounds would get."""
    if problem.variables:
        raise ValueError(f"{label} has named variables, so it cannot be {kind}")
    if problem.constraints or problem.integrality is not None:
        raise ValueError(f"{label} has constraints or integers, so it cannot be {kind}")
    if (solution := problem.solution) is None:
        raise ValueError(f"to be {kind}, {label} needs its `solution`: a number, or a point")
    if kind == "shifted":
        move = Move(transforms.random_centre(problem.bounds, seed), solution)
    else:
        move = Move(solution, solution, transforms.random_rotation(len(solution), seed))
    function = functools.partial(value_after, move, problem.function)
    return dataclasses.replace(problem, function=function, solution=move.centre)


def moved(task: Task, kind: str, seed: int) -> Task:
    problem = task.problem
    if isinstance(problem, SeveralObjectives):
        raise ValueError(f"{task.label} has several objectives, so it cannot be {kind}")
    if isinstance(problem, Problem):
        problem = getattr(transforms, kind)(problem, seed)
    else:
        problem = moved_own(problem, task.label, kind, seed)
    return dataclasses.replace(task, label=f"{kind}({task.label}, {seed})", source=problem)


def with_moves(task: Task, shifts: Sequence[int], rotations: Sequence[int]) -> Iterator[Task]:
    """The task and each rotation of it, as they are and under each shift."""
    MAX_COPIES.check(len(shifts) * len(rotations), "shifts and rotations make {} copies")
    for turned in [task, *(moved(task, "rotated", seed) for seed in rotations)]:
        yield turned
        yield from (moved(turned, "shifted", seed) for seed in shifts)
