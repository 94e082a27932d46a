"""`sound.match` and `pyforage match`."""

import json

import numpy as np
import pytest
import soundfile
from fm_tones import tone
from helpers import run_cli

from pyforage import sound
from pyforage.cli.app import app

RATE = 16_000
PLAIN = tone([220, 220, 440], (1.5, 0.7))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def quick_match(*target, **arguments):
    return sound.match(*target, **{"seed": 1, "effort": 0.3} | arguments)


def test_the_settings_of_a_tone_are_recovered():
    found = sound.match(tone([261.6, 784.8, 523.2], (2.2, 1.3)), RATE, seed=1)
    assert found.pitch == pytest.approx(261.6, abs=0.1)
    assert found.patch.ratios == pytest.approx([1, 3, 2], abs=1e-4)
    assert abs(found.patch.indices[:, 1:]) == pytest.approx(np.array([[2.2, 1.3]]), abs=0.03)
    assert found.samples.std() == pytest.approx(found.target.std(), rel=0.02)
    assert found.distance == sound.spectral_distance(found.target, found.samples) < 0.03


@pytest.mark.parametrize(
    "target",
    [
        pytest.param(tone([200, 282.8, 546.4], (3, 1.2)), id="inharmonic"),
        pytest.param(tone([200, 282.8, 546.4], (2, 2.405)), id="no line at the outer modulator"),
        pytest.param(tone([250, 240, 245], (-1.5, 2), seconds=0.6), id="equation 34"),
        pytest.param(tone([300, 300, 500], (1.1, 1), phases=(1, -2, 2.5)), id="phases"),
        pytest.param(tone([1960] * 3, (2.3, 0.7)), id="aliased"),
        pytest.param(tone([180, 180, 360], (2, 0.5), vibrato=0.01), id="vibrato"),
        pytest.param(tone([440] * 3, (0, 0), seconds=0.03), id="a blip"),
    ],
)
def test_tones_of_each_kind_are_matched(target):
    assert sound.match(target, RATE, seed=1).distance < 0.1


def test_a_fading_index_gets_an_envelope():
    found = quick_match(tone([200, 600, 200], (3, 0), fade=5), RATE)
    outer = abs(found.patch.indices[:, 1])
    assert found.distance < 0.1
    assert outer[0] > 2.5 > 1 > outer[-1]


def test_a_note_keeps_its_place_among_silences():
    found = quick_match(np.pad(PLAIN, 2000), RATE)
    assert found.distance < 0.05
    assert len(found.samples) == len(PLAIN) + 4000
    assert not found.samples[:1990].any()
    assert not found.samples[-1990:].any()


def test_a_recorders_offset_is_not_imitated():
    found = quick_match(PLAIN + 0.2, RATE)
    assert sound.spectral_distance(PLAIN, found.samples) < 0.05


def test_the_papers_method_drives_it_and_a_seed_repeats_it():
    first = quick_match(PLAIN, RATE, method="abfoa1", options={"bacteria": 20}, seed=None)
    again = quick_match(PLAIN, RATE, method=first.method, seed=first.seed)
    assert (first.samples == again.samples).all()
    assert quick_match(PLAIN, RATE, method="abfoa1").distance < 0.1


@pytest.mark.parametrize(("kind", "half", "zero"), [("u1", 2**7, 2**7), ("i2", 2**15, 0)])
def test_an_array_of_a_files_integers_is_scaled_as_the_file_is(kind, half, zero):
    found = quick_match(np.rint(PLAIN * half + zero).astype(kind), RATE)
    assert found.target == pytest.approx(PLAIN, abs=1 / half)
    assert found.samples.std() == pytest.approx(PLAIN.std(), rel=0.03)


def test_a_pitched_sound_that_is_missed_gets_a_warning():
    with pytest.warns(UserWarning, match="no voice came near"):
        quick_match(np.sin(2.5 * np.arange(8000)), 384_000, effort=0.02)


def test_noise_gets_a_warning():
    with pytest.warns(UserWarning, match="no clear pitch"):
        found = quick_match(np.random.default_rng(1).normal(0, 0.1, 2000), RATE, effort=0.02)
    assert found.pitch is None


@pytest.mark.parametrize(
    ("name", "subtype", "rate", "channels"),
    [
        ("a.wav", "PCM_U8", 8_000, [1]),
        ("a.wav", "PCM_16", 44_100, [1, 0.5]),
        ("a.wav", "PCM_24", 96_000, [1, -1]),
        ("a.wav", "PCM_32", 11_025, [0, 1]),
        ("a.wav", "FLOAT", 192_000, [1]),
        ("é ü.FLAC", "PCM_16", 48_000, [1, 1]),
    ],
)
def test_each_kind_of_file(name, subtype, rate, channels):
    samples = tone([220, 220, 440], (1.5, 0.7), rate=rate)
    soundfile.write(name, np.outer(samples, channels), rate, subtype)
    quick_match(name).save("fit.flac")
    fit, fit_rate = soundfile.read("fit.flac")
    assert (fit_rate, fit.shape) == (rate, samples.shape)
    assert sound.spectral_distance(samples, fit) < 0.05


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
@pytest.mark.parametrize("share", [0.002, 0.5, 0.99])
def test_a_file_that_is_cut_off(tmp_path, name, share):
    soundfile.write(name, PLAIN, RATE)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(ValueError, match="is cut off"):
        sound.match(name)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.zeros(RATE), "is silent"),
        (np.full(RATE, 0.5), "is silent"),
        (np.tile(PLAIN, 40), "lasts 12.00 s, and the limit is 10 s"),
        (PLAIN[:100], "at least 20 ms"),
        (np.eye(1, RATE, 50)[0], "at least 20 ms"),
        (1e30 * PLAIN, "full scale is 1"),
        (np.append(PLAIN, np.nan), "NaN or infinite"),
    ],
)
def test_sounds_that_cannot_be_matched(samples, words):
    soundfile.write("a.wav", samples, RATE, "FLOAT")
    for target in (["a.wav"], [samples, RATE]):
        with pytest.raises(ValueError, match=words):
            sound.match(*target)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"target": PLAIN}, "rate is missing"),
        ({"target": PLAIN, "rate": 44.1}, "rate must be"),
        ({"target": "a.wav", "rate": RATE}, "has its own rate"),
        ({"target": __file__}, "not a sound file"),
        ({"target": [PLAIN, PLAIN], "rate": RATE}, "samples, channels"),
        ({"target": PLAIN, "rate": RATE, "effort": 0}, "effort must be"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sound.match(**arguments)


def test_the_command_writes_the_sound_the_patch_and_the_plot(tmp_path):
    soundfile.write("note.wav", PLAIN, RATE)
    finished = run_cli("match", "note.wav", "--out", "fit.wav", "--seed", 1, "--json")
    assert finished.returncode == 0, finished.stderr
    printed, patch = json.loads(finished.stdout), sound.Patch.load("fit.json")
    assert printed["distance"] < 0.05
    assert printed["patch"] == patch.as_dict()
    assert soundfile.read("fit.wav")[0] == pytest.approx(patch.render(RATE), abs=1e-6)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--out note.wav", "is the input"),
        ("--out fit.mp3", "unknown ending"),
        ("--out fit.wav --plot nowhere/fit.png", "does not exist"),
    ],
)
def test_the_command_refuses_a_bad_output_before_it_writes_any(tmp_path, flags, words):
    soundfile.write("note.wav", PLAIN, RATE)
    with pytest.raises(ValueError, match=words):
        app(["match", "note.wav", *flags.split()], standalone_mode=False)
    assert [path.name for path in tmp_path.iterdir()] == ["note.wav"]
