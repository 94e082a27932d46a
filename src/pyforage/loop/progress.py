"""A run's progress: a bar on a terminal or in a notebook, and plain lines anywhere else."""

import collections
import contextlib
import datetime
import html
import math
import sys
import time
from collections.abc import Callable, Iterator

from pyforage.engine.cheap import SLACK
from pyforage.loop.loop import Loop

REFRESH_SECONDS = 0.1
FIRST_LINE_SECONDS, LONGEST_PAUSE_SECONDS = 5.0, 300.0  # each pause between lines is twice the last
SPAN, SPAN_SECONDS = 0.2, 1.0  # the least to take a pace over: of the time so far, and in all
SPANS, STEADY = 3, 1.5  # a pace is steady if so many spans in a row agree within this factor
# Within the opening, no forecast is given that exceeds so many times the time so far.
OPENING_SECONDS, FARTHEST = 60.0, 10
LONGEST_SECONDS = 1e9  # of the time that is said to be left
UNASKED = "unasked"  # the command line's `progress`, with which a brief run leaves a log empty


def notebook_bar(label: str, total: int) -> Callable[[int, str], None]:
    """Draw a bar in plain HTML, which needs no widgets and stays in the saved notebook."""
    display, name = sys.modules["IPython.display"].display, html.escape(label)

    def bar(done: int, note: str) -> dict[str, str]:
        text = f"{done:,}/{total:,} {note}"
        markup = f'{name} <progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        return {"text/html": markup, "text/plain": f"{label} {text}"}

    shown = display(bar(0, ""), raw=True, display_id=True)
    return lambda done, note: shown.update(bar(done, note), raw=True)


@contextlib.contextmanager
def terminal_bar(label: str, total: int) -> Iterator[Callable[[int, str], None]]:
    """Draw a bar on standard error, and give a function that sets its count and a note."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, note="")
        yield lambda done, note: bar.update(task, completed=done, note=note)


def best_in_words(loop: Loop) -> str:
    ledger, words = loop.ledger, []
    if ledger.value < math.inf and not loop.setting.several:
        words.append(f"best {loop.setting.sign * ledger.value:.6g}")
    if 0 < ledger.violation < math.inf:
        words.append("(infeasible)")
    return " ".join(words)


def spent(loop: Loop) -> tuple[float, int]:
    """Give the evaluations so far and the budget, with cheap ones as their share of a real one."""
    cheap = loop.table.cheap
    return loop.ledger.nfev + cheap.settled_cost, loop.ledger.budget + cheap.charged


def duration(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(max(seconds, 0), LONGEST_SECONDS))))


class TimeLeft:
    """The time left is judged by the recent pace, and only while that is steady.

    A run that begins by compiling, or by fitting models, may then go a thousand times as fast.
    """

    def __init__(self, loop: Loop, max_time: float) -> None:
        self.loop, self.max_time, self.began = loop, max_time, time.monotonic()
        self.paces = collections.deque[float](maxlen=SPANS)  # seconds an evaluation, in each span
        self.span_began = self.made_before = 0.0

    def made(self) -> float:
        """Give the evaluations so far, less a journal's, which took no time."""
        table = self.loop.table
        return spent(self.loop)[0] - table.nreused + table.cheap.saved_on_reused

    def update(self) -> str:
        """Note how far the run has come, and give the time left in words, if it can be judged."""
        elapsed, made, paces = time.monotonic() - self.began, self.made(), self.paces
        seconds, count = elapsed - self.span_began, made - self.made_before
        if count > SLACK and seconds >= max(SPAN * elapsed, SPAN_SECONDS):
            paces.append(seconds / count)
            self.span_began, self.made_before = elapsed, made
        if len(paces) < SPANS or max(paces) > STEADY * min(paces):
            return ""
        done, budget = spent(self.loop)
        left = min(sum(paces) / SPANS * (budget - done), self.max_time - elapsed)
        if elapsed < OPENING_SECONDS and left > FARTHEST * elapsed:
            return ""
        return f"about {duration(left)} left"


class LogLines:
    """Log lines show progress where no bar can be redrawn, as in a batch job's output file."""

    def __init__(self, loop: Loop, left: TimeLeft, is_asked_for: bool) -> None:
        self.loop, self.left, self.wants_last_line = loop, left, is_asked_for
        self.began, self.pause = left.began, FIRST_LINE_SECONDS
        self.due = self.began + self.pause

    def update(self) -> None:
        now, timing = time.monotonic(), self.left.update()
        if now >= self.due and self.left.made() > SLACK:
            self.write(timing)
            self.pause = min(2 * self.pause, LONGEST_PAUSE_SECONDS)
            self.due, self.wants_last_line = now + self.pause, True

    def close(self) -> None:
        if self.wants_last_line:
            self.write(f"ended after {duration(time.monotonic() - self.began)}")

    def write(self, timing: str) -> None:
        loop, (done, budget) = self.loop, spent(self.loop)
        count = f"{loop.method.name}: {round(done, 1):.15g}/{budget} evaluations"
        failed = f"{loop.ledger.nfail + loop.table.cheap.nfail} failed"
        parts = filter(None, [count, best_in_words(loop), failed, timing])
        if sys.stderr is not None:
            with contextlib.suppress(OSError):  # a full disk or a closed pipe must not end the run
                print(", ".join(parts), file=sys.stderr, flush=True)


@contextlib.contextmanager
def following(loop: Loop, progress: object, max_time: float) -> Iterator[Callable[[], None]]:
    """Show a run's progress, and give a function that updates it and is cheap to call often."""
    label, budget, due, left = loop.method.name, spent(loop)[1], 0.0, TimeLeft(loop, max_time)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_notebook = hasattr(shell, "kernel")

    def refresh() -> None:
        nonlocal due
        if time.monotonic() >= due:
            update()
            due = time.monotonic() + REFRESH_SECONDS

    with contextlib.ExitStack() as cleanup:
        if in_notebook or (sys.stderr is not None and sys.stderr.isatty()):
            if in_notebook:
                bar = notebook_bar(label, budget)
            else:
                bar = cleanup.enter_context(terminal_bar(label, budget))
            cleanup.callback(lambda: bar(round(spent(loop)[0]), best_in_words(loop)))

            def update() -> None:
                note = ", ".join(filter(None, [best_in_words(loop), left.update()]))
                bar(round(spent(loop)[0]), note)
        else:
            lines = LogLines(loop, left, is_asked_for=progress != UNASKED)
            update = cleanup.enter_context(contextlib.closing(lines)).update
        yield refresh
