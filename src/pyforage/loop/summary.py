"""A run's state, as the answer and the course that its result is made of."""

from pyforage.answers.answer import Answer
from pyforage.answers.front import Front
from pyforage.answers.result import Result, Stop
from pyforage.answers.summary import Course, summary
from pyforage.engine.proposer import Findings
from pyforage.engine.table_record import TableRecord
from pyforage.loop.loop import Loop

GROWTH = 1.3  # of the evaluations, after which a noisy run's callback gets a new fit


def answer_of(loop: Loop, findings: Findings | None = None) -> Answer:
    findings = findings or loop.proposer.conclude()  # which may accept a point, and so comes first
    record = TableRecord(loop.table)
    return Answer(record, findings, loop.method.adaptive, loop.ledger.reached, loop.revised)


def course_of(loop: Loop, stop: Stop = Stop.RUNNING) -> Course:
    """`stop` is overruled if the run has come to an end of its own."""
    return Course(
        stop=loop.stop if loop.done else stop,
        seed=loop.setting.seed,
        method=loop.proposer.method,
        nit=loop.nit,
        nfev=loop.ledger.nfev + loop.table.cheap.nfev,
        nfail=loop.nfail + loop.table.cheap.nfail,
        nreused=loop.table.nreused,
        history=loop.ledger.history(loop.setting.sign),
        asked=loop.method,
        npartial=loop.table.partial,
        last_failure=loop.last_failure,
        journalled=loop.journal is not None,
        any_point=loop.setting.any_point,
    )


class Interim:
    """The interim results of a run are what its callback gets.

    Under noise a surrogate's fit costs as much as many steps of the search, so one serves for a
    while. The count of evaluations decides how long, so that a seed repeats what the callback sees.
    """

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self.fitted: Answer | None = None

    def summary(self) -> Result | Front:
        loop, fitted = self.loop, self.fitted
        if fitted and loop.table.settled < GROWTH * fitted.record.count and not loop.done:
            answer = answer_of(loop, fitted.findings)
            answer.take_over(fitted)
        else:
            answer = answer_of(loop)
            self.fitted = answer if loop.formulation.noisy else None
        return summary(answer, course_of(loop), interim=True)
