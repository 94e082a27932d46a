"""A subclass of `extend.Colony` differs from `abc` in what it overrides, and in nothing else."""

import pickle
import shutil
from typing import Annotated

import cloudpickle
import guided
import numpy as np
import pytest
from helpers import ROOT, Recorder
from replay import BOUNDS, hills

import pyforage
from pyforage import study
from pyforage.extend import Colony, Range
from pyforage.methods import ABC, GbestABC
from pyforage.methods.registry import registered


def points(method):
    recorder = Recorder(hills)
    pyforage.minimize(recorder, BOUNDS, method=method, max_evals=1500, seed=3)
    return recorder.x


class Careless(Colony):
    """ABC's own move, which neither clips nor reads its partner through `seen`."""

    reach: Annotated[float, Range(0)] = 1.0

    def employed_move(self, run, i, trial):
        k, j = run.random.other(self.size, i), run.random.below(run.dim)
        trial[j] += run.random.uniform(-self.reach, self.reach) * (trial[j] - self.sources.x[k, j])


def test_the_manuals_variant_is_gbest_abc():
    options = {"sources": 6, "limit": 9}
    own, built_in = guided.Guided.options(pull=0.7, **options), GbestABC(c=0.7, **options)
    np.testing.assert_array_equal(points(own), points(built_in))


def test_a_careless_move_still_sees_every_earlier_bee_and_keeps_to_the_bounds():
    options = {"sources": 6, "limit": 9}
    np.testing.assert_array_equal(points(Careless.options(**options)), points(ABC(**options)))


def test_a_variants_options_are_checked_inherited_and_pickled():
    class Further(Careless):
        count: int = 2

    assert Further.options(reach=2).as_dict() == ABC().as_dict() | {"reach": 2.0, "count": 2}
    assert pickle.loads(pickle.dumps(Careless.options(reach=2))) == Careless.options(reach=2)
    with pytest.raises(ValueError, match="reach must be a number at least 0"):
        Further.options(reach=-1)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"name": "typo", "neighbor": lambda self: 0}, "overrides none of neighbour"),
        ({"__annotations__": {"limit": int}, "limit": 5}, "limit is the colony's own"),
        ({"__annotations__": {"kind": str}, "kind": "a"}, "must be an int, float or bool"),
        ({"pull": 1.5}, "as in pull: float = 1.5"),
    ],
)
def test_a_faulty_variant_is_refused(body, words):
    with pytest.raises(TypeError, match=words):
        type("Faulty", (Colony,), body)


def test_a_plan_names_a_variant_and_notices_a_change_in_it(tmp_path, monkeypatch):
    monkeypatch.setitem(registered, "guided-abc", registered["guided-abc"])
    file = shutil.copy(ROOT / "examples" / "guided.py", tmp_path / "variant.py")
    rest = {"dims": 3, "runs": 2, "max_evals": 300, "same_seeds": True, "folder": tmp_path}
    methods = ["guided-abc", "variant.py:Guided", "gbest-abc"]
    plan = study.Plan(methods, "sphere", imports="variant.py", **rest)
    values = study.run(plan, tmp_path / "s.sqlite").runs["value"].tolist()
    assert values == values[:2] * 3
    assert pickle.loads(cloudpickle.dumps(registered["guided-abc"](pull=2))).pull == 2
    file.write_text(file.read_text().replace("best - x", "x - best"))
    with pytest.raises(ValueError, match="other code"):
        study.run(
            study.Plan(methods, "sphere", imports="variant.py", **rest), tmp_path / "s.sqlite"
        )
    with pytest.raises(ValueError, match="imports can list the file"):
        study.Plan(["unheard-of"], "sphere")
