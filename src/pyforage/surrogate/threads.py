"""Linear algebra on one thread, since BLAS may round otherwise on more: a seed gives one run."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

LOCK = threading.RLock()


@functools.cache
def thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 (its own BLAS is to be among them)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so threads take turns, lest one restore another's limit."""
    with LOCK, thread_pools().limit(limits=1):
        yield
