"""Small compiled functions that Python calls often."""

from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

from pyforage.compiler import jit
from pyforage.compiler.interpreter import silenced, with_stand_ins

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class Entry(Generic[Arguments, Returned]):
    """A function that is compiled once that pays. Every call must have the same types."""

    def __init__(self, function: Callable[Arguments, Returned]) -> None:
        self.function: Callable[..., Returned] = function
        self.interpreted: Callable[..., Returned] = silenced(with_stand_ins(function))
        self.compiled: Callable[..., Returned] | None = None

    def __call__(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Returned:
        if self.compiled is None:
            if not jit.pays():
                return self.interpreted(*arguments)
            self.compiled = jit.entry(self.function, *arguments)
        return self.compiled(*arguments)
