"""Find the tables of periods in an upload, each with what its file states around it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date
from typing import NamedTuple

from feederplan.formats.cells.allowance import Allowance, check_columns
from feederplan.formats.cells.blocks import Subject, find_tables
from feederplan.formats.cells.columns import chosen_tables, preview, refuse_ragged
from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.sheets import open_sheets
from feederplan.formats.cells.table import Row, Sheet, Table, quoted
from feederplan.formats.profiles.foreign import refuse_foreign_profile
from feederplan.formats.profiles.headers import SERIES, is_about_time, known, read_header
from feederplan.formats.profiles.meters.green_button import is_green_button, is_style_sheet
from feederplan.formats.profiles.meters.nem12 import is_nem12
from feederplan.formats.profiles.meters.reader import read_meters
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.registers import read_register
from feederplan.formats.profiles.shapes import by_period, with_header
from feederplan.formats.profiles.stamps import read_stamp
from feederplan.formats.profiles.stated import Stated, read_stated
from feederplan.formats.profiles.weather_files import read_weather_file
from feederplan.formats.reading import File, ImportLimits, Reading, refusal
from feederplan.formats.text import decode, is_text, json_in
from feederplan.solver.documents.faults import Fault, InputError, listing

_MOST_NOTES = 60
_DIRECTIONS = {1: "import", -1: "export"}


class Source(NamedTuple):
    """A table of periods, with what its file states around it."""

    table: Table
    stated: Stated


@dataclass
class _Instalments(Table):
    """Files that continue one another. A fault names the file that it is in."""

    names: dict[int, str] = field(default_factory=dict)
    """This gives the name of each row's own table, by the `id` of the row."""

    def fault(self, index: int, column: int, problem: str, *options: str) -> Fault:
        """Return a fault of a cell, placed in the file that its row came from."""
        row = self.rows[index]
        return Table(self.file, self.names[id(row)], [row], header=self.header).fault(0, column, problem, *options)


def find_sources(
    files: Sequence[File], options: ProfileOptions, limits: ImportLimits, reading: Reading
) -> list[Source]:
    """Return the upload's tables of periods, each with one row a period. Files that continue one another are joined."""
    allowance = Allowance(limits, tables=2)  # The load and the weather.
    files = [_as_bare_json(file, options.encoding) for file in files]
    weather = {file.name: found for file in files if (found := read_weather_file(file, options.encoding, allowance))}
    feeds = [file for file in files if is_green_button(file)]
    files = [file for file in files if not any(file is feed for feed in feeds) and not (feeds and is_style_sheet(file))]
    for file in (file for file in files if file.name not in weather):
        refuse_foreign_profile(file)
    sheets = open_sheets([file for file in files if file.name not in weather], options, allowance, reading)
    sources, records = [], [sheet for sheet in sheets if is_nem12(sheet)]
    if feeds or records:
        metered = read_meters(feeds, records, options, allowance, reading)
        sources.append(Source(metered.table, metered.stated))
        files = [file for file in files if all(file.name != sheet.file for sheet in records)]
        sheets = [sheet for sheet in sheets if any(file.name == sheet.file for file in files)]
        others = [name for name in (options.table or "").split(",") if name.strip() not in metered.meters]
        options = options.model_copy(update={"table": ",".join(others) or None})
        if options.table and not files:
            message = f"table: no meter is named {quoted(options.table)}. There are: {listing(metered.meters)}."
            raise refusal(("table",), message, "table")
    return sources + _tabled(files, sheets, weather, options, reading)


def _tabled(
    files: Sequence[File],
    sheets: Sequence[Sheet],
    weather: dict[str, tuple[Table, Stated]],
    options: ProfileOptions,
    reading: Reading,
) -> list[Source]:
    """Return the tables of periods of files that are either among the `sheets` or in the `weather`."""
    bare = [file.name for file in files if _has_only_times([sheet for sheet in sheets if sheet.file == file.name])]
    if 0 < len(bare) < len(files):
        reading.left_out += [f"{name}: it has times and nothing else." for name in bare]
        files = [file for file in files if file.name not in bare]
    tables = _without_pages(
        find_tables(sheets, Subject(known), reading).tables, {sheet.name for sheet in sheets}, options
    )
    # Files that continue one another, such as one for each day, have one header and count once.
    check_columns({tuple(table.header) or id(table): (table.name, table.width) for table in tables}.values())
    chosen = _chosen([*tables, *(table for table, _ in weather.values())], options.table) if options.table else []
    sources = []
    for file in files:
        if file.name in weather:
            table, stated = weather[file.name]
            sources.append(Source(by_period(table, reading), stated))
            continue
        own = [table for table in tables if table.file == file.name]
        used = [table for table in chosen if table.file == file.name] or _likely(file.name, own)
        reading.left_out += [
            f"{table.name}: {len(table.rows)} rows, beginning {preview(table, 6)}."
            for table in own
            if not any(table is each for each in used)
        ]
        for table in used:
            stated = read_stated(file.name, _around(table, sheets))
            if "pvgis" in stated.text and not stated.clock:  # Its hourly series do not say that they are in UTC.
                stated = replace(stated, clock=UTC)
            refuse_ragged(table := by_period(table, reading), reading, bool(options.columns))
            sources.append(Source(table, stated))
    return _continued(sources, reading)


def _as_bare_json(file: File, encoding: str | None) -> File:
    """Return a file of JSON without any comments or fence around it, and any other file as it is."""
    found = json_in(decode(file, encoding)) if b"{" in file.data and is_text(file) else None
    return File(file.name, found.encode("utf-8-sig")) if found else file


def _has_only_times(sheets: Sequence[Sheet]) -> bool:
    """Return whether a file has only a column of times, as SimBench writes for a plant that a grid lacks."""
    if len(sheets) != 1 or not sheets[0].rows:
        return False
    head, *rows = sheets[0].rows
    start = int(head.cell(0) == "")  # The row numbers of pandas may stand first.
    is_time = len(head.cells) == start + 1 and read_header(head.text).meaning == "time"
    rows = [Row(row.number, row.cells[start:]) for row in rows[:_MOST_NOTES]]
    return is_time and all(not any(map(parse, row.cells)) and read_stamp(row.text) for row in rows)


def _without_pages(tables: Sequence[Table], sheets: Collection[str], options: ProfileOptions) -> list[Table]:
    """Join the tables of a sheet whose header comes again, as it does on each printed page."""
    joined: list[Table] = []
    headed = [*map(with_header, tables)]
    for table in headed if options.table else _with_directions(headed):
        last = joined[-1] if joined and not options.table else None
        if (
            last
            and table.header
            and table.header == last.header
            and _sheet_of(table, sheets) == _sheet_of(last, sheets)
        ):
            last.rows += table.rows
        else:
            joined.append(table)
    return joined


def _with_directions(tables: list[Table]) -> list[Table]:
    """Return tables whose header of times says "delivered" or "received" under one header, with that in a column.

    Southern California Edison's export has a table for each day and direction.
    """
    signs = [read_register(each.heading(0)).sign if is_about_time(each.heading(0)) else 0 for each in tables]
    if not {1, -1} <= {*signs}:
        return tables
    found = []
    for table, sign in zip(tables, signs, strict=True):
        rows = [row._replace(cells=[row.cell(0), _DIRECTIONS[sign], *row.cells[1:]]) for row in table.rows if sign]
        found.append(replace(table, header=["time", "direction", *table.header[1:]], rows=rows) if sign else table)
    return found


def _sheet_of(table: Table, sheets: Collection[str]) -> str:
    """Return the name of a table's sheet, which may itself look like that of a block."""
    name = table.name if table.name in sheets else table.name.removesuffix(" [turned]")
    return name if name in sheets else re.sub(r" \[block \d+\]$", "", name)


def _chosen(tables: Sequence[Table], names: str) -> list[Table]:
    try:
        return chosen_tables(tables, [names], "table")
    except InputError:
        return chosen_tables(tables, names.split(","), "table")


def _likely(file: str, tables: Sequence[Table]) -> list[Table]:
    """Return the file's long tables of series. Refuse it if there is none, or if two of them hold the same thing."""
    longest = max((len(table.rows) for table in tables), default=0)
    found = [table for table in tables if len(table.rows) * 10 >= longest]
    found = [table for table in found if len(table.rows) > 1] or found
    found = [table for table in found if _series_in(table)] or found
    if not found:
        message = f"{file} has no table of numbers. Give it columns such as time, load, irradiance and wind speed."
        raise refusal((file,), message, code="format")
    held = [meaning for table in found for meaning in _series_in(table)]
    if len(found) > 1 and (not held or len(set(held)) < len(held)):
        message = f"{file} has several tables: {'; '.join(table.name for table in found[:20])}. Choose one with table."
        raise refusal((file,), message, "table", code="ambiguous")
    return found


def _series_in(table: Table) -> set[str]:
    return {read_header(header).meaning for header in table.header} & set(SERIES)


def _around(table: Table, sheets: Sequence[Sheet]) -> list[Row]:
    """Return the first rows of the sheet that are above the table's header, and those right below the table."""
    by_name = {sheet.name: sheet.rows for sheet in sheets}
    rows = by_name.get(_sheet_of(table, by_name), [])
    above = [row for row in rows[:_MOST_NOTES] if row.number < table.rows[0].number and row.cells != table.header]
    return above + [row for row in rows if row.number > table.rows[-1].number][:_MOST_NOTES]


def _continued(sources: list[Source], reading: Reading) -> list[Source]:
    """Join files that are alike in all but their first date, such as one for each month, into one table."""
    groups: dict[object, list[Source]] = {}
    for source in sources:
        is_dated = source.table.header and _first_date(source)
        groups.setdefault((*source.table.header, source.stated) if is_dated else id(source), []).append(source)
    found = []
    for group in groups.values():
        if len({*map(_first_date, group)}) < max(len(group), 2):
            found += group
            continue
        tables = [source.table for source in sorted(group, key=lambda source: _first_date(source) or date.min)]
        rows: list[Row] = []
        for table in tables:
            known_rows = {tuple(row.cells) for row in rows[-len(table.rows) :]}  # Downloads often overlap.
            rows += [row for row in table.rows if tuple(row.cells) not in known_rows]
        names = {id(row): table.name for table in tables for row in table.rows}
        first, name = tables[0], f"{tables[0].name} to {tables[-1].name}"
        whole = _Instalments(first.file, name, rows, first.separator, first.header, hints=first.hints, names=names)
        reading.assumptions.append(f"The {len(tables)} files {name} continue one another, and were joined.")
        found.append(group[0]._replace(table=whole))
    return found


def _first_date(source: Source) -> date | None:
    table = source.table
    timed = [at for at, header in enumerate(table.header) if read_header(header).meaning == "time"]
    stamps = (read_stamp(table.rows[0].cell(at)) for at in timed or [0])
    return next((stamp.day_first or stamp.month_first for stamp in stamps if stamp and stamp.is_dated), None)
