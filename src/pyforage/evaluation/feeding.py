"""Feeders: each `feed` takes a search a short way forward and returns to the caller."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from pyforage.engine import jit
from pyforage.engine.driver import Driver
from pyforage.engine.scores import Failure, Score
from pyforage.engine.search import Search
from pyforage.evaluation.objective import Evaluator, Scored, describe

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
    """Lets the driver call a compiled objective itself, in slices of about equal time."""

    def __init__(
        self,
        search: Search[Any],
        drive: Callable[[Driver, int, int], None],
        *,
        by_cycle: bool,
        skip_errors: bool,
    ) -> None:
        self.search, self.drive = search, drive
        self.by_cycle, self.skip_errors = by_cycle, skip_errors
        self.slice = 1

    def feed(self, deadline: float) -> None:
        search, driver = self.search, self.search.driver
        began, before = time.perf_counter(), search.run.nfev
        try:
            self.drive(driver, self.slice, driver.cycles + 1 if self.by_cycle else 2**62)
        except Exception as error:
            if not self.skip_errors or driver.next == driver.last:  # or it was not the objective's
                raise
            search.score([Failure(describe(error))])
        pace = (search.run.nfev - before) / max(time.perf_counter() - began, 1e-9)
        self.slice = max(1, min(int(pace * SLICE_SECONDS), 4 * self.slice, LONGEST_SLICE))
        search.start_when_ready()
