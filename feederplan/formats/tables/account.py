"""The account of an upload's tables: what was read, what was not, and which of the latter may matter."""

import re
from collections.abc import Iterator, Sequence

from feederplan.formats.cells.columns import preview
from feederplan.formats.cells.table import Row, quoted
from feederplan.formats.cells.words import plain
from feederplan.formats.reading import ColumnReading, ImportOptions, Reading, TableReading
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.notes import is_fact
from feederplan.formats.tables.vocabulary import LEXICON
from feederplan.solver.documents.faults import listing

_SHORT_CIRCUIT = re.compile(r"(?i)\b(?:isc3?|mvasc3?|ssc|sk|scc|short[ _-]circuit|fault level)\b[^=:\d]{0,20}[=:]? ?\d")
_NEAR_ONE = re.compile(r"(?<![\d.,])(?:0[.,]9\d*|1[.,]0\d*[1-9])(?!\d)")
_REGULATED = re.compile(r"(?i)\b(?:o?ltc|avr|busbar|regulator|voltage)\W*(?:set.?point|target)\b.*\d")
_OF_VOLTAGE = {"voltage", "v", "u", "source", "pu"}
_NEEDS = {
    "length_unit": {"length"},
    "status_one": {"status", "open", "closed", "switch"},
}
"""Each of these options has nothing to act on unless a column with one of its meanings was read."""


def account(
    layouts: Sequence[Layout], loose: Sequence[tuple[str, Row]], options: ImportOptions, reading: Reading
) -> None:
    """Note in the reading what was read of each table, what was not, and which options went unused.

    `loose` has the rows that are in no table that is read.
    """
    for layout in layouts:
        (_read if layout.used else _unread)(layout, reading)
        if layout.is_matpower and layout.holds == "lines" and options.allow_loops:
            reading.warnings.append("Tables keep no phase shift. If a loop has one, send the case's .m file.")
    reading.warnings += _about_the_source(loose, options)
    used = {layout.labels[column].meaning for layout in layouts for column in layout.used}
    idle = [option for option, meanings in _NEEDS.items() if used.isdisjoint(meanings)]
    if "base power" not in reading.units:
        idle.append("base_mva")
    reading.warnings += [
        f"{name} was not used: the tables have no need of it." for name in idle if getattr(options, name)
    ]
    for part in ("assumptions", "left_out", "warnings"):
        setattr(reading, part, list(dict.fromkeys(getattr(reading, part))))


def _unread(layout: Layout, reading: Reading) -> None:
    table = layout.table
    reading.left_out.append(
        f"{table.name}: {len(table.rows)} rows from row {table.rows[0].number}, beginning {preview(table)}."
    )
    if layout.holds == "unplaced transformers":
        reading.warnings.append(
            f"The transformers of {table.name} were left out, with their drop and loss. "
            "To be read, the table needs the columns From bus and To bus, and a place in line_table if that is set."
        )
    elif not layout.holds and len(table.rows) > 1 and table.width > 1:
        reading.warnings.append(
            f"{table.name} was not read. If it has lines or loads, name it in line_table or load_table."
        )


def _read(layout: Layout, reading: Reading) -> None:
    table = layout.table
    columns = [
        ColumnReading(column=table.label(column), meaning=layout.labels[column].meaning, unit=unit)
        for column, unit in sorted(layout.used.items())
    ]
    reading.tables.append(TableReading(name=table.name, holds=layout.holds, rows=len(table.rows), columns=columns))
    unread = [
        at
        for at in range(table.width)
        if at not in layout.used and (table.heading(at) or any(cell != "" for cell in table.column(at)))
    ]
    if unread:
        reading.left_out.append(f"{table.name}: {listing([table.cite(column) for column in unread])}.")
    if named := [table.cite(at) for at in unread if at in layout.named and layout.labels[at].meaning != "id"]:
        reading.warnings.append(f"{table.name}: {listing(named)} was not needed, though {layout.option} names it.")
    if layout.holds in ("sources", "bases") and unread:
        stated = [f"{table.label(at)} {quoted(table.rows[0].cell(at))}" for at in unread]
        reading.warnings.append(f"{table.name} also states {listing(stated, 8)}, which was not used.")
    phases = (table.column(at) for at in unread if re.fullmatch(r"(?i)phases?|phasing", table.heading(at)))
    if any(re.fullmatch(r"(?i)[abc]{1,2}n?|[12](\.0)?", str(cell)) for column in phases for cell in column):
        reading.warnings.append(
            f"{table.name} has rows on one or two phases, which were read as balanced, so loss and drop are too low. "
            "Send an OpenDSS circuit to keep the phases."
        )


def _about_the_source(rows: Sequence[tuple[str, Row]], options: ImportOptions) -> Iterator[str]:
    with_facts = {name for name, row in rows[:2000] if is_fact(row)}
    for name, row in rows[:2000]:
        place = f"{name}, row {row.number}: {quoted(row.text)}"
        if _SHORT_CIRCUIT.search(row.text):
            yield f"{place} was not used, so the source has no impedance. To give it one, add a line or transformer."
        elif not options.source_voltage_pu and not is_fact(row) and _may_be_set_point(row, name in with_facts):
            yield f"{place} was not used. If it is the source's voltage, set source_voltage_pu."


def _may_be_set_point(row: Row, is_among_facts: bool) -> bool:
    if not (near_one := _NEAR_ONE.search(plain(row.text))):
        return bool(_REGULATED.search(row.text[:200]))
    words = set(LEXICON.notions(row.text))
    # Among base values, 1.03 is likely a set point in whatever language.
    is_likely = words & _OF_VOLTAGE or (is_among_facts and near_one[0].startswith("1") and len(row.cells) < 5)
    return bool(is_likely) and not words & {"other", "most", "rating", "factor"}
