"""The power of each row of a table, whichever of P, Q, S and power factor it gives."""

import math

from feederplan.formats.cells.numbers import is_blank
from feederplan.formats.reading import refusal
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.quantities import Quantities, Values

_ROUNDING = 1.001
"""Rounding may make P or Q exceed the apparent power by this factor."""


def read_power(layout: Layout, meaning: str, shared: Quantities) -> Values:
    """Return each row's power of this meaning in kW, kvar or kVA, or None where it has none. Phases are summed."""
    phases = [column for column in layout.candidates(meaning) if layout.labels[column].phase]
    if phases and len(phases) == len(layout.candidates(meaning)):
        shared.reading.warnings.append(f"{layout.table.name}: the loads of the phases were summed, as if balanced.")
        by_phase = [shared.read(layout, column)[0] for column in phases]
        return [sum(value or 0 for value in row) for row in zip(*by_phase, strict=True)]
    layout.labels = [label._replace(weak=True) if label.phase else label for label in layout.labels]
    column = layout.find(meaning)
    return [None] * len(layout.table.rows) if column is None else shared.read(layout, column)[0]


def read_demand(layout: Layout, shared: Quantities) -> list[complex]:
    """Return each row's load as kW + j kvar, from P and Q, from P or S and a power factor, or from P and S."""
    table, has, default = layout.table, layout.meanings, shared.options.power_factor
    named = {layout.labels[column].meaning for column in layout.named}
    if "s" in named and default:
        has -= {"p", "q"} - named
    # What an option names goes before what a header names.
    first = min((meaning for meaning in ("p", "s") if meaning in has), key=lambda meaning: meaning not in named)
    seconds = [meaning for meaning in ("q", "pf", "s") if meaning in has - {first}]
    second = min(seconds, key=lambda meaning: meaning not in named, default="")
    if not second and not default:
        message = (
            f"{table.name} gives neither reactive power nor a power factor. Set power_factor (1 for none), "
            f"or name the column, as in {layout.option}=q=HEADER."
        )
        raise refusal((table.name,), message, "power_factor", layout.option, code="missing")
    sizes = read_power(layout, first, shared)
    others = (
        _power_factors(layout, shared)
        if second == "pf"
        else read_power(layout, second, shared)
        if second
        else [None] * len(sizes)
    )
    loads, blank, halves, defaulted = [], list[int](), list[int](), False
    for index, (size, other) in enumerate(zip(sizes, others, strict=True)):
        kind = second
        if size is None and other and second != "pf":
            shared.require(layout, layout.find(first) or 0, index)
        elif size is None:
            (halves if other else blank).append(index)
        elif size and other is None and default:
            other, kind, defaulted = default, "pf", True
        elif size and other is None:
            shared.require(
                layout, layout.find(second) or 0, index, "Type the value, or set power_factor.", "power_factor"
            )
        load = _complex(first, size or 0, kind, other or 0)
        if load is None:
            shared.cells.reject(
                table, index, layout.find("s") or 0, "the apparent power is less than its part. Correct it."
            )
        loads.append(load or 0j)
    if blank:
        shared.reading.assumptions.append(f"{table.cite_rows(blank)}: a blank load was read as none.")
    if halves:
        shared.reading.warnings.append(f"{table.cite_rows(halves)}: a power factor with a blank load, read as none.")
    if defaulted:
        shared.reading.assumptions.append(f"{table.name}: loads without Q lag at power_factor {default:g}.")
    elif default:
        shared.reading.warnings.append(f"power_factor was not used: {table.name} gives every load's own.")
    return loads


def _complex(first: str, size: float, second: str, other: float) -> complex | None:
    if second == "pf" and other:
        s = size if first == "s" else size / abs(other)
        return complex(s * abs(other), s * math.copysign(math.sqrt(1 - other**2), other))
    if second in ("pf", "") or (first, second) == ("p", "q") or not (size and other):
        return complex(size, other if second == "q" else 0)
    s, part = (size, other) if first == "s" else (other, size)
    if abs(part) > abs(s) * _ROUNDING:
        return None
    rest = math.sqrt(max(s**2 - part**2, 0))
    return complex(rest, part) if first == "s" else complex(part, rest)


def _power_factors(layout: Layout, shared: Quantities) -> Values:
    column = layout.use("pf") or 0
    values, typed = shared.cells.numbers(layout.table, column)
    given = [abs(value) for value in values if value]
    scale = 100 if given and min(given) > 1 and (typed or layout.labels[column].unit or min(given) >= 30) else 1
    layout.used[column] = "percent" if scale == 100 else None
    sizes = layout.table.column(layout.candidates("p", "s")[0])
    factors: Values = []
    for index, value in enumerate(values):
        idle = is_blank(sizes[index]) or not str(sizes[index]).strip("0.,")
        if value is not None and not idle and not 0.01 <= abs(value) / scale <= 1:
            shared.cells.reject(layout.table, index, column, f"{value:g} is no power factor. Type one from 0.01 to 1.")
        factors.append(None if value is None else max(-1, min(1, value / scale)))
    leading = " and negative ones as leading" if any(factor and factor < 0 for factor in factors) else ""
    shared.reading.assumptions.append(f"{layout.table.name}: power factors were read as lagging{leading}.")
    return factors
