"""A SIMD number for kernels: WIDTH floats that behave like one.

A lane is one candidate plan or one period. `by_bus` views an array of shape (bus, WIDTH) as one such number a bus,
and an array of shape (bus,) as plain floats. So a kernel is written once, as scalar code, and serves both.
LLVM maps the vectors onto whatever the processor has. Comparisons give 1.0 or 0.0 in each lane.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, overload, register_model

from feederplan.solver.arrays import Floats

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
_OPERANDS = LanesType, types.Number, types.Boolean
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(RowsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer()))


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 8)
    start = -spare.__array_interface__["data"][0] % 64 // 8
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


def _load(context: Any, builder: Any, typed: Any, args: Any) -> Any:
    return builder.load(builder.gep(args[0], [args[1]]), align=8)


def _store(context: Any, builder: Any, typed: Any, args: Any) -> Any:
    builder.store(_spread(context, builder, args[2], typed.args[2]), builder.gep(args[0], [args[1]]), align=8)
    return context.get_dummy_value()


def _teach(function: Any, forms: list[tuple[type, ...]], typed: Callable[..., Any], build: Callable[..., Any]) -> None:
    """Have `function` emit `build` in place, for operands of those forms. An overload would compile a function each."""

    class _Typing(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, kinds: Any, keywords: Any) -> Any:
            fits = any(len(form) == len(kinds) and all(map(isinstance, kinds, form)) for form in forms)
            return typed(*map(types.unliteral, kinds)) if fits else None

    infer_global(function, types.Function(_Typing))
    for form in forms:
        lower_builtin(function, *form)(build)


def _define(function: Any, operands: int, emit: Callable[..., Any], result: Any = _LANES) -> None:
    """Define `function` on lanes by the instructions that `emit(builder, *vectors)` gives."""

    def build(context: Any, builder: Any, typed: Any, args: Any) -> Any:
        return emit(builder, *(_spread(context, builder, *pair) for pair in zip(args, typed.args, strict=True)))

    forms = [form for form in itertools.product(_OPERANDS, repeat=operands) if LanesType in form]
    _teach(function, forms, result, build)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(symbol, a, b), _VECTOR)


def _pick(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *args: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), args)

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


_teach(operator.getitem, [(RowsType, types.Integer)], lambda rows, _: _LANES(rows, types.intp), _load)
_teach(
    operator.setitem,
    [(RowsType, types.Integer, kind) for kind in _OPERANDS],
    lambda rows, _, value: types.none(rows, types.intp, value),
    _store,
)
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
_define(math.copysign, 2, _llvm("copysign"))
_define(where, 3, _select)
_define(least, 1, _fold(_pick("<")), types.float64)
_define(total, 1, _fold(_arithmetic("fadd")), types.float64)
for _function in (where, least, total):
    _on_floats(_function)
