"""The loop's fast lane: the driver calls the objective itself, and keeps the ledger.

It is for a run in one process, without a journal. A score that the driver cannot take as it is,
such as the first with constraints or a failure with a reason, goes through the loop.
"""

import dataclasses
import functools
import time
from collections.abc import Callable, Sequence
from typing import Any

from pyforage.compiler import jit
from pyforage.compiler.arrays import Vector
from pyforage.compiler.callout import Callout
from pyforage.engine.driver import Driver, drive, leave_constraint_values
from pyforage.engine.search import RECALL, Search, turns_of_one
from pyforage.loop.loop import Loop
from pyforage.objectives.objective import Drive
from pyforage.problems.problem import BuiltIn
from pyforage.record.scores import FullScore, Score, key_of

SLICE_SECONDS = 0.02  # how long compiled code runs between looks at Ctrl-C, clock and progress
LONGEST_SLICE = 4096  # evaluations, in case the objective suddenly becomes slow
LONGEST_STEADY_SLICE = 2**20  # for a published method on a built-in problem, whose pace is even


class ForTheLoop(Exception):
    """Leaves the driver, with the scores of its next points. There are none if time is up."""

    def __init__(self, scores: Sequence[Score] = ()) -> None:
        self.scores = scores


def may_use_fast_lane(loop: Loop) -> bool:
    objective = loop.objective
    watched = loop.journal or loop.setting.noisy or loop.guarded or objective.failure_limit
    counts_whole = objective.vectorized and (loop.settings.target is not None or loop.patience)
    looks_up = loop.table.index and not loop.method.adaptive  # the driver of `auto` does so itself
    detailed = loop.form.residuals or loop.form.outputs
    if watched or counts_whole or looks_up or detailed:
        return False
    return jit.pays(evaluations_to_come(loop) * turns_of_one(objective.space.dim))


def evaluations_to_come(loop: Loop) -> float:
    """Guess how long a run will go on. One that may end early is taken to be halfway.

    A built-in problem loads the compiler anyway, so there is nothing to gain by waiting.
    """
    made, left = loop.ledger.nfev, loop.ledger.budget - loop.ledger.nfev
    if isinstance(loop.objective, BuiltIn):
        return left
    if loop.settings.target is not None or loop.patience:
        left = min(left, made)
    return min(left, loop.setting.decoder.size) if loop.method.adaptive else left


class FastLane:
    def __init__(self, loop: Loop, overdue: Callable[[], bool] | None) -> None:
        self.loop, self.objective, self.ledger = loop, loop.objective, loop.ledger
        self.overdue, self.length = overdue, 1
        steady = isinstance(self.objective, BuiltIn) and not loop.method.adaptive
        self.longest = LONGEST_STEADY_SLICE if steady else LONGEST_SLICE
        self.hooked: tuple[Driver, tuple[int, int]] | None = None
        self.answers: dict[int, Score] = {}  # of a vectorized call, by row

    def run_slice(self, search: Search[Any], cycles: int) -> None:
        """Drive a search for a short time, and at most this many cycles."""
        loop, ledger, driver = self.loop, self.ledger, search.driver
        if self.hooked != (driver, loop.setting.shape):
            self.drive = self.hook(driver)
            self.hooked = driver, loop.setting.shape
            if search.shape != loop.setting.shape:  # which the method has to hear of first
                return
        began, before = time.perf_counter(), search.run.nfev
        count = min(self.length, ledger.budget - ledger.nfev)
        if loop.patience:
            count = min(count, loop.patience.due - ledger.nfev)
        # A vectorized call may go on to the end of its batch.
        loop.table.prepare_fast_lane(count + len(driver.points) * self.objective.vectorized)
        first, clock = ledger.nfev, jit.clock()
        try:
            try:
                self.drive(driver, count, driver.cycles + cycles)
            finally:
                loop.follow_fast_lane()
                loop.table.share_seconds(first, jit.clock() - clock)
        except ForTheLoop as left:
            self.pass_to_loop(left.scores, jit.clock() - clock, ledger.nfev - first)
        except Exception as error:
            if search.between_batches:  # then it was the method's, not the objective's
                raise
            score, point = self.objective.failure(error), driver.points[driver.next]
            scores = [self.objective.with_constraints(score, point)]
            self.pass_to_loop(scores, jit.clock() - clock, ledger.nfev - first)
        if not search.between_batches:  # or else it was cut short, and says little of the pace
            pace = (search.run.nfev - before) / max(time.perf_counter() - began, 1e-9)
            self.length = max(1, min(int(pace * SLICE_SECONDS), 4 * self.length, self.longest))

    def pass_to_loop(self, scores: Sequence[Score], seconds: float, others: int) -> None:
        """Hand over the scores that ended a slice, which took these seconds with so many others."""
        given = self.loop.ask(len(scores))
        for each in given:
            each.seconds = seconds / (others + len(scores))
        numbers = [each.number for each in given]
        self.loop.record(list(zip(numbers, scores, strict=True)))
        self.loop.settle(whole=False)

    def hook(self, driver: Driver) -> Drive:
        loop, objective = self.loop, self.objective
        shape = objective.compiled_shape()
        fits = shape is not None and not (loop.form.certain and loop.form.shape != shape)
        if shape is not None and fits and (compiled := objective.connect(driver)):
            if loop.setting.shape != shape:
                loop.take_form(dataclasses.replace(loop.form, shape=shape))
            return compiled

        function, reader = self.evaluate, float  # type: tuple[Any, Any]
        if objective.vectorized:
            function = self.look_up
        elif shape == loop.setting.shape == (0, 0) and not (objective.args or self.overdue):
            function, reader = objective.bare(), lambda given: self.take(objective.read(given))
        self.driver = driver
        driver.objective = Callout(function, reader, objective.space.dim).value
        if loop.setting.shape != (0, 0):
            driver.constrain = leave_constraint_values
        run = jit.entry(drive, driver, 0, 0)
        return functools.partial(self.by_batches, run) if objective.vectorized else run

    def is_plain(self, score: Score) -> bool:
        form = self.loop.form
        if isinstance(score, FullScore):
            return form.is_of(score) and not (score.reason or score.outputs)
        return form.shape == (0, 0)

    def take(self, score: Score) -> float:
        """The value of the driver's next point, whose constraint values are put in place."""
        if not self.is_plain(score):
            raise ForTheLoop([score])
        if not isinstance(score, FullScore):
            return score
        self.driver.run.constraint_values[self.driver.next] = score.constraint_values
        return score.value

    def evaluate(self, point: Vector) -> float:
        """A Python function's pace can change within a slice, so the clock is read each time."""
        if self.overdue and self.overdue():
            raise ForTheLoop
        return self.take(self.objective.score(self.ledger.nfev, point))

    def look_up(self, point: Vector) -> float:
        score = self.answers[self.driver.next]
        return score if type(score) is float else self.take(score)

    def by_batches(self, run: Drive, driver: Driver, evaluations: int, cycles: int) -> None:
        """Make one call for each batch, without the points that `auto` has had already."""
        ledger = self.ledger
        end = ledger.nfev + evaluations
        while ledger.nfev < end and driver.next < driver.last and driver.cycles < cycles:
            if self.overdue and self.overdue():
                return
            first = driver.next
            last = min(driver.last, first + ledger.budget - ledger.nfev)
            rows: Sequence[int] = range(first, last)
            points, twins = driver.points[first:last], {}
            if driver.looks_up:
                firsts: dict[bytes, int] = {}
                for row, point in enumerate(points, first):
                    if not RECALL(driver, row):
                        twins[row] = firsts.setdefault(key_of(point), row)
                rows = list(firsts.values())
                points = driver.points[rows]
            scores = self.objective.score_all(points)
            plain = self.loop.form.shape == (0, 0) and FullScore not in map(type, scores)
            if not (plain or all(map(self.is_plain, scores))):
                raise ForTheLoop(scores)
            self.answers = dict(zip(rows, scores, strict=True))
            self.answers |= {row: self.answers[twin] for row, twin in twins.items()}
            run(driver, last - first, cycles)
