"""Loads listed without their buses, as scripts keep them: the first row is the first bus, and so on."""

from dataclasses import replace

from feederplan.formats.cells.columns import ids
from feederplan.formats.cells.numbers import parse
from feederplan.formats.reading import Reading
from feederplan.formats.tables.headers import Label
from feederplan.formats.tables.layout import KEYS, Layout


def number_rows(layout: Layout, lines: list[Layout], reading: Reading) -> None:
    """Make a table of loads out of one that lacks only the buses, if its rows can be matched to them in one way."""
    table = layout.table
    labels = [Label("p"), Label("q")] if _is_bare_pair(layout) else layout.labels
    meanings = {label.meaning for label in labels}
    if meanings & KEYS or not meanings & {"p", "s"} or ("" in meanings and not layout.mapped):
        return
    if any(len(row.cells) != table.width for row in table.rows) or not (buses := _buses(lines, len(table.rows))):
        return
    rows = [row._replace(cells=[*row.cells, bus]) for row, bus in zip(table.rows, buses, strict=True)]
    layout.table = replace(table, rows=rows, header=[*map(table.heading, range(table.width)), "order of the rows"])
    layout.labels, layout.holds = [*labels, Label("bus")], "loads"
    reading.warnings.append(
        f"{table.name} names no buses, so its rows were read as the loads of buses {buses[0]} to {buses[-1]} in turn. "
        "If that is wrong, add a column of buses."
    )


def _is_bare_pair(layout: Layout) -> bool:
    """Return whether the table is two unnamed columns that begin with the source's 0, 0."""
    table, first = layout.table, [number.value for number in map(parse, layout.table.rows[0].cells) if number]
    return not (table.header or layout.mapped) and table.width == 2 and first == [0, 0]


def _buses(lines: list[Layout], count: int) -> list[str]:
    """Return the bus of each of `count` rows, or none if that is not clear.

    They are all the buses, if those are numbered without a gap, or all but the first, if the lines lead to them in that
    order.
    """
    starts, ends = (
        [bus for each in lines for bus in ids(each.table, each.candidates(end)[0])] for end in ("from", "to")
    )
    named = {*starts, *ends}
    first = 0 if "0" in named else 1
    buses = [str(number) for number in range(first, first + len(named))]
    if set(buses) != named:
        return []
    return buses if count == len(buses) else buses[1:] if ends[:count] == buses[1:] and count == len(buses) - 1 else []
