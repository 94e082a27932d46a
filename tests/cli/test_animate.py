import numpy as np
import pytest
from helpers import Recorder, points_of
from PIL import Image, ImageSequence

import pyforage
from pyforage import animation
from pyforage.cli.app import app

SQUARE = [(-5.0, 5.0)] * 2
FILE = """
import math, pyforage
bounds = [(0, 4), (0, 4)]
def bowl(x): return (x[0] - 3) ** 2 + (x[1] - 3) ** 2
def fenced(x): return pyforage.Outcome(bowl(x), [x[0] - 2])
def flat(x): return 1.0
def failing(x): return math.nan
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(FILE)
    (tmp_path / "three.py").write_text(FILE + "bounds = [(0, 1)] * 3")


def frames_of(line):
    usual = "animate --method abc --max-evals 600 --frames 5 --seed 1 --out run.gif"
    app(f"{usual} {line}".split(), standalone_mode=False)
    with Image.open("run.gif") as gif:
        return [np.array(frame.convert("RGB"), dtype=int) for frame in ImageSequence.Iterator(gif)]


def star_in(frame):
    """Where the red pixels are, as shares of the width from the left and the height from below."""
    rows, columns = np.nonzero((frame[..., 0] > 200) & (frame[..., 1:].max(axis=-1) < 60))
    return columns.mean() / frame.shape[1], 1 - rows.mean() / frame.shape[0]


def test_the_frames_hold_the_points_of_the_run():
    recorder = Recorder()
    optimizer = pyforage.Optimizer(SQUARE, method="abc", max_evals=600, seed=1)
    frames = list(animation.record(recorder, optimizer, 600, 6))
    assert len(frames) == 6
    assert (np.concatenate([f.points for f in frames]) == points_of("abc", bounds=SQUARE)).all()
    assert [f.result.fun for f in frames] == [min(recorder.values[: f.result.nfev]) for f in frames]


@pytest.mark.parametrize(
    ("line", "place"),
    [
        ("mine.py:bowl", (0.75, 0.7)),
        ("mine.py:fenced", (0.5, 0.7)),
        ("mine.py:bowl --bounds 2:6", (0.3, 0.27)),
        ("sphere --bounds -3:1 --bounds -1:3", (0.75, 0.27)),
    ],
)
def test_the_star_ends_on_the_minimum(line, place):
    frames = frames_of(line)
    assert len(frames) == 5
    assert star_in(frames[-1]) == pytest.approx(place, abs=0.06)


def test_what_is_infeasible_is_shaded():
    free, fenced = (frames_of(f"mine.py:{name}")[0][60:380] for name in ("bowl", "fenced"))
    darker = np.median((free - fenced).sum(axis=-1), axis=0)
    assert abs(darker[60:220]).max() < 30
    assert darker[280:440].min() > 60


@pytest.mark.parametrize("problem", ["mine.py:flat", "mine.py:failing", "g06", "cec2005/f4"])
def test_awkward_landscapes_are_drawn(problem):
    assert len(frames_of(problem)) == 5


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fm-sound", "has 6 variables, not 2"),
        ("three.py:bowl", "two variables that vary"),
        ("sphere --bounds 1:1", "two variables that vary"),
        ("problem.toml", "too many for an external program"),
        ("sphere --out run.mp4", "did you mean '.gif'"),
        ("sphere --max-evals 1e9", "at most 1,000,000"),
    ],
)
def test_what_cannot_be_drawn_is_refused(line, words):
    with pytest.raises(ValueError, match=words):
        frames_of(line)
