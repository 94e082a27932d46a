"""Running a job on someone else's `Executor`, a Dask cluster's included."""

import collections
import functools
import os
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

from pyforage.workers.pool import Lost, More, Pace
from pyforage.workers.worker import Job, pack

WAKE_SECONDS = 0.25
RECOUNT_SECONDS = 1.0  # a cluster grows and shrinks
CHUNKS_PER_WORKER = 2  # in flight, so that a worker need not wait for its next


def is_dask_client(workers: object) -> bool:
    return hasattr(workers, "get_executor") and hasattr(workers, "scheduler_info")


@functools.lru_cache(maxsize=4)
def unpack(packed: bytes, identity: str) -> "Parcel":
    return Parcel(pickle.loads(packed))


class Parcel:
    """A job that travels by cloudpickle if it has to travel, and is loaded once a process."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @functools.cached_property
    def packed(self) -> tuple[bytes, str]:
        return pack(self.job), uuid.uuid4().hex

    def __reduce__(self) -> tuple[Any, ...]:
        return unpack, self.packed


def work(parcel: Parcel, items: list[Any]) -> tuple[list[Any], float]:
    began = time.perf_counter()
    return list(parcel.job(items)), (time.perf_counter() - began) / len(items)


class Delegate:
    """Like `Pool`, on an executor that stays the caller's to shut down."""

    def __init__(self, job: Job, workers: Any, *, together: bool = False) -> None:
        self.parcel, self.pace = Parcel(job), Pace(together)
        self.client = workers if is_dask_client(workers) else getattr(workers, "_client", None)
        self.executor = workers.get_executor(pure=False) if is_dask_client(workers) else workers
        self.running: dict[futures.Future[Any], list[Any]] = {}
        self.counted = time.monotonic()
        self.size = self.count_workers()

    def count_workers(self) -> int:
        if is_dask_client(self.client):
            return max(1, sum(self.client.nthreads().values()))  # type: ignore[union-attr]
        stated = (getattr(self.executor, name, None) for name in ("_max_workers", "num_workers"))
        return next((size for size in stated if isinstance(size, int)), os.cpu_count() or 1)

    def close(self) -> None:
        while self.running:
            self.running.popitem()[0].cancel()

    def results(
        self, items: list[Any], overdue: Callable[[], bool] | None = None, more: More | None = None
    ) -> Iterator[tuple[Any, Any]]:
        waiting = collections.deque(items)
        while True:
            if time.monotonic() > self.counted + RECOUNT_SECONDS:
                self.size, self.counted = self.count_workers(), time.monotonic()
            if more and len(self.running) + len(waiting) < self.size:
                waiting.extend(more(self.size - len(self.running) - len(waiting)))
            if not (waiting or self.running):
                return
            while waiting and len(self.running) < CHUNKS_PER_WORKER * self.size:
                count = 1 if more else min(self.pace.chunk(len(items), self.size), len(waiting))
                self.submit([waiting.popleft() for _ in range(count)])
            finished, _ = futures.wait(self.running, WAKE_SECONDS, futures.FIRST_COMPLETED)
            for future in sorted(finished, key=lambda future: future.exception() is not None):
                yield from self.collect(future)
            if finished and overdue and overdue():
                waiting.clear()
                more = None
                self.running = {f: chunk for f, chunk in self.running.items() if not f.cancel()}

    def submit(self, chunk: list[Any]) -> None:
        self.running[self.executor.submit(work, self.parcel, chunk)] = chunk

    def collect(self, future: futures.Future[Any]) -> Iterator[tuple[Any, Any]]:
        chunk = self.running.pop(future)
        if type(future.exception()).__name__ != "KilledWorker":  # Dask's, after its own retries
            results, seconds = future.result()
            self.pace.note(seconds)
            yield from zip(chunk, results, strict=True)
        elif len(chunk) == 1:
            yield chunk[0], Lost("every worker that tried it died")
        else:
            for item in chunk:
                self.submit([item])
