"""Kernels as plain Python, for a debugger and `print`. NUMBA_DISABLE_JIT=1 turns this on.

The kernel's own source runs, unchanged. This file supplies the three things that it expects of the compiler: records
whose fields are attributes, floats that give inf and NaN in place of exceptions, and built-ins that know lanes.
"""

import math
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numpy as np

from feederplan.solver.compiler.lanes import PlainLanes, lane_by_lane


def as_plain_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a kernel so that its arguments behave as they do in compiled code. Its arrays are shared, and not copied."""

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(*map(_argument, args), **{name: _argument(value) for name, value in keywords.items()})
        return _result(result)

    return call


def teach_lanes(function: Callable[..., Any]) -> None:
    """Give the function's module a `min`, a `max` and a `math` that also take lanes."""
    names = function.__globals__
    names.setdefault("min", _MIN)
    names.setdefault("max", _MAX)
    if names.get("math") is math:
        names["math"] = _MATH


class _Row(np.void):  # type: ignore[misc]
    """A record whose fields are attributes. Unlike in `numpy.record`, a field such as `size` hides NumPy's own."""

    def __getattribute__(self, name: str) -> Any:
        if name not in super().__getattribute__("dtype").names:
            return super().__getattribute__(name)
        value = self[name]
        return np.int64(value) if isinstance(value, np.int32 | np.uint32) else _argument(value)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _argument(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_argument, value))
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return value.view(np.dtype((_Row, value.dtype)))
    return np.float64(value) if isinstance(value, float) else value


def _result(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_result, value))
    return value.item() if isinstance(value, np.number | np.bool_) else value


def _or_on_lanes(on_numbers: Callable[..., Any], on_arrays: Callable[..., Any]) -> Callable[..., Any]:
    on_lanes = lane_by_lane(on_arrays)

    def apply(*args: Any, **keywords: Any) -> Any:
        return (on_lanes if any(isinstance(each, PlainLanes) for each in args) else on_numbers)(*args, **keywords)

    return apply


_MIN = _or_on_lanes(min, lambda a, b: np.where(a < b, a, b))
_MAX = _or_on_lanes(max, lambda a, b: np.where(a > b, a, b))
_MATH = SimpleNamespace(**vars(math))
_MATH.sqrt = _or_on_lanes(lambda x: np.sqrt(np.float64(x)), np.sqrt)
_MATH.copysign = _or_on_lanes(np.copysign, np.copysign)
