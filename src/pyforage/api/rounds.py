"""A run that is asked and told in rounds, perhaps by several processes in turn."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pyforage.api.held_variables import ask_sharing, holding, read_shared
from pyforage.api.told_points import Completion, Value, asked_as, completions, whole_score
from pyforage.compiler.arrays import Matrix, Vector
from pyforage.files.text import FilePath
from pyforage.loop.known_points import made_by_hand
from pyforage.loop.loop import Loop
from pyforage.loop.opening import open_loop
from pyforage.loop.request import Known, Request
from pyforage.loop.settings import ALL
from pyforage.objectives.objective import Scored
from pyforage.record.comparing import cells_named
from pyforage.record.corrections import moves, remeasurements
from pyforage.record.journal_file import JournalFile
from pyforage.record.journal_reading import load
from pyforage.record.journal_record import JournalRecord
from pyforage.record.matching import match, may_round_to
from pyforage.record.measured import Measured
from pyforage.record.measurements import FAILURE
from pyforage.record.rows import CANCELLED, PARTIAL, PENDING, Change
from pyforage.record.scores import Evaluation, Told, in_full


def catch_up(loop: Loop) -> None:
    """Go on until there is a point to give or nothing more to do, so that `done` is right."""
    early = loop.whole_batches
    ahead = early or (loop.guarded and not loop.setting.rules.restricts)
    while not loop.done and (loop.replay or (ahead and not loop.table.unsettled)):
        proposed = loop.propose(ALL if early else 1, fill=False)
        loop.settle(whole=True)
        if not proposed:
            break
    if loop.replay is not None:
        loop.replay.finish(counted=True)


class Rounds:
    """Rounds hold their journal only during a call, and follow what others write to it."""

    def __init__(self, request: Request, journal: FilePath | None) -> None:
        self.request = request
        self.journal = None if journal is None else JournalFile(journal)
        with self.journal.held() if self.journal else contextlib.nullcontext():
            self.open()
        settings = dataclasses.replace(request.settings, seed=self.loop.setting.seed)
        self.request = dataclasses.replace(request, settings=settings, known=Known())

    def open(self) -> None:
        try:
            self.loop = open_loop(self.request, self.journal)
            catch_up(self.loop)
        except BaseException:
            if self.journal:  # it has been read, but the loop has not followed it
                self.journal.stamp = None
            raise

    @contextlib.contextmanager
    def current(self) -> Iterator[Loop]:
        if self.journal is None:
            yield self.loop
            return
        with self.journal.held():
            if not self.journal.is_as_left() or self.journal.only_read:
                self.open()
            try:
                yield self.loop
            except (OSError, KeyboardInterrupt):
                self.journal.stamp = None  # so that the next call starts from what the file holds
                raise

    def latest(self) -> Loop:
        """Give the loop for reading, which goes on working when the journal is gone."""
        if self.journal and self.journal.file.exists() and not self.journal.is_as_left():
            with self.journal.held_to_read():
                self.open()
        return self.loop

    def ask(
        self,
        most: int | None,
        fixed: Any = None,
        shared: Any = None,
        deliver: Callable[[list[Evaluation]], object] = len,
    ) -> list[Evaluation]:
        """Give out points. If they cannot be delivered, the journal does not learn of them."""
        axes = read_shared(self.loop.objective.space, shared)
        with self.current() as loop, holding(loop, fixed, axes, most):
            if most is None and loop.table.pending:
                deliver(given := list(loop.table.pending.values()))
                return given
            given = [] if loop.done else ask_sharing(loop, axes, most)
            while most is None and not (given or loop.done):
                loop.settle(whole=True)
                given = loop.ask()
            deliver(given)
            if self.journal and given:
                self.journal.note_latest(nit=loop.nit)
                loop.save(given=given)
            return given

    def identify(self, points: Matrix) -> list[int | Vector]:
        """Give for each point the number of the pending one that it is, or else itself."""
        loop = self.loop
        pending = {number: each.point for number, each in loop.table.pending.items()}
        told = None if loop.setting.noisy else lambda: loop.table.columns().points
        space, box = loop.objective.space, loop.setting.start
        return match(self.as_corrected(points), pending, told, space, box)

    def as_corrected(self, points: Matrix) -> Matrix:
        """Replace each point that was asked for, and has been corrected while it is pending."""
        loop, points = self.loop, points.copy()
        space, box, pending = loop.objective.space, loop.setting.start, loop.table.pending
        today = np.array([each.point for each in pending.values()])
        for number in pending.keys() & loop.former_points.keys():
            for k, point in enumerate(points):
                was = may_round_to(point, loop.former_points[number], space, box).any()
                if was and not may_round_to(point, today, space, box).any():
                    points[k] = pending[number].point
                    break
        return points

    def tell_at(self, points: Matrix, values: Sequence[Value]) -> list[int | Vector]:
        """Take values with their points, within `current`, and give them as `identify` does."""
        loop, by_name = self.loop, any(isinstance(value, Measured) for value in values)
        partial = self.partial_rows() if by_name else {}
        completed = dict(completions(loop, points, values, partial))
        rest = [k for k in range(len(points)) if k not in completed]
        found, made = self.identify(points[rest]), dict[int, Vector]()
        for k, point in enumerate(found):
            taken = {each for each in found if isinstance(each, int)}
            if not isinstance(point, int) and (number := asked_as(point, loop, taken)) is not None:
                found[k], made[number] = number, point
        told = [(which, values[k]) for which, k in zip(found, rest, strict=True)]
        if self.journal and (made or completed):
            scored, known = self.scored(told, made)
            loop.form_after([*(score for _, score in scored), *(row.score for row in known)])
            self.journal.write(changes=self.changes_for(made, list(completed.values())))
            self.open()
            self.tell(told)
            return found
        self.tell(told, made, list(completed.values()))
        return found

    def partial_rows(self) -> dict[int, Told]:
        """Give the rows that wait for a measurement: by id or, without a journal, by key."""
        table = self.loop.table
        columns = table.columns()
        keys = [key for key, score in table.details.items() if score.partial]
        if self.journal and keys:
            rows = JournalRecord(load(self.journal.file)).by_id.values()
            return {row.id: Told(row.point, row.score) for row in rows if row.status == PARTIAL}
        points = columns.points[np.searchsorted(columns.keys, keys)]
        return {k: Told(x, table.details[k]) for k, x in zip(keys, points, strict=True)}

    def changes_for(
        self, made: Mapping[int, Vector], completed: Sequence[Completion]
    ) -> list[Change]:
        assert self.journal is not None
        record, changes = JournalRecord(load(self.journal.file)), []
        for number, point in made.items():
            changes += moves(record.by_id[self.journal.ids.of(number)], point, record.space)
        for row_id, names, score in completed:
            cells = cells_named(score, names, record.formulation)
            reason = in_full(score).reason
            changes += remeasurements(
                record.by_id[row_id], cells | {FAILURE: reason} if reason else cells
            )
        return changes

    def scored(
        self, told: Sequence[tuple[int | Vector, Value]], made: Mapping[int, Vector]
    ) -> tuple[list[Scored], list[Told]]:
        """Give the scores of the pending points, by number, and those of the others."""
        loop, scored, known = self.loop, [], []
        for which, value in told:
            if isinstance(which, int):
                point = made.get(which, loop.table.pending[which].point)
                scored.append((which, whole_score(value, loop, point)))
            else:
                known.append(Told(which, whole_score(value, loop, which)))
        return scored, known and made_by_hand(loop, known)

    def tell(
        self,
        told: Sequence[tuple[int | Vector, Value]],
        made: Mapping[int, Vector] | None = None,
        completed: Sequence[Completion] = (),
    ) -> None:
        """Take the values of pending points, by number, and of others, within `current`.

        A run without a journal is also given the points as they were `made`, and its completions.
        """
        loop, made = self.loop, made or {}
        evaluations = {number: loop.table.pending[number] for number in made}
        loop.record(*self.scored(told, made))
        for number, evaluation in evaluations.items():  # the index keeps the point as it was asked
            evaluation.point = made[number]
        for key, _, score in completed:
            loop.take_form(loop.form_after([score]))
            loop.table.complete(key, score)
        loop.settle(whole=True)
        catch_up(loop)

    def cancel(self, numbers: Sequence[int]) -> None:
        """Give up these pending points, within `current`."""
        if self.journal is None:
            self.loop.cancel(numbers)
            catch_up(self.loop)
        elif numbers:
            ids = map(self.journal.ids.of, numbers)
            self.journal.write(
                changes=[Change(k, "status", "status", PENDING, CANCELLED) for k in ids]
            )
            self.open()
