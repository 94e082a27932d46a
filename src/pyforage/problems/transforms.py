"""Moving and turning a function, to show whether a method leans on the centre or the axes."""

import dataclasses
from collections.abc import Callable

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.jit import kernel
from pyforage.compiler.packed import Packed
from pyforage.compiler.state import State
from pyforage.errors import shown, whole_number
from pyforage.problems.problem import Problem

MAX_ROTATED = 5_000  # variables; the matrix has the square of this many entries
NO_MATRIX = np.zeros((0, 0))


class Moved(State):
    """`inner(matrix @ (x - centre) + origin) + bias`, the matrix being optional."""

    inner: Callable[[Vector], float]
    centre: Vector
    matrix: Packed
    origin: Vector
    bias: float
    offset: Vector

    def __init__(
        self,
        inner: Callable[[Vector], float],
        centre: Vector,
        *,
        matrix: Matrix = NO_MATRIX,
        origin: Vector | float = 0.0,
        bias: float = 0.0,
    ) -> None:
        self.inner, self.bias = inner, bias
        self.centre, self.matrix = centre.copy(), Packed(matrix)
        self.origin = np.zeros(len(centre)) + origin
        self.offset = np.zeros(len(centre))

    @kernel
    def value(self, x: Vector) -> float:
        z = self.offset
        if self.matrix.count == 0:
            for j in range(len(x)):
                z[j] = x[j] - self.centre[j] + self.origin[j]
        else:
            for j in range(len(x)):
                z[j] = x[j] - self.centre[j]
            z = self.matrix.times(0, z)
            for j in range(len(x)):
                z[j] += self.origin[j]
        return self.inner(z) + self.bias


def orthogonal(dim: int, generator: np.random.Generator) -> Matrix:
    """A uniformly random orthogonal matrix."""
    q, r = np.linalg.qr(generator.standard_normal((dim, dim)))
    matrix: Matrix = q * np.sign(np.diag(r))
    return matrix


def prepare(problem: Problem, seed: int, stream: int) -> tuple[Vector, np.random.Generator]:
    """The solution of a problem that may be transformed, and the random numbers to do it with."""
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a problem from pyforage.problems.get, not {shown(problem)}")
    if not problem._movable or problem.solution is None:
        raise ValueError(f"{problem.name} cannot be shifted or rotated; a scalable problem can")
    return problem.solution, np.random.default_rng([whole_number("seed", seed, 0), stream])


def shifted(problem: Problem, seed: int = 0) -> Problem:
    """The problem with its solution moved to a random place in the middle 80% of the box."""
    solution, generator = prepare(problem, seed, 0)
    low, high = (problem.bounds if problem.start is None else problem.start).T
    centre = low + (high - low) * generator.uniform(0.1, 0.9, problem.dim)
    moved = Moved(problem._function, centre, origin=solution)
    name = f"shifted({problem.name}, {seed})"
    return dataclasses.replace(problem, name=name, solution=centre, _function=moved.value)


def rotated(problem: Problem, seed: int = 0) -> Problem:
    """The problem turned about its solution by a random rotation. The box does not turn."""
    solution, generator = prepare(problem, seed, 1)
    if problem.dim > MAX_ROTATED:
        raise ValueError(f"at most {MAX_ROTATED:,} variables can be rotated, not {problem.dim:,}")
    matrix = orthogonal(problem.dim, generator)
    moved = Moved(problem._function, solution, matrix=matrix, origin=solution)
    name = f"rotated({problem.name}, {seed})"
    return dataclasses.replace(problem, name=name, _function=moved.value)
