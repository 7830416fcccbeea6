"""The decorators that make Python functions into kernels. A kernel is compiled, or read from the cache, when called.

Kernels are serial (Numba's threads break under fork) and release the GIL (or a worker's heartbeat would starve).
They are compiled without reference counting, which is most of the cost of a small call. So they cannot allocate:
Python hands them their work arrays. Under NUMBA_DISABLE_JIT=1 nothing is compiled: see `plain`.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from numba import config, types
from numba.core.dispatcher import OmittedArg
from numba.core.registry import CPUDispatcher

from feederplan.solver.compiler.building import machine_code
from feederplan.solver.compiler.linking import load
from feederplan.solver.compiler.pieces import Piece, register
from feederplan.solver.compiler.plain import as_plain_kernel, teach_lanes
from feederplan.solver.compiler.waiting import off_the_clock

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Mark a function that Python calls, to be compiled at its first call with each set of types.

    Other kernels may call it too.
    """
    if config.DISABLE_JIT:
        teach_lanes(function)
        return cast(_Function, as_plain_kernel(function))

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        return dispatcher(*args, **keywords)

    dispatcher = _Dispatcher(call)
    register(call, "inner")
    return cast(_Function, call)


def inner(function: _Function) -> _Function:
    """Mark a function that kernels call. If it is annotated to return a float, int or bool, it is cast to that."""
    return _callee(function, "inner")


def inline(function: _Function) -> _Function:
    """Mark a function as `inner` does, but have it compiled into each caller. That suits a few lines in a hot loop."""
    return _callee(function, "inline")


def _callee(function: _Function, role: str) -> _Function:
    if config.DISABLE_JIT:
        teach_lanes(function)
    else:
        register(function, role)
    return function


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """Numba's quick choice of machine code by the arguments' types, with our own way of getting that code."""

    def __init__(self, call: Any) -> None:
        super().__init__(call.__wrapped__, targetoptions={"nopython": True})
        self._call = call
        self._loaded: dict[tuple[Any, ...], Any] = {}

    def _compile_for_args(self, *args: Any) -> Any:
        kinds = tuple(types.Omitted(x.value) if isinstance(x, OmittedArg) else self.typeof_pyval(x) for x in args)
        with off_the_clock():
            compiled = load(machine_code(Piece(self._call, kinds, "entry")), self.py_func)
        if self._loaded.setdefault(kinds, compiled) is compiled:  # Another thread may have been quicker.
            self._insert([kind._code for kind in kinds], compiled, False)
        return self._loaded[kinds]
