"""Calling a plain Python function from the compiled driver, through CPython's C interface.

That costs a third of returning to Python for each batch. An exception, Ctrl-C included, unwinds
the driver like any other and reaches its caller.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from pyforage.compiler.arrays import Vector
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State


def emit_call(context: Any, builder: Any, signature: Any, addresses: Any) -> Any:
    """`y = function(copier())`, and then `y if isinstance(y, float) else reader(y)`."""
    python = context.get_python_api(builder)
    copier, function, reader = (builder.inttoptr(word, python.pyobj) for word in addresses)

    def call(callee: Any, *arguments: Any) -> Any:
        """Give the arguments up to a call, and leave if it raises."""
        result = python.call_function_objargs(callee, arguments)
        for argument in arguments:
            python.decref(argument)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return result

    returned = call(function, call(copier))
    number = cgutils.alloca_once_value(builder, returned)
    is_float = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(ir.IntType(32), [python.pyobj] * 2), "PyType_IsSubtype"
    )
    kinds = [python.get_type(returned), python.get_c_object("PyFloat_Type")]
    with builder.if_then(cgutils.is_null(builder, builder.call(is_float, kinds))):
        builder.store(call(reader, returned), number)
    value = python.float_as_double(builder.load(number))
    python.decref(builder.load(number))
    return value


def type_call(typing_context: Any, copier: Any, function: Any, reader: Any) -> Any:
    return types.float64(types.int64, types.int64, types.int64), emit_call


call_python = intrinsic(type_call)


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
        return call_python(self.copier, self.function, self.reader)  # type: ignore[no-any-return]
