"""Compiles the operations of `lanes` to LLVM vectors, which LLVM maps onto whatever registers the processor has.

The rows that `by_bus` returns are a bare pointer. Under NUMBA_BOUNDSCHECK=1 they also carry their number, wherever they
are passed or stored, and every index is checked against it.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, overload, register_model

from feederplan.solver.compiler.lanes import WIDTH, by_bus, least, total, where

_CHECKED = bool(config.BOUNDSCHECK)
_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)
_ALIGNMENT = 8
"""Bytes. A row may start at any float: `lanes.aligned` makes it faster, but is not required."""


class LanesType(types.Type):  # type: ignore[misc]
    """Numba's type for WIDTH floats."""


class RowsType(types.Type):  # type: ignore[misc]
    """Numba's type for what `by_bus` returns. `row` is the type of one row: lanes, or a float."""

    def __init__(self, row: Any) -> None:
        self.row = row
        super().__init__(f"Rows({row})")


_LANES = LanesType("Lanes")
_OPERANDS = LanesType, types.Number, types.Boolean
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@register_model(RowsType)  # type: ignore[untyped-decorator]
def _rows_model(manager: Any, kind: RowsType) -> Any:
    pointer = manager.lookup(kind.row).get_value_type().as_pointer()
    return models.PrimitiveModel(
        manager, kind, ir.LiteralStructType([pointer, cgutils.intp_t]) if _CHECKED else pointer
    )


def _type_rows(array: Any) -> Any:
    if array.layout != "C" or array.dtype != types.float64 or array.ndim not in (1, 2):
        return None
    return RowsType(_LANES if array.ndim == 2 else types.float64)(array)


def _make_rows(context: Any, builder: Any, typed: Any, args: Any) -> Any:
    array = context.make_array(typed.args[0])(context, builder, args[0])
    pointer = builder.bitcast(array.data, context.get_value_type(typed.return_type.row).as_pointer())
    if not _CHECKED:
        return pointer
    count, *widths = cgutils.unpack_tuple(builder, array.shape)
    for width in widths:
        is_misshapen = builder.and_(
            builder.icmp_signed("!=", width, width.type(WIDTH)), cgutils.as_bool_bit(builder, count)
        )
        _raise_if(context, builder, is_misshapen, f"by_bus needs rows of 1 or {WIDTH} floats")
    return cgutils.make_anonymous_struct(builder, [pointer, count])


def _address(context: Any, builder: Any, rows: Any, index: Any) -> Any:
    if _CHECKED:
        rows, count = builder.extract_value(rows, 0), builder.extract_value(rows, 1)
        # Read as unsigned, a negative index is larger than any count.
        _raise_if(context, builder, builder.icmp_unsigned(">=", index, count), "a row is out of bounds")
    return builder.gep(rows, [index])


def _raise_if(context: Any, builder: Any, condition: Any, message: str) -> None:
    with cgutils.if_unlikely(builder, condition):
        place = f"{context.fndesc.modname}.{context.fndesc.qualname}"
        context.call_conv.return_user_exc(builder, IndexError, (f"{message}, in {place}",))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Return the value as a vector. A single number is copied to every lane."""
    if isinstance(kind, LanesType):
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float64), _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)(None))


def _load(context: Any, builder: Any, typed: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, *args), align=_ALIGNMENT)


def _type_store(rows: RowsType, index: Any, value: Any) -> Any:
    if rows.row == _LANES:
        return types.none(rows, types.intp, value)
    return None if value == _LANES else types.none(rows, types.intp, types.float64)


def _store(context: Any, builder: Any, typed: Any, args: Any) -> Any:
    rows, index, value = args
    if typed.args[0].row == _LANES:
        value = _spread(context, builder, value, typed.args[2])
    builder.store(value, _address(context, builder, rows, index), align=_ALIGNMENT)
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
    """Reduce the lanes to one number, by combining the two halves of the vector until one lane is left."""

    def emit(builder: Any, a: Any) -> Any:
        while (half := a.type.count // 2) > 0:
            halves = (ir.VectorType(_INT32, half)(list(range(start, start + half))) for start in (0, half))
            a = combine(builder, *(builder.shuffle_vector(a, a, lanes) for lanes in halves))
        return builder.extract_element(a, _INT32(0))

    return emit


def _select(builder: Any, condition: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("!=", condition, _VECTOR(None)), a, b)


def _on_floats(function: Any, scalar_form: Callable[..., Any]) -> None:
    """Have `function` compile to `scalar_form` where none of its arguments is lanes."""

    def choose(*kinds: Any) -> Any:
        return None if any(isinstance(kind, LanesType) for kind in kinds) else scalar_form

    overload(function, strict=False, jit_options={"forceinline": True, "_nrt": False})(choose)


_teach(by_bus, [(types.Array,)], _type_rows, _make_rows)
_teach(operator.getitem, [(RowsType, types.Integer)], lambda rows, _: rows.row(rows, types.intp), _load)
_teach(operator.setitem, [(RowsType, types.Integer, kind) for kind in _OPERANDS], _type_store, _store)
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
_on_floats(where, lambda condition, a, b: a if condition else b)
_on_floats(least, lambda a: a)
_on_floats(total, lambda a: a)
