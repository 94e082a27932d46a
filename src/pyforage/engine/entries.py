"""Small compiled functions that Python calls often."""

from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

from pyforage.compiler import jit

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class Entry(Generic[Arguments, Returned]):
    """A function compiled at its first call. Later calls must have arguments of those types."""

    def __init__(self, function: Callable[Arguments, Returned]) -> None:
        self.function: Callable[..., Returned] = function
        self.compiled: Callable[..., Returned] | None = None

    def __call__(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Returned:
        if self.compiled is None:
            self.compiled = jit.entry(self.function, *arguments)
        return self.compiled(*arguments)
