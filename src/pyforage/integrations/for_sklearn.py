"""A search estimator for scikit-learn."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyforage.api.optimizer import Optimizer
from pyforage.errors import shown, whole_number
from pyforage.methods.base import Method
from pyforage.methods.registry import DEFAULT
from pyforage.space.variables import Choice

try:
    from sklearn.model_selection._search import BaseSearchCV
except ModuleNotFoundError as error:
    raise ImportError("ForageSearchCV needs scikit-learn: pip install scikit-learn") from error


class SameSplits:
    """Repeats a splitter's first splits, so that every batch is scored on the same folds."""

    def __init__(self, splitter: Any) -> None:
        self.splitter = splitter
        self.splits: list[Any] = []

    def split(self, *data: Any, **metadata: Any) -> list[Any]:
        self.splits = self.splits or list(self.splitter.split(*data, **metadata))
        return self.splits


class ForageSearchCV(BaseSearchCV):  # type: ignore[misc]
    """Tunes an estimator by cross-validation, as `RandomizedSearchCV` does, but by a search.

    The other arguments and the fitted attributes are those of `RandomizedSearchCV`.

    Args:
        estimator: An estimator or a pipeline.
        search_space: Its parameters' names, each with a `Real`, `Integer`, `Choice` or list.
        method: As for `minimize`.
        options: The method's options, by name.
        n_iter: The number of candidates.
        refit: With several metrics, the name of the one to maximise.
    """

    def __init__(
        self,
        estimator: Any,
        search_space: Mapping[str, Any],
        *,
        method: str | Method = DEFAULT,
        options: Mapping[str, Any] | None = None,
        n_iter: int = 50,
        random_state: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: Any = "2*n_jobs",
        error_score: Any = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.search_space, self.method, self.options = search_space, method, options
        self.n_iter, self.random_state = n_iter, random_state

    def _optimizer(self) -> Optimizer:
        space, seed = self.search_space, self.random_state
        if not isinstance(space, Mapping):
            raise TypeError(f"search_space must be a dict of parameters, not {shown(space)}")
        listed = (list, range, np.ndarray)
        return Optimizer(
            {name: Choice(v) if isinstance(v, listed) else v for name, v in space.items()},
            method=self.method,
            options=self.options,
            max_evals=whole_number("n_iter", self.n_iter, 1),
            seed=seed.randint(2**31 - 1) if isinstance(seed, np.random.RandomState) else seed,
            maximize=True,
        )

    def _scores(self, results: Mapping[str, Any]) -> Any:
        for metric in (self.refit, "score"):
            if f"mean_test_{metric}" in results:
                return results[f"mean_test_{metric}"]
        raise ValueError("with several metrics, set refit to the name of the one to maximise")

    def _run_search(self, evaluate_candidates: Callable[..., Any]) -> None:
        optimizer, folds = self._optimizer(), SameSplits(self._checked_cv_orig)
        # scikit-learn refuses a batch in which every fit fails, so such a batch joins the next.
        refused: list[Any] = []
        while not optimizer.done:
            batch = optimizer.ask()
            try:
                results = evaluate_candidates(refused + batch, folds)
            except ValueError as error:
                if "fits failed" not in str(error):
                    raise
                refused += batch
                optimizer.tell([math.nan] * len(batch))
                if optimizer.done and not optimizer.result.success:
                    raise
            else:
                refused = []
                optimizer.tell(self._scores(results)[-len(batch) :])
        if refused:
            evaluate_candidates([*refused, optimizer.result.x], folds)
