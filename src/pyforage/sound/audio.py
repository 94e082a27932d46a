"""Sound files and arrays, checked and made mono."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from pyforage.compiler.arrays import Vector
from pyforage.errors import unknown, whole_number
from pyforage.space.space import numbers_in

SHORTEST, LONGEST = 0.02, 10.0  # seconds
LOWEST_RATE, HIGHEST_RATE = 4_000, 384_000
MOST_CHANNELS = 64
SILENCE = 1e-4  # -80 dB: the dither of a 16-bit file stays below this
LOUDEST = 1e12  # well above any file's integers, and far below overflow
PCM = ("uint8", "int16", "int32")  # as scipy.io.wavfile reads them: full scale is the type's range
ENDINGS = (".wav", ".flac")
# A program that writes to a pipe cannot go back to the header, and leaves a huge length in it.
STREAMED = 0x7FFF0000
SHORTFALL = re.compile(r"^\s*(?:data|SSND)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)


def read_rate(rate: object, name: str = "rate") -> int:
    return whole_number(name, rate, LOWEST_RATE, HIGHEST_RATE)


def check_length(name: str, seconds: float) -> None:
    if seconds > LONGEST:
        raise ValueError(
            f"{name} lasts {seconds:.2f} s, and the limit is {LONGEST:g} s; cut out one note or "
            "a short phrase"
        )
    if seconds < SHORTEST:
        raise ValueError(
            f"{name} has only {1000 * seconds:.3g} ms of sound, and at least "
            f"{1000 * SHORTEST:g} ms are needed; use a longer recording"
        )


def read_file(path: Path) -> tuple[Vector, int]:
    """A file's samples and their rate."""
    cut_off = f"{path} is cut off or damaged; copy or export it again"
    with path.open("rb") as stream:
        try:
            # Not by its descriptor, which on Windows means nothing to another C runtime.
            file = soundfile.SoundFile(stream)
        except (soundfile.LibsndfileError, TypeError):  # the second for a name ending in .raw
            stream.seek(0)
            if stream.read(4) in (b"RIFF", b"fLaC"):
                raise ValueError(cut_off) from None
            raise ValueError(f"{path} is not a sound file; export it as WAV or FLAC") from None
        with file:
            # libsndfile reads what there is of a short file, and only logs the shortfall.
            for promised, held in SHORTFALL.findall(file.extra_info):
                if int(held) < int(promised) < STREAMED:
                    raise ValueError(cut_off)
            rate = read_rate(file.samplerate, f"the sample rate of {path}")
            check_length(str(path), file.frames / rate)
            try:
                samples = file.read(file.frames)
            except soundfile.LibsndfileError:
                raise ValueError(cut_off) from None
            if len(samples) < file.frames and file.format == "FLAC":
                raise ValueError(cut_off)
    return checked(str(path), samples, rate), rate


def as_mono(name: str, given: Any) -> Vector:
    """The mean of the channels, or the loudest if they cancel each other."""
    samples: Vector = numbers_in(name, given)
    if not samples.size:
        raise ValueError(f"{name} has no samples")
    if samples.ndim not in (1, 2) or samples[0].size > MOST_CHANNELS:
        raise ValueError(
            f"{name} must have shape (samples,) or (samples, channels), not {samples.shape}"
        )
    if not np.isfinite(samples).all():
        raise ValueError(f"{name} has samples that are NaN or infinite; export it again")
    if isinstance(given, np.ndarray) and given.dtype.name in PCM:
        limits = np.iinfo(given.dtype)
        samples = (samples - limits.min) / 2 ** (limits.bits - 1) - 1.0
    if np.abs(samples).max() > LOUDEST:
        raise ValueError(f"{name} has samples beyond {LOUDEST:g}; full scale is 1")
    if samples.ndim == 1:
        return samples
    mixed, loudest = samples.mean(axis=1), samples[:, samples.std(axis=0).argmax()]
    return np.array(mixed if mixed.std() > 0.25 * loudest.std() else loudest)


def checked(name: str, given: Any, rate: int) -> Vector:
    """Mono samples that are worth matching."""
    samples = as_mono(name, given)
    check_length(name, len(samples) / rate)
    if np.ptp(samples) < 2 * SILENCE:
        raise ValueError(f"{name} is silent (below -80 dB); use a recording of a note")
    heard = sounding(samples)
    check_length(name, (heard.stop - heard.start) / rate)
    return samples


def sounding(samples: Vector) -> slice:
    """What lies between the silences at either end, whatever constant offset they have."""
    change = np.abs(np.diff(samples))
    moving = np.flatnonzero(change > 1e-4 * change.max())
    return slice(int(moving[0]), int(moving[-1]) + 2)


def write_file(path: Path, samples: Vector, rate: int) -> None:
    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise ValueError(f"{path} has an {unknown('ending', path.suffix, ENDINGS)}")
    with path.open("wb") as stream:
        soundfile.write(stream, samples, rate, "PCM_24", format=ending[1:])
