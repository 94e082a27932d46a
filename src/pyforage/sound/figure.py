"""The picture of a match."""

import numpy as np
from matplotlib.figure import Figure

from pyforage.compiler.arrays import Vector
from pyforage.sound.distance import unit_spectrum

COLOURS = {"target": "0.25", "fit": "tab:orange"}
DEPTH = 70  # decibels shown


def comparison(
    target: Vector, fit: Vector, rate: int, pitch: float | None, distance: float
) -> Figure:
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplot_mosaic([["target", "close"], ["fit", "close"], ["spectra", "spectra"]])
    figure.suptitle(f"Spectral distance {distance:.3f}")
    times, hertz = np.arange(len(target)) / rate, np.fft.rfftfreq(len(target), 1 / rate)
    width = min(round(3 * rate / (pitch or 150.0)), len(target))
    energy = np.append(0.0, np.cumsum(target**2))
    first = int((energy[width:] - energy[:-width]).argmax())
    close = slice(first, first + width)
    for (name, colour), sound in zip(COLOURS.items(), (target, fit), strict=True):
        axes[name].plot(times, sound, color=colour, linewidth=0.4)
        axes[name].set(ylabel=name, xlim=(0, times[-1]))
        axes["close"].plot(1000 * times[close], sound[close], color=colour, linewidth=1)
        decibels = 20 * np.log10(unit_spectrum(sound) + 1e-12)
        axes["spectra"].plot(hertz, decibels, color=colour, linewidth=0.7, alpha=0.8, label=name)
    axes["fit"].sharey(axes["target"])
    axes["fit"].set(xlabel="seconds")
    axes["close"].set(xlabel="milliseconds at the loudest place (phase is not fitted)")
    spectrum = unit_spectrum(target)
    top, highest = 20 * np.log10(spectrum.max()), hertz[np.cumsum(spectrum**2).searchsorted(0.995)]
    axes["spectra"].set(xlabel="hertz", ylabel="decibels", ylim=(top - DEPTH, top + 5))
    axes["spectra"].set_xlim(0, min(1.3 * highest + 100, rate / 2))
    axes["spectra"].legend(loc="upper right", ncols=2)
    return figure
