"""An ant's random walk: T steps of +1 or -1 from 0, scaled so that it spans 0..1, and read at step t."""

from typing import Any

import numpy as np

from solver.algorithms.chance import bits
from solver.jit import Records, inline


def _strides() -> Any:
    """For up to 8 steps, each a bit under a leading 1: where they end, and the lowest and highest point passed."""
    table = np.zeros((512, 4), np.int8)
    for code in range(2, 512):
        end, low, high, _ = table[code >> 1]
        end += 1 if code & 1 else -1
        table[code, :3] = end, min(low, end), max(high, end)
    return table


_STRIDES = _strides()


@inline
def _go(source: Records, steps: int, at: int, low: int, high: int) -> tuple[int, int, int]:
    while steps > 0:
        word = np.int64(bits(source))
        for _ in range(min((steps + 7) >> 3, 8)):
            lead = 1 << min(steps, 8)
            code = lead | (word & (lead - 1))
            low, high = min(low, at + _STRIDES[code, 1]), max(high, at + _STRIDES[code, 2])
            at += _STRIDES[code, 0]
            word >>= 8
            steps -= 8
    return at, low, high


@inline
def walk(source: Records, t: int, steps: int) -> float:
    at, low, high = _go(source, t, 0, 0, 0)
    _, low, high = _go(source, steps - t, at, low, high)
    return (at - low) / (high - low)
