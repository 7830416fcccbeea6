"""SIMD lanes: WIDTH floats that a kernel treats as one number.

A lane holds one candidate plan or one period. `by_bus` views an array of shape (rows, WIDTH) as one such number in each
row, and an array of shape (rows,) as plain floats. So a kernel is written once, as scalar code, and serves both.

Lanes support + - * / < >, `abs`, `min` and `max` of two, `math.sqrt`, `math.copysign` and the functions of this file. A
comparison gives 1.0 or 0.0 in each lane. This file says what all that means in plain Python, and `vectors` compiles it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from feederplan.solver.arrays import Floats

WIDTH = 32
"""The number of lanes. That is several vector registers, so the processor has other work while it waits for one."""
Lanes = Any
"""In a kernel's signature: WIDTH floats or a single one, or the rows of either that `by_bus` returns."""

_CACHE_LINE_BYTES, _FLOAT_BYTES = 64, 8


def aligned(*shape: int) -> Floats:
    """Return an array of zeros that starts on a cache line, so that no vector straddles two lines."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE_BYTES // _FLOAT_BYTES)
    start = -spare.__array_interface__["data"][0] % _CACHE_LINE_BYTES // _FLOAT_BYTES
    return spare[start : start + size].reshape(shape)


def by_bus(array: Floats) -> Lanes:
    """In a kernel, view a contiguous array of shape (rows, WIDTH) or (rows,) so that an index reads or writes a row.

    The index runs from 0 to rows - 1, and never counts from the end. Compiled code checks it only under
    NUMBA_BOUNDSCHECK=1.
    """
    return _PlainRows(array)


def where(condition: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """Return `a` in the lanes where `condition` is not 0, and `b` in the others."""
    if any(isinstance(each, PlainLanes) for each in (condition, a, b)):
        return lane_by_lane(lambda condition, a, b: np.where(np.abs(condition) > 0, a, b))(condition, a, b)
    return a if condition else b


def least(a: Lanes) -> Any:
    """Return the smallest of the lanes, as a single number."""
    return a.values.min() if isinstance(a, PlainLanes) else a


def total(a: Lanes) -> Any:
    """Return the sum of the lanes, as a single number."""
    return a.values.sum() if isinstance(a, PlainLanes) else a


def lane_by_lane(operation: Callable[..., Any]) -> Callable[..., "PlainLanes"]:
    """Turn an operation on NumPy arrays into one on `PlainLanes`. A single number stands for itself in every lane."""

    def apply(*operands: Any) -> "PlainLanes":
        values = (each.values if isinstance(each, PlainLanes) else np.float64(each) for each in operands)
        return PlainLanes(operation(*values))

    return apply


class PlainLanes:
    """The WIDTH floats of a kernel that runs as plain Python. Like a float, it is never changed in place."""

    __array_ufunc__ = None  # So a NumPy scalar on the left of an operator leaves the work to this class.

    def __init__(self, values: Floats) -> None:
        self.values = values.astype(float)

    def __repr__(self) -> str:
        return f"Lanes({self.values})"

    def __bool__(self) -> bool:
        raise TypeError("Lanes are not true or false as a whole. Use where, least or total.")

    __add__ = __radd__ = lane_by_lane(np.add)
    __mul__ = __rmul__ = lane_by_lane(np.multiply)
    __sub__, __rsub__ = lane_by_lane(np.subtract), lane_by_lane(lambda a, b: b - a)
    __truediv__, __rtruediv__ = lane_by_lane(np.divide), lane_by_lane(lambda a, b: b / a)
    __lt__, __gt__ = lane_by_lane(np.less), lane_by_lane(np.greater)
    __neg__, __abs__ = lane_by_lane(np.negative), lane_by_lane(np.abs)


class _PlainRows:
    """What `by_bus` returns in plain Python. It checks every index."""

    def __init__(self, array: Floats) -> None:
        if array.size and array.shape[1:] not in ((), (WIDTH,)):
            raise IndexError(f"by_bus needs rows of 1 or {WIDTH} floats, but the array's shape is {array.shape}")
        self.array = array

    def __repr__(self) -> str:
        return f"Rows({self.array})"

    def __getitem__(self, row: int) -> Lanes:
        values = self.array[self._checked(row)]
        return PlainLanes(values) if self.array.ndim == 2 else values

    def __setitem__(self, row: int, value: Lanes) -> None:
        self.array[self._checked(row)] = value.values if isinstance(value, PlainLanes) else value

    def _checked(self, row: int) -> int:
        if not 0 <= row < len(self.array):
            raise IndexError(f"row {row} is out of bounds for {len(self.array)} rows")
        return row
