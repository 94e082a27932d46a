"""Single machine operations that Numba does not offer by name.

Fast-math is never switched on for a whole kernel, since NaN and infinity carry meaning. A sum that
may be vectorised says so with `add`. Each function's Python body is what runs without the compiler.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typing import templates

from pyforage.compiler.arrays import Vector
from pyforage.compiler.jit import Function

FLOAT = types.float64
ROW = types.Array(FLOAT, 1, "C")
ANY_ORDER = ("reassoc", "nsz", "contract")


def compiled_as(signature: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a function its machine code. `emit` gets the LLVM builder and the arguments."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value) if kind is ROW else value
            for kind, value in zip(signature.args, args, strict=True)
        ]
        value = emit(builder, *values)
        return context.get_dummy_value() if value is None else value

    def register(function: Function) -> Function:
        template = templates.make_concrete_template(function.__name__, function, [signature])
        templates.infer_global(function, types.Function(template))
        imputils.lower_builtin(function, *signature.args)(lower)
        return function

    return register


def llvm_function(name: str, licence: tuple[str, ...] = ()) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        shape = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.call(function, values, fastmath=licence)

    return emit


def emit_copy(builder: Any, target: Any, source: Any) -> None:
    cgutils.raw_memmove(builder, target.data, source.data, target.nitems, 8)


@compiled_as(FLOAT(FLOAT, FLOAT), lambda builder, a, b: builder.fadd(a, b, flags=ANY_ORDER))
def add(total: float, term: float) -> float:
    """`total + term` in a sum whose terms may be added in any order."""
    return total + term


@compiled_as(FLOAT(FLOAT, FLOAT), lambda builder, a, b: builder.fmul(a, b, flags=ANY_ORDER))
def multiply(product: float, factor: float) -> float:
    """`product * factor` in a product whose factors may be taken in any order."""
    return product * factor


@compiled_as(FLOAT(FLOAT, FLOAT), llvm_function("llvm.maxnum.f64", ("nnan", "nsz")))
def larger(a: float, b: float) -> float:
    """The larger of two numbers that are not NaN, in a search that may go in any order."""
    return max(a, b)


@compiled_as(FLOAT(FLOAT, FLOAT, FLOAT), llvm_function("llvm.fmuladd.f64"))
def multiply_add(a: float, b: float, c: float) -> float:
    """`a * b + c`, as one instruction where the processor has it."""
    return a * b + c


@compiled_as(FLOAT(FLOAT), llvm_function("llvm.rint.f64"))
def nearest(x: float) -> float:
    """The nearest whole number, halves going to the even one."""
    return float(np.rint(x))


@compiled_as(types.none(ROW, ROW), emit_copy)
def copy(target: Vector, source: Vector) -> None:
    """`target[:] = source` for rows of equal length, without Numba's broadcasting."""
    target[:] = source
