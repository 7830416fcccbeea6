"""The transformers of a feeder: from tables of their own, and from the lines that join two levels."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from feederplan.formats.cells.columns import ids
from feederplan.formats.reading import refusal
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.levels import Levels
from feederplan.formats.tables.line_values import max_loadings
from feederplan.formats.tables.lines import LineRow
from feederplan.formats.tables.quantities import Quantities, Values
from feederplan.formats.tables.status import in_service
from feederplan.formats.tables.vocabulary import LEXICON
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.feeder.document import Capacitor, Line, Transformer

_KW = {"W": 1e-3, "kW": 1, "MW": 1e3}
_BASE_KVA = 1000


def read_transformers(layouts: Sequence[Layout], levels: Levels, shared: Quantities) -> list[Transformer]:
    """Return the transformers of all the tables that hold them. Raise any bad cells."""
    found = [unit for each in layouts if each.holds == "transformers" for unit in _Table(each, levels, shared).units()]
    shared.cells.check()
    return found


def part_lines(
    rows: list[LineRow], levels: Levels, shared: Quantities
) -> tuple[list[Line], list[Transformer], list[Capacitor]]:
    """Return the rows as lines, transformers and capacitors.

    A line with a tap, or with an end of another level, becomes a transformer, and its charging becomes a capacitor at
    each end.
    """
    lines, units, shunts, ideal = [], [], [], []
    for row in rows:
        line, kv = row.line, row.kv
        if row.tap == 1 and all(levels.of_bus.get(bus, kv) == kv for bus in row.ends):
            lines.append(line)
            continue
        percent = 100 * _BASE_KVA / 1000 / kv**2
        units.append(
            Transformer(
                **line.model_dump(include={"id", "from_bus", "to_bus", "closed", "max_loading_pct"}),
                base_kva=_BASE_KVA,
                rating_kva=line.rating_a and math.sqrt(3) * kv * line.rating_a,
                r_pct=line.r_ohm * percent,
                x_pct=line.x_ohm * percent,
                tap_pct=100 * (row.tap - 1),
            )
        )
        if line.closed and (kvar := line.b_us * kv**2 / 2000):
            shunts += [Capacitor(bus=line.from_bus, q_kvar=kvar / row.tap**2), Capacitor(bus=line.to_bus, q_kvar=kvar)]
        if row.tap == 1 and (row.layout, row.at) in levels.of_line:
            ideal.append(f"{line.id or '-'.join(row.ends)} ({kv:g} kV)")
    if ideal:
        shared.reading.warnings.append(
            f"Line {listing(ideal, 10)} meets a bus of another voltage, so an ideal transformer was put between them. "
            "Unless the line's impedance includes the transformer's, send a table of transformers too."
        )
    return lines, units, shunts


class _Table:
    def __init__(self, layout: Layout, levels: Levels, shared: Quantities) -> None:
        self.layout, self.levels, self.shared = layout, levels, shared
        self.blank: Values = [None] * len(layout.table.rows)

    def units(self) -> list[Transformer]:
        """Return a transformer for each row of the table."""
        layout, shared, table = self.layout, self.shared, self.layout.table
        columns = [layout.find(end) or 0 for end in ("from", "to")]
        ends = list(zip(*(self.levels.buses.read(layout, column, shared) for column in columns), strict=True))
        names = shared.names(layout, layout.find("id" if "id" in layout.meanings else "name"))
        counts = Counter(names)
        fields: dict[str, Sequence[object]] = {
            "id": [name if name and counts[name] == 1 else None for name in names],
            "closed": in_service(layout, range(len(ends)), shared),
            "max_loading_pct": max_loadings(layout, shared),
            **self._electrical(),
            **self._taps(),
        }
        found = []
        for row, (one, other) in enumerate(ends):
            for column in columns:
                shared.require(layout, column, row, "Name the bus.")
            own = {field: values[row] for field, values in fields.items() if values[row] is not None}
            rated = dict(
                zip(("from_kv", "to_kv"), (kv or None for kv in self.levels.windings[layout, row]), strict=True)
            )
            try:
                found.append(Transformer.model_validate({"from_bus": one, "to_bus": other, **rated, **own}))
            except ValidationError as error:
                if not shared.cells.faults:
                    detail = error.errors()[0]
                    message = f"{table.cite_rows([row])}: the transformer's {detail['loc'][0]} is impossible"
                    raise refusal((table.name, table.rows[row].number), f"{message}. {detail['msg']}.") from None
        return found

    def _electrical(self) -> dict[str, Values]:
        layout, shared, has = self.layout, self.shared, self.layout.meanings
        if not has & {"x", "z"} or not has & {"r", "copper_loss", "x_over_r", "z"}:
            message = (
                f"{layout.table.name} holds transformers without their impedance. Add the columns R (%) and X (%)."
            )
            raise refusal((layout.table.name,), message, code="missing")
        counts = [count or 1 for count in self._values("parallel")]
        own_kva = self._values("rating", {"kVA": 1, "MVA": 1e3}, needed=True)
        if "rating" in has:
            base_kva = own_kva
            shared.reading.assumptions.append(
                f"{layout.table.name}: impedances refer to each transformer's own rating."
            )
        else:
            base_kva = [1000 * shared.bases.mva(f"{layout.table.name} gives no ratings")] * len(counts)
        shares = {"pu": 100, "percent": 1}
        x = list(self._values("x", shares, needed=True))
        z = self.blank if "x" in has else self._values("z", shares, needed=True)
        if "r" in has:
            r = self._values("r", shares, needed=True)
        elif "copper_loss" in has:
            losses = self._values("copper_loss", _KW, needed=True)
            r = [100 * (kw or 0) / (kva or 1) for kw, kva in zip(losses, base_kva, strict=True)]
        elif "x_over_r" in has:
            ratios = [ratio or math.inf for ratio in self._values("x_over_r", needed=True)]
            r = [a / k if a else (b or 0) / math.hypot(1, k) for a, b, k in zip(x, z, ratios, strict=True)]
        else:
            r = [0] * len(counts)
            shared.reading.warnings.append(f"{layout.table.name} gives no resistance, so its load loss is left out.")
        for row, (whole, part) in enumerate(zip(z, r, strict=True)):
            if whole is not None and abs(part or 0) > whole:
                shared.cells.reject(
                    layout.table, row, layout.find("z") or 0, "it is less than R, its part. Correct it."
                )
            elif whole is not None:
                x[row] = math.sqrt(whole**2 - (part or 0) ** 2)
        sizes = {"rating_kva": own_kva, "base_kva": base_kva, "no_load_loss_kw": self._values("no_load_loss", _KW)}
        together = {name: [v and v * n for v, n in zip(each, counts, strict=True)] for name, each in sizes.items()}
        return {"r_pct": r, "x_pct": x, "no_load_current_pct": self._values("no_load_current", shares), **together}

    def _taps(self) -> dict[str, list[Any]]:
        layout, table, has = self.layout, self.layout.table, self.layout.meanings
        percents: list[float] = [0] * len(table.rows)
        if {"tap_position", "tap_step"} <= has:
            columns = (self._values(meaning) for meaning in ("tap_position", "tap_neutral", "tap_step"))
            percents = [
                0 if at is None else (at - (mid or 0)) * (step or 0) for at, mid, step in zip(*columns, strict=True)
            ]
        elif (column := layout.find("tap" if "tap" in has else "tap_position")) is not None:
            taps = [tap or 0 for tap in self._values(layout.labels[column].meaning)]
            if layout.labels[column].unit == "percent":
                percents = [tap - 100 if tap > 50 else tap for tap in taps]
            elif "tap" in has and all(not tap or 0.8 <= tap <= 1.2 for tap in taps):
                percents = [tap and 100 * (tap - 1) for tap in taps]
            elif any(taps):
                self.shared.reading.warnings.append(
                    f"{table.name}, {table.cite(column)} was left out, as the size of a step is not given. "
                    "Give the tap as a ratio, or in percent under Tap (%)."
                )
        if (column := layout.use("tap_side")) is None:
            if any(percents):
                self.shared.reading.assumptions.append(f"{table.name}: taps are on the first winding.")
            return {"tap_pct": percents}
        second = (
            name.lower() in ("lv", "low", "secondary", "2") or "to" in LEXICON.notions(name)
            for name in ids(table, column)
        )
        return {"tap_pct": percents, "tap_side": ["to" if is_second else "from" for is_second in second]}

    def _values(self, meaning: str, factors: dict[str, Any] | None = None, needed: bool = False) -> Values:
        layout, table = self.layout, self.layout.table
        if (column := layout.find(meaning)) is None:
            return self.blank
        values, typed = self.shared.cells.numbers(table, column)
        layout.used[column] = unit = layout.labels[column].unit or ("percent" if typed == {"%"} else None)
        for row in (row for row, value in enumerate(values) if value and abs(value) > 1e12):
            self.shared.cells.reject(table, row, column, "the value is too large. Correct it.")
            values[row] = None
        if factors and unit not in factors and any(values):
            message = (
                f"{table.name} holds transformers, and {table.cite(column)} must be in {' or '.join(factors)}. "
                "Say which in its header."
            )
            raise refusal((table.name, table.label(column)), message, code="ambiguous")
        for row in range(len(values)) if needed else ():
            self.shared.require(layout, column, row, "Type the value.")
        return [value and value * (factors or {}).get(unit or "", 1) for value in values]
