"""A sound's loudness over time, and envelopes with no more rows than they need."""

import numpy as np
from scipy import signal

from pyforage.compiler.arrays import Matrix, Vector

STEP_SECONDS = 0.002
TOLERANCE = 0.002  # of the highest level


def simplified(times: Vector, values: Vector, tolerance: float) -> Matrix:
    """Rows of (time, value) whose line passes near every point (Douglas and Peucker)."""
    kept, spans = {0, len(times) - 1}, [(0, len(times) - 1)]
    while spans:
        first, last = spans.pop()
        ends, within = [first, last], slice(first, last + 1)
        errors = np.abs(values[within] - np.interp(times[within], times[ends], values[ends]))
        if errors.max() > tolerance:
            worst = first + int(errors.argmax())
            kept.add(worst)
            spans += [(first, worst), (worst, last)]
    return np.column_stack([times, values])[sorted(kept)]


def level_of(target: Vector, voice: Vector | None, rate: float, seconds: float) -> Matrix:
    """The envelope that makes a voice, or a sine, as loud as the target over such windows."""
    window = signal.windows.hann(2 * round(seconds * rate / 2) + 1)
    places = np.append(np.arange(0, len(target) - 1, round(STEP_SECONDS * rate)), len(target) - 1)

    def summed(samples: Vector) -> Vector:
        return np.asarray(signal.oaconvolve(samples, window, "same")[places])

    weights = summed(np.ones(len(target)))

    def variance(samples: Vector) -> Vector:
        return np.maximum(summed(samples**2) / weights - (summed(samples) / weights) ** 2, 0.0)

    level = np.sqrt(variance(target) / (0.5 if voice is None else variance(voice).clip(0.01)))
    return simplified(places / rate, level, TOLERANCE * level.max())
