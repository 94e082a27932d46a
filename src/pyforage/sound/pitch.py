"""Following the pitch of a sound, and measuring its harmonics.

Each frame offers the peaks of its autocorrelation (Boersma 1993), and the best path through them is
taken. The instantaneous frequencies of the harmonics then sharpen each estimate.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.sound.envelopes import simplified
from pyforage.sound.synthesis import value_at

LOWEST, HIGHEST = 36.0, 5000.0  # hertz
FRAME_SECONDS, STEP_SECONDS = 0.07, 0.005
LAGS_PER_SECOND = 128_000  # a bright sound's peaks are narrower than its samples
OFFERS = 12
OCTAVE_COST = 0.02  # every multiple of a period correlates too, so prefer the shortest
JUMP_COST = 1.0  # of an octave, in frames at full loudness
STEADY = 0.001  # a pitch that varies by less than this share is taken as constant
FAINT = 1e-4  # the share of the highest power below which a frame has no pitch to go by
MOST_HARMONICS, LOCKED_HARMONICS = 256, 12


@dataclass(frozen=True)
class Track:
    envelope: Matrix  # rows of (time, hertz)
    typical: float  # the median pitch, by power
    harmonics: Matrix  # each frame's power at 0, 1, 2... times its pitch
    clarity: float  # the share of the sound that repeats at the pitch


def summits(curve: Vector, places: Indices) -> tuple[Vector, Vector]:
    """Where the parabolas through these peaks have their tops, and how high these are."""
    before, top, after = curve[places - 1], curve[places], curve[places + 1]
    shift = 0.5 * (before - after) / np.minimum(before - 2 * top + after, -1e-300)
    return places + shift, top - 0.25 * (before - after) * shift


def correlation(frame: Vector, finer: int) -> Vector:
    size = 2 * fft.next_fast_len(len(frame), real=True)
    found: Vector = fft.irfft(np.abs(fft.rfft(frame, size)) ** 2, finer * size)
    return found[: int(0.4 * finer * len(frame))] / (found[0] or 1.0)


def offers(curve: Vector, lags_per_second: float) -> Matrix:
    """Rows of a frame's likeliest pitches, their correlations and their merits."""
    shortest = int(lags_per_second / HIGHEST)
    places = signal.find_peaks(curve[: int(lags_per_second / LOWEST)], prominence=0.05)[0]
    lags, heights = summits(curve, places[places >= shortest])
    hertz = lags_per_second / lags if len(lags) else np.array([math.sqrt(LOWEST * HIGHEST)])
    heights = np.minimum(heights, 1.0) if len(lags) else np.zeros(1)
    merits = heights + OCTAVE_COST * np.log2(hertz)
    return np.column_stack([hertz, heights, merits])[np.argsort(-merits)[:OFFERS]]


def best_path(frames: list[Matrix], weights: Vector) -> Matrix:
    """One offer from each frame, for the most merit less the cost of jumps (Viterbi)."""
    totals, sources = weights[0] * frames[0][:, 2], []
    for before, now, weight in zip(frames, frames[1:], weights[1:], strict=False):
        moves = totals - JUMP_COST * np.abs(np.log2(now[:, :1] / before[:, 0]))
        sources.append(moves.argmax(axis=1))
        totals = moves.max(axis=1) + weight * now[:, 2]
    path = [totals.argmax()]
    for source in reversed(sources):
        path.append(source[path[-1]])
    return np.array([frame[row] for frame, row in zip(frames, reversed(path), strict=True)])


def sharpened(frame: Vector, hertz: float, rate: float) -> tuple[float, Vector]:
    """The pitch that best explains a frame's partials, and the power of each harmonic."""
    size = min(len(frame), round(rate * max(8 / hertz, 0.025)))
    frame, turn = frame[(len(frame) - size) // 2 :][:size], np.linspace(0, 2 * math.pi, size)
    padded = fft.next_fast_len(size, real=True)
    spectrum = fft.rfft(frame * (1 - np.cos(turn)), padded)
    slope = fft.rfft(frame * np.sin(turn), padded) * (rate / (size - 1))
    power = np.abs(spectrum) ** 2 + 1e-300
    partials = fft.rfftfreq(padded, 1 / rate) - (slope * spectrum.conj()).imag / power
    numbers = np.clip(np.rint(partials / hertz), 0, MOST_HARMONICS - 1)
    weights = power * ((np.abs(partials / hertz - numbers) < 0.2) & (numbers > 0))
    if weights.sum() > 0.1 * power.sum():
        hertz = float((weights * partials).sum() / (weights * numbers).sum())
    harmonics = np.bincount(numbers.astype(int), power / (size * padded), MOST_HARMONICS)
    return hertz, np.asarray(harmonics, float)


def locked(samples: Vector, rate: float, course: Matrix, typical: float, power: Vector) -> Matrix:
    """A course of pitch, corrected by how the strongest harmonics' phases drift from it.

    Frames smooth a vibrato away, and a harmonic's phase sums up whatever they miss.
    """
    window = signal.windows.hann(round(rate / typical * max(4, math.ceil(0.02 * typical))) + 1)
    times, step = np.arange(len(samples)) / rate, round(STEP_SECONDS / 2 * rate)
    places = np.arange(len(window) // 2, len(samples) - len(window) // 2, step)
    if len(places) < 2:
        return course
    hertz, between = value_at(times, course), (times[places[1:]] + times[places[:-1]]) / 2
    angle = np.cumsum(hertz) * (2 * math.pi / rate)
    drift, weight = np.zeros((2, len(between)))
    for number in np.argsort(-power[1:])[:LOCKED_HARMONICS] + 1:
        phasor = signal.oaconvolve(samples * np.exp(-1j * number * angle), window, "same")[places]
        turn = phasor[1:] * phasor[:-1].conj()
        drift += np.abs(turn) * number * np.angle(turn)
        weight += np.abs(turn) * number**2
    change = drift / (weight + FAINT * weight.max() + 1e-300) * rate / (2 * math.pi * step)
    before = value_at(between, course)
    return np.column_stack([between, before + change.clip(-0.05 * before, 0.05 * before)])


def follow(samples: Vector, rate: float) -> Track:
    samples = samples - samples.mean()
    size, step = min(round(FRAME_SECONDS * rate), len(samples)), round(STEP_SECONDS * rate)
    frames = np.lib.stride_tricks.sliding_window_view(samples, size)[::step]
    window, finer = signal.windows.hann(size), math.ceil(LAGS_PER_SECOND / rate)
    fading, offered, loudness = correlation(window, finer), [], np.zeros(len(frames))
    for row, frame in enumerate(frames):
        shaped = (frame - frame.mean()) * window
        offered.append(offers(correlation(shaped, finer) / fading, finer * rate))
        loudness[row] = shaped.std() + 1e-12
    path = best_path(offered, loudness / loudness.max())
    found = [sharpened(frame, hertz, rate) for frame, hertz in zip(frames, path[:, 0], strict=True)]
    hertz, harmonics = (np.array(column) for column in zip(*found, strict=True))
    power, order = harmonics.sum(axis=1), hertz.argsort()
    typical = float(hertz[order[power[order].cumsum().searchsorted(power.sum() / 2)]])
    if np.average((hertz / typical - 1) ** 2, weights=power) < STEADY**2:
        course = np.array([[0.0, np.average(hertz, weights=power)]])
    else:
        course = np.column_stack([(np.arange(len(frames)) * step + (size - 1) / 2) / rate, hertz])
        course = course[power > FAINT * power.max()]
        for _ in range(2):
            course = locked(samples, rate, course, typical, harmonics.sum(axis=0))
        course = simplified(course[:, 0], course[:, 1], 1e-4 * typical)
    return Track(
        envelope=course,
        typical=typical,
        harmonics=harmonics,
        clarity=float(np.average(path[:, 1], weights=loudness**2)),
    )
