"""What a journal holds, in memory: its runs, its rows and the changes to them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from pyforage.compiler.arrays import Vector
from pyforage.record.scores import FullScore, Score, has_value, key_of

if TYPE_CHECKING:
    from pyforage.record.stored_problem import StoredProblem

KNOWN_NUMBER = -1  # of an evaluation that no run paid for; the file counts from 1, so there it is 0
PENDING, DONE, PARTIAL, FAILED = "pending", "done", "partial", "failed"
EXCLUDED, CANCELLED = WITHDRAWN = "excluded", "cancelled"
OWN_COLUMNS, AS_MADE = "columns", "as made"  # keys of a row's annotations
NOTE = "note"  # the kind of a cell in one of the user's own columns


class StoredRun(NamedTuple):
    id: int
    seed: int
    method: str
    options: dict[str, Any]
    plan: int  # the budget that it began with
    settings: dict[str, Any]  # "maximize", "noisy", a digest of "x0" and the "format"
    latest: Mapping[str, Any] = MappingProxyType({})  # its last call's budget, target and so on

    @property
    def has_own_ids(self) -> bool:
        """Whether it began in a format before 4, whose sheets counted each run's ids from 1."""
        return not self.settings.get("format")

    def paid_for(self, row: "JournalRow") -> bool:
        return row.run == self.id and row.number != KNOWN_NUMBER


class JournalRow(NamedTuple):
    """A row is one experiment or evaluation, from when its point is proposed."""

    run: int
    number: int  # in its run, from 0
    finished: float
    point: Vector
    score: Score  # NaN while it is pending
    solver: str = ""  # none before format 3
    subrun: int = 0
    pending: bool = False
    given: bool = False  # while pending: to a caller, who is to tell its score
    id: int = 0
    problem: int = 1  # the number of the stored problem that it was written under
    seconds: float | None = None
    annotations: Mapping[str, Any] | None = None
    # The rest follows from the journal's other tables.
    withdrawn: str = ""  # "excluded" or "cancelled"
    remark: str = ""
    earlier: tuple[tuple[Vector, Score], ...] = ()  # what it held before each of its changes
    corrected: bool = False  # it differs from what was first stored
    point_change: int = 0  # the id of the change that gave it its point, if that is not the first
    allowed: bool | None = None  # by the rules that are functions, if they have been asked

    @property
    def notes(self) -> Mapping[str, Any]:
        """The cells of the user's own columns."""
        return (self.annotations or {}).get(OWN_COLUMNS, {})  # type: ignore[no-any-return]

    @property
    def as_made(self) -> bool:
        """Whether its point is what was really made, which may miss the problem by a little."""
        moved = bool(self.earlier) and key_of(self.earlier[0][0]) != key_of(self.point)
        return moved or AS_MADE in (self.annotations or ())

    @property
    def natural_status(self) -> str:
        """The status that it has unless it is withdrawn."""
        if self.pending:
            return PENDING
        if isinstance(self.score, FullScore):
            if self.score.partial:
                return PARTIAL
            if not self.score.violation(0.0) < math.inf:
                return FAILED
        return DONE if has_value(self.score) else FAILED

    @property
    def status(self) -> str:
        return self.withdrawn or self.natural_status


class Change(NamedTuple):
    """A change replaces one cell of one row."""

    row: int  # its id
    kind: str  # such as "variable", "objective", "bound" or "status"
    name: str
    before: Any
    after: Any
    numbers: Any = None  # of a variable's column, before and after
    remark: str = ""
    time: float = 0.0  # which the changes of one edit share
    problem: int = 0
    id: int = 0

    @property
    def matters(self) -> bool:
        """Whether it may change a search or an answer."""
        return self.kind not in ("remark", NOTE)


class Computed(NamedTuple):
    """The problem's Python functions said this of a row, after the row was stored."""

    point_change: int  # as the row had it then
    inequalities: tuple[float, ...] | None  # None if the row's own still hold
    equalities: tuple[float, ...] | None
    allowed: bool | None


@dataclass
class Contents:
    problems: list["StoredProblem"] = field(default_factory=list)  # the last is today's
    runs: list[StoredRun] = field(default_factory=list)
    rows: list[JournalRow] = field(default_factory=list)  # as they finished, and then the pending
    changes: list[Change] = field(default_factory=list)
    computed: dict[int, Computed] = field(default_factory=dict)  # by id
    checkpoints: dict[int, str] = field(default_factory=dict)  # by run
    conclusions: dict[int, dict[str, Any]] = field(default_factory=dict)  # by run, if they hold
    version: int = 0  # of the file's format

    @property
    def current_run(self) -> StoredRun | None:
        """The run that was last opened, whose direction and noise the answers follow."""
        wanted = self.problems[-1].run if self.problems else None
        return max(self.runs, key=lambda run: (run.id == wanted, run.id), default=None)

    @property
    def revised(self) -> bool:
        """Whether the problem has changed, or any row has in more than its remarks."""
        return len(self.problems) > 1 or any(each.matters for each in self.changes)

    def forget_search(self) -> None:
        """Drop what a search had made of the rows, as the file does when they change."""
        self.checkpoints, self.conclusions = {}, {}
        self.rows = [row for row in self.rows if row.given or not row.pending]
