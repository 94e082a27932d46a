"""Compiling a kernel, and how one kernel calls another.

Numba optimises and assembles every function by itself, and then again inside each caller, so a
deep tree of small kernels is compiled many times over. Here a called kernel is only translated to
LLVM's language. The whole tree is optimised once, with the hook or entry point at its root.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Annotated, Any, get_origin

import numba
from numba.core import codegen, compiler, imputils, types, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.datamodel import models, register_default
from numba.core.registry import cpu_target

from pyforage.compiler.native.self_check import is_sound
from pyforage.compiler.native.shortcuts import CalledByAddress
from pyforage.compiler.sources import is_ours


class Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Nothing is optimised until the tree is whole."""
        module.data_layout = self._codegen._data_layout


class Translation(Library):
    """A library that is fit to be linked into others, but not to be run."""

    def add_ir_module(self, module: Any) -> None:
        """Keep one copy of a kernel's loops, and not one in each caller."""
        for function in module.functions:
            is_kernel = not function.is_declaration and not function.linkage
            if is_kernel and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@functools.cache
def checked_pipeline() -> Any:
    """Ours if it passes its self-check, and otherwise Numba's, which is slower."""
    with contextlib.suppress(Exception):
        from pyforage.compiler.native.pipeline import Pipeline

        def compile_for(function: Callable[..., Any], *examples: Any) -> Any:
            arguments, wrapped = tuple(map(numba.typeof, examples)), {"no_cpython_wrapper": False}
            return compile_kernel(function, arguments, wrapped, Library, Pipeline).entry_point

        if is_sound(compile_for):
            return Pipeline
    return compiler.Compiler


def compile_kernel(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    options: dict[str, bool],
    kind: type[Library] = Library,
    pipeline: Any = None,
) -> Any:
    """Machine code, or only a `Translation`."""
    function = getattr(function, "as_written", function)
    # Our kernels create no arrays and so count no references, but Numba insists on counting in
    # a function that returns one.
    returns_array = get_origin(function.__annotations__.get("return")) is Annotated
    usual = {
        "nopython": True,
        "error_model": "numpy",  # dividing by zero gives infinity or NaN
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": True,
        "_nrt": returns_array or not is_ours(function),
    }
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, usual | options)
    flags.no_compile = kind is Translation
    plain = is_ours(function) and "_nrt" not in options
    pipeline = pipeline or (checked_pipeline() if plain else compiler.Compiler)
    with global_compiler_lock:
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = kind(contexts[1].codegen(), function.__qualname__)
        library.enable_object_caching()
        return compiler.compile_extra(
            *contexts, function, arguments, None, flags, {}, library, pipeline
        )


def address_of(compiled: Any, result: Any) -> int:
    """Where a hook's code is."""
    returned = types.unliteral(compiled.signature.return_type)
    if returned != result:
        raise TypeError(f"{compiled.fndesc.qualname} must return {result}, not {returned}")
    with global_compiler_lock:
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


class KernelType(CalledByAddress):
    """A kernel as compiled code sees it."""

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        self.function, self.options = function, {"forceinline": inlined}
        self.translations: dict[tuple[Any, ...], Any] = {}
        super().__init__(f"kernel {function.__qualname__}")

    @property
    def key(self) -> Any:
        return self.function

    def __getstate__(self) -> dict[str, Any]:
        """A user's kernel may be sent to workers, which translate it afresh."""
        return vars(self) | {"translations": {}}

    def translated(self, arguments: tuple[Any, ...]) -> Any:
        if arguments not in self.translations:
            found = compile_kernel(self.function, arguments, self.options, Translation)
            self.translations[arguments] = found
        return self.translations[arguments]

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if kws:
            return None
        arguments = tuple(map(types.unliteral, args))  # one translation for all constants
        result = self.translated(arguments).signature.return_type
        return typing.signature(result, *arguments, recvr=self)

    def call(self, context: Any, builder: Any, arguments: Any, values: Any) -> Any:
        found = self.translated(tuple(arguments))
        context.add_linking_libs([found.library])
        return context.call_internal(builder, found.fndesc, found.signature, values)


def call_kernel(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return signature.args[0].call(context, builder, signature.args[1:], args[1:])


register_default(KernelType)(models.OpaqueModel)
imputils.lower_constant(KernelType)(lambda context, *_: context.get_dummy_value())
imputils.lower_builtin(KernelType, KernelType, types.VarArg(types.Any))(call_kernel)
