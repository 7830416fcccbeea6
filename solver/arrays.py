"""The kinds of array that pass between the solver's parts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
Records = Any
"""A structured array. Kernels read its rows by attribute."""


def record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)
