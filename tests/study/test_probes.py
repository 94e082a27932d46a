"""A changed objective is noticed by its values."""

import contextlib
import shutil
import sqlite3

import numpy as np
import pandas as pd
import pytest

from pyforage import study
from pyforage.study.probes import POINTS, REPEATS, change_in


@pytest.fixture
def resume(tmp_path):
    """Runs a study whose objective reads a file, which no look at its code can see."""
    data, db = tmp_path / "data.txt", tmp_path / "s.sqlite"

    def run(runs, offset, noise=lambda: 0.0, constrained=False):
        def read(x):
            return float(x @ x) + float(data.read_text()) + noise()

        data.write_text(str(offset))
        problem = {"name": sum, "constraints": [read]} if constrained else {"name": read}
        problem |= {"label": "wing", "bounds": [-1, 1]}
        return study.run(study.Plan(["abc"], [problem], dims=2, runs=runs, max_evals=30), db)

    return run


@pytest.mark.parametrize("constrained", [False, True])
def test_other_values_are_refused_and_the_file_left_alone(resume, tmp_path, constrained):
    resume(1, -1, constrained=constrained)
    assert len(resume(2, -1, constrained=constrained).runs) == 2
    before = (tmp_path / "s.sqlite").read_bytes()
    with pytest.raises(ValueError, match="'wing' in 2-D made with another objective"):
        resume(3, -1.000001, constrained=constrained)
    assert (tmp_path / "s.sqlite").read_bytes() == before


def test_a_noisy_objective_resumes_until_it_moves_far(resume):
    def noise():
        return np.random.default_rng().normal()

    for runs in (1, 2, 3):
        assert len(resume(runs, 0, noise).runs) == runs
    with pytest.raises(ValueError, match="another objective"):
        resume(4, 1000, noise)


@pytest.mark.parametrize("kind", ["normal", "cauchy", "coin", "rare"])
def test_no_kind_of_noise_passes_for_a_change(kind):
    random, shape = np.random.default_rng(1), (500, 2, 2 * POINTS, REPEATS)
    draws = {
        "normal": random.normal(size=shape),
        "cauchy": random.standard_cauchy(shape),
        "coin": 1.0 * (random.random(shape) < 0.5),
        "rare": 1.0 * (random.random(shape) < 0.05),
    }
    assert not any(change_in(*pair) for pair in draws[kind])


def test_an_objective_that_only_failed_may_change(resume):
    with pytest.warns(UserWarning, match="failed"):
        resume(1, "not a number")
    assert resume(2, 5).runs["value"].notna().tolist() == [False, True]
    with pytest.raises(ValueError, match="another objective"):
        resume(3, 6)


def test_a_file_of_format_1_resumes_and_gains_probes(resume, tmp_path):
    first = resume(1, 0).runs
    with contextlib.closing(sqlite3.connect(tmp_path / "s.sqlite")) as database:
        database.executescript("DROP TABLE probes; PRAGMA user_version = 1")
    pd.testing.assert_frame_equal(resume(2, 0).runs.head(1), first)
    with pytest.raises(ValueError, match="another objective"):
        resume(3, 1)


def test_the_released_study_opens_whole_and_resumes(reference_data, tmp_path):
    folder = reference_data / "released" / "9e734e0"
    db = shutil.copyfile(folder / "study.sqlite", tmp_path / "s.sqlite")
    exported = pd.read_csv(folder / "study.csv", dtype=str)
    assert study.load(db).runs["value"].tolist() == list(map(float, exported["value"]))
    assert db.read_bytes() == (folder / "study.sqlite").read_bytes()
    again = study.run(folder / "plan.toml", db).runs
    assert again["seconds"].tolist() == list(map(float, exported["seconds"]))
