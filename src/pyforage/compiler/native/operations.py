"""The machine code of the functions marked `@operation`, whose Python bodies say what they do."""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typing import templates

from pyforage.compiler.arrays import LANES, NARROW, STRANDS, WIDE
from pyforage.compiler.native.shortcuts import in_region

FLOAT, ADDRESS = types.float64, types.int64
ROW = types.Array(FLOAT, 1, "C")
READ = ROW.copy(readonly=True)  # any row converts to it, and a row of a constant is one
ANY_ORDER = ("reassoc", "nsz", "contract")


def register(function: Callable[..., Any]) -> None:
    signature, emit = OPERATIONS[function.__name__]

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value) if kind in (ROW, READ) else value
            for kind, value in zip(signature.args, args, strict=True)
        ]
        value = emit(context, builder, *values)
        return context.get_dummy_value() if value is None else value

    template = templates.make_concrete_template(function.__name__, function, [signature])
    templates.infer_global(function, types.Function(template))
    imputils.lower_builtin(function, *signature.args)(lower)


def in_any_order(instruction: str) -> Callable[..., Any]:
    return lambda _, builder, a, b: getattr(builder, instruction)(a, b, flags=ANY_ORDER)


def llvm_function(name: str, licence: tuple[str, ...] = ()) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, *values: Any) -> Any:
        shape = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.call(function, values, fastmath=licence)

    return emit


def emit_copy(context: Any, builder: Any, target: Any, source: Any) -> None:
    cgutils.raw_memmove(builder, target.data, source.data, target.nitems, 8)
    in_region(builder.block.instructions[-1], str(FLOAT))


def emit_unsigned(context: Any, builder: Any, index: Any) -> Any:
    builder.assume(builder.icmp_signed(">=", index, index.type(0)))
    return index


def emit_seldom(context: Any, builder: Any, condition: Any) -> Any:
    """The mark of a side effect keeps LLVM from working out both branches and selecting one."""
    shape = ir.FunctionType(ir.VoidType(), [])
    result = cgutils.alloca_once_value(builder, cgutils.false_bit)
    with cgutils.if_unlikely(builder, condition):
        builder.call(cgutils.get_or_insert_function(builder.module, shape, "llvm.sideeffect"), [])
        builder.store(cgutils.true_bit, result)
    return builder.load(result)


def squared_gap(builder: Any, a: Any, b: Any) -> Any:
    gap = builder.fsub(a, b)
    return builder.fmul(gap, gap)


def load(builder: Any, row: Any, place: Any, lanes: Any) -> Any:
    address = builder.bitcast(builder.gep(row.data, [place]), lanes.as_pointer())
    return in_region(builder.load(address, align=8), str(FLOAT))


def folded(builder: Any, lanes: Any) -> Any:
    while half := lanes.type.count // 2:
        places = ir.VectorType(ir.IntType(32), half)
        halves = (places(list(range(first, first + half))) for first in (0, half))
        lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, each) for each in halves))
    return builder.extract_element(lanes, ir.IntType(32)(0))


def ordered_sum(term: Callable[..., Any]) -> Callable[..., Any]:
    """The sum over two rows of a term, in the order of `intrinsics.ordered_sum`."""

    def emit(context: Any, builder: Any, a: Any, b: Any) -> Any:
        index, total = a.nitems.type, cgutils.alloca_once_value(builder, ir.DoubleType()(0.0))

        def add_blocks(start: Any, end: Any, strands: int, width: int) -> None:
            lanes = ir.VectorType(ir.DoubleType(), width)
            first = builder.insert_element(lanes(None), builder.load(total), index(0))
            firsts = [first, *[lanes(None)] * (strands - 1)]
            sums = [cgutils.alloca_once_value(builder, each) for each in firsts]
            with cgutils.for_range_slice(builder, start, end, index(strands * width)) as (j, _):
                for k, partial in enumerate(sums):
                    place = builder.add(j, index(k * width))
                    terms = term(builder, *(load(builder, row, place, lanes) for row in (a, b)))
                    builder.store(builder.fadd(builder.load(partial), terms), partial)
            builder.store(
                folded(builder, functools.reduce(builder.fadd, map(builder.load, sums))), total
            )

        start = index(0)
        for strands, width in ((STRANDS, WIDE), (1, NARROW), (1, 1)):
            end = builder.and_(a.nitems, index(-strands * width))
            with builder.if_then(builder.icmp_signed(">", end, start)):
                add_blocks(start, end, strands, width)
            start = end
        return builder.load(total)

    return emit


def emit_block(context: Any, builder: Any, sums: Any, block: Any, x: Any) -> None:
    lanes, index = ir.VectorType(ir.DoubleType(), LANES), x.nitems.type
    columns = builder.bitcast(block.data, lanes.as_pointer())
    totals = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(2)]

    def accumulate(total: Any, j: Any) -> None:
        one = builder.insert_element(lanes(None), builder.load(builder.gep(x.data, [j])), index(0))
        spread = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))
        column = builder.load(builder.gep(columns, [j]), align=8)
        product = builder.fmul(column, spread, flags=ANY_ORDER)
        builder.store(builder.fadd(builder.load(total), product, flags=("contract",)), total)

    with cgutils.for_range(builder, builder.lshr(x.nitems, index(1))) as pair:
        even = builder.shl(pair.index, index(1))  # two sums, to hide each other's latency
        accumulate(totals[0], even)
        accumulate(totals[1], builder.add(even, index(1)))
    with builder.if_then(builder.trunc(x.nitems, ir.IntType(1))):
        accumulate(totals[0], builder.sub(x.nitems, index(1)))
    total = builder.fadd(*map(builder.load, totals))
    builder.store(total, builder.bitcast(sums.data, lanes.as_pointer()), align=8)


def emit_call(context: Any, builder: Any, *addresses: Any) -> Any:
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


OPERATIONS: dict[str, tuple[Any, Callable[..., Any]]] = {
    "add": (FLOAT(FLOAT, FLOAT), in_any_order("fadd")),
    "multiply": (FLOAT(FLOAT, FLOAT), in_any_order("fmul")),
    "larger": (FLOAT(FLOAT, FLOAT), llvm_function("llvm.maxnum.f64", ("nnan", "nsz"))),
    "multiply_add": (FLOAT(FLOAT, FLOAT, FLOAT), llvm_function("llvm.fma.f64")),
    "dot": (FLOAT(READ, READ), ordered_sum(lambda builder, a, b: builder.fmul(a, b))),
    "squared_distance": (FLOAT(READ, READ), ordered_sum(squared_gap)),
    "nearest": (FLOAT(FLOAT), llvm_function("llvm.rint.f64")),
    "unsigned": (types.int64(types.int64), emit_unsigned),
    "seldom": (types.boolean(types.boolean), emit_seldom),
    "copy": (types.none(ROW, ROW), emit_copy),
    "block_product": (types.none(ROW, ROW, ROW), emit_block),
    "call_python": (FLOAT(ADDRESS, ADDRESS, ADDRESS), emit_call),
}
