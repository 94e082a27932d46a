"""The synthesizer, the distance, the pitch and the two fast models of a voice."""

import json
import math

import numpy as np
import pytest
from fm_tones import tone
from hypothesis import given
from hypothesis import strategies as st

from pyforage.sound import Patch, partials, pitch, spectral_distance
from pyforage.sound.fitting import as_problem
from pyforage.sound.sidebands import Sidebands
from pyforage.sound.synthesis import value_at
from pyforage.sound.waveform import Waveform

RATE = 16_000
SETTINGS = {
    "duration": 0.3,
    "ratios": [1, 2, 3.5],
    "phases": [0.5, -1],
    "indices": [[0, 1.5, 0.7]],
    "pitch": [[0, 220]],
    "level": [[0, 0.7], [0.3, 0.7]],
}


def test_a_patch_plays_equation_33():
    expected = tone([220, 440, 770], (1.5, 0.7), phases=(0, 0.5, -1), decay=0)
    assert Patch(**SETTINGS).render(RATE) == pytest.approx(expected, abs=1e-8)


def test_envelopes_are_straight_lines_held_at_their_ends():
    moving = {"indices": [[0.12, 3, 0], [0.2, 1, 0]], "level": [[0.1, 0], [0.25, 0.6]]}
    samples = Patch(**SETTINGS | moving | {"pitch": [[0.1, 200], [0.3, 400]]}).render(RATE)
    t = np.arange(2401) / RATE
    angle, index = 2 * np.pi * (200 * t + 500 * t**2), np.interp(t, [0.02, 0.1], [3, 1])
    expected = 4 * t * np.sin(angle + index * np.sin(2 * angle + 0.5))
    assert samples == pytest.approx(np.pad(expected, (1600, 799)), abs=1e-8)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_patch_survives_its_file(tmp_path, encoding):
    path, patch = tmp_path / "patch.json", Patch(**SETTINGS)
    patch.save(path)
    path.write_text(path.read_text(), encoding=encoding)
    assert (Patch.load(path).render() == patch.render()).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format": "other"}, "is not a patch"),
        ({"version": 2}, "upgrade pyforage"),
        ({"ratio": 1}, "did you mean 'ratios'"),
        ({"pitch": None}, "pitch is missing"),
        ({"ratios": [1, 2]}, "ratios must be 3 numbers"),
        ({"pitch": [[0, "220"]]}, "pitch must hold numbers"),
        ({"pitch": [[0, math.nan]]}, "finite numbers"),
        ({"indices": [1, 2]}, "rows of"),
        ({"level": [[1, 0], [0, 1]]}, "must rise"),
        ({"duration": 1e8}, "duration must be"),
    ],
)
def test_a_bad_patch_file_is_named(tmp_path, changes, words):
    settings = Patch(**SETTINGS).as_dict() | changes
    path = tmp_path / "patch.json"
    path.write_text(json.dumps({key: v for key, v in settings.items() if v is not None}))
    with pytest.raises(ValueError, match=rf"patch\.json.*{words}"):
        Patch.load(path)


def test_the_distance_ignores_loudness_and_phase_only():
    low, high = (tone([hertz] * 3, (0, 0), decay=0) for hertz in (200, 300))
    assert spectral_distance(low, 3 * np.roll(low, 7)) == pytest.approx(0, abs=1e-9)
    assert spectral_distance(low, high) == pytest.approx(math.sqrt(2))
    assert spectral_distance(low, low + high) == pytest.approx(math.sqrt(2 - math.sqrt(2)))


@given(st.floats(45, 900), st.floats(0, 3))
def test_the_pitch_is_found_even_with_a_weak_fundamental(hertz, index):
    track = pitch.follow(tone([hertz] * 3, (index, 0), seconds=0.15), RATE)
    assert track.typical == pytest.approx(hertz, rel=0.003)


def test_a_vibrato_is_followed_to_its_full_depth():
    track = pitch.follow(tone([150, 150, 300], (2, 1), seconds=0.5, vibrato=0.02), RATE)
    t = np.linspace(0.05, 0.45, 100)
    assert value_at(t, track.envelope) == pytest.approx(150 + 3 * np.cos(12 * np.pi * t), abs=0.1)


@given(
    st.tuples(*[st.integers(1, 3)] * 3),
    st.tuples(st.floats(-4, 4), st.floats(-2, 2)),
    st.tuples(*[st.floats(-3, 3)] * 2),
)
def test_the_bessel_sums_are_the_spectrum_of_the_sound(ratios, indices, phases):
    period = tone(
        100 * np.array(ratios), indices, phases=(0, *phases), seconds=0.01, rate=48_000, decay=0
    )
    power = abs(np.fft.rfft(period)) ** 2
    lines = partials.harmonics(pitch.Track(np.zeros((1, 2)), 100.0, power, 1.0), power, 48_000)
    lines = partials.Partials(
        **vars(lines) | dict.fromkeys(["carriers", "modulators"], np.arange(4.0))
    )
    model = as_problem(Sidebands(lines, abs(period.mean()) / period.std()).value, np.zeros((7, 2)))
    assert model([*ratios, *indices, *phases]) < 0.04**2
    assert model([*ratios, abs(indices[0]) + 1.5, indices[1], *phases]) > 0.1**2


def test_the_waveforms_error_leaves_out_amplitude_phase_and_offset():
    samples = 0.3 + tone([300, 410, 95], (2, 1), phases=(1, 2, 3), seconds=0.02, decay=0)
    waveform = Waveform(np.arange(320) / RATE, np.ones(320), samples)
    error = as_problem(waveform.value, np.zeros((7, 2)))
    assert error([300, 410, 95, 2, 1, 2, 3]) == pytest.approx(0, abs=1e-6)
    assert error([300, 410, 95, 2, 1, 0, 3]) > 0.5
