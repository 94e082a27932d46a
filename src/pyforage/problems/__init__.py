"""Test problems, compiled, with their true optima."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports

if TYPE_CHECKING:
    from pyforage.problems.catalogue import get, names, suite
    from pyforage.problems.problem import Problem
    from pyforage.problems.transforms import rotated, shifted

__all__ = ["Problem", "get", "names", "rotated", "shifted", "suite"]

__getattr__, __dir__ = exports(
    __name__,
    {"catalogue": "get names suite", "problem": "Problem", "transforms": "rotated shifted"},
)
