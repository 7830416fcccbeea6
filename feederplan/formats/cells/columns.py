"""Read a table's columns as numbers or ids, collecting every bad cell."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from feederplan.formats.cells.numbers import Number, is_blank, marks_in, parse
from feederplan.formats.cells.table import Table, quoted, text_of
from feederplan.formats.reading import Reading, refusal
from feederplan.solver.documents.faults import Fault, InputError

_MOST_FAULTS = 50
_WIDE_DIGITS = {0xFF10 + digit: str(digit) for digit in range(10)}
_WHOLE = re.compile(r"\d{1,15}(?:[.,]0*)?|\d(?:[.,]\d{1,20})?[eE]\+?\d{1,2}", re.ASCII)


@dataclass
class Cells:
    """Reads the cells of one upload. Faults gather until `check` raises them together."""

    tables: Sequence[Table]
    reading: Reading
    decimal: str | None = None
    faults: list[Fault] = field(default_factory=list)
    _unlisted: int = 0
    _marks: dict[int, set[str]] = field(default_factory=dict)

    def reject(self, table: Table, index: int, column: int, problem: str, *options: str) -> None:
        """Record a fault of the cell in row `index` and `column`, both from 0.

        Past a limit, faults are only counted.
        """
        if len(self.faults) < _MOST_FAULTS:
            self.faults.append(table.fault(index, column, problem, *options))
        else:
            self._unlisted += 1

    def check(self) -> None:
        """Raise `InputError` with all the faults recorded so far, if there are any."""
        if self._unlisted:
            self.faults.append(Fault((), f"{self._unlisted} more cells have faults like these.", "cell"))
        if self.faults:
            raise InputError(dict.fromkeys(self.faults))

    def numbers(self, table: Table, column: int, missing: Collection[str] = ()) -> tuple[list[float | None], set[str]]:
        """Return a column's values, with None for a blank or bad cell, and the units typed beside them.

        A bad cell is recorded as a fault, unless its text in lower case is among `missing`.
        """
        cells = table.column(column)
        parsed = [parse(cell) for cell in cells]
        for index, (cell, number) in enumerate(zip(cells, parsed, strict=True)):
            if number is None and not is_blank(cell) and str(cell).lower() not in missing:
                cure = "Type the number."
                if str(cell).startswith("="):
                    cure = "The formula has no stored value: open the workbook in a spreadsheet and save it again."
                self.reject(table, index, column, f"{quoted(cell)} is not a number. {cure}")
        values, units = self.settle(table, column, parsed), {number.unit for number in parsed if number}
        return values, units - {""}

    def settle(self, table: Table, column: int, parsed: list[Number | None]) -> list[float | None]:
        """Return the values of a parsed column, once it is decided whether the mark in 1,234 is a decimal mark.

        The option `decimal` decides, or else the other numbers or the separator. If nothing does, this raises.
        """
        scale = {"": 1}
        shown = {number.mark for number in parsed if number} - {""}
        for index, number in enumerate(parsed):
            if number and number.doubt not in scale:
                decimal = self._decimal_mark(table, shown, number.doubt)
                cell = table.rows[index].cell(column)
                if decimal is None:
                    ways = f"{number.value:g} or {number.value * 1000:g}"
                    problem = f"{quoted(cell)} may be {ways}. Set decimal to point or comma."
                    raise InputError([table.fault(index, column, problem, "decimal")])
                scale[number.doubt] = 1 if decimal == number.doubt else 1000
                if decimal != number.doubt and not self.decimal:
                    self.reading.assumptions.append(
                        f"{table.name}, {table.cite(column)}: {quoted(cell)} is {number.value * 1000:g}, "
                        "with grouped thousands. If not, set decimal."
                    )
        return [
            None if not number else number.value if scale[number.doubt] == 1 else float(round(number.value * 1000))
            for number in parsed
        ]

    def _decimal_mark(self, table: Table, shown: set[str], doubt: str) -> str | None:
        if self.decimal:
            return "." if self.decimal == "point" else ","
        if near := shown or self._marks_of([table]):
            return min(near) if len(near) == 1 else None
        anywhere = self._marks_of(self.tables)
        if anywhere == {doubt}:
            return doubt
        if "," in anywhere:
            return None
        return "." if table.separator == "," or (doubt == "." and table.separator != ";") else None

    def _marks_of(self, tables: Iterable[Table]) -> set[str]:
        marks: set[str] = set()
        for table in tables:
            if id(table) not in self._marks:
                self._marks[id(table)] = marks_in(cell for row in table.rows for cell in row.cells)
            marks |= self._marks[id(table)]
        return marks


def ids(table: Table, column: int) -> list[str]:
    """Return a column as names, with "" for a blank. Whole numbers lose their decimals, unless others need them."""
    names = ["" if is_blank(cell) else text_of(cell).translate(_WIDE_DIGITS) for cell in table.column(column)]
    if all(_WHOLE.fullmatch(name) for name in names if name):
        values = {name: float(name.replace(",", ".")) for name in names if name and not name.isdigit()}
        if all(value.is_integer() for value in values.values()):
            whole = [str(int(values[name])) if name in values else name for name in names]
            return whole if len(set(whole)) == len(set(names)) or "000" not in "".join(values) else names
    return names


def mapped_columns(table: Table, entries: Sequence[str], option: str) -> list[tuple[str, int]]:
    """Return the pairs (meaning, column from 0) that a column option gives.

    Its entries are either all meanings in the order of the columns, or all of the form meaning=column.
    """
    if not any("=" in entry for entry in entries):
        if len(entries) > table.width:
            message = f"{option} lists {len(entries)} columns, and {table.name} has {table.width}: {preview(table)}."
            raise refusal((option,), message, option)
        return list(zip([*entries, *["skip"] * (table.width - len(entries))], range(table.width), strict=True))
    headers = {_squeezed(table.label(column)): column for column in reversed(range(table.width))}
    numbers = {str(column + 1): column for column in range(table.width)}
    pairs = []
    for entry in entries:
        meaning, _, wanted = entry.partition("=")
        column = (numbers | headers).get(_squeezed(wanted))
        if column is None:
            message = f"{option}: {quoted(entry)} names no column of {table.name}, which has {preview(table)}."
            raise refusal((option,), f"{message} Write meaning=header or meaning=number.", option)
        pairs.append((meaning.strip(), column))
    return pairs


def preview(table: Table, most: int = 20) -> str:
    """Return the table's header, or its first row where there is none, as quoted text for a message."""
    return ", ".join(quoted(cell, 30) for cell in (table.header or table.rows[0].cells)[:most])


def chosen_tables(tables: Sequence[Table], names: Sequence[str], option: str) -> list[Table]:
    """Return the tables that an option names, in full or by their file, sheet or block. Refuse an unknown name."""
    chosen: dict[int, Table] = {}
    for name in names:
        wanted = _squeezed(name)
        found = [table for table in tables if _squeezed(table.name) == wanted]
        found = found or [table for table in tables if wanted in map(_squeezed, _aliases(table))]
        if not found:
            known = "; ".join(table.name for table in tables[:40])
            raise refusal((option,), f"{option}: no table is named {quoted(name)}. There are: {known}.", option)
        chosen |= {id(table): table for table in found}
    return list(chosen.values())


def _aliases(table: Table) -> list[str]:
    parts = re.findall(r"\[(.*?)\]", table.name.removeprefix(table.file))
    return [table.file, table.file.rpartition(".")[0], *parts]


def _squeezed(text: str) -> str:
    return "".join(text.casefold().split())


def refuse_ragged(table: Table, reading: Reading, mapped: bool) -> None:
    """Refuse a row of comma- or space-separated text with a number too many, and warn of short rows between spaces.

    Such a row has its values under the wrong headers.
    """
    if table.separator not in (",", " "):
        return
    widths = Counter(len(row.cells) for row in table.rows)
    usual = len(table.header) if table.header and not mapped else max(len(table.header), widths.most_common(1)[0][0])
    for row in table.rows:
        if len(row.cells) > usual and parse(row.cells[usual]):
            cure = "Put numbers with a comma in quotes, or separate the cells with semicolons"
            cure = (
                cure if table.separator == "," else "Put names with a space in quotes, or separate the cells with tabs"
            )
            message = f"{table.name}, row {row.number} has {len(row.cells)} cells, and the table has {usual} columns."
            raise refusal((table.name, row.number), f"{message} {cure}; give every column a header.", code="cell")
    if table.separator == " " and (short := [at for at, row in enumerate(table.rows) if len(row.cells) < usual]):
        reading.warnings.append(f"{table.cite_rows(short)}: cells are missing, and were taken to be the last ones.")
