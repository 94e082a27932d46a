"""Teaches Numba to use a `State`: its fields, its kernel methods and its hooks."""

import functools
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, imputils, types, typing
from numba.core.datamodel import models, register_default
from numba.core.pythonapi import NativeValue, unbox
from numba.core.typing import templates

from pyforage.compiler.native.linking import KernelType
from pyforage.compiler.native.shortcuts import CalledByAddress, array_at, in_region
from pyforage.compiler.state import fields_of

WORD = ir.IntType(64)
SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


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
    """The address of a hook's words, which `hooks.link` fills."""

    def __init__(self, arguments: tuple[Any, ...], result: Any) -> None:
        self.arguments = arguments
        self.result = result
        super().__init__(f"hook{arguments} -> {result}")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        signature = typing.signature(self.result, *self.arguments)
        found = context.resolve_overload(self, [signature], args, kws)
        return found and found.replace(recvr=self)


@functools.cache
def numba_type(annotation: Any) -> Any:
    """The compiled type of a field or of a hook's argument."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        _, scalar, ndim = parts
        return types.Array(numba.from_dtype(np.dtype(scalar)), ndim, "C")
    if origin is Callable:
        return HookType(tuple(map(numba_type, parts[0])), numba_type(parts[1]))
    if annotation in (None, type(None)):
        return types.none
    return SCALARS.get(annotation) or annotation._numba_type_


for pointer_type in (StateType, MethodType, HookType):
    register_default(pointer_type)(models.OpaqueModel)


class Attributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = StateType

    def generic_resolve(self, owner: StateType, name: str) -> Any:
        if name in fields_of(owner.state_class):
            return numba_type(fields_of(owner.state_class)[name].annotation)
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
    kind = numba_type(field.annotation)
    item = context.get_data_type(kind.dtype)
    data = load_constant(builder, block, field.offset, item.as_pointer())
    lengths = [load_constant(builder, block, field.offset + 1 + k) for k in range(kind.ndim)]
    return array_at(context, builder, kind, data, lengths)


def get_attribute(context: Any, builder: Any, owner: StateType, block: Any, name: str) -> Any:
    field = fields_of(owner.state_class).get(name)
    if field is None:
        return block  # a method is represented by its state
    kind = numba_type(field.annotation)
    if isinstance(kind, types.Array):
        return load_array(context, builder, block, field)
    if isinstance(kind, StateType):
        return load_constant(builder, block, field.offset, cgutils.voidptr_t)
    if isinstance(kind, HookType):
        return builder.bitcast(word_at(builder, block, field.offset), cgutils.voidptr_t)
    stored = WORD if kind == types.boolean else context.get_value_type(kind)
    value = in_region(builder.load(word_at(builder, block, field.offset, stored)), f".{name}")
    return cgutils.is_true(builder, value) if kind == types.boolean else value


def set_attribute(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    owner, given = signature.args
    field = fields_of(owner.state_class)[name]
    kind = numba_type(field.annotation)
    if not isinstance(kind, types.Number | types.Boolean):
        raise TypeError(f"a kernel may change the contents of {name}, but may not replace it")
    value = context.cast(builder, args[1], given, kind)
    if kind == types.boolean:
        value = builder.zext(value, WORD)
    in_region(builder.store(value, word_at(builder, args[0], field.offset, value.type)), f".{name}")


def call_method(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    method, *given = signature.args
    return method.function.call(context, builder, (method.owner, *given), args)


def as_words(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """An argument, as `hooks.read` expects it."""
    if isinstance(kind, types.Array):
        field = context.data_model_manager[kind].get_field_position
        lengths = [builder.extract_value(value, [field("shape"), k]) for k in range(kind.ndim)]
        return [builder.extract_value(value, field("data")), *lengths]
    return [builder.zext(value, WORD) if kind == types.boolean else value]


def call_resolver(context: Any, builder: Any, hook: HookType, words: Any, values: Any) -> Any:
    """Have Python find the hook's code, or make the call itself. Gives that call's result."""
    arguments = zip(hook.arguments, values, strict=True)
    spilled = [
        word for kind, value in arguments for word in as_words(context, builder, kind, value)
    ]
    frame = cgutils.alloca_once(builder, WORD, size=1 + len(spilled))
    for place, word in enumerate(spilled, 1):
        builder.store(word, word_at(builder, frame, place, word.type))
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    number = python.long_from_longlong(builder.ptrtoint(frame, WORD))
    returned = python.call_function_objargs(
        load_constant(builder, words, 2, python.pyobj), [number]
    )
    python.decref(number)
    python.decref(returned)
    python.gil_release(lock)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
        context.call_conv.return_exc(builder)
    if hook.result == types.boolean:
        return cgutils.is_true(builder, builder.load(frame))
    return builder.load(word_at(builder, frame, 0, context.get_value_type(hook.result)))


def call_hook(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Call by Numba's own convention, so that exceptions pass through."""
    hook, (words, *values) = signature.args[0], args
    convention, code = context.call_conv, word_at(builder, words, 0, cgutils.voidptr_t)
    result = cgutils.alloca_once(builder, context.get_value_type(hook.result))
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(code))):
        builder.store(call_resolver(context, builder, hook, words, values), result)
    address, owner = builder.load(code), load_constant(builder, words, 1, cgutils.voidptr_t)

    def call(kinds: tuple[Any, ...], arguments: list[Any]) -> None:
        shape = convention.get_function_type(hook.result, kinds)
        callee = builder.bitcast(address, shape.as_pointer())
        status, value = convention.call_function(builder, callee, hook.result, kinds, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        builder.store(value, result)

    with (
        cgutils.if_likely(builder, cgutils.is_not_null(builder, address)),
        builder.if_else(cgutils.is_null(builder, owner)) as (free, bound),
    ):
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
