"""A hash of all that a function's machine code depends on, so that an edit recompiles just what it changes.

It follows what the compiler follows: the bytecode, the globals, closures and defaults of the function and of all that
it calls, the attributes of modules to any depth, and the types of its arguments, with the methods of their classes.
Of a class's attributes, Numba reads only the members of an enum, and refuses any other.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from enum import Enum, EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target

from feederplan.solver.compiler.lanes import WIDTH

ROLES: dict[Callable[..., Any], str] = {}
"""Every function that kernels may call, with its role: "inner" or "inline"."""
DIGITS = 24
"""The hexadecimal digits of a fingerprint. At 96 bits, two will never be the same by chance."""

_VERSIONED = "numpy", "math"
"""Modules whose attributes need no following, since the versions of NumPy and Python are in every fingerprint."""
_SOURCE = [
    hashlib.sha256(Path(__file__).with_name(f"{name}.py").read_bytes()).hexdigest()
    for name in ("linking", "pieces", "pointers", "vectors")
]
"""The files of this package that decide what machine code a function gets."""


def fingerprint(*values: object) -> str:
    """Return a hash of the values, of all that they lead to, and of the compiler, as DIGITS hexadecimal digits."""
    return hashlib.sha256("\n".join([_compiler(), *_words(list(values))]).encode()).hexdigest()[:DIGITS]


@cache
def _compiler() -> str:
    """Describe what every kernel depends on: this package, the libraries, their settings and the processor."""
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
    options = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE")]
    return repr((versions, options, cpu_target.target_context.codegen().magic_tuple(), WIDTH, _SOURCE))


def _words(waiting: list[Any]) -> Iterator[str]:
    """Yield a word for each value that the `waiting` ones lead to.

    A module can be handed from one function to another, or be read by `getattr`. So of each module that is met, every
    attribute is followed whose name is met anywhere, in code or as a string.
    """
    seen: dict[int, tuple[int, object]] = {}  # It holds each value, so that no other gets the same id.
    names: set[str] = set()
    followed: dict[ModuleType, set[str]] = {}
    while waiting or (waiting := _new_attributes(followed, names)):
        value = waiting.pop()
        if isinstance(value, type | ModuleType) or _is_ours(value):
            if id(value) in seen:
                yield f"#{seen[id(value)][0]}"
                continue
            seen[id(value)] = len(seen), value
        if isinstance(value, ModuleType) and value.__name__ not in _VERSIONED:
            followed[value] = set()
        elif isinstance(value, CodeType):
            names.update(value.co_names)
        elif isinstance(value, str):
            names.add(value)
        word, parts = _take_apart(value)
        yield f"{word}/{len(parts)}"
        waiting += parts


def _new_attributes(followed: dict[ModuleType, set[str]], names: set[str]) -> list[Any]:
    """Return the modules' attributes that have one of these names and are not yet `followed`, and mark them so."""
    found = []
    for module, done in followed.items():
        found += [
            (module, name, getattr(module, name))
            for name in sorted(names - done)
            if name.isidentifier() and hasattr(module, name)
        ]
        done |= names
    return found


def _is_ours(value: Any) -> bool:
    return hasattr(value, "__code__") and value in ROLES


def _take_apart(value: Any) -> tuple[str, list[Any]]:
    """Return a word for the value itself, and the values that it holds or names."""
    if type(value) in (str, int, float, bool, type(None)):
        return repr(value), []
    if isinstance(value, numba.types.Function):
        return "function", [value.typing_key]
    if isinstance(value, numba.types.Type):
        return type(value).__name__, [value.key if not isinstance(value, numba.types.Omitted) else value.value]
    if _is_ours(value):
        function = getattr(value, "__wrapped__", value)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        space = function.__globals__
        named = [(name, space[name]) for name in sorted(set(_names(function.__code__))) if name in space]
        word = f"{ROLES[value]} {_full_name(function)} {function.__annotations__.get('return')}"
        return word, [function.__code__, function.__defaults__, function.__kwdefaults__, *cells, *named]
    if isinstance(value, CodeType):
        parameters = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
        return f"{value.co_code.hex()} {value.co_names} {parameters}", list(value.co_consts)
    if isinstance(value, Enum):
        return f"member {value.name}", [type(value)]
    if isinstance(value, EnumMeta):
        members: dict[str, Enum] = dict(value.__members__)
        return f"enum {_full_name(value)} {issubclass(value, int)}", [
            (name, member.value) for name, member in members.items()
        ]
    if isinstance(value, type):
        methods = [each for each in vars(value).items() if _is_ours(each[1])]
        fields = [getattr(value, name, None) for name in ("_fields", "_field_defaults")]
        return _full_name(value), [*fields, *methods]
    if isinstance(value, tuple | list):
        return "tuple", [type(value), *value]
    if isinstance(value, dict):
        return "dict", list(value.items())
    if isinstance(value, frozenset):
        return "set", sorted(value, key=repr)
    if isinstance(value, np.ndarray | np.generic):
        return f"{type(value).__name__} {value.dtype} {value.shape} {value.tobytes().hex()}", []
    if isinstance(value, ModuleType) or callable(value):
        return f"{getattr(value, '__module__', '')}.{getattr(value, '__name__', type(value))}", []
    return repr(value).partition(" at 0x")[0], []


def _full_name(value: Any) -> str:
    """Cached pieces refer to functions and classes by this name, so one that moves must get a new fingerprint."""
    return f"{value.__module__}.{value.__qualname__}"


def _names(code: CodeType) -> Iterator[str]:
    """Yield the globals and attributes that the code names, and those of the functions that are nested in it."""
    yield from code.co_names
    for nested in code.co_consts:
        if isinstance(nested, CodeType):
            yield from _names(nested)
