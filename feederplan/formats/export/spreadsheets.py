"""Tables as CSV and .xlsx, in which a user's text can never become a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import Cell
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

Value = str | float | bool | None

_SIGN = r"[-=+@\uff0b\uff0d\uff1d\uff20]"
_FORMULA = re.compile(rf"[\t\r]|\s*{_SIGN}")
# Where lines are split on semicolons or tabs, quotes in mid-line hold nothing together: any piece may become a cell.
_INNER_FORMULA = re.compile(rf'(?<=[;\t\r\n])(?=(?:[^\S\t\r\n]|")*{_SIGN})')
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ROWS_A_CHUNK = 50_000


class Table(NamedTuple):
    """Holds the headers and the rows of a table to be written."""

    columns: Sequence[str]
    rows: Iterable[Sequence[Value]]


def csv_chunks(table: Table) -> Iterator[bytes]:
    """Yield the table as CSV in UTF-8, in batches of rows.

    Text that a spreadsheet would compute, however it splits the line, gets a ' before it.
    """
    rows, first = chain([table.columns], table.rows), True
    while batch := list(islice(rows, _ROWS_A_CHUNK)):
        buffer = io.StringIO()
        csv.writer(buffer).writerows([_csv_cell(value) for value in row] for row in batch)
        text = buffer.getvalue()
        # Excel needs a byte-order mark to read UTF-8. Programs trip over one, so plain ASCII goes without.
        yield text.encode("utf-8-sig" if first and not text.isascii() else "utf-8")
        first = False


def _csv_cell(value: Value) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    return _INNER_FORMULA.sub("'", f"'{value}" if _FORMULA.match(value) else value)


def workbook(tables: Mapping[str, Table]) -> bytes:
    """Return an .xlsx workbook with a sheet for each table, named by its key."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = _sheet(book, name, table.columns)
        for row in table.rows:
            sheet.append([_text_cell(sheet, value) if isinstance(value, str) else value for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _sheet(book: "Workbook", name: str, columns: Sequence[str]) -> "WriteOnlyWorksheet":
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet: WriteOnlyWorksheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    header = [_text_cell(sheet, column) for column in columns]
    for number, (column, cell) in enumerate(zip(columns, header, strict=True), 1):
        width = 40 if len(columns) <= 2 else max(12, len(column) + 3)
        sheet.column_dimensions[get_column_letter(number)].width = width  # type: ignore[attr-defined]
        cell.font = Font(bold=True)
    sheet.append(header)
    return sheet


def _text_cell(sheet: "WriteOnlyWorksheet", text: str) -> "Cell":
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", text))
    cell.data_type = "s"
    if _FORMULA.match(text):
        cell.quotePrefix = True  # It stays text even when the cell is edited.
    return cell
