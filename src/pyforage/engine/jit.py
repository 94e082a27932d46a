"""Marking functions as kernels, and compiling them on first use."""

import functools
import multiprocessing
import sys
import time
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numba
from numba.core import registry, types

from pyforage.engine.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

ENABLED = not numba.config.DISABLE_JIT


@functools.cache
def announce_compiling() -> None:
    """Explain the pause, once, and only to someone who is watching."""
    if sys.stderr and sys.stderr.isatty() and multiprocessing.parent_process() is None:
        print("pyforage: compiling; later runs will start at once", file=sys.stderr, flush=True)


class Compiler(registry.CPUDispatcher):  # type: ignore[misc]
    """Numba's dispatcher, with our cache and one specialisation for all constant arguments."""

    seconds: ClassVar[float] = 0.0  # spent compiling and loading, by all instances

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(
            function,
            targetoptions={
                "nopython": True,
                "error_model": "numpy",  # dividing by zero gives infinity or NaN
                "no_cfunc_wrapper": True,
                **options,
            },
        )
        self._cache = KernelCache(function)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def compiled(self, arguments: tuple[Any, ...]) -> Any:
        """The machine code for these argument types, from memory, disk or the compiler."""
        if arguments not in self.overloads:
            entry = self._cache.entry(arguments, self.targetctx)
            if entry is not None and not entry.exists():
                announce_compiling()
            began = time.perf_counter()
            self.compile(arguments)
            Compiler.seconds += time.perf_counter() - began
        return self.overloads[arguments]


def clock() -> float:
    """Seconds on a clock that stands still during compilation, for time limits."""
    return time.perf_counter() - Compiler.seconds


def mark(function: Function, **options: Any) -> Function:
    if ENABLED:
        compiler = Compiler(function, no_cpython_wrapper=True, **options)
        vars(function).update(compiler=compiler, _numba_type_=types.Dispatcher(compiler))
    return function


def kernel(function: Function) -> Function:
    """Let compiled code call this function, or this method of a `State`.

    The function itself is returned, so a call from Python is interpreted.
    """
    return mark(function)


def inline(function: Function) -> Function:
    """A kernel small enough that each caller should hold its own copy."""
    return mark(function, forceinline=True)


def is_kernel(function: object) -> bool:
    return isinstance(getattr(function, "compiler", None), Compiler)


@functools.cache
def entry_compiler(function: Callable[..., Any], release_gil: bool) -> Compiler:
    return Compiler(function, nogil=release_gil)


def entry(function: Function, *examples: object, release_gil: bool = False) -> Function:
    """Compile `function` to be called from Python with arguments typed exactly like `examples`.

    The result skips Numba's dispatch on types, which costs more than a short kernel does.
    """
    if not ENABLED:
        return function
    arguments = tuple(map(numba.typeof, examples))
    compiled: Function = entry_compiler(function, release_gil).compiled(arguments).entry_point
    return compiled
