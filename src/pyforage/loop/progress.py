"""The progress bar."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

from pyforage.loop.loop import Loop

REFRESH_SECONDS = 0.1


@contextlib.contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int, str], None]]:
    """A bar on standard error, and a function that sets how much is done and a note beside it."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
    )
    with progress.Progress(
        *columns, console=console, transient=console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total, note="")
        yield lambda done, note: bar.update(task, completed=done, note=note)


@contextlib.contextmanager
def following(loop: Loop) -> Iterator[Callable[[], None]]:
    """A bar for a run, and a function that brings it up to date and is cheap to call often."""
    ledger, due = loop.ledger, 0.0

    def refresh() -> None:
        nonlocal due
        if loop.done or time.monotonic() >= due:
            due = time.monotonic() + REFRESH_SECONDS
            note = f"best {loop.setting.sign * ledger.value:.6g}" if ledger.value < math.inf else ""
            show(ledger.nfev, note + " (infeasible)" * bool(0 < ledger.violation < math.inf))

    with progress_bar(loop.method.name, ledger.budget) as show:
        yield refresh
