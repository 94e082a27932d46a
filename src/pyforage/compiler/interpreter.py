"""Running our kernels in Python, with the results of their machine code, bit for bit.

A process does so until it has more work than loading the compiler would be. The work is counted in
turns of the kernels' loops, so neither the clock nor the state of the cache has a say.

Python raises where the machine gives infinity or NaN. So an interpreted kernel sees a `math`, a
`float` and an `int` that do not, and a `range` that counts.
"""

import builtins
import functools
import math
from collections.abc import Callable, Iterator
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

MOST_TURNS = 300_000  # they take about as long as importing Numba and loading cached kernels


class Work:
    """What this process has interpreted."""

    turns: float = 0


def counted_range(*limits: int) -> Iterator[int]:
    for number in range(*limits):
        Work.turns += 1
        yield number


def whole(number: float) -> int:
    """The machine's choice for a number out of range differs among processors."""
    return int(number) if abs(number) < 2.0**63 else -(2**63)


def total(name: str) -> Callable[..., Any]:
    """The function of `math`, extended to every argument. NumPy's own may round otherwise."""
    exact, extended = getattr(math, name), getattr(np, name)

    def function(*arguments: float) -> Any:
        try:
            return np.float64(exact(*arguments))
        except (ValueError, OverflowError):
            return extended(*arguments)

    return function


PARTIAL = ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tan", "tanh")
MATH = SimpleNamespace(**vars(math) | {name: total(name) for name in PARTIAL})
STAND_INS = {"math": MATH, "float": np.float64, "int": whole, "range": counted_range}


class Names(dict[str, Any]):
    """The global names of a module, as its interpreted kernels see them."""

    def __init__(self, module: dict[str, Any]) -> None:
        super().__init__(module | STAND_INS)
        self.module = module

    def __missing__(self, name: str) -> Any:
        found = self[name] = self.module[name] if name in self.module else getattr(builtins, name)
        return found


NAMES: dict[int, Names] = {}


def with_stand_ins(function: Any) -> Any:
    """A copy of a kernel for Python to run. The compiler reads its `as_written`."""
    module = function.__globals__
    names = NAMES.get(id(module)) or NAMES.setdefault(id(module), Names(module))
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    vars(copy)["as_written"] = function
    return functools.update_wrapper(copy, function)


def silenced(function: Callable[..., Any]) -> Callable[..., Any]:
    """In a kernel, integers wrap around and floats become infinite or NaN without a word."""

    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return call
