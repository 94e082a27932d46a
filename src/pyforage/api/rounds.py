"""A run that is asked and told in rounds, perhaps by several processes in turn."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Score
from pyforage.files.text import FilePath
from pyforage.loop.loop import ALL, Loop
from pyforage.loop.request import Request
from pyforage.loop.resuming import open_loop
from pyforage.memory.archive import Trial
from pyforage.memory.journal import Journal
from pyforage.memory.matching import Told, match
from pyforage.objectives.conditions import constrained


def catch_up(loop: Loop) -> None:
    """Go on until there is a point to give or nothing more to do, so that `done` is right."""
    if loop.method.adaptive and not loop.guarded:
        return
    while not loop.done and (loop.replay or not loop.archive.open):
        drawn = loop.draw(1 if loop.method.adaptive else ALL, fill=False)
        loop.settle(whole=True)
        if not drawn:
            return


class Rounds:
    """A loop that holds its journal only during a call, and follows what others write to it."""

    def __init__(self, request: Request, journal: FilePath | None) -> None:
        self.request = request
        self.journal = None if journal is None else Journal(journal)
        with self.journal.held() if self.journal else contextlib.nullcontext():
            self.open()
        self.request = dataclasses.replace(request, seed=self.loop.setting.seed, known=())

    def open(self) -> None:
        self.loop = open_loop(self.request, self.journal)
        catch_up(self.loop)
        self.told = Told(self.request.objective.space.dim)
        self.told.add(point for point, _ in self.request.known)
        if self.journal:
            self.told.add(self.journal.take_points())
            self.journal.note_names(self.request.objective.labels, self.loop.objectives)
            self.journal.mark({})

    @contextlib.contextmanager
    def current(self) -> Iterator[Loop]:
        if self.journal is None:
            yield self.loop
            return
        with self.journal.held():
            if not self.journal.is_as_left():
                self.open()
            try:
                yield self.loop
            except (OSError, KeyboardInterrupt):
                self.journal.stamp = None  # so that the next call starts from what the file holds
                raise

    def latest(self) -> Loop:
        """For reading, which goes on working when the journal is gone."""
        if self.journal and self.journal.file.exists() and not self.journal.is_as_left():
            with self.journal.held():
                self.open()
        return self.loop

    def ask(self, most: int | None) -> list[Trial]:
        with self.current() as loop:
            if most is None and loop.archive.pending:
                return list(loop.archive.pending.values())
            trials = [] if loop.done else loop.ask(ALL if most is None else most, most is not None)
            while most is None and not (trials or loop.done):
                loop.settle(whole=True)
                trials = loop.ask()
            if self.journal and (trials or self.journal.unwritten):
                self.journal.mark({trial.number: trial.point for trial in trials})
            return trials

    def identify(self, points: Any) -> list[int | Vector]:
        """For each point, the number of the pending one that it is, or else itself."""
        loop = self.loop
        pending = {number: trial.point for number, trial in loop.archive.pending.items()}
        told = None if loop.setting.noisy else self.told
        return match(points, pending, told, loop.objective.space, loop.setting.start)

    def tell(self, told: Sequence[tuple[int | Vector, Score]]) -> None:
        """For use within `current`."""
        loop, objective = self.loop, self.loop.objective
        points = [loop.archive.pending[w].point if isinstance(w, int) else w for w, _ in told]
        if objective.conditions:
            told = [
                (which, constrained(score, point, objective.conditions, objective.space))
                for (which, score), point in zip(told, points, strict=True)
            ]
        loop.record(
            [(which, score) for which, score in told if isinstance(which, int)],
            [(which, score) for which, score in told if not isinstance(which, int)],
        )
        loop.settle(whole=True)
        self.told.add(points)
        catch_up(loop)
        if self.journal:
            self.journal.mark({})
