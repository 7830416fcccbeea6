"""Functions that only kernels call, compiled once as part of the kernel.

Numba optimises each function, and emits machine code for it, together with everything it calls. Ten calls deep, that
is the same work ten times, and minutes of waiting at the first start. Here a callee is lowered to LLVM code and no
further. This leans on Numba's insides, which is why its minor version is pinned.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import typeof, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register(function: Callable[..., Any], **options: Any) -> None:
    """Let kernels call `function`, compiled with the `options` of `numba.njit`."""
    parameters = inspect.signature(function)

    @cache
    def lowered(kinds: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(Flags(), options | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        target = cpu_target.target_context
        library = _Unfinished(target.codegen(), function.__qualname__)
        return compile_extra(cpu_target.typing_context, target, function, kinds, None, flags, {}, library)

    class _Typing(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, args: Any, keywords: Any) -> Any:
            given = parameters.bind(*args, **keywords).arguments
            kinds = [
                given[name] if name in given else typeof(each.default) for name, each in parameters.parameters.items()
            ]
            return lowered(tuple(map(_widen, kinds))).signature.replace(pysig=parameters)

    infer_global(function, types.Function(_Typing))

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = lowered(signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, args)


def _widen(kind: Any) -> Any:
    """One version of a function serves every constant and every width of signed integer."""
    kind = types.unliteral(kind)
    return types.int64 if kind in types.signed_domain else kind
