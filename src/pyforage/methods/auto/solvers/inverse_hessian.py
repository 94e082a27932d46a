"""The inverse Hessian of limited-memory BFGS (Nocedal and Wright 2006, Algorithm 7.4).

Departure: directions not yet tried are taken to be as flat as the flattest seen, not as sharp as
the latest. BFGS soon corrects a step that is too long, but is slow to lengthen a short one.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import add_scaled, dot

MEMORY = 100  # pairs; in few dimensions that is all of a descent


class InverseHessian(State):
    s: Matrix  # steps, in a ring
    y: Matrix  # the changes of gradient that went with them
    rho: Vector
    alpha: Vector
    pairs: int
    gamma: float  # the inverse curvature assumed in directions not yet tried
    sharpest: float  # the largest curvature seen lately

    def __init__(self, dim: int) -> None:
        self.s, self.y = np.zeros((MEMORY, dim)), np.zeros((MEMORY, dim))
        self.rho, self.alpha = np.zeros(MEMORY), np.zeros(MEMORY)

    @kernel
    def update(self, s: Vector, y: Vector) -> None:
        """Take in a pair, unless it shows no positive curvature."""
        ss, sy, yy = dot(s, s), dot(s, y), dot(y, y)
        if sy > 1e-10 * math.sqrt(ss * yy):
            slot = self.pairs % MEMORY
            copy(self.s[slot], s)
            copy(self.y[slot], y)
            self.rho[slot] = 1.0 / sy
            self.gamma = max(ss / sy, self.gamma)
            self.sharpest = max(yy / sy, 0.8 * self.sharpest)
            self.pairs += 1

    @kernel
    def multiply(self, v: Vector) -> None:
        """Multiply `v` by the inverse Hessian."""
        oldest = max(self.pairs - MEMORY, 0)
        for age in range(self.pairs - oldest):
            slot = (self.pairs - 1 - age) % MEMORY
            self.alpha[slot] = self.rho[slot] * dot(self.s[slot], v)
            add_scaled(v, -self.alpha[slot], self.y[slot])
        for k in range(len(v)):
            v[k] *= self.gamma
        for pair in range(oldest, self.pairs):
            slot = pair % MEMORY
            add_scaled(v, self.alpha[slot] - self.rho[slot] * dot(self.y[slot], v), self.s[slot])
