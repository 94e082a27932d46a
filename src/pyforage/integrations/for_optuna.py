"""A sampler for Optuna.

Each trial is tagged with its run and the number of its point. A method is deterministic, so any
process finds where a run stands by replaying the finished trials, and no state is stored.
"""

import collections
import hashlib
import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyforage.api.arguments import read_seed
from pyforage.api.optimizer import Optimizer
from pyforage.errors import whole_number
from pyforage.methods.base import Method
from pyforage.methods.registry import DEFAULT, as_method
from pyforage.objectives.outcome import Outcome
from pyforage.space.variables import Choice, Integer, Real, Variable

try:
    from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.search_space import intersection_search_space
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ModuleNotFoundError as error:
    raise ImportError("ForageSampler needs Optuna: pip install optuna") from error

TAG = "pyforage:1"  # the system attribute, with the version of what it holds
EVALS_PER_VARIABLE = 50
PATIENCE = 20  # the later trials that may finish before a running one is taken to have died

Distributions = dict[str, BaseDistribution]


def as_variable(given: Any) -> tuple[Variable, Callable[[Any], Any]]:
    """A distribution as a variable, and the way from that variable's value to the parameter's."""
    if isinstance(given, CategoricalDistribution):
        return Choice(given.choices), lambda choice: choice
    low, high, step = given.low, given.high, given.step
    if step is None:
        return Real(low, high, given.log), float
    if isinstance(given, IntDistribution) and given.log:
        return Real(low - 0.5, high + 0.5, log=True), lambda x: min(max(round(x), low), high)
    return Integer(0, round((high - low) / step)), lambda steps: min(low + steps * step, high)


def limits_of(trial: FrozenTrial) -> list[float]:
    return list(getattr(trial, "constraints", {}).values())  # Optuna 4 has none


class Replay:
    """A run that follows a study's trials. When its budget ends, it starts on a doubled one."""

    def __init__(self, variables: dict[str, Variable], constrained: bool, **settings: Any) -> None:
        self.variables, self.constrained, self.settings = variables, constrained, settings
        self.optimizer, self.told = Optimizer(variables, **settings), 0

    def score(self, trials: list[FrozenTrial]) -> Any:
        """What the first of a point's trials to finish came to; None if none has."""
        finished = [trial for trial in trials if trial.state.is_finished()]
        if not finished:
            return None
        first = min(finished, key=lambda trial: (trial.datetime_complete, trial.number))
        if first.state != TrialState.COMPLETE:
            return math.nan
        assert first.value is not None
        worst = max(limits_of(first), default=0.0)
        return Outcome(first.value, [worst]) if self.constrained else first.value

    def waiting(self, trials: Mapping[int, list[FrozenTrial]]) -> dict[int, Any]:
        """The points that the method needs scores for, by number, given each number's trials."""
        while True:
            points = dict(enumerate(self.optimizer.ask(), self.told))
            scores = {number: self.score(trials[number]) for number in points}
            if any(score is None for score in scores.values()):
                return {number: points[number] for number in points if scores[number] is None}
            self.optimizer.tell(list(scores.values()))
            self.told += len(points)
            if self.optimizer.done:
                self.settings["seed"] += 1
                self.settings["max_evals"] *= 2
                best = self.optimizer.result.x
                self.optimizer = Optimizer(self.variables, x0=best, **self.settings)


class ForageSampler(BaseSampler):
    """Chooses a single-objective study's parameters by one of pyforage's methods.

    The method searches the parameters that every complete trial has; others are drawn at random.
    A failed or pruned trial ranks below every complete one.

    Args:
        method: As for `minimize`.
        options: The method's options, by name.
        max_evals: The trials that the method plans for. The default is 50 a parameter.
        seed: The same seed gives the same trials, if they run one at a time. Samplers on one
            study all follow the seed of the first.
    """

    def __init__(
        self,
        *,
        method: str | Method = DEFAULT,
        options: Mapping[str, Any] | None = None,
        max_evals: int | None = None,
        seed: int | None = None,
    ) -> None:
        self._method, self._seed = as_method(method, options), read_seed(seed)
        self._max_evals = None if max_evals is None else whole_number("max_evals", max_evals, 1)
        self._random = RandomSampler(self._seed % 2**32)
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_replay": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._lock = threading.Lock()
        self._replay: tuple[object, Replay] | None = None

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        if len(study.directions) > 1:
            raise ValueError("ForageSampler takes one objective; for several use NSGAIISampler")
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: given for name, given in shared.items() if not given.single()}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: Any
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        kinds = {name: as_variable(given) for name, given in search_space.items()}
        with self._lock:
            point = self._claim(study, trial, search_space, {n: k[0] for n, k in kinds.items()})
        return {name: kinds[name][1](value) for name, value in point.items()}

    def _claim(
        self, study: Study, trial: FrozenTrial, space: Distributions, variables: dict[str, Variable]
    ) -> dict[str, Any]:
        trials = study.get_trials(deepcopy=False)
        constrained = any(limits_of(t) for t in trials if t.state == TrialState.COMPLETE)
        budget = self._max_evals or EVALS_PER_VARIABLE * len(space)
        run = hashlib.sha256(repr((space, constrained, self._method, budget)).encode()).hexdigest()
        tagged = [(t.system_attrs[TAG], t) for t in trials if TAG in t.system_attrs]
        seed = int(next((tag["seed"] for tag, _ in tagged), self._seed))
        claims = collections.defaultdict(list)
        for tag, claimant in tagged:
            if (tag["run"], tag["seed"]) == (run, str(seed)):
                claims[tag["point"]].append(claimant)

        identity = (study.study_name, trials[0].datetime_start, run, seed)
        if self._replay is None or self._replay[0] != identity:
            upward = study.direction == StudyDirection.MAXIMIZE
            settings = {"method": self._method, "max_evals": budget, "maximize": upward}
            self._replay = identity, Replay(variables, constrained, seed=seed, **settings)
        replay = self._replay[1]

        finished = [t.number for t in trials if t.state.is_finished()]
        abandoned = finished[-PATIENCE] if len(finished) >= PATIENCE else 0
        for number, point in replay.waiting(claims).items():
            if all(claimant.number < abandoned for claimant in claims[number]):
                tag = {"run": run, "seed": str(seed), "point": number}
                study._storage.set_trial_system_attr(trial._trial_id, TAG, tag)
                return dict(point)
        # Every point is taken. Rather than wait, try the best with one parameter drawn afresh.
        best = replay.optimizer.result
        redrawn = np.random.default_rng([seed, trial.number]).choice(list(variables))
        return {name: x for name, x in best.x.items() if best.nfev and name != redrawn}
