"""Numba's compiler, less the work that our own kernels do not need.

They allocate nothing and use numbers, arrays and loops, so most of Numba's passes would find
nothing to do, and the same few operations are typed thousands of times. Users' kernels get the
whole compiler, and so do ours if this one fails `self_check.py`.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba.core import compiler, compiler_machinery, typed_passes, untyped_passes
from numba.core.registry import cpu_target
from numba.core.rewrites import registry, static_getitem, static_raise

from pyforage.compiler.native import shortcuts

REWRITES = registry.RewriteRegistry()
for rewrite in (static_getitem.RewriteConstGetitems, static_raise.RewriteConstRaises):
    REWRITES.register("before-inference")(rewrite)


def remembered(question: Callable[..., Any]) -> Callable[..., Any]:
    answers: dict[Any, Any] = {}

    def ask(*arguments: Any, **named: Any) -> Any:
        key = tuple((type(given), given) for given in (*arguments, *named.values()))
        try:
            return answers[key]
        except KeyError:
            answer = answers[key] = question(*arguments, **named)
            return answer
        except TypeError:  # such as a slice, which has no hash
            return question(*arguments, **named)

    return ask


class Typing:
    """Numba's typing context, asked each question once."""

    def __init__(self, context: Any) -> None:
        self.context = context
        self.resolve_call = remembered(lambda f, args: context.resolve_function_type(f, args, {}))
        self.resolve_callable = remembered(context.resolve_value_type)
        for name in ("resolve_getattr", "resolve_setattr", "resolve_setitem", "can_convert"):
            setattr(self, name, remembered(getattr(context, name)))
        self.resolve_static_getitem = remembered(context.resolve_static_getitem)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws:
            return self.context.resolve_function_type(function, args, kws)
        return self.resolve_call(function, tuple(args))

    def resolve_value_type(self, value: Any) -> Any:
        return (self.resolve_callable if callable(value) else self.context.resolve_value_type)(
            value
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)


class Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    lowering_class = shortcuts.Lower


class Passes(compiler_machinery.PassManager):  # type: ignore[misc]
    def run(self, state: Any) -> None:
        untyped_passes.TranslateByteCode().run_pass(state)
        untyped_passes.FixupArgs().run_pass(state)
        shortcuts.replace_builtins(state.func_ir)
        REWRITES.apply("before-inference", state)
        untyped_passes.ReconstructSSA().run_pass(state)
        state.typingctx = shared_typing()
        typed_passes.NopythonTypeInference().run_pass(state)
        state.typingctx = cpu_target.typing_context
        typed_passes.PreLowerStripPhis().run_pass(state)
        Lowering().run_pass(state)
        typed_passes.NoPythonBackend().run_pass(state)


@functools.cache
def shared_typing() -> Typing:
    return Typing(cpu_target.typing_context)


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Passes]:
        return [Passes("kernel")]
