"""Eq. 33 in plain NumPy, to check the synthesizer and to make targets."""

import numpy as np


def tone(hertz, indices, *, phases=(0, 0, 0), seconds=0.3, rate=16_000, decay=3, fade=0, vibrato=0):
    t = np.arange(round(seconds * rate)) / rate
    warped = t + vibrato * np.sin(2 * np.pi * 6 * t) / (2 * np.pi * 6)
    a, b, c = 2 * np.pi * np.outer(hertz, warped) + np.array(phases)[:, None]
    outer = indices[0] * np.exp(-fade * t)
    return 0.7 * np.exp(-decay * t) * np.sin(a + outer * np.sin(b + indices[1] * np.sin(c)))
