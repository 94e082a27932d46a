"""How one kernel calls another.

Numba optimises and assembles every function by itself, and then again inside each caller, so a
deep tree of small kernels is compiled many times over. Here a called kernel is only translated to
LLVM's language. The whole tree is optimised once, with the hook or entry point at its root.
"""

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, imputils, types, typing
from numba.core.datamodel import models, register_default
from numba.core.registry import cpu_target


class Translation(codegen.JITCodeLibrary):  # type: ignore[misc]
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


class CalledByAddress(types.Callable):  # type: ignore[misc]
    """Something callable whose value, an address, is handed to the call's lowering."""

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return type(self)


class KernelType(CalledByAddress):
    """A kernel as compiled code sees it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function, self.options = function, options
        self.translations: dict[tuple[Any, ...], Any] = {}
        super().__init__(f"kernel {function.__qualname__}")

    @property
    def key(self) -> Any:
        return self.function

    def translated(self, arguments: tuple[Any, ...]) -> Any:
        if arguments not in self.translations:
            flags = compiler.Flags()
            cpu_target.options.parse_as_flags(flags, self.options)
            flags.no_compile = True
            contexts = cpu_target.typing_context, cpu_target.target_context
            library = Translation(contexts[1].codegen(), self.function.__qualname__)
            found = compiler.compile_extra(
                *contexts, self.function, arguments, None, flags, {}, library=library
            )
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
