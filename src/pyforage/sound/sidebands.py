"""The spectrum of a steady voice, worked out without synthesizing it.

With operators at c, u and v, the voice is a sum of sines at c + k u + m v, whose amplitudes are
J_k(outer) J_m(k inner) (Bessel functions). Comparing these with a sound's lines takes microseconds.
"""

import functools
import math

import numpy as np
from scipy import fft

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.compiler.intrinsics import nearest
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import cos, fill, sin
from pyforage.sound.partials import FIRST, OFFSET, STRAY, Partials

HIGHEST_INDEX = 10.0
ROWS_PER_UNIT = 12
NEGLIGIBLE = 0.004


@inline
def last_order(x: float) -> int:
    """The order beyond which J(x) is negligible."""
    return int(abs(x) + 1.6 * math.sqrt(math.sqrt(abs(x))) + 1.5)


@functools.cache
def bessel_table() -> Matrix:
    """J_m(x), with a row for each x. These are the Fourier coefficients of exp(i x sin t)."""
    largest = HIGHEST_INDEX * last_order(HIGHEST_INDEX)
    arguments = np.arange(int(largest * ROWS_PER_UNIT) + 2) / ROWS_PER_UNIT
    orders = last_order(largest) + 1
    size = fft.next_fast_len(2 * orders + 32)
    waves = np.exp(1j * np.outer(arguments, np.sin(2 * math.pi * np.arange(size) / size)))
    return np.ascontiguousarray(fft.fft(waves)[:, :orders].real / size)


class Sidebands(State):
    """The squared distance between a voice's lines and a sound's.

    A point is the three operators' places in their lists, the two indices and the two phases.
    """

    bessel: Matrix
    amplitudes: Vector
    slots: Indices
    carriers: Vector  # frequencies are in cells
    modulators: Vector
    rate: float  # at which lines fold back
    offset: float  # the most that a voice may have for nothing, as in `Mismatch`
    sines: Vector  # the voice's sum in each slot
    cosines: Vector
    turns: Matrix  # the cosine and sine of each multiple of the inner phase

    def __init__(self, partials: Partials, offset: float) -> None:
        self.rate, self.offset = partials.rate / partials.cell, offset
        self.bessel, self.amplitudes = bessel_table(), partials.amplitudes
        self.slots = partials.slots.astype(np.int64)
        self.carriers = partials.carriers / partials.cell
        self.modulators = partials.modulators / partials.cell
        self.sines, self.cosines = np.zeros((2, len(partials.amplitudes)))
        self.turns = np.zeros((2, self.bessel.shape[1]))

    @inline
    def bessel_at(self, order: int, x: float) -> float:
        """J(x) for an order and an x that are not negative."""
        place = x * ROWS_PER_UNIT
        row = int(place)
        low, high = self.bessel[row, order], self.bessel[row + 1, order]
        return float(low + (place - row) * (high - low))

    @inline
    def deposit(self, frequency: float, sine: float, cosine: float) -> float:
        """Add a line to its slot. Returns its power if the sound has no line there."""
        frequency -= self.rate * nearest(frequency / self.rate)
        cell = int(abs(frequency) + 0.5)
        slot = self.slots[cell] if cell < len(self.slots) else STRAY
        if slot == STRAY:
            return sine * sine + cosine * cosine
        self.sines[slot] += -sine if frequency < 0 else sine
        self.cosines[slot] += cosine
        return 0.0

    @kernel
    def add_cluster(
        self, centre: float, spacing: float, size: float, index: float, phase: float
    ) -> float:
        """Add the lines of `size sin(centre t + phase + index sin(spacing t + inner phase))`."""
        along, across = size * cos(phase), size * sin(phase)
        height = self.bessel_at(0, abs(index))
        stray = self.deposit(centre, height * along, height * across)
        for m in range(1, last_order(index) + 1):
            height = self.bessel_at(m, abs(index))
            upper = -height if m & 1 and index < 0 else height
            lower = -upper if m & 1 else upper
            c, s = self.turns[0, m], self.turns[1, m]
            sine, cosine = along * c - across * s, across * c + along * s
            stray += self.deposit(centre + m * spacing, upper * sine, upper * cosine)
            sine, cosine = along * c + across * s, across * c - along * s
            stray += self.deposit(centre - m * spacing, lower * sine, lower * cosine)
        return stray

    @kernel
    def value(self, x: Vector) -> float:
        carrier = self.carriers[int(x[0])]
        outer, inner = self.modulators[int(x[1])], self.modulators[int(x[2])]
        fill(self.sines, 0.0)
        fill(self.cosines, 0.0)
        last, inner_phase = last_order(x[3]), x[6]
        cosines, sines = self.turns[0], self.turns[1]
        for m in range(last_order(last * x[4]) + 1):
            cosines[m], sines[m] = cos(m * inner_phase), sin(m * inner_phase)
        power = 0.0
        for k in range(-last, last + 1):
            size = self.bessel_at(abs(k), abs(x[3]))
            if abs(size) > NEGLIGIBLE:
                size = -size if k & 1 and k * x[3] < 0 else size
                power += self.add_cluster(carrier + k * outer, inner, size, k * x[4], k * x[5])
        shared = 0.0
        for slot in range(FIRST, len(self.amplitudes)):
            line = self.sines[slot] ** 2 + self.cosines[slot] ** 2
            if line > 0:
                power += line
                shared += math.sqrt(line) * self.amplitudes[slot]
        excess = math.sqrt(2.0) * abs(self.cosines[OFFSET]) - self.offset * math.sqrt(power)
        power += max(excess, 0.0) ** 2
        return 2.0 - 2.0 * shared / math.sqrt(power + 1e-12)
