"""How kernels are compiled, and where the machine code is kept so that a restart compiles nothing.

Kernels are serial (Numba's threads break under fork) and release the GIL (or a worker's heartbeat would starve).
They are compiled without reference counting, which is most of the cost of a small call. So they cannot allocate:
Python hands them their work arrays.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numpy.typing import NDArray

from solver.linking import register

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = Any
"""A structured array. Kernels read its rows by attribute."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_ROOT = Path(__file__).parent.parent


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    others, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, f"{__name__}.CacheLocator"
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = others


def inner(function: _Function) -> _Function:
    """Compile a function that kernels call."""
    register(function, **_OPTIONS)
    return function


def inline(function: _Function) -> _Function:
    """Compile a few lines into each kernel that calls them."""
    register(function, forceinline=True, **_OPTIONS)
    return function


def record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


@cache
def cache_dir() -> Path:
    """NUMBA_CACHE_DIR or the user's cache directory. If neither can be written, a private temporary one."""
    path = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("feederplan"))
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="feederplan-"))
    return path


@cache
def _fingerprint(path: Path) -> str:
    """A hash of a source file and of every solver module that it imports, however indirectly."""
    source = path.read_bytes()
    modules = re.findall(r"^from (solver(?:\.\w+)+) import", source.decode(), re.MULTILINE)
    imported = [_ROOT / f"{module.replace('.', '/')}.py" for module in modules]
    parts = [numba.__version__, *(_fingerprint(file) for file in imported if file.exists())]
    return hashlib.sha256(source + "".join(parts).encode()).hexdigest()[:20]


class CacheLocator:
    """Files machine code by `_fingerprint`. Numba's own locators miss an edit to a callee in another file."""

    def __init__(self, file: Path) -> None:
        self._file = self._py_file = file

    @classmethod
    def from_function(cls, function: object, file: str) -> "CacheLocator":
        return cls(Path(file))

    def get_cache_path(self) -> str:
        return str(cache_dir() / f"{self._file.stem}-{self.get_source_stamp()}")

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return _fingerprint(self._file)

    def get_disambiguator(self) -> str:
        return "0"
