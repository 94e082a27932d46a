import collections
import pickle

import joblib
import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.utils import estimator_checks

from pyforage import Integer, Real
from pyforage.integrations import ForageSearchCV

X, Y = load_iris(return_X_y=True)
PLANE = {"a": Real(-5, 5), "b": Real(-5, 5)}


class Hill(BaseEstimator):
    """Scores highest at (1, 1), and cannot be fitted if `a` is above `limit`."""

    def __init__(self, a=0.0, b=0.0, limit=9.0):
        self.a, self.b, self.limit = a, b, limit

    def fit(self, x, y=None):
        if self.a > self.limit:
            raise RuntimeError("too steep")
        return self

    def score(self, x, y=None):
        return -((self.a - 1) ** 2) - (self.b - 1) ** 2


def search_of(estimator=None, **arguments):
    usual = {"cv": 2, "random_state": 1, "n_iter": 40}
    return ForageSearchCV(estimator or Hill(), PLANE, **usual | arguments)


def test_it_climbs_and_records_every_candidate():
    search = search_of(n_iter=100).fit(X)
    results = search.cv_results_
    assert search.best_params_ == pytest.approx({"a": 1, "b": 1}, abs=0.05)
    assert len(results["params"]) == len(results["param_a"]) == 100
    assert results["mean_test_score"].tolist() == [Hill(**p).score(X) for p in results["params"]]
    assert results["rank_test_score"][search.best_index_] == 1


def test_a_pipeline_is_tuned_cloned_pickled_and_nested():
    space = {
        "standardscaler": [StandardScaler(), MinMaxScaler()],
        "svc__C": Real(1e-3, 1e2, log=True),
        "svc__degree": Integer(2, 3),
    }
    pipeline = make_pipeline(StandardScaler(), SVC())
    search = ForageSearchCV(pipeline, space, n_iter=10, cv=2, random_state=1)
    twin = clone(search).fit(X, Y)
    assert is_classifier(search)
    assert search.fit(X, Y).best_params_["svc__C"] == twin.best_params_["svc__C"]
    assert (pickle.loads(pickle.dumps(search)).predict(X) == Y).mean() > 0.9
    assert cross_val_score(search, X, Y, cv=2).min() > 0.85


@pytest.mark.parametrize("cv", [KFold(2, shuffle=True), GroupKFold(2)])
def test_every_batch_is_scored_on_the_same_folds(cv):
    search = search_of(cv=cv, scoring=lambda _, x, y=None: x.sum(), method="cmaes")
    search.fit(X, **{"groups": np.arange(150) % 4} if isinstance(cv, GroupKFold) else {})
    assert len(set(search.cv_results_["split0_test_score"])) == 1


@pytest.mark.filterwarnings("ignore:One or more of the test scores are non-finite")
@pytest.mark.parametrize("n_iter", range(30, 36))
def test_failed_fits_are_recorded_even_when_a_whole_batch_fails(n_iter):
    search = search_of(Hill(limit=-1), method="abc", options={"sources": 3}, n_iter=n_iter)
    with pytest.warns(FitFailedWarning):
        results = search.fit(X).cv_results_
    assert len(results["params"]) in (n_iter, n_iter + 1)
    assert (np.isnan(results["mean_test_score"]) == (results["param_a"] > -1)).all()
    assert search.best_params_["a"] <= -1


def test_errors_reach_the_caller():
    with pytest.raises(ValueError, match="too steep"):
        search_of(Hill(limit=-9)).fit(X)
    with pytest.raises(RuntimeError, match="too steep"):
        search_of(Hill(limit=0), error_score="raise").fit(X)
    with pytest.raises(ValueError, match="n_iter must be"):
        search_of(n_iter=0).fit(X)
    with pytest.raises(TypeError, match="search_space must be a dict"):
        ForageSearchCV(Hill(), [PLANE, 3]).fit(X)


def test_refit_names_the_metric_to_climb():
    scoring = {"hill": lambda model, *_: model.score(X), "east": lambda model, *_: model.a}
    search = search_of(scoring=scoring, refit="east", random_state=np.random.RandomState(1))
    assert search.fit(X).best_params_["a"] > 4.5
    with pytest.raises(ValueError, match="set refit"):
        search_of(scoring=scoring, refit=False).fit(X)


def candidates(space, estimator=None, **arguments):
    usual = {"cv": 2, "random_state": 1, "n_iter": 30}
    search = ForageSearchCV(estimator or Hill(), space, **usual | arguments)
    return search.fit(X, Y).cv_results_["params"]


@pytest.mark.parametrize("method", ["auto", "abc", "jde"])
def test_no_candidate_is_fitted_twice(method):
    tried = candidates({"a": Integer(-3, 3), "b": stats.poisson(4)}, method=method)
    assert len({(p["a"], p["b"]) for p in tried}) == len(tried) == 30
    assert len(candidates({"a": [0, 1, 2], "b": range(2)}, method=method)) == 6


def test_a_pair_of_numbers_is_a_range_and_any_other_tuple_holds_choices():
    tried = candidates({"a": (-1, 0), "b": (1, 2, 4), "limit": (True, False)})
    assert len({p["a"] for p in tried}) > 2
    assert {p["b"] for p in tried} == {1, 2, 4}
    assert {type(p["limit"]) for p in tried} == {bool}
    assert len(candidates({"kernel": ("rbf", "linear")}, SVC())) == 2
    with pytest.raises(ValueError, match=r"write Integer\(low, high\)"):
        candidates({"degree": (2, 4)}, SVC(), n_iter=3)


class Coin:
    def rvs(self, random_state):
        return random_state.choice([0.25, 0.75])


@pytest.mark.parametrize(
    ("distribution", "kind", "best"),
    [
        (stats.uniform(2, 3), float, 2),
        (stats.loguniform(1e-4, 1e-1), float, 0.1),
        (stats.randint(-5, 1), int, 0),
        (stats.expon(scale=2), float, 1),
        (stats.poisson(3), int, 1),
        (Coin(), np.float64, 0.75),
    ],
)
def test_scipys_distributions(distribution, kind, best):
    tried = [p["a"] for p in candidates({"a": distribution}, Hill(limit=99))]
    assert {type(a) for a in tried} == {kind}
    assert min(tried, key=lambda a: abs(a - 1)) == pytest.approx(best, abs=0.05)


def test_a_list_of_dicts_and_conditions():
    degree = Integer(2, 3, when={"kernel": "poly"})
    space = [{"kernel": ["linear"], "C": [1, 2]}, {"kernel": ["rbf", "poly"], "degree": degree}]
    assert sorted(map(str, (sorted(p.items()) for p in candidates(space, SVC())))) == [
        "[('C', 1), ('kernel', 'linear')]",
        "[('C', 2), ('kernel', 'linear')]",
        "[('degree', 2), ('kernel', 'poly')]",
        "[('degree', 3), ('kernel', 'poly')]",
        "[('kernel', 'rbf')]",
    ]


def test_without_a_random_state_numpys_global_one_is_used():
    def tried(seed):
        np.random.seed(seed)
        return candidates(PLANE, random_state=None, n_iter=3)

    assert tried(1) == tried(1) != tried(2)


def test_jobs_beyond_the_folds_get_further_candidates(capsys):
    with joblib.parallel_config("threading"):
        candidates(PLANE, n_jobs=6, n_iter=9, verbose=1)
    assert capsys.readouterr().out.count("for each of 3 candidates") == 3


@pytest.mark.skipif(not hasattr(ForageSearchCV, "set_callbacks"), reason="too early a scikit-learn")
def test_callbacks_see_every_fit():
    class Log:
        def __init__(self):
            self.events = collections.Counter()

        def setup(self, estimator, context):
            pass

        teardown = setup

        def on_fit_task_begin(self, estimator, context):
            self.events[context.task_name, "begin"] += 1

        def on_fit_task_end(self, estimator, context):
            self.events[context.task_name, "end"] += 1

    search_of(n_iter=4).set_callbacks(log := Log()).fit(X)
    for name, count in (("search", 1), ("candidate-split-evaluation", 8)):
        assert log.events[name, "begin"] == log.events[name, "end"] == count


def small(estimator, parameter):
    space = {parameter: Real(0.1, 1)}
    return ForageSearchCV(estimator, space, n_iter=2, cv=2, error_score="raise", random_state=0)


@pytest.mark.filterwarnings("ignore")
@estimator_checks.parametrize_with_checks(
    [small(Ridge(), "alpha"), small(LogisticRegression(), "C")]
)
def test_scikit_learns_own_checks(estimator, check):
    if check.func.__name__ == "check_supervised_y_2d" and not is_classifier(estimator):
        pytest.skip("RandomizedSearchCV fails it too, since Ridge takes a column without warning")
    check(estimator)
