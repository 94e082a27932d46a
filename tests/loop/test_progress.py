"""Progress in a notebook and in a log."""

import math
import re
import sys
from types import SimpleNamespace

import pytest
from helpers import BOX, bowl

import pyforage
from pyforage.loop import progress


def test_in_a_notebook_one_bar_is_shown_and_updated(monkeypatch, capsys):
    shown, updates = [], []

    def display(bundle, raw, display_id):
        shown.append(bundle)
        return SimpleNamespace(update=lambda bundle, raw: updates.append(bundle))

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    result = pyforage.minimize(bowl, BOX, method="random", max_evals=300, progress=True)
    assert len(shown) == 1
    assert '<progress value="300" max="300">' in updates[-1]["text/html"]
    assert updates[-1]["text/plain"].endswith(f"best {result.fun:.6g}")
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_plain_lines_ever_more_rarely(monkeypatch, capsys, tmp_path):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def slow(x):
        clock.now += 1
        return math.nan if clock.now == 2 else 100 - clock.now

    pyforage.minimize(
        slow, BOX, method="random", max_evals=40, journal=tmp_path / "j", progress=True
    )
    assert capsys.readouterr().err.splitlines() == [
        "random: 5/40 evaluations, best 95, 1 failed, about 0:00:35 left",
        "random: 15/40 evaluations, best 85, 1 failed, about 0:00:25 left",
        "random: 35/40 evaluations, best 65, 1 failed, about 0:00:05 left",
        "random: 40/40 evaluations, best 60, 1 failed, ended after 0:00:40",
    ]
    pyforage.minimize(
        slow, BOX, method="random", max_evals=10, max_time=7, journal=tmp_path / "k", progress=True
    )
    assert "about 0:00:02 left" in capsys.readouterr().err


@pytest.mark.parametrize(
    "opening", [[6.0], [0.5] * 20, [70.0], [0.1, 30.0, 0.1, 45.0], [2.0**-k for k in range(-5, 5)]]
)
def test_the_time_left_is_not_judged_by_a_slow_opening(monkeypatch, capsys, opening):
    clock, seconds = SimpleNamespace(now=0.0), opening + [0.125] * 4000
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    costs = iter(seconds)

    def slow(x):
        clock.now += next(costs)
        return 1.0

    pyforage.minimize(slow, BOX, method="random", max_evals=len(seconds), progress=True)
    log = capsys.readouterr().err
    assert log.splitlines()[0].endswith("0 failed")
    forecasts = re.findall(r"(\d+)/\d+ .* about (\d+):(\d+):(\d+) left", log)
    assert forecasts
    for done, hours, minutes, rest in (map(int, each) for each in forecasts):
        said = 3600 * hours + 60 * minutes + rest
        assert said == pytest.approx(sum(seconds[done:]), rel=0.2, abs=1)
