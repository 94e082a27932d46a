"""The paper's own objective (Eq. 35): the squared error of a steady voice at a few samples.

Spectral lines cannot tell what partials a few hertz apart do to each other, and the waveform can.
It suits only sounds that were made by frequency modulation, whose phases are a voice's.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.compiler.intrinsics import add
from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import cos, sin


class Waveform(State):
    """The share of these samples' power that a voice leaves unexplained.

    A point is the three frequencies in hertz, the two indices, and the modulators' phases at time
    zero. The carrier's amplitude and phase, and a constant offset, follow from it by least squares.
    """

    angles: Vector  # of an operator at 1 Hz
    levels: Vector
    samples: Vector  # of mean 0 and length 1

    def __init__(self, times: Vector, levels: Vector, samples: Vector) -> None:
        self.angles, self.levels = 2 * math.pi * times, levels / (levels.max() or 1.0)
        samples = samples - samples.mean()
        self.samples = samples / (np.linalg.norm(samples) or 1.0)

    @kernel
    def carrier(self, x: Vector) -> tuple[float, float, float]:
        """The best amplitudes of the carrier's sine and cosine, and the share that they explain."""
        angles, levels, samples = self.angles, self.levels, self.samples
        carrier, outer, inner = x[0], x[1], x[2]
        outer_index, inner_index, outer_phase, inner_phase = x[3], x[4], x[5], x[6]
        ss = cc = 1e-6
        sc = sy = cy = s1 = c1 = 0.0
        for n in range(len(angles)):
            wave = inner_index * sin(inner * angles[n] + inner_phase)
            wave = carrier * angles[n] + outer_index * sin(outer * angles[n] + outer_phase + wave)
            s, c = levels[n] * sin(wave), levels[n] * cos(wave)
            ss, cc, sc = add(ss, s * s), add(cc, c * c), add(sc, s * c)
            sy, cy = add(sy, s * samples[n]), add(cy, c * samples[n])
            s1, c1 = add(s1, s), add(c1, c)
        count = len(angles)
        ss, cc, sc = ss - s1 * s1 / count, cc - c1 * c1 / count, sc - s1 * c1 / count
        determinant = ss * cc - sc * sc
        sine, cosine = (sy * cc - cy * sc) / determinant, (cy * ss - sy * sc) / determinant
        return sine, cosine, sine * sy + cosine * cy

    @kernel
    def value(self, x: Vector) -> float:
        return 1.0 - self.carrier(x)[2]

    def phases_at(self, time: float, x: Vector) -> Vector:
        """The modulators' phases at the moment nearest this time when the carrier's is zero."""
        sine, cosine, _ = self.carrier(x)
        turns = math.atan2(cosine, sine) / (2 * math.pi)
        moment = (round(x[0] * time + turns) - turns) / x[0]
        phases: Vector = x[5:] + 2 * math.pi * x[1:3] * moment
        return (phases + math.pi) % (2 * math.pi) - math.pi
