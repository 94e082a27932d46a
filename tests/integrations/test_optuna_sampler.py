import math
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import pytest
from helpers import bowl, points_of, run_python
from optuna.trial import TrialState

from pyforage.integrations import ForageSampler
from pyforage.integrations.for_optuna import PATIENCE, TAG

optuna.logging.set_verbosity(optuna.logging.ERROR)


def objective(trial):
    return bowl(np.array([trial.suggest_float(name, -5, 5) for name in "abc"]))


def study_of(direction="minimize", storage=None, **arguments):
    sampler = ForageSampler(**{"seed": 1} | arguments)
    return optuna.create_study(
        sampler=sampler, direction=direction, storage=storage, study_name="s", load_if_exists=True
    )


def points_in(study):
    return np.array([[trial.params[name] for name in "abc"] for trial in study.trials])


def proposals_in(study):
    return [trial.system_attrs[TAG]["point"] for trial in study.trials if TAG in trial.system_attrs]


def repeats_in(study):
    return len(study.trials) - len({str(sorted(trial.params.items())) for trial in study.trials})


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_after_the_first_trial_it_is_the_run_of_minimize_without_repeats(direction, sign):
    study = study_of(direction, method="abc", max_evals=100)
    different = list(dict.fromkeys(map(tuple, points_of("abc", max_evals=100))))
    study.optimize(lambda trial: sign * objective(trial), 1 + len(different))
    assert (points_in(study)[1:] == different).all()


@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_it_goes_on_when_its_plan_is_used(method):
    study = study_of(max_evals=20, method=method)
    study.optimize(objective, 150)
    assert (len(proposals_in(study)), repeats_in(study)) == (149, 0)
    assert study.best_value < 0.1 * min(trial.value for trial in study.trials[:8])


def test_every_kind_of_parameter():
    def mixed(trial):
        kind = trial.suggest_categorical("kind", ["p", None, 3.5])
        extra = trial.suggest_float("only_for_p", 0, 1) if kind == "p" else 0
        gaps = [
            math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 3,
            math.log2(trial.suggest_int("units", 1, 1024, log=True)) - 5,
            trial.suggest_int("even", 0, 10, step=2) - 4,
            trial.suggest_float("tenths", 0.1, 0.7, step=0.1) - 0.7,
            trial.suggest_int("fixed", 3, 3) - 3,
        ]
        return sum(gap**2 for gap in gaps) + (kind is not None) + extra

    study = study_of()
    study.optimize(mixed, 250)
    assert study.best_value < 0.2
    assert len(proposals_in(study)) == 249
    assert all(("only_for_p" in p) == (p["kind"] == 0) for p in proposals_in(study)[50:])


def test_failed_and_pruned_trials_are_steered_away_from():
    def troubled(trial):
        if trial.number % 17 == 3:
            raise RuntimeError("before any parameter is asked for")
        value = objective(trial)
        if trial.params["a"] < -1:
            raise RuntimeError("diverged")
        if trial.params["b"] > 2:
            raise optuna.TrialPruned
        return value

    study = study_of(method="cmaes")
    blind = optuna.create_study(sampler=optuna.samplers.RandomSampler(1))
    for each in (study, blind):
        each.optimize(troubled, 150, catch=RuntimeError)
    assert {t.state for t in study.trials} == {
        TrialState.COMPLETE,
        TrialState.FAIL,
        TrialState.PRUNED,
    }
    assert sum(trial.state == TrialState.COMPLETE for trial in study.trials[-50:]) > 40
    assert study.best_value < blind.best_value


@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_threads_never_share_a_point(method):
    study = study_of(method=method)
    study.optimize(lambda trial: (objective(trial), time.sleep(0.002))[0], 120, n_jobs=3)
    assert len(proposals_in(study)) > (110 if method == "auto" else 40)
    assert repeats_in(study) <= 2  # unless a thread stalls


def test_trials_may_finish_in_any_order_and_outnumber_a_batch():
    study = study_of(method="cmaes", max_evals=70)  # in batches of 7
    study.optimize(objective, 1)
    for _ in range(10):
        trials = [study.ask() for _ in range(10)]
        for trial, value in reversed([(trial, objective(trial)) for trial in trials]):
            study.tell(trial, value)
    batches = points_in(study)[1:].reshape(10, 10, 3)
    assert (batches[:, :7].reshape(-1, 3) == points_of("cmaes", max_evals=70)).all()
    assert len(np.unique(points_in(study), axis=0)) == 101


def test_a_trial_that_never_finishes_is_made_again():
    study = study_of(method="cmaes")
    study.optimize(objective, 3)
    objective(study.ask())
    study.optimize(objective, PATIENCE + 20)
    assert proposals_in(study).count(study.trials[3].params) == 2
    assert len(proposals_in(study)) > 15


def test_other_processes_take_up_the_same_run(tmp_path):
    storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path}/study.db")
    studies = [study_of(storage=storage, method="cmaes", max_evals=24, seed=s) for s in (1, None)]
    for turn in range(5):
        study = studies[turn % 2]
        study.sampler = pickle.loads(pickle.dumps(study.sampler))
        study.optimize(objective, 5)
    assert (points_in(study)[1:] == points_of("cmaes", max_evals=24)).all()
    storage.remove_session()
    storage.engine.dispose()


def test_samplers_that_share_a_study_learn_from_each_other():
    storage = optuna.storages.InMemoryStorage()
    studies = [study_of(storage=storage, max_evals=90, seed=seed) for seed in (1, None, None)]
    for _ in range(30):
        trials = [(study, trial := study.ask(), objective(trial)) for study in studies]
        for study, trial, value in trials:
            study.tell(trial, value)
    assert repeats_in(study) == 0
    assert study.best_value < 0.05


@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_hyperband_repeats_no_point(method):
    def in_steps(trial):
        value = objective(trial)
        for step in range(9):
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = study_of(method=method)
    study.pruner = optuna.pruners.HyperbandPruner(max_resource=9)
    study.optimize(in_steps, 60)
    assert (len(proposals_in(study)), repeats_in(study)) == (59, 0)
    assert TrialState.PRUNED in {trial.state for trial in study.trials}


def test_an_enqueued_trial_leads_the_search():
    def needle(trial):
        return min(objective(trial), 0.5)

    study = study_of(max_evals=80)
    study.optimize(needle, 3)
    study.enqueue_trial({"a": 1.3, "b": 0.7, "c": 1.3})
    study.optimize(needle, 77)
    assert study.best_value < 0.1 < study.trials[3].value


def test_a_partly_enqueued_trial_is_not_taken_for_the_methods_point():
    study = study_of(method="cmaes", max_evals=40)
    study.optimize(objective, 3)
    study.enqueue_trial({"a": 1.0})
    study.optimize(objective, 39)
    assert (np.delete(points_in(study), [0, 3], axis=0) == points_of("cmaes", max_evals=40)).all()


def test_a_space_of_few_points_is_covered_and_the_study_goes_on():
    study = study_of()
    study.optimize(lambda t: t.suggest_int("a", 1, 4) * t.suggest_categorical("b", [1, 2.5]), 12)
    assert len({str(trial.params) for trial in study.trials[:8]}) == 8


def test_a_range_that_depends_on_another_parameter():
    def nested(trial):
        most = trial.suggest_int("most", 2, 50)
        return abs(most - 30) + 0.01 * trial.suggest_int("some", 1, most)

    study = study_of(max_evals=60)
    study.optimize(nested, 60)
    assert study.best_params["most"] == 30


def test_one_sampler_serves_one_study_after_another():
    first = study_of()
    second = optuna.create_study(sampler=first.sampler, study_name="s")
    for study in (first, second):
        study.optimize(objective, 30)
    assert (points_in(first)[1:] == points_in(second)[1:]).all()


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="Optuna 5 added them")
def test_constraints_are_kept():
    def fenced(trial):
        value = objective(trial)
        trial.set_constraint("fence", 2 - trial.params["a"])
        return value

    study = study_of(max_evals=200)
    study.optimize(fenced, 200)
    assert min(trial.value for trial in study.trials if trial.params["a"] >= 2) < 1.05


@pytest.mark.parametrize("settings", [{}, {"method": "nsga2", "options": {"population": 8}}])
def test_several_objectives_in_their_own_directions(settings):
    def aims(trial):
        value = objective(trial)
        if trial.number % 20 == 7:
            raise RuntimeError("diverged")
        return value, -bowl(np.array([trial.params[name] + 2 for name in "abc"]))

    def nearness(sampler):
        """The sum of the distances to the two optima is least, 2 sqrt(3), along the true front."""
        study = optuna.create_study(sampler=sampler, directions=["minimize", "maximize"])
        study.optimize(aims, 130, catch=RuntimeError)
        assert repeats_in(study) == 0
        return np.median([np.sqrt(np.abs(t.values)).sum() - 2 * 3**0.5 for t in study.best_trials])

    ours = nearness(ForageSampler(seed=1, max_evals=100, **settings))
    assert ours < 0.5 * nearness(optuna.samplers.RandomSampler(1))


def test_bad_arguments():
    with pytest.raises(ValueError, match="unknown method"):
        ForageSampler(method="bee")
    study = optuna.create_study(sampler=ForageSampler(method="abc"), directions=["minimize"] * 2)
    with pytest.raises(ValueError, match="one objective"):
        study.optimize(lambda trial: (objective(trial), 0), 1)


def test_a_missing_library_is_named():
    printed = run_python("""
        import sys, pyforage
        sys.modules.update(optuna=None, sklearn=None)
        for name in ("ForageSampler", "ForageSearchCV"):
            try:
                getattr(pyforage.integrations, name)
            except ImportError as error:
                print(error)
    """).stdout
    assert "pip install optuna" in printed
    assert "pip install scikit-learn" in printed


def test_trials_enqueued_alike_differ_in_the_rest():
    study = study_of()
    study.optimize(objective, 3)
    for _ in range(4):
        study.enqueue_trial({"a": 0.5})
    study.optimize(objective, 4)
    assert repeats_in(study) == 0


def test_a_retried_trial_replaces_the_failed_one():
    sampler = ForageSampler(seed=1)
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=4)
    failed = study.ask()
    x = failed.suggest_float("x", 0, 1)
    study.tell(failed, state=optuna.trial.TrialState.FAIL)
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=1)
    study.enqueue_trial({"x": x})
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1) - 5, n_trials=1)
    study.ask().suggest_float("x", 0, 1)
    assert sampler._run[1].optimizer.result.fun == x - 5


def test_samplers_that_choose_at_the_same_moment_take_different_points():
    storage, barrier = optuna.storages.InMemoryStorage(), threading.Barrier(3)
    study = optuna.create_study(storage=storage, study_name="s", sampler=ForageSampler(seed=1))
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=5)

    def choose(_):
        own = optuna.load_study(study_name="s", storage=storage, sampler=ForageSampler(seed=1))
        trial = own.ask()
        barrier.wait()
        return trial.suggest_float("x", 0, 1)

    with ThreadPoolExecutor(3) as threads:
        assert len(set(threads.map(choose, range(3)))) == 3


def test_rules_hold_of_its_trials():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["p", "q"])
        return trial.suggest_int("a", 0, 9) - trial.suggest_int("b", 0, 9) + (kind == "p")

    rules = ["a + b == 9", "kind == 'p' or a > 3"]
    study = optuna.create_study(sampler=ForageSampler(seed=1, rules=rules))
    study.optimize(objective, n_trials=12)
    for p in (trial.params for trial in study.trials[1:]):
        assert (p["a"] + p["b"], p["kind"] == "p" or p["a"] > 3) == (9, True)
