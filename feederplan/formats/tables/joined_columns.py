"""Columns that hold two values in each cell: a line's ends as 3-7, an impedance as 0.8+j0.47."""

import re
from dataclasses import replace

from feederplan.formats.cells.table import Cell, Table, text_of, trimmed
from feederplan.formats.tables.headers import read_labels
from feederplan.formats.tables.vocabulary import LEXICON

_ENDS = re.compile(r"\(?([\w.]+) ?(?:->|[-\u2013\u2192,]| to ) ?([\w.]+)\)?")
_IMPEDANCE = re.compile(r"\(?([\d.,]+) ?\+ ?(?:[ij] ?([\d.,]+)|([\d.,]+) ?[ij])\)?")


def unjoined(table: Table) -> Table:
    """Return the table with each such column split in two, where it has no other columns for those values."""
    if not table.header or table.width > 50:
        return table
    meanings = [label.meaning for label in read_labels(table)]
    if "r" not in meanings or "x" not in meanings:
        for column in range(len(table.header)):
            unit = "".join(re.findall(r" ?[(\[].*", table.header[column])[:1])
            if parted := _parted(table, column, _IMPEDANCE, [f"R{unit}", f"X{unit}"]):
                return unjoined(parted)
    elif "from" not in meanings and "bus" not in meanings:
        for column, header in enumerate(table.header):
            if {"line", "from"} & set(LEXICON.notions(header)) and (
                parted := _parted(table, column, _ENDS, ["from", "to"])
            ):
                return parted
    return table


def _parted(table: Table, column: int, pattern: re.Pattern[str], headers: list[str]) -> Table | None:
    rows = []
    for row in table.rows:
        if not (match := pattern.fullmatch(text_of(row.cell(column)))):
            return None
        halves: list[Cell] = [half for half in match.groups() if half]
        rows.append(row._replace(cells=trimmed([*row.cells[:column], *halves, *row.cells[column + 1 :]])))
    header = [*table.header[:column], *headers, *table.header[column + 1 :]]
    return replace(table, rows=rows, header=header, groups=[], hints=table.hints[: column + 1] + table.hints[column:])
