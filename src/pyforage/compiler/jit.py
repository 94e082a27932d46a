"""Marking functions as kernels, and compiling them on first use."""

import functools
import gc
import multiprocessing
import sys
import time
import typing
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numba
from numba.core import registry

from pyforage.compiler.cache import KernelCache, is_ours
from pyforage.compiler.linking import KernelType

Function = TypeVar("Function", bound=Callable[..., Any])

ENABLED = not numba.config.DISABLE_JIT


@functools.cache
def announce_compiling() -> None:
    """Explain the pause, once, and only to someone who is watching."""
    if sys.stderr and sys.stderr.isatty() and multiprocessing.parent_process() is None:
        print("pyforage: compiling; later runs will start at once", file=sys.stderr, flush=True)


class Stopwatch:
    """The time spent compiling and loading kernels."""

    seconds = 0.0


def clock() -> float:
    """Seconds on a clock that stands still during compilation, for time limits."""
    return time.perf_counter() - Stopwatch.seconds


def compiler_options(function: Callable[..., Any]) -> dict[str, Any]:
    # Our kernels create no arrays and so count no references, but Numba insists on counting in
    # a function that returns one.
    returns_array = typing.get_origin(function.__annotations__.get("return")) is Annotated
    return {
        "nopython": True,
        "error_model": "numpy",  # dividing by zero gives infinity or NaN
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": True,
        "_nrt": returns_array or not is_ours(function),
    }


@functools.cache
def dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    """Numba's compiler of a function that is called by address or from Python, with our cache."""
    made = registry.CPUDispatcher(function, targetoptions=compiler_options(function) | options)
    made._cache = KernelCache(function, options)
    return made


def compiled(function: Callable[..., Any], arguments: tuple[Any, ...], **options: bool) -> Any:
    """The machine code for these argument types, from memory, disk or the compiler."""
    compiler = dispatcher(function, **options)
    if arguments not in compiler.overloads:
        stored = compiler._cache.entry(arguments, compiler.targetctx)
        if stored is not None and not stored.exists():
            announce_compiling()
        began, collecting = time.perf_counter(), gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, and collecting them slows it down
        try:
            compiler.compile(arguments)
        finally:
            if collecting:
                gc.enable()
            Stopwatch.seconds += time.perf_counter() - began
    return compiler.overloads[arguments]


def mark(function: Function, inlined: bool) -> Function:
    if ENABLED:
        options = compiler_options(function) | {"forceinline": inlined}
        vars(function)["_numba_type_"] = KernelType(function, options)
    return function


def kernel(function: Function) -> Function:
    """Let compiled code call this function, or this method of a `State`, with arguments by place.

    The function itself is returned, so a call from Python is interpreted.
    """
    return mark(function, inlined=False)


def inline(function: Function) -> Function:
    """A kernel small enough that each caller should hold its own copy."""
    return mark(function, inlined=True)


def is_kernel(function: object) -> bool:
    return isinstance(getattr(function, "_numba_type_", None), KernelType)


def entry(function: Function, *examples: object, release_gil: bool = False) -> Function:
    """Compile `function` to be called from Python with arguments typed exactly like `examples`.

    The result skips Numba's dispatch on types, which costs more than a short kernel does.
    """
    if not ENABLED:
        return function
    arguments = tuple(map(numba.typeof, examples))
    found = compiled(function, arguments, no_cpython_wrapper=False, nogil=release_gil)
    return typing.cast(Function, found.entry_point)
