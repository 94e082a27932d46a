"""Compiling one hook in a second process, while this one compiles others.

The second process only fills the cache. If it cannot, the hook is compiled here as usual.
"""

import contextlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

from pyforage.compiler import jit
from pyforage.compiler.state import State

LONGEST_WAIT = 60.0  # seconds


def hook_call(owner: type[State], holder: type[State], name: str) -> tuple[Any, tuple[Any, ...]]:
    """The owner's method of this name, and its argument types as the holder's hook of that name."""
    return getattr(owner, name), (owner._numba_type_, *holder._fields[name].type.arguments)


def is_worthwhile(function: Any, arguments: tuple[Any, ...]) -> bool:
    compiler = jit.dispatcher(function)
    if arguments in compiler.overloads or multiprocessing.parent_process() is not None:
        return False
    stored = compiler._cache.entry(arguments, compiler.targetctx)
    can_start = sys.executable and not getattr(sys, "frozen", False) and (os.cpu_count() or 1) > 1
    return bool(can_start and stored is not None and not stored.exists())


@contextlib.contextmanager
def compiled_aside(owner: type[State], holder: type[State], name: str) -> Iterator[None]:
    """On leaving the block, the hook is most likely in the cache."""
    process = None
    if jit.ENABLED and is_worthwhile(*hook_call(owner, holder, name)):
        command = [sys.executable, "-P", "-m", __name__, pickle.dumps((owner, holder, name)).hex()]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        quiet = subprocess.DEVNULL
        with contextlib.suppress(OSError):
            process = subprocess.Popen(
                command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet
            )
    try:
        yield
        if process is not None:
            began = time.perf_counter()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(LONGEST_WAIT)
            jit.Stopwatch.seconds += time.perf_counter() - began
    finally:
        if process is not None:
            process.kill()
            process.wait()


if __name__ == "__main__":
    jit.compiled(*hook_call(*pickle.loads(bytes.fromhex(sys.argv[1]))))
    os._exit(0)  # taking the compiler apart would keep the first process waiting
