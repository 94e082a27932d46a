"""Sweeps, shared seeds, shifts and rotations."""

import numpy as np
import pytest

from pyforage import analysis, problems, study
from pyforage.study import Plan

SMALL = {"dims": 3, "runs": 2, "max_evals": 40}


def bowl(x):
    return float(x @ (x * [1, 10, 100]))


def at_the_centre(fun, bounds, max_evals, seed):
    fun(np.mean(bounds, axis=1))


def test_a_sweep_has_every_combination():
    method = {"name": "abc", "label": "a", "sweep": {"sources": [5, 10], "limit": [7, 9]}}
    entrants = [cell.entrant for cell in Plan([method], "sphere", **SMALL)._cells]
    assert [each.label for each in entrants[:2]] == ["a sources=5 limit=7", "a sources=5 limit=9"]
    options = [(each.solver.sources, each.solver.limit) for each in entrants]
    assert options == [(5, 7), (5, 9), (10, 7), (10, 9)]


def test_the_same_seeds_are_a_setting_of_the_file(tmp_path):
    methods, db = ["abc", {"name": "abc", "label": "twin"}], tmp_path / "s.sqlite"
    runs = study.run(Plan(methods, "sphere", same_seeds=True, **SMALL), db).runs
    assert runs.groupby("run")["value"].nunique().tolist() == [1, 1]
    assert runs["seed"].nunique() == 2
    with pytest.raises(ValueError, match=r"same_seeds = True \(the plan has False\)"):
        study.run(Plan(methods, "sphere", **SMALL), db)
    study.run(Plan(methods, "sphere", **SMALL), tmp_path / "t.sqlite")
    with pytest.raises(ValueError, match="same_seeds = False"):
        study.run(Plan(methods, "sphere", same_seeds=True, **SMALL), tmp_path / "t.sqlite")


def test_own_problems_move_as_built_in_ones_do():
    own = {"name": bowl, "bounds": [-100, 100], "optimum": 0, "solution": 0}
    plan = Plan(["abc"], ["sphere", "beale", own], shifts=[4], rotations=2, **SMALL)
    tasks = {cell.task.label: cell.task.problem for cell in plan._cells}
    forms = ["{}", "shifted({}, 4)", "rotated({}, 2)", "shifted(rotated({}, 2), 4)"]
    assert list(tasks) == [
        *(f.format("sphere") for f in forms),
        "beale",
        *(f.format("bowl") for f in forms),
    ]
    centre = problems.shifted(problems.get("sphere", 3), 4).solution
    assert tasks["shifted(rotated(sphere, 2), 4)"](centre) == 0
    assert tasks["shifted(rotated(bowl, 2), 4)"].function(centre) == 0
    assert tasks["shifted(bowl, 4)"].function(centre + 1) == pytest.approx(111)
    assert tasks["rotated(bowl, 2)"].function(np.ones(3)) != pytest.approx(111)


def test_the_report_names_who_profits_from_the_centre(tmp_path):
    own = {"name": bowl, "bounds": [-1, 1], "optimum": 0, "solution": 0}
    plan = Plan(["abc", at_the_centre], ["sphere", own], shifts=[1, 2], **SMALL | {"runs": 5})
    results = study.run(plan, tmp_path / "s.sqlite")
    assert len(study.run(plan, tmp_path / "s.sqlite").runs) == 60
    table = analysis.centre_bias(results).set_index("method")
    assert table["p_holm"]["at_the_centre"] < 0.001 < 0.05 < table["p_holm"]["abc"]
    assert "though they are related" in str(analysis.verdict(results))


@pytest.mark.parametrize(
    ("method", "problem", "more", "words"),
    [
        ({"name": "abc", "sweep": {"sources": []}}, "sphere", {}, "sweep of sources is empty"),
        ({"name": "abc", "sweep": {"sorces": [5]}}, "sphere", {}, "did you mean 'sources'"),
        ({"name": "abc", "limit": 3, "sweep": {"limit": [5]}}, "sphere", {}, "cannot be swept"),
        ("abc", "beale", {"shifts": 1}, "none of the problems can have shifts"),
        ("abc", {"name": "g01", "shifts": 1}, {}, "cannot be shifted"),
        ("abc", {"name": "sphere", "instances": 2}, {}, "has no instances"),
        ("abc", {"name": bowl, "bounds": [0, 1]}, {"shifts": 1}, "needs its `solution`"),
        ("abc", {"name": bowl, "bounds": [0, 1], "solution": 2}, {}, "within its bounds"),
    ],
)
def test_refusals(method, problem, more, words):
    with pytest.raises((TypeError, ValueError), match=words):
        Plan([method], [problem], **SMALL, **more)
