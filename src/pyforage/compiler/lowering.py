"""Teaches Numba to use a `State`: its fields, its kernel methods and its hooks."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types, typing
from numba.core.datamodel import models, register_default
from numba.core.pythonapi import NativeValue, unbox
from numba.core.typing import templates

from pyforage.compiler.linking import CalledByAddress, KernelType

WORD = ir.IntType(64)


class StateType(types.Type):  # type: ignore[misc]
    """The address of a state of exactly this class."""

    def __init__(self, state_class: Any) -> None:
        self.state_class = state_class
        super().__init__(f"{state_class.__module__}.{state_class.__qualname__}")

    @property
    def key(self) -> Any:
        return self.state_class


class MethodType(CalledByAddress):
    """A kernel method bound to a state. It is chosen at compile time, by the state's class."""

    def __init__(self, owner: StateType, attribute: str) -> None:
        self.owner = owner
        self.attribute = attribute
        super().__init__(f"{owner}.{attribute}")

    @property
    def key(self) -> Any:
        return self.owner, self.attribute

    @property
    def function(self) -> Any:
        return getattr(self.owner.state_class, self.attribute)._numba_type_

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if kws:
            return None
        found = self.function.get_call_type(context, (self.owner, *args), {})
        return found and typing.signature(found.return_type, *found.args[1:], recvr=self)


class HookType(CalledByAddress):
    """The address of two words: a compiled function, and the state it is bound to or zero."""

    def __init__(self, arguments: tuple[Any, ...], result: Any) -> None:
        self.arguments = arguments
        self.result = result
        super().__init__(f"hook{arguments} -> {result}")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        signature = typing.signature(self.result, *self.arguments)
        found = context.resolve_overload(self, [signature], args, kws)
        return found and found.replace(recvr=self)


for pointer_type in (StateType, MethodType, HookType):
    register_default(pointer_type)(models.OpaqueModel)


class Attributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = StateType

    def generic_resolve(self, owner: StateType, name: str) -> Any:
        if name in owner.state_class._fields:
            return owner.state_class._fields[name].type
        if isinstance(
            getattr(getattr(owner.state_class, name, None), "_numba_type_", None), KernelType
        ):
            return MethodType(owner, name)
        return None


def unbox_state(kind: StateType, state: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(state, "_address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(address)


def word_at(builder: Any, block: Any, offset: int, kind: Any = WORD) -> Any:
    """A pointer to one word of a block, as a value of the given LLVM type."""
    word = builder.gep(builder.bitcast(block, WORD.as_pointer()), [WORD(offset)], inbounds=True)
    return builder.bitcast(word, kind.as_pointer())


def load_constant(builder: Any, block: Any, offset: int, kind: Any = WORD) -> Any:
    """Load a word that only Python writes, so that LLVM may lift the load out of loops."""
    value = builder.load(word_at(builder, block, offset, kind))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def load_array(context: Any, builder: Any, block: Any, field: Any) -> Any:
    """An array that owns nothing, so that no reference to it is counted."""
    model = context.data_model_manager[field.type]
    array = cgutils.get_null_value(model.get_value_type())
    place = model.get_field_position
    data = load_constant(builder, block, field.offset, array.type.elements[place("data")])
    array = builder.insert_value(array, data, place("data"))
    items, stride = None, WORD(field.dtype.itemsize)
    array = builder.insert_value(array, stride, place("itemsize"))
    for axis in reversed(range(field.type.ndim)):
        length = load_constant(builder, block, field.offset + 1 + axis)
        array = builder.insert_value(array, length, [place("shape"), axis])
        array = builder.insert_value(array, stride, [place("strides"), axis])
        stride = builder.mul(stride, length) if axis else stride
        items = length if items is None else builder.mul(items, length)
    return builder.insert_value(array, items, place("nitems"))


def get_attribute(context: Any, builder: Any, owner: StateType, block: Any, name: str) -> Any:
    field = owner.state_class._fields.get(name)
    if field is None:
        return block  # a method is represented by its state
    if isinstance(field.type, types.Array):
        return load_array(context, builder, block, field)
    if isinstance(field.type, StateType):
        return load_constant(builder, block, field.offset, cgutils.voidptr_t)
    if isinstance(field.type, HookType):
        return builder.bitcast(word_at(builder, block, field.offset), cgutils.voidptr_t)
    if field.type == types.boolean:
        return cgutils.is_true(builder, builder.load(word_at(builder, block, field.offset)))
    return builder.load(word_at(builder, block, field.offset, context.get_value_type(field.type)))


def set_attribute(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    owner, given = signature.args
    field = owner.state_class._fields[name]
    if not isinstance(field.type, types.Number | types.Boolean):
        raise TypeError(f"a kernel may change the contents of {name}, but may not replace it")
    value = context.cast(builder, args[1], given, field.type)
    if field.type == types.boolean:
        value = builder.zext(value, WORD)
    builder.store(value, word_at(builder, args[0], field.offset, value.type))


def call_method(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    method, *given = signature.args
    return method.function.call(context, builder, (method.owner, *given), args)


def call_hook(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Call by Numba's own convention, so that exceptions pass through."""
    hook, (words, *values) = signature.args[0], args
    convention = context.call_conv
    address = load_constant(builder, words, 0, cgutils.voidptr_t)
    owner = load_constant(builder, words, 1, cgutils.voidptr_t)
    result = cgutils.alloca_once(builder, context.get_value_type(hook.result))

    def call(kinds: tuple[Any, ...], arguments: list[Any]) -> None:
        shape = convention.get_function_type(hook.result, kinds)
        callee = builder.bitcast(address, shape.as_pointer())
        status, value = convention.call_function(builder, callee, hook.result, kinds, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        builder.store(value, result)

    with builder.if_else(cgutils.is_null(builder, owner)) as (free, bound):
        with free:
            call(hook.arguments, values)
        with bound:
            call((types.voidptr, *hook.arguments), [owner, *values])
    return builder.load(result)


templates.infer_getattr(Attributes)
unbox(StateType)(unbox_state)
imputils.lower_getattr_generic(StateType)(get_attribute)
imputils.lower_setattr_generic(StateType)(set_attribute)
imputils.lower_builtin(MethodType, MethodType, types.VarArg(types.Any))(call_method)
imputils.lower_builtin(HookType, HookType, types.VarArg(types.Any))(call_hook)
