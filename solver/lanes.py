"""A SIMD number for kernels: WIDTH floats that behave like one.

A lane is one candidate plan or one period. `by_bus` views an array of shape (bus, WIDTH) as one such number a bus,
and an array of shape (bus,) as plain floats. So a kernel is written once, as scalar code, and serves both.
LLVM maps the vectors onto whatever the processor has. Comparisons give 1.0 or 0.0 in each lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from solver.jit import Floats

WIDTH = 32
Lanes = Any
"""In a kernel's signature: WIDTH floats, or one."""

_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)


class LanesType(types.Type):  # type: ignore[misc]
    pass


class RowsType(types.Type):  # type: ignore[misc]
    pass


_LANES, _ROWS = LanesType("Lanes"), RowsType("Rows")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(RowsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer()))


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(shape)


@intrinsic  # type: ignore[untyped-decorator]
def by_bus(typing: Any, array: Any) -> Any:
    """The rows of a contiguous array, unchecked. In a kernel, index it to read or write a whole row."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    rows = _ROWS if array.ndim == 2 else types.CPointer(types.float64)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(context.make_array(array)(context, builder, args[0]).data, context.get_value_type(rows))

    return rows(array), build


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, LanesType):
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float64), _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)(None))


@intrinsic  # type: ignore[untyped-decorator]
def _load(typing: Any, rows: Any, index: Any) -> Any:
    return _LANES(rows, types.intp), lambda context, builder, signature, args: builder.load(
        builder.gep(args[0], [args[1]]), align=8
    )


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing: Any, rows: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(_spread(context, builder, args[2], value), builder.gep(args[0], [args[1]]), align=8)
        return context.get_dummy_value()

    return types.none(rows, types.intp, value), build


def _teach(function: Any, compiled: Any, operands: int, kind: type = LanesType) -> None:
    """Have `function` call the intrinsic `compiled` whenever an operand is of the type `kind`."""
    call = [lambda a: compiled(a), lambda a, b: compiled(a, b), lambda a, b, c: compiled(a, b, c)][operands - 1]

    def choose(*kinds: Any) -> Any:
        return call if len(kinds) == operands and any(isinstance(each, kind) for each in kinds) else None

    overload(function, strict=False, jit_options={"forceinline": True, "_nrt": False})(choose)


def _define(function: Any, operands: int, emit: Callable[..., Any], result: Any = _LANES) -> None:
    """Define `function` on lanes by the instructions that `emit(builder, *vectors)` gives."""

    def typed(*kinds: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return emit(builder, *(_spread(context, builder, *pair) for pair in zip(args, kinds, strict=True)))

        return result(*kinds), build

    typers = [lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c)]
    _teach(function, intrinsic(typers[operands - 1]), operands)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(symbol, a, b), _VECTOR)


def _pick(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), [a])

    return emit


def _fold(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        while (half := a.type.count // 2) > 0:
            halves = (ir.VectorType(_INT32, half)(list(range(start, start + half))) for start in (0, half))
            a = combine(builder, *(builder.shuffle_vector(a, a, lanes) for lanes in halves))
        return builder.extract_element(a, _INT32(0))

    return emit


def _select(builder: Any, condition: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("!=", condition, _VECTOR(None)), a, b)


def where(condition: Lanes, a: Lanes, b: Lanes) -> Lanes:
    return a if condition else b


def least(a: Lanes) -> Any:
    """The smallest of the lanes."""
    return a


def total(a: Lanes) -> Any:
    """The sum of the lanes."""
    return a


def _on_floats(function: Any) -> None:
    def choose(*kinds: Any) -> Any:
        return None if any(isinstance(kind, LanesType) for kind in kinds) else function

    overload(function, strict=False, jit_options={"forceinline": True, "_nrt": False})(choose)


_teach(operator.getitem, _load, 2, RowsType)
_teach(operator.setitem, _store, 3, RowsType)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), 2, _arithmetic(_instruction))
_define(operator.lt, 2, _comparison("<"))
_define(operator.gt, 2, _comparison(">"))
_define(min, 2, _pick("<"))
_define(max, 2, _pick(">"))
_define(operator.neg, 1, lambda builder, a: builder.fneg(a))
_define(abs, 1, _llvm("fabs"))
_define(math.sqrt, 1, _llvm("sqrt"))
_define(where, 3, _select)
_define(least, 1, _fold(_pick("<")), types.float64)
_define(total, 1, _fold(_arithmetic("fadd")), types.float64)
for _function in (where, least, total):
    _on_floats(_function)
