"""Each function that kernels call is a piece, lowered to LLVM code on its own and kept in the cache.

Numba would compile a callee before its caller, and optimise it again with each caller above it. Here a call is only
a name. Where the callee's annotation gives its result, the caller need not even wait for it, so pieces can be
compiled side by side. This leans on Numba's insides, which is why its minor version is pinned.
"""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import llvmlite.binding as llvm
from numba import typeof, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

from feederplan.solver.compiler import cache, vectors  # noqa: F401 (Importing `vectors` teaches Numba the lanes.)
from feederplan.solver.compiler.fingerprint import ROLES, fingerprint

T = TypeVar("T")

_OPTIONS = {"nopython": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
"""Division by zero gives inf, a * b + c may round once, and there is no reference counting."""
_RESULTS = {None: types.none, float: types.float64, int: types.int64, bool: types.boolean}
_calls: ContextVar[dict[str, "Piece"]] = ContextVar("calls")
_made: dict[str, Any] = {}


@dataclass(frozen=True)
class Piece:
    """One function, for one set of argument types. It is the unit that is compiled and cached."""

    function: Callable[..., Any]
    kinds: tuple[Any, ...]
    """The arguments' types."""
    role: str
    """An "inner" or "inline" function, or the "entry" that Python calls."""

    @cached_property
    def name(self) -> str:
        """The name of its symbol and of its files in the cache: the function's name and its fingerprint."""
        return f"{self.function.__name__.strip('_<>')}-{fingerprint(self.function, self.kinds, self.role)}"

    @property
    def stated_result(self) -> Any:
        """The Numba type that its annotation promises, or None if only compiling it can tell."""
        annotation = self.function.__annotations__.get("return", Any)
        return _RESULTS.get(annotation) if self.role != "entry" else None


class Lowered(NamedTuple):
    """A piece as LLVM code that is not yet optimised, and in which its callees are only names."""

    bitcode: bytes
    lines: int
    """The number of its instructions."""
    result: Any
    """The Numba type that it returns."""
    calls: list[Piece]
    constants: list[Any]
    """The Python objects that an entry needs for its result."""


def once(name: str, make: Callable[[], T], *, wait: bool) -> T | None:
    """Return what the cache holds under `name`, after calling `make` for it if there is nothing.

    If another process is making it, either `wait` for that, or return None.
    """
    if (made := _made.get(name) or cache.read(name)) is None:
        with cache.claim(name, wait=wait) as ours:
            if ours and (made := cache.read(name)) is None:
                cache.write(name, made := make())
    _made[name] = made
    return made


def lowered(piece: Piece, *, wait: bool) -> Lowered | None:
    """Return the piece's LLVM code, or None if another process is lowering it and `wait` is false."""
    return once(f"{piece.name}.ir", lambda: _lower(piece), wait=wait)


def register(function: Callable[..., Any], role: str) -> None:
    """Let kernels call `function`, in the role "inner" or "inline". A call compiles to the name of a piece."""
    ROLES[function] = role

    class _Typing(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, args: Any, keywords: Any) -> Any:
            return _type_call(function, args, keywords)

    infer_global(function, types.Function(_Typing))

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def _call(context: Any, builder: Any, typed: Any, args: Any) -> Any:
        piece = _piece(function, typed.args)
        _calls.get()[piece.name] = piece
        callee = SimpleNamespace(mangled_name=piece.name, restype=typed.return_type, argtypes=typed.args)
        callee.args, callee.noalias, callee.inline = [f"a{i}" for i in range(len(args))], False, False
        return context.call_internal(builder, callee, typed, args)


@lru_cache(maxsize=4096)
def _piece(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Piece:
    return Piece(function, kinds, ROLES[function])


def _type_call(function: Callable[..., Any], args: Any, keywords: Any) -> Any:
    """Return the signature of a call. The callee is lowered now only if it does not state its result."""
    parameters = inspect.signature(function)
    given = parameters.bind(*args, **keywords).arguments
    kinds = [given[name] if name in given else typeof(each.default) for name, each in parameters.parameters.items()]
    piece = _piece(function, tuple(map(_widen, kinds)))
    if (result := piece.stated_result) is None:
        code = lowered(piece, wait=True)
        assert code
        result = code.result
    return signature(result, *piece.kinds).replace(pysig=parameters)


def _widen(kind: Any) -> Any:
    """One version of a function serves every constant and every width of signed integer."""
    kind = types.unliteral(kind)
    return types.int64 if kind in types.signed_domain else kind


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """A library of Numba's that neither optimises its code nor loads it. `linking` does both later."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _lower(piece: Piece) -> Lowered:
    is_entry, target = piece.role == "entry", cpu_target.target_context
    options = _OPTIONS | {"forceinline": piece.role == "inline", "nogil": is_entry}
    flags = cpu_target.options.parse_as_flags(Flags(), options)
    flags.no_compile, flags.no_cfunc_wrapper, flags.no_cpython_wrapper = True, True, not is_entry
    function, library = inspect.unwrap(piece.function), _Unfinished(target.codegen(), piece.name)
    calls: dict[str, Piece] = {}
    token = _calls.set(calls)
    try:
        typing = cpu_target.typing_context
        made = compile_extra(typing, target, function, piece.kinds, piece.stated_result, flags, {}, library)
    finally:
        _calls.reset(token)
    exported = {made.fndesc.mangled_name: piece.name}
    if is_entry:
        exported = {made.fndesc.llvm_cpython_wrapper_name: piece.name, made.fndesc.env_name: f"{piece.name}.env"}
    library.finalize()  # Links in the overloads that it calls.
    module = library._final_module
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name in exported:
            symbol.name = exported[symbol.name]
        elif not symbol.is_declaration:
            symbol.linkage = "internal"  # Numba's own names are unique only within one process.
    _simplify(module)
    constants = list(made.environment.consts) if is_entry else []
    return Lowered(module.as_bitcode(), _lines(module), made.signature.return_type, list(calls.values()), constants)


def _simplify(module: Any) -> None:
    """Most of what Numba emits only moves values about. Without it, the later passes have far less to read."""
    passes = llvm.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, cpu_target.target_context.codegen()._pass_builder())


def _lines(module: Any) -> int:
    return sum(str(function).count("\n  ") for function in module.functions if not function.is_declaration)
