import pickle

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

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
        ForageSearchCV(Hill(), [PLANE]).fit(X)


def test_refit_names_the_metric_to_climb():
    scoring = {"hill": lambda model, *_: model.score(X), "east": lambda model, *_: model.a}
    search = search_of(scoring=scoring, refit="east", random_state=np.random.RandomState(1))
    assert search.fit(X).best_params_["a"] > 4.5
    with pytest.raises(ValueError, match="set refit"):
        search_of(scoring=scoring, refit=False).fit(X)
