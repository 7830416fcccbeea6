"""A hash of all that a function's machine code depends on, so that an edit compiles again just what it changes.

It follows what the compiler follows: the bytecode, the constants and functions that it names, and the types of its
arguments, with the methods of their classes.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target

ROLES: dict[Callable[..., Any], str] = {}
"""Every function that kernels may call: "inner" or "inline"."""


def fingerprint(*values: object) -> str:
    words, seen, waiting = [_compiler()], dict[int, tuple[int, object]](), list(values)
    while waiting:
        value = waiting.pop()
        if isinstance(value, type) or _is_ours(value):
            if id(value) in seen:
                words.append(f"#{seen[id(value)][0]}")
                continue
            seen[id(value)] = len(seen), value
        word, parts = _take_apart(value)
        words.append(f"{word}/{len(parts)}")
        waiting += parts
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:24]


@cache
def _compiler() -> str:
    """What every kernel depends on: this package, the libraries, their settings and the processor."""
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
    options = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE")]
    return repr((versions, options, cpu_target.target_context.codegen().magic_tuple(), _SOURCE))


_SOURCE = [
    hashlib.sha256(Path(__file__).with_name(f"{name}.py").read_bytes()).hexdigest()
    for name in ("lanes", "linking", "pieces", "pointers")
]


def _is_ours(value: Any) -> bool:
    return hasattr(value, "__code__") and value in ROLES


def _take_apart(value: Any) -> tuple[str, list[Any]]:
    """A word for the value itself, and the values that it holds or names."""
    if isinstance(value, numba.types.Function):
        return "function", [value.typing_key]
    if isinstance(value, numba.types.Type):
        return type(value).__name__, [value.key if not isinstance(value, numba.types.Omitted) else value.value]
    if _is_ours(value):
        function = getattr(value, "__wrapped__", value)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        named = list(_named(function.__globals__, sorted(set(_names(function.__code__)))))
        word = f"{ROLES[value]} {function.__qualname__} {function.__annotations__.get('return')}"
        return word, [function.__code__, function.__defaults__, *cells, *named]
    if isinstance(value, CodeType):
        return f"{value.co_code.hex()} {value.co_names} {value.co_varnames}", list(value.co_consts)
    if isinstance(value, EnumMeta):
        return repr(value.__members__), []
    if isinstance(value, type):
        methods = [each for each in vars(value).items() if _is_ours(each[1])]
        fields = [getattr(value, name, None) for name in ("_fields", "_field_defaults")]
        return f"{value.__module__}.{value.__qualname__}", [*fields, *methods]
    if isinstance(value, tuple | list):
        return "tuple", [type(value), *value]
    if isinstance(value, dict):
        return "dict", list(value.items())
    if isinstance(value, frozenset):
        return "set", sorted(value, key=repr)
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}", []
    if isinstance(value, ModuleType) or callable(value):
        return str(getattr(value, "__name__", type(value))), []
    return repr(value).partition(" at 0x")[0], []


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for nested in code.co_consts:
        if isinstance(nested, CodeType):
            yield from _names(nested)


def _named(space: dict[str, Any], names: list[str]) -> Iterator[tuple[str, object]]:
    """The globals among `names`, and the attributes among them of any module that is one."""
    for name in names:
        if name in space:
            yield name, space[name]
            if isinstance(module := space[name], ModuleType) and module.__name__ not in ("numpy", "math"):
                yield from ((each, vars(module)[each]) for each in names if each in vars(module))
