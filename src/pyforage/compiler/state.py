"""`State`: an object whose fields both Python and kernels can read and write.

A state keeps its annotated fields in one block of 8-byte words, and a kernel receives only the
block's address. So a call costs the same however many arrays a method has, no reference is
counted, and the compiled code can be cached. Python keeps the arrays alive.
"""

import functools
import inspect
import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numba
import numpy as np

from pyforage.compiler import jit, lowering
from pyforage.compiler.arrays import Vector

SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean, None: numba.none}


def numba_type(annotation: Any) -> Any:
    """The compiled type of a field or of a hook's argument."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        _, scalar, ndim = parts
        return numba.types.Array(numba.from_dtype(np.dtype(scalar)), ndim, "C")
    if origin is Callable:
        return lowering.HookType(tuple(map(numba_type, parts[0])), numba_type(parts[1]))
    if isinstance(annotation, type) and issubclass(annotation, State):
        return annotation._numba_type_
    if annotation is type(None) or annotation in SCALARS:
        return SCALARS.get(annotation, numba.none)
    raise TypeError(
        f"a State cannot hold {annotation!r}; use int, float, bool, Vector, Matrix, Indices, "
        "Flags, another State or a Callable of these"
    )


@dataclass(frozen=True)
class Field:
    """Where a field lies in the block. Subclasses are its Python descriptors."""

    name: str
    type: Any
    offset: int

    @property
    def words(self) -> int:
        return 1


class Number(Field):
    """An int, float or bool, which lives in the block alone."""

    def __get__(self, state: "State | None", owner: object = None) -> Any:
        if state is None:
            return self
        if self.type is numba.float64:
            return state._floats[self.offset]
        word = state._ints[self.offset]
        return word if self.type is numba.int64 else bool(word)

    def __set__(self, state: "State", value: Any) -> None:
        if self.type is numba.float64:
            state._floats[self.offset] = value
        else:
            state._ints[self.offset] = value if self.type is numba.int64 else bool(value)


class Reference(Field):
    """An object held by Python, which the block points to."""

    def encode(self, value: Any) -> tuple[int, ...]:
        if getattr(value, "_numba_type_", None) is not self.type:
            expected = self.type.state_class.__name__
            raise TypeError(f"{self.name} must be exactly a {expected}, not {value!r}")
        return (value._address,)

    def __set__(self, state: "State", value: Any) -> None:
        for position, word in enumerate(self.encode(value), self.offset):
            state._ints[position] = word
        vars(state)[self.name] = value


class Array(Reference):
    @property
    def words(self) -> int:
        return int(1 + self.type.ndim)

    @functools.cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(str(self.type.dtype))

    def encode(self, value: Any) -> tuple[int, ...]:
        fits = isinstance(value, np.ndarray) and value.flags.c_contiguous
        if not (fits and value.dtype == self.dtype and value.ndim == self.type.ndim):
            raise TypeError(
                f"{self.name} must be a contiguous {self.type.ndim}-D array of {self.dtype}, "
                f"not {value!r}"
            )
        return (value.ctypes.data, *value.shape)


class Hook(Reference):
    """A kernel, or a kernel method with its state, that is called through its address.

    The caller is compiled once whatever it calls.
    """

    @property
    def words(self) -> int:
        return 2

    def encode(self, value: Any) -> tuple[int, ...]:
        if not jit.ENABLED:
            return (0, 0)
        if not jit.is_kernel(value):
            raise TypeError(f"{self.name} must be marked with @kernel, and {value!r} is not")
        owners: list[Any] = [value.__self__] if inspect.ismethod(value) else []
        arguments = (*(owner._numba_type_ for owner in owners), *self.type.arguments)
        compiled = jit.compiled(value.__func__ if owners else value, arguments)
        returned = numba.types.unliteral(compiled.signature.return_type)
        if returned != self.type.result:
            raise TypeError(f"{value.__qualname__} must return {self.type.result}, not {returned}")
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        return (address, owners[0]._address if owners else 0)


def describe(name: str, annotation: Any, offset: int) -> Field:
    kind = numba_type(annotation)
    descriptors = {numba.types.Array: Array, lowering.HookType: Hook, lowering.StateType: Reference}
    return descriptors.get(type(kind), Number)(name, kind, offset)


class State:
    """Subclass this, annotate the fields, set them in `__init__` and mark methods as kernels.

    Numbers start at zero and kernels may assign them. Arrays, nested states and hooks are
    assigned from Python only; kernels change an array's contents. A state pickles whole, but two
    fields that are views of one array come back as separate arrays.
    """

    _fields: ClassVar[dict[str, Field]] = {}
    _size: ClassVar[int] = 0
    _numba_type_: ClassVar[Any]
    _ints: memoryview
    _floats: Vector
    _address: int

    def __init_subclass__(cls) -> None:
        cls._fields = dict(cls._fields)
        for name, annotation in inspect.get_annotations(cls, eval_str=True).items():
            origin: Any = typing.get_origin(annotation)
            if origin is ClassVar:
                continue
            if name in vars(cls):
                raise TypeError(f"set {cls.__name__}.{name} in __init__, not in the class body")
            field = cls._fields[name] = describe(name, annotation, cls._size)
            setattr(cls, name, field)
            cls._size += field.words
        cls._numba_type_ = lowering.StateType(cls)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        state = super().__new__(cls)
        state._floats = np.zeros(cls._size + 1)
        state._ints = state._floats.data.cast("B").cast("q")
        state._address = state._floats.ctypes.data
        return state

    def __getstate__(self) -> dict[str, Any]:
        block = ("_floats", "_ints", "_address")
        held = {name: value for name, value in vars(self).items() if name not in block}
        numbers = (name for name, field in self._fields.items() if isinstance(field, Number))
        return held | {name: getattr(self, name) for name in numbers}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            setattr(self, name, value)
