"""The synthesizer: three sine operators, each modulating the phase of the next (Eq. 33)."""

import functools
import math
from collections.abc import Callable

import numpy as np

from pyforage.compiler import jit
from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.maths import sin


def fill_voice(
    out: Vector, angle: Vector, level: Vector, ratios: Vector, phases: Vector, knots: Matrix
) -> None:
    """A row of `knots` is a sample's number and the two indices there."""
    carrier, outer, inner = ratios[0], ratios[1], ratios[2]
    outer_phase, inner_phase = phases[0], phases[1]
    for k in range(len(knots) - 1):
        time, first, second = knots[k, 0], knots[k, 1], knots[k, 2]
        span = knots[k + 1, 0] - time
        first_slope = (knots[k + 1, 1] - first) / span
        second_slope = (knots[k + 1, 2] - second) / span
        begin, end = math.ceil(time), math.ceil(knots[k + 1, 0])
        part, angles, levels = out[begin:end], angle[begin:end], level[begin:end]
        for n in range(len(part)):
            since = n + (begin - time)
            wave = (second + second_slope * since) * sin(inner * angles[n] + inner_phase)
            wave = (first + first_slope * since) * sin(outer * angles[n] + outer_phase + wave)
            part[n] = levels[n] * sin(carrier * angles[n] + wave)


@functools.cache
def compiled() -> Callable[..., None]:
    return jit.entry(fill_voice, *[np.zeros(1)] * 5, np.zeros((1, 3)))


def value_at(times: Vector, envelope: Matrix, column: int = 1) -> Vector:
    """An envelope's value, which is held before its first row and after its last."""
    return np.interp(times, envelope[:, 0], envelope[:, column])


class Synthesizer:
    """Plays any voice along one course of pitch and level, from the first row of `level` on."""

    def __init__(self, pitch: Matrix, level: Matrix, rate: float, count: int) -> None:
        self.rate, self.onset = rate, float(level[0, 0])
        self.times = self.onset + np.arange(count) / rate
        hertz = value_at(self.times, pitch)
        self.angle = np.append(0.0, np.cumsum(hertz[1:] + hertz[:-1])) * (math.pi / rate)
        self.level = value_at(self.times, level)

    def play(self, ratios: Vector, phases: Vector, indices: Matrix) -> Vector:
        count = len(self.times)
        places = (indices[:, 0] - self.onset) * self.rate
        edges = np.concatenate([[0.0], places[(places > 0) & (places < count)], [count]])
        knots = np.column_stack([edges, *(np.interp(edges, places, i) for i in indices.T[1:])])
        out = np.empty(count)
        compiled()(out, self.angle, self.level, np.array(ratios), np.array(phases), knots)
        return out
