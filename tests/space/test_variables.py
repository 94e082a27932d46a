"""Steps, logarithms, variables that depend on a choice, and sides without a bound."""

import collections
import math
import sys

import numpy as np
import pytest
from helpers import Recorder, bowl

import pyforage
from pyforage import Choice, Integer, Real

NESTED = {
    "coef": Real(0, 1, step=0.5, when={"shift": True}),
    "kernel": Choice(["linear", "rbf", "poly"]),
    "degree": Integer(2, 6, step=2, when={"kernel": "poly"}),
    "shift": Choice([False, True], when={"kernel": ["rbf", "poly"]}),
}


def drawn(variable, method="random"):
    recorder = Recorder(lambda p: 0.0)
    pyforage.minimize(recorder, {"v": variable}, method=method, max_evals=2000, seed=1)
    return collections.Counter(point["v"] for point in recorder.points)


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0.05, 0.5, step=0.1), [0.05, 0.15, 0.25, 0.35, 0.45]),
        (Real(-0.3, 0.3, step=0.1), [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]),
        (Real(1e-9, 3e-9, step=1e-9), [1e-9, 2e-9, 3e-9]),
        (Integer(-4, 12, step=5), [-4, 1, 6, 11]),
    ],
)
def test_a_stepped_value_is_as_one_would_write_it_and_as_likely_as_any(variable, values):
    counts = drawn(variable)
    assert list(map(repr, sorted(counts))) == list(map(repr, values))
    assert min(counts.values()) > 0.8 * 2000 / len(values)
    assert drawn(variable, "auto") == dict.fromkeys(values, 1)


def test_a_log_integer_gives_each_decade_its_room():
    counts = drawn(Integer(10, 10_000, log=True))
    assert {type(value) for value in counts} == {int}
    for decade in (2, 3, 4):
        assert 570 < sum(n for value, n in counts.items() if len(str(value)) == decade) < 770


def test_a_variable_exists_only_for_its_choices_also_in_journals_and_sheets(tmp_path):
    recorder = Recorder(lambda p: -len(p) - p.get("coef", 0) - p.get("degree", 0))
    result = pyforage.minimize(recorder, NESTED, seed=1, journal=tmp_path / "j")
    assert (result.stop, result.nfev) == ("exhausted", 1 + 4 + 3 * 4)
    assert result.x == {"coef": 1.0, "kernel": "poly", "degree": 6, "shift": True}
    for point in recorder.points:
        present = ("degree" in point, "shift" in point, "coef" in point)
        kernel = point["kernel"]
        assert present == (kernel == "poly", kernel != "linear", point.get("shift", False))
    table = pyforage.read_journal(tmp_path / "j")
    assert table["degree"].isna().sum() == 5
    table.to_csv(tmp_path / "j.csv")
    for known in (table, tmp_path / "j", tmp_path / "j.csv"):
        again = pyforage.minimize(lambda p: 1 / 0, NESTED, known=known)
        assert (again.x, again.nfev) == (result.x, 0)


def test_a_program_gets_nothing_for_an_absent_variable():
    source = "import json, sys; print(len(json.load(sys.stdin)) + 10 * len(sys.argv[1]))"
    command = pyforage.Command([sys.executable, "-Sc", source, "{degree}"], stdin="json")
    assert pyforage.minimize(command, NESTED, x0={"kernel": "linear"}, max_evals=1).fun == 1


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: {"a": Real(0, 1, when={"b": 1})}, "unknown variable 'b'"),
        (lambda: {"a": Real(0, 1, when={"b": 1}), "b": Real(0, 1)}, "not a Choice"),
        (lambda: {"a": Real(0, 1, when={"b": 3}), "b": Choice([1, 2])}, "3 is not one of"),
        (lambda: {"a": Choice([1], when={"b": 1}), "b": Choice([1], when={"a": 1})}, "circle"),
        (lambda: {"a": Real(1, 2, log=True, step=0.1)}, "both log=True and a step"),
        (lambda: {"a": Real(0, 1, step=0)}, "above 0"),
        (lambda: {"a": Integer(0, 9, log=True)}, "low above 0"),
        (lambda: {"a": Real(0, None)}, "given x0"),
    ],
)
def test_bad_variables_are_refused(make, said):
    with pytest.raises(ValueError, match=said):
        pyforage.minimize(len, make())


@pytest.mark.parametrize("bounds", [None, [(None, None), (-math.inf, 200)], [(-1e20, 1e20)] * 2])
def test_x0_stands_in_for_bounds(bounds):
    result = pyforage.minimize(lambda x: bowl(x / 50), bounds, x0=[1, 2], max_evals=600, seed=1)
    assert result.x == pytest.approx([50, 50], rel=1e-3)
    assert "bound" not in result.message


def test_a_published_method_needs_bounds():
    with pytest.raises(ValueError, match="only the method auto"):
        pyforage.minimize(bowl, [(0, None)], x0=[1], method="abc")


def test_the_result_names_the_bounds_that_it_rests_on():
    variables = {"a": Real(2, None), "b": Real(-3, 0), "c": Real(-5, 5)}
    start = {"a": 3, "b": -1, "c": 0}
    result = pyforage.minimize(
        lambda p: bowl(np.array([*p.values()])), variables, x0=start, max_evals=500, seed=1
    )
    assert result.message.endswith("At a bound: a (lower), b (upper).")


def test_a_list_of_variables_is_told_to_name_them():
    with pytest.raises(ValueError, match="give bounds as a dict"):
        pyforage.minimize(sum, [pyforage.Real(0, 1), (0, 1)])
