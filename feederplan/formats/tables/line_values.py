"""The impedance, charging and rating of each row of a line table, from its own columns or its conductor's."""

from typing import Any, NamedTuple

from feederplan.formats.cells.columns import ids
from feederplan.formats.cells.numbers import is_blank
from feederplan.formats.cells.table import quoted
from feederplan.formats.reading import refusal
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.quantities import Quantities, Values
from feederplan.formats.tables.vocabulary import LEXICON

_FIELDS = {"r": "r_ohm", "x": "x_ohm", "b": "b_us", "c": "b_us", "rating": "rating_a"}
_POWER_OF_KV = {"r": 2, "x": 2, "b": -2, "c": -2, "rating": -1}
_RELATIVE = ("pu", "percent")


class _Column(NamedTuple):
    """A quantity for each row of a line table, from that table or from its conductors'."""

    values: Values
    unit: str
    column: int
    """A missing value is reported in this column."""


class LineValues:
    """Holds the electrical values of each row of a line table, and converts them to the fields of a line."""

    def __init__(self, layout: Layout, conductors: list[Layout], shared: Quantities) -> None:
        self._layout, self._shared = layout, shared
        self._columns = _own(layout, shared) | _looked_up(layout, conductors, shared)
        self._lengths = _lengths(layout, self._columns, shared)
        self._circuits = _circuits(layout, shared)
        self._loadings = max_loadings(layout, shared)

    def has_impedance(self, index: int) -> bool:
        """Return whether the row at this index has an R or an X other than zero."""
        return any(self._columns[meaning].values[index] for meaning in "rx")

    @property
    def is_per_unit(self) -> bool:
        """Return whether the table gives R in per unit or in percent."""
        return self._columns["r"].unit.startswith(_RELATIVE)

    def is_blank(self, index: int) -> bool:
        """Return whether the cells that give this row's R and X are both blank."""
        row = self._layout.table.rows[index]
        return all(is_blank(row.cell(self._columns[meaning].column)) for meaning in "rx")

    def fields(self, index: int, kv: float) -> dict[str, Any]:
        """Return a row's values as the fields of a `Line` at `kv`, for its whole length and all its circuits."""
        layout, shared, lengths, circuits = self._layout, self._shared, self._lengths, self._circuits[index]
        fields = {"max_loading_pct": self._loadings[index]}
        for meaning, (values, unit, column) in self._columns.items():
            value = values[index]
            if value is None and meaning in ("r", "x"):
                shared.require(layout, column, index)
            if value and "/" in unit and lengths:
                shared.require(layout, lengths.column, index, "Type the length.")
                if (length := lengths.values[index] or 0) < 0:
                    shared.cells.reject(layout.table, index, lengths.column, "a length cannot be negative. Correct it.")
                value *= abs(length)
            if value and value < 0 and meaning in ("r", "rating"):
                shared.cells.reject(layout.table, index, column, "the value cannot be negative. Correct it.")
            if value and unit.startswith((*_RELATIVE, "kVA", "MVA")):  # These were converted at the base voltage.
                value *= (kv / shared.bases.kv) ** _POWER_OF_KV[meaning]
            if value or meaning in ("r", "x"):
                fields[_FIELDS[meaning]] = (value or 0) * (1 / circuits if meaning in ("r", "x") else circuits)
        return fields


def max_loadings(layout: Layout, shared: Quantities) -> Values:
    """Return each row's limit on loading in percent, or None. A column of shares such as 0.8 is converted."""
    if (column := layout.use("max_loading")) is None:
        return [None] * len(layout.table.rows)
    values = shared.cells.numbers(layout.table, column)[0]
    scale = 100 if all(value <= 2 for value in values if value) else 1
    for index in (index for index, value in enumerate(values) if value and not 1 <= value * scale <= 1000):
        shared.cells.reject(layout.table, index, column, "this is no limit on loading. Type one from 1 to 1000 %.")
    return [value * scale if value else None for value in values]


def _own(layout: Layout, shared: Quantities) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    for meaning in _FIELDS:
        if (column := layout.find(meaning)) is None or (meaning == "c" and "b" in columns):
            continue
        default = None
        if meaning in ("b", "c"):
            default = _charging_unit(layout, column, columns["r"].unit if "r" in columns else "ohm", shared)
        elif meaning == "rating" and not (layout.labels[column].unit or layout.mapped or _is_current(layout, column)):
            if any(shared.cells.numbers(layout.table, column)[0]):
                shared.reading.warnings.append(
                    f"{layout.table.name}, {layout.table.cite(column)} may be in A, kVA or MVA, and was left out. "
                    "Add the unit to its header."
                    + (f" If it is A, set line_columns=rating={column + 1}." if layout.holds == "lines" else "")
                )
            continue
        columns[meaning] = _Column(*shared.read(layout, column, default), column)
    return columns


def _is_current(layout: Layout, column: int) -> bool:
    header = layout.table.heading(column).lower()
    values = (cell for cell in layout.table.column(column) if not is_blank(cell))
    small = any(str(cell).startswith(("0.", "0,")) for cell in values)
    return not small and (header.startswith(("i", "amp", "curr")) or "i" in LEXICON.notions(header))


def _charging_unit(layout: Layout, column: int, impedance_unit: str, shared: Quantities) -> str:
    """Return the unit of charging that has no label. It follows the impedances: per unit or per km, as they are."""
    head, slash, per = impedance_unit.partition("/")
    if layout.labels[column].meaning == "c":
        return f"nF{slash}{per}"
    if head in ("pu", "percent"):
        return head
    largest = max((abs(value or 0) for value in shared.cells.numbers(layout.table, column)[0]), default=0)
    return f"{'S' if largest < 1e-3 else 'uS'}{slash}{per}"


def _looked_up(layout: Layout, conductors: list[Layout], shared: Quantities) -> dict[str, _Column]:
    """Return the quantities that a line table lacks, looked up for each row in a table of conductors."""
    if {"r", "x"} <= layout.meanings:
        return {}
    column = layout.use("conductor" if "conductor" in layout.meanings else "type") or 0
    if not conductors:
        message = (
            f"{layout.table.name} names conductors and has no R and X. Send a table with the columns conductor, "
            "R (ohm/km) and X (ohm/km) too, or name the columns of R and X in line_columns."
        )
        raise refusal((layout.table.name,), message, "line_columns")
    wanted = [name.casefold() for name in ids(layout.table, column)]
    keys = ((kind, at) for kind in conductors for at in kind.candidates("conductor", "type", "name", "id"))
    kind, key = max(keys, key=lambda pair: len(set(wanted) & {name.casefold() for name in ids(pair[0].table, pair[1])}))
    own, rows = _own(kind, shared), dict[str, int]()
    for row, name in enumerate(shared.names(kind, key)):
        first = rows.setdefault(name.casefold(), row)
        if any(found.values[first] != found.values[row] for found in own.values()):
            shared.cells.reject(kind.table, row, key, f"{quoted(name)} is listed twice, with different values.")
        for meaning in "rx" if name.casefold() in wanted else "":
            shared.require(kind, own[meaning].column, row)
    for index, name in enumerate(wanted):
        if name and name not in rows:
            shared.cells.reject(layout.table, index, column, f"{kind.table.name} has no {quoted(name)}. Add it there.")
    return {
        meaning: _Column(
            [values[rows[name]] if name in rows else None for name in wanted],
            _per_length(unit, kind, meaning, shared),
            column,
        )
        for meaning, (values, unit, _) in own.items()
        if meaning not in layout.meanings
    }


def _per_length(unit: str, kind: Layout, meaning: str, shared: Quantities) -> str:
    if meaning in ("r", "x") and "/" not in unit:
        message = f"{kind.table.name} does not say what length its R and X are for. Give it in impedance_unit."
        raise refusal((kind.table.name,), message, "impedance_unit", code="ambiguous")
    return unit


def _lengths(layout: Layout, columns: dict[str, _Column], shared: Quantities) -> _Column | None:
    table, column = layout.table, layout.find("length")
    per = next(
        (found.unit.partition("/")[2] for found in columns.values() if "/" in found.unit and any(found.values)), ""
    )
    if per and column is None:
        message = (
            f"{table.name} has values per {per} and no column of lengths. Name it, as in line_columns=length=HEADER; "
            "or set impedance_unit=ohm if they are for whole lines."
        )
        raise refusal((table.name,), message, "line_columns", "impedance_unit")
    if (
        column is not None
        and not per
        and not shared.options.impedance_unit
        and not layout.labels[columns["r"].column].unit
    ):
        shared.reading.warnings.append(
            f"{table.name} has lengths, and R and X without a unit, which were read as those of whole lines. "
            "If they are per km, set impedance_unit=ohm/km."
        )
    return _Column(*shared.read(layout, column, per), column) if per and column is not None else None


def _circuits(layout: Layout, shared: Quantities) -> list[float]:
    if (column := layout.use("parallel")) is None:
        return [1] * len(layout.table.rows)
    counts = [1 if count is None else count for count in shared.cells.numbers(layout.table, column)[0]]
    for index in (index for index, count in enumerate(counts) if not 1 <= count <= 100 or count % 1):
        shared.cells.reject(
            layout.table, index, column, "this is no number of circuits. Type 1 or more.", layout.option
        )
    return [max(count, 1) for count in counts]
