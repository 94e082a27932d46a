"""The argument `workers`, and the evaluator that spreads a batch over them."""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

from pyforage.engine.scores import Failure
from pyforage.errors import shown, whole_number
from pyforage.objectives.objective import Objective, Scored, Task
from pyforage.workers.executor import Delegate, is_dask_client
from pyforage.workers.pool import Lost, Pool, cores
from pyforage.workers.worker import Job

MAX_WORKERS = 1024
BATCHES_JUDGED = 20  # before saying that they are too small


def read_workers(workers: Any) -> Any:
    """A count of local processes, or the executor or Dask client that was given."""
    if isinstance(workers, Executor) or is_dask_client(workers):
        return workers
    try:
        count = whole_number("workers", workers, -1, MAX_WORKERS)
    except TypeError:
        raise TypeError(
            f"workers must be a count, an Executor or a Dask client, not {shown(workers)}"
        ) from None
    if count == 0:
        raise ValueError("workers must be at least 1, or -1 for every core")
    return cores() if count == -1 else count


def team(
    job: Job, workers: Any, timeout: float = math.inf, together: bool = False
) -> Pool | Delegate:
    if isinstance(workers, int):
        return Pool(job, workers, timeout=timeout, together=together)
    if timeout < math.inf:
        raise ValueError(
            "a function running on your own executor cannot be killed, so timeout needs workers "
            "to be a count, or the objective to be a pyforage.Command"
        )
    return Delegate(job, workers, together=together)


class Parallel:
    def __init__(self, objective: Objective, workers: Any, timeout: float, advice: str) -> None:
        """`advice` says how to make the method's batches larger."""
        job = functools.partial(objective.scores, overdue=None)
        self.team = team(job, workers, timeout, objective.vectorized)
        self.advice = advice
        self.batches = self.points = 0

    def close(self) -> None:
        self.team.close()

    def scores(self, tasks: list[Task], overdue: Callable[[], bool] | None) -> Iterator[Scored]:
        self.judge_batch(len(tasks))
        for (number, _), result in self.team.results(tasks, overdue):
            yield (number, Failure(result.reason)) if isinstance(result, Lost) else result

    def judge_batch(self, size: int) -> None:
        self.batches, self.points = self.batches + 1, self.points + size
        if self.batches == BATCHES_JUDGED and self.points < self.batches * self.team.size:
            warnings.warn(
                f"batches average {self.points / self.batches:.1f} points, too few for "
                f"{self.team.size} workers; {self.advice}",
                stacklevel=1,
            )
