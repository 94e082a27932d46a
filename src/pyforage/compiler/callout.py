"""Calling a plain Python function from the compiled driver, through CPython's C interface.

That costs a third of returning to Python for each batch. An exception, Ctrl-C included, unwinds
the driver like any other and reaches its caller.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import kernel, operation
from pyforage.compiler.state import State


@operation
def call_python(copier: int, function: int, reader: int) -> float:
    """Each is the address of a Python object."""
    objects = (ctypes.cast(address, ctypes.py_object) for address in (copier, function, reader))
    new_point, call, read = (found.value for found in objects)
    with np.errstate(divide="warn", over="warn", invalid="warn"):  # the user's code is no kernel
        returned = call(new_point())
    return float(returned if isinstance(returned, float) else read(returned))


class Callout(State):
    """`value` may only run with the interpreter's lock held."""

    point: Vector
    copier: int  # the addresses of Python objects
    function: int
    reader: int

    def __init__(
        self, function: Callable[[Vector], Any], reader: Callable[[Any], float], dim: int
    ) -> None:
        """`reader` makes a float of whatever else the function returns, or raises."""
        self.point = np.zeros(dim)
        self.held = (self.point.copy, function, reader)
        self.copier, self.function, self.reader = map(id, self.held)

    @kernel
    def value(self, x: Vector) -> float:
        copy(self.point, x)
        return call_python(self.copier, self.function, self.reader)
