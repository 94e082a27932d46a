"""A sound reduced to spectral lines, with the frequencies that its operators might have."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.sound.pitch import Track, summits

STRAY, OFFSET, FIRST = range(3)  # the slots for no line, for 0 Hz, and of the first line
MOST_LINES, VOTERS = 600, 120
CENTRES, GAPS = 12, 24
LIKELIEST = 3  # carriers
HIGHEST_RATIO = 16


@dataclass(frozen=True)
class Partials:
    """Frequencies are in multiples of the pitch, or without one in hertz."""

    pitch: Matrix | None  # its envelope
    amplitudes: Vector  # by slot, of length 1
    slots: Indices  # of each cell of frequency, from 0 to half the rate
    cell: float  # a cell's width
    rate: float  # of the samples
    carriers: Vector
    modulators: Vector

    def voice(self, x: Vector) -> Vector:
        """A point of `Sidebands` with each operator's frequency for its place in the list."""
        return np.array([self.carriers[int(x[0])], *self.modulators[x[1:3].astype(int)], *x[3:]])


def unit_amplitudes(lines: Vector) -> Vector:
    return np.append(np.zeros(FIRST), lines) / (np.linalg.norm(lines) or 1.0)


def harmonics(track: Track, power: Vector, rate: float) -> Partials:
    """The lines of a sound that follows a pitch, given the power of each harmonic."""
    count = int(rate / 2 / track.typical) + 1
    lines = np.sqrt(power[1 : max(count, 2)])
    slots = np.arange(count) + OFFSET
    slots[len(lines) + 1 :] = STRAY
    # No operator lies far above the partials that hold nearly all the power.
    reach = np.searchsorted(np.cumsum(lines**2), 0.99 * np.sum(lines**2)) + 2
    ratios = np.arange(1.0, min(HIGHEST_RATIO, int(reach)) + 1)
    rate = 1e9  # in effect: a line folded back would fall between the harmonics
    return Partials(track.envelope, unit_amplitudes(lines), slots, 1.0, rate, ratios, ratios)


def elected(places: Vector, votes: Vector, width: float, count: int) -> Vector:
    """The places with the most votes within `width` of them."""
    order = places.argsort()
    places, votes = places[order], votes[order]
    low, high = places.searchsorted(places - width), places.searchsorted(places + width)
    summed = np.append(0.0, votes.cumsum())
    support = np.where(places > 4 * width, summed[high] - summed[low], 0.0)
    winners: list[float] = []
    while len(winners) < count and support.max() > 0:
        near = slice(low[support.argmax()], high[support.argmax()])
        winners.append(float(np.average(places[near], weights=votes[near])))
        support[np.abs(places - winners[-1]) < 3 * width] = 0.0
    return np.array(winners)


def peaks(samples: Vector, rate: float) -> list[Partials]:
    """The lines of a steady sound, harmonic or not: with its likeliest carriers, then the rest.

    Sidebands lie in equal pairs about the carrier, and are spaced by the modulators. So each pair
    of lines votes for its midpoint and for its gap, also with one line mirrored below 0 Hz.
    """
    size, resolution = fft.next_fast_len(4 * len(samples), real=True), rate / len(samples)
    spectrum = np.abs(
        fft.rfft((samples - samples.mean()) * signal.windows.hann(len(samples)), size)
    )
    places = signal.find_peaks(spectrum, height=0.003 * spectrum.max(), distance=12)[0]
    places = places[np.argsort(-spectrum[places])[:MOST_LINES]]
    places, heights = summits(np.log(spectrum + 1e-300), places)
    hertz, lines = places * rate / size, np.exp(heights)
    if not len(lines):
        return []
    cell = resolution / 2
    slots = np.full(len(samples) + 1, STRAY)
    for line in reversed(range(len(lines))):
        centre = round(hertz[line] / cell)
        slots[max(centre - 2, 0) : centre + 3] = FIRST + line
    slots[0] = OFFSET

    voters, strength = hertz[:VOTERS], lines[:VOTERS]
    pairs = np.abs([voters[:, None] + voters, voters[:, None] - voters]).ravel()
    weaker, stronger = np.minimum.outer(strength, strength), np.maximum.outer(strength, strength)
    together = np.tile((weaker * stronger).ravel(), 2)
    alike = np.tile((weaker**2 * (weaker / stronger) ** 4).ravel(), 2)
    centres = elected(pairs / 2, alike, resolution / 8, CENTRES)
    gaps = elected(pairs, together, resolution / 4, GAPS)
    if not (len(centres) and len(gaps)):
        return []
    # The line one outer modulator from the carrier may vanish, but is still a centre of pairs.
    for gap in np.abs(centres[1:] + np.array([[-1], [1]]) * centres[0]).ravel():
        if np.abs(gaps - gap).min() > resolution / 4:
            gaps = np.append(gaps, gap)
    choices = centres[:LIKELIEST], np.append(centres[LIKELIEST:], hertz[:LIKELIEST])
    amplitudes = unit_amplitudes(lines)
    return [Partials(None, amplitudes, slots, cell, rate, some, gaps) for some in choices]
