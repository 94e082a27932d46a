"""Feeders: each `feed` takes a search a short way forward and returns to the caller."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from pyforage.compiler import jit
from pyforage.engine.driver import Driver
from pyforage.engine.scores import Failure, Score
from pyforage.engine.search import Search
from pyforage.objectives.objective import Evaluator, Objective, Scored
from pyforage.objectives.returns import read_score

Drive = Callable[[Driver, int, int], None]

SLICE_SECONDS = 0.02  # how long compiled code runs between looks at Ctrl-C, clock and progress
LONGEST_SLICE = 4096  # evaluations, in case the objective suddenly becomes slow


class Feeder(Protocol):
    def feed(self, deadline: float) -> None:
        """Score some points; start none once `jit.clock` has passed the deadline."""


class PythonFeeder:
    """Scores the pending batch through an evaluator.

    A run ends at the first evaluation, in the order proposed, that reaches the target. So its
    result is the same however many were under way at once. Only a vectorized call, whose values
    all arrive together, counts whole.
    """

    def __init__(
        self, search: Search[Any], evaluator: Evaluator, *, vectorized: bool, patience: int = 0
    ) -> None:
        """With `patience`, the run is given up if that many evaluations fail before one works."""
        self.search, self.evaluator, self.patience = search, evaluator, patience
        self.watch_target = search.ledger.target > -math.inf and not vectorized

    def feed(self, deadline: float) -> None:
        search = self.search
        first = search.run.nfev
        tasks = list(enumerate(search.pending(), first))
        overdue = (lambda: jit.clock() >= deadline) if deadline < math.inf else None
        scores: dict[int, Score] = {}
        try:
            results = self.evaluator.scores(tasks, overdue)
            if self.watch_target or first < self.patience:
                self.collect_until_decided(results, scores, first)
            else:
                scores.update(results)
        except KeyboardInterrupt:
            search.score_last({number - first: score for number, score in scores.items()})
            raise
        except RuntimeError as error:
            if str(error) == "generator raised StopIteration" and error.__cause__:
                raise error.__cause__ from None  # the objective's own
            raise
        if len(scores) == len(tasks) and not search.hopeless:
            search.score([scores[number] for number, _ in tasks])
        else:
            search.score_last({number - first: score for number, score in scores.items()})

    def collect_until_decided(
        self, results: Iterator[Scored], scores: dict[int, Score], first: int
    ) -> None:
        search, checked = self.search, first
        all_failed = search.ledger.nfail == first
        for number, score in results:
            scores[number] = score
            while checked in scores:
                score, checked = scores[checked], checked + 1
                all_failed &= isinstance(score, Failure)
                search.hopeless = all_failed and checked == self.patience
                if search.hopeless or (self.watch_target and search.reaches_target(score)):
                    for later in [number for number in scores if number >= checked]:
                        del scores[later]
                    return


class CompiledFeeder:
    """Lets the driver call the objective itself, in slices of about equal time."""

    def __init__(
        self, search: Search[Any], objective: Objective, drive: Drive, *, by_cycle: bool
    ) -> None:
        self.search, self.objective, self.drive, self.by_cycle = search, objective, drive, by_cycle
        self.slice = 1
        self.successor: Feeder | None = None

    def feed(self, deadline: float) -> None:
        if self.successor:
            self.successor.feed(deadline)
            return
        search, driver = self.search, self.search.driver
        began, before = time.perf_counter(), search.run.nfev
        try:
            self.drive(driver, self.slice, driver.cycles + 1 if self.by_cycle else 2**62)
        except HasConstraints as found:
            search.score([found.score])
            self.successor = PythonFeeder(search, self.objective, vectorized=False)
        except Exception as error:
            if driver.next == driver.last:  # then it was the method's, not the objective's
                raise
            search.score([self.objective.failure(error)])
        pace = (search.run.nfev - before) / max(time.perf_counter() - began, 1e-9)
        self.slice = max(1, min(int(pace * SLICE_SECONDS), 4 * self.slice, LONGEST_SLICE))
        search.start_when_ready()


class HasConstraints(Exception):
    """A Python function that the driver called gave an `Outcome`, which the driver cannot take."""

    def __init__(self, score: Score) -> None:
        self.score = score


def read_value(returned: Any) -> float:
    score = read_score(returned)
    if not isinstance(score, float):
        raise HasConstraints(score)
    return score
