"""How near `pyforage.sound.match` comes to FM tones and to recorded notes.

    python -m benchmarks sound [tones] [recordings] [slowest] [methods] [--count N] [--method M]

The recordings are those of Debian's package sound-icons.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy import fft, optimize, signal

from benchmarks.harness.common import header, row
from pyforage import sound

ICONS = Path("/usr/share/sounds/sound-icons")
NOTES = ("trumpet-1", "trumpet-12", "violoncello-7", "guitar-12", "guitar-13")
METHODS = ("lshade", "auto", "cmaes", "saabc", "abfoa1")
RATES = (16_000, 22_050, 44_100, 48_000)
GOAL = 0.1


def tone(seed):
    """One second of Eq. 33, written without the synthesizer. Every third tone is inharmonic."""
    random = np.random.default_rng(seed)
    rate, pitch = int(random.choice(RATES)), 110 * 2 ** random.uniform(0, 2.5)
    ratios = random.integers(1, 5, 3) if seed % 3 else np.append(1, random.uniform(0.5, 3, 2))
    outer, inner = random.uniform(0.5, 4), random.uniform(0.2, 2.5)
    t = np.arange(rate) / rate
    level = np.minimum(t / random.uniform(0.005, 0.1), 1) * np.exp(-random.uniform(0, 5) * t)
    a, b, c = 2 * np.pi * pitch * np.outer(ratios, t)
    samples = 0.8 * level * np.sin(a + outer * np.sin(b + inner * np.sin(c)))
    settings = f"{pitch:.1f} Hz", ":".join(f"{r:.3g}" for r in ratios), f"{outer:.2f}, {inner:.2f}"
    return samples, rate, settings


def best_sinusoid(target, rate):
    """The distance of one sine under the target's own envelope, at its best frequency."""
    t, spectrum = np.arange(len(target)) / rate, np.abs(fft.rfft(target))
    resolution, found = rate / len(target), []
    peaks = signal.find_peaks(spectrum)[0]
    for seconds in (0.005, 0.02, 0.08):
        window = signal.windows.hann(round(seconds * rate))
        level = np.sqrt(np.abs(signal.oaconvolve(target**2, window, "same")))

        def distance(hertz, level=level):
            return sound.spectral_distance(target, level * np.sin(2 * np.pi * hertz * t))

        for peak in peaks[np.argsort(-spectrum[peaks])[:12]]:
            grid = (peak + np.linspace(-2, 2, 9)) * resolution
            near = min(grid, key=distance) + np.array([-0.5, 0.5]) * resolution
            found.append(optimize.minimize_scalar(distance, bounds=near).fun)
    return min(found)


def timed_match(*target, **arguments):
    began = time.perf_counter()
    return sound.match(*target, seed=1, **arguments), f"{time.perf_counter() - began:.1f} s"


def tones(seeds, **arguments):
    header("Seed", "Rate", "Pitch", "Ratios", "Indices", "Distance", "Time")
    distances = []
    for seed in seeds:
        samples, rate, settings = tone(seed)
        found, seconds = timed_match(samples, rate, **arguments)
        distances.append(found.distance)
        row(seed, rate, *settings, f"{found.distance:.3f}", seconds)
    print(f"\n{sum(d < GOAL for d in distances)} of {len(seeds)} are under {GOAL}")


def recordings(seeds, **arguments):
    header("Recording", "Length", "FM voice", "Best enveloped sinusoid", "Time")
    for name in NOTES:
        found, seconds = timed_match(ICONS / f"{name}.wav", **arguments)
        distances = found.distance, best_sinusoid(found.target, found.rate)
        row(name, f"{found.patch.duration:.2f} s", *(f"{d:.3f}" for d in distances), seconds)


def slowest(seeds, **arguments):
    """A second of sound that no voice fits, too bright to be worked on at a lower rate."""
    random, t = np.random.default_rng(seeds[0]), np.arange(48_000) / 48_000
    k = np.arange(1, 110)[:, None]
    sizes = random.uniform(0.03, 0.1, k.shape) / k**0.7 * np.exp(-0.1 * k * t)
    note = (sizes * np.sin(2 * np.pi * 196 * k * t + random.uniform(0, 6, k.shape))).sum(axis=0)
    print(f"\nA bright note of one second at 48 kHz: {timed_match(note, 48_000, **arguments)[1]}")


def methods(seeds, method=None):
    header("Method", f"Tones under {GOAL}", "Worst tone", NOTES[3], "Voices tried")
    for name in [method] if method else METHODS:
        targets = [*(tone(seed)[:2] for seed in seeds), [ICONS / f"{NOTES[3]}.wav"]]
        found = [sound.match(*target, method=name, seed=1) for target in targets]
        *made, real = (each.distance for each in found)
        under, tried = sum(d < GOAL for d in made), sum(each.nfev for each in found)
        cells = f"{max(made):.3f}", f"{real:.3f}", f"{tried / 1e6:.1f} million"
        row(f"`{name}`", f"{under} of {len(made)}", *cells)


def main():
    tables = {table.__name__: table for table in (tones, recordings, slowest, methods)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "tables", nargs="*", default=["tones", "recordings"], help=", ".join(tables)
    )
    parser.add_argument("--seed", type=int, default=1000, help="of the first tone")
    parser.add_argument("--count", type=int, default=10, help="of tones")
    parser.add_argument("--method")
    given = parser.parse_args()
    if {"recordings", "methods"} & set(given.tables) and not ICONS.is_dir():
        parser.error("the recordings are missing: apt-get install sound-icons")
    arguments = {"method": given.method} if given.method else {}
    sound.match(*tone(1)[:2], effort=0.01, **arguments)  # compiles
    for name in given.tables:
        tables[name](range(given.seed, given.seed + given.count), **arguments)


if __name__ == "__main__":
    main()
