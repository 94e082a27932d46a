"""Marking functions as kernels, and compiling them on first use.

A kernel of ours that Numba cannot compile runs in the interpreter, after one warning.
"""

import contextlib
import functools
import gc
import multiprocessing
import sys
import threading
import time
import typing
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from pyforage.compiler import aside

Function = TypeVar("Function", bound=Callable[..., Any])

ONE_AT_A_TIME = threading.RLock()


class Record:
    """What this process has seen of the compiler."""

    seconds = 0.0  # spent compiling and loading kernels
    broken = False


def fall_back(error: Exception) -> None:
    if not Record.broken:
        Record.broken = True
        version = getattr(sys.modules.get("numba"), "__version__", "")
        reason = str(error).strip().partition("\n")[0]
        warnings.warn(
            f"pyforage cannot compile its kernels with Numba {version} ({type(error).__name__}: "
            f"{reason}), so they run in the interpreter: correctly, but some hundred times slower. "
            "Upgrade pyforage, or install an earlier Numba",
            RuntimeWarning,
            stacklevel=2,
        )


@contextlib.contextmanager
def or_interpreted() -> Iterator[None]:
    """Give the compiler up altogether if this block, which prepares it, fails."""
    global ENABLED
    try:
        yield
    except Exception as error:
        ENABLED = False
        fall_back(error)


with or_interpreted():
    import numba

    ENABLED: bool = not numba.config.DISABLE_JIT
    if ENABLED:
        from pyforage.compiler import native as native


@functools.cache
def announce_compiling() -> None:
    """Explain the pause, once, and only to someone who is watching."""
    if sys.stderr and sys.stderr.isatty() and multiprocessing.parent_process() is None:
        print("pyforage: compiling; later runs will start at once", file=sys.stderr, flush=True)


def clock() -> float:
    """Seconds on a clock that stands still during compilation, for time limits."""
    return time.perf_counter() - Record.seconds


def compiled(function: Callable[..., Any], arguments: tuple[Any, ...], **options: bool) -> Any:
    """The machine code for these argument types, from memory, disk or the compiler; else None.

    An error in a user's kernel is raised, unless ours fail too.
    """
    with ONE_AT_A_TIME:
        return load_or_compile(function, arguments, **options)


@functools.cache
def load_or_compile(
    function: Callable[..., Any], arguments: tuple[Any, ...], **options: bool
) -> Any:
    began, collecting = time.perf_counter(), gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and collecting them slows it down
    try:
        stored = native.cache.Entry(function, arguments, options)
        found = stored.load()
        if found is None:
            if stored.path:
                announce_compiling()
                aside.start_helpers()
            with stored.claimed(aside.LONGEST_WAIT):
                found = stored.load() or stored.save(
                    native.linking.compile_kernel(function, arguments, options)
                )
        return found
    except Exception as error:
        if not (Record.broken or native.cache.is_all_ours(function, arguments)):
            raise
        fall_back(error)
        return None
    finally:
        if collecting:
            gc.enable()
        Record.seconds += time.perf_counter() - began


def mark(function: Function, inlined: bool) -> Function:
    vars(function)["_is_kernel"] = True
    if ENABLED:
        with or_interpreted():
            vars(function)["_numba_type_"] = native.linking.KernelType(function, inlined)
    return function


def kernel(function: Function) -> Function:
    """Let compiled code call this function, or this method of a `State`, with arguments by place.

    The function itself is returned, so a call from Python is interpreted.
    """
    return mark(function, inlined=False)


def inline(function: Function) -> Function:
    """A kernel small enough that each caller should hold its own copy."""
    return mark(function, inlined=True)


def operation(function: Function) -> Function:
    """A function whose machine code is written out, under its name, in `native.operations`."""
    if ENABLED:
        with or_interpreted():
            native.operations.register(function)
    return function


def is_kernel(function: object) -> bool:
    return hasattr(function, "_is_kernel")


def interpreted(function: Function) -> Function:
    """In a kernel, integers wrap around and floats become infinite or NaN without a word."""

    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return typing.cast(Function, call)


def entry(function: Function, *examples: object, release_gil: bool = False) -> Function:
    """Compile `function` to be called from Python with arguments typed exactly like `examples`.

    The result skips Numba's dispatch on types, which costs more than a short kernel does.
    """
    if ENABLED:
        arguments = tuple(map(numba.typeof, examples))
        found = compiled(function, arguments, no_cpython_wrapper=False, nogil=release_gil)
        if found is not None:
            return typing.cast(Function, found.entry_point)
    return interpreted(function)
