"""Direct translations of the commonest operations, with the results that Numba's own would give.

Numba indexes an array through copies of its whole description, and compiles a function for each
use of `min`, `max`, `int` and `**`. LLVM then spends its time undoing that.
"""

import operator
from types import SimpleNamespace
from typing import Any

from llvmlite.ir import IntType
from numba.core import imputils, ir, lowering, types, typing
from numba.core.datamodel import models, register_default

NUMBERS = (types.Integer, types.Float, types.Boolean)


class CalledByAddress(types.Callable):  # type: ignore[misc]
    """Something callable whose value, an address, is handed to the call's lowering."""

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return type(self)


class Builtin(CalledByAddress):
    """`min`, `max` or `int`, of numbers."""

    def __init__(self, function: Any) -> None:
        self.function = function
        super().__init__(f"{function.__name__} of numbers")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        kinds = tuple(map(types.unliteral, args))
        if kws or not all(isinstance(kind, NUMBERS) for kind in kinds):
            return None
        if self.function is int:
            result = kinds[0] if isinstance(kinds[0], types.Integer) else types.intp
        else:
            result = context.unify_types(*kinds)
        return typing.signature(result, *[result] * len(kinds), recvr=self)


def call_builtin(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """As in Python, a later number wins only if it compares as better, which NaN never does."""
    kind, (_, chosen, *others) = signature.return_type, args
    for other in others:
        better = operator.lt if signature.args[0].function is min else operator.gt
        wins = context.get_function(better, types.boolean(kind, kind))(builder, (other, chosen))
        chosen = builder.select(wins, other, chosen)
    return chosen


register_default(Builtin)(models.OpaqueModel)
imputils.lower_constant(Builtin)(lambda context, *_: context.get_dummy_value())
imputils.lower_builtin(Builtin, Builtin, types.VarArg(types.Any))(call_builtin)
BUILTINS = {id(f): SimpleNamespace(_numba_type_=Builtin(f)) for f in (min, max, int)}


def replace_builtins(function_ir: Any) -> None:
    for block in function_ir.blocks.values():
        for statement in block.find_insts(ir.Assign):
            named = statement.value
            if isinstance(named, ir.Global) and id(named.value) in BUILTINS:
                named.name, named.value = f"our {named.name}", BUILTINS[id(named.value)]


class Lower(lowering.Lower):  # type: ignore[misc]
    operations: dict[Any, Any] = {}

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        signature, exponent = self.fndesc.calltypes[expression], self.typeof(expression.rhs.name)
        if not all(isinstance(kind, NUMBERS) for kind in signature.args):
            return super().lower_binop(result, expression, operation)
        operands = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        if operation is not operator.pow:
            value = self.implementation(operation, signature)(self.builder, operands)
        elif signature.args[0] == types.float64 and getattr(exponent, "literal_value", 0) > 0:
            value = self.power(operands[0], exponent.literal_value)
        else:
            return super().lower_binop(result, expression, operation)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def implementation(self, operation: Any, signature: Any) -> Any:
        key = operation, signature.args
        if key not in self.operations:
            context = self.context.typing_context
            function = context.resolve_value_type(operation)
            typed = function.get_call_type(context, signature.args, {})
            self.operations[key] = self.context.get_function(function, typed)
        return self.operations[key]

    def power(self, base: Any, exponent: int) -> Any:
        """By squaring, with the factors in Numba's order."""
        product = base.type(1.0)
        for bit in reversed(f"{exponent:b}"):
            product = self.builder.fmul(product, base) if bit == "1" else product
            base = self.builder.fmul(base, base)
        return product

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op == "static_getitem" and expression.index_var is not None:
            array, index = expression.value, expression.index_var
            if self.is_plain(array, index):
                return self.lower_getitem(result, expression, array, index, None)
        return super().lower_expr(result, expression)

    def lower_getitem(
        self, result: Any, expression: Any, array: Any, index: Any, typed: Any
    ) -> Any:
        if not self.is_plain(array, index):
            return super().lower_getitem(result, expression, array, index, typed)
        kind, builder = self.typeof(array.name), self.builder
        address, lengths = self.locate(array, index)
        if not lengths:
            stored = in_region(builder.load(address), str(kind.dtype))
            item = self.context.data_model_manager[kind.dtype].from_data(builder, stored)
            return self.context.cast(builder, item, kind.dtype, result)
        return array_at(self.context, builder, result, address, lengths)

    def lower_setitem(self, array: Any, index: Any, value: Any, typed: Any) -> Any:
        kind = self.typeof(array.name)
        if (
            self.is_plain(array, index)
            and getattr(self.typeof(index.name), "count", 1) == kind.ndim
        ):
            item, (address, _) = self._cast_var(value, kind.dtype), self.locate(array, index)
            stored = self.context.data_model_manager[kind.dtype].as_data(self.builder, item)
            return in_region(self.builder.store(stored, address), str(kind.dtype))
        return super().lower_setitem(array, index, value, typed)

    def is_plain(self, array: Any, index: Any) -> bool:
        """Whether whole numbers index a contiguous array, with no bounds to check."""
        kind, place = self.typeof(array.name), self.typeof(index.name)
        places = place.types if isinstance(place, types.BaseTuple) else [place]
        contiguous = isinstance(kind, types.Array) and kind.layout == "C"
        whole = all(types.unliteral(place) == types.intp for place in places)
        return contiguous and whole and not self.context.enable_boundscheck

    def locate(self, array: Any, index: Any) -> tuple[Any, list[Any]]:
        """The address of an item or a row, and the lengths of the axes that are left."""
        kind, builder = self.typeof(array.name), self.builder
        field = self.context.data_model_manager[kind].get_field_position
        described, given = self.loadvar(array.name), self.loadvar(index.name)
        lengths = [builder.extract_value(described, [field("shape"), k]) for k in range(kind.ndim)]
        count = getattr(self.typeof(index.name), "count", 0)
        places = [builder.extract_value(given, k) for k in range(count)] or [given]
        offset = None
        for axis, length in enumerate(lengths):
            offset = offset and builder.mul(offset, length)
            if axis < len(places):
                place = places[axis]
                from_end = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(from_end, builder.add(place, length), place)
                offset = builder.add(offset, place) if offset else place
        data = builder.extract_value(described, field("data"))
        return builder.gep(data, [offset]), lengths[len(places) :]


def array_at(context: Any, builder: Any, kind: Any, data: Any, lengths: list[Any]) -> Any:
    """A contiguous array that owns nothing, so that no reference to it is counted."""
    model = context.data_model_manager[kind]
    field = model.get_field_position
    array = builder.insert_value(model.get_value_type()(None), data, field("data"))
    items, stride = None, lengths[0].type(getattr(kind.dtype, "bitwidth", 8) // 8)
    array = builder.insert_value(array, stride, field("itemsize"))
    for axis, length in reversed(list(enumerate(lengths))):
        array = builder.insert_value(array, length, [field("shape"), axis])
        array = builder.insert_value(array, stride, [field("strides"), axis])
        stride = builder.mul(stride, length) if axis else stride
        items = builder.mul(items, length) if items else length
    return builder.insert_value(array, items, field("nitems"))


def in_region(access: Any, region: str) -> Any:
    """Tell LLVM that a load or store cannot touch what those of another region do.

    Each field of a state is a region, and so are all the arrays of one type of element. So writing
    to an array does not drive sizes, counters and the generator's words out of their registers.
    """
    module, start = access.module, IntType(64)(0)
    node = module.add_metadata([region, module.add_metadata(["pyforage"]), start])
    access.set_metadata("tbaa", module.add_metadata([node, node, start]))
    return access
