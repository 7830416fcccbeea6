"""Read the sheets of .xlsx and .xls workbooks, within the server's limit on their unpacked size."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

from feederplan.formats.cells.allowance import Allowance
from feederplan.formats.cells.delimited import LONGEST_CELL, clean
from feederplan.formats.cells.table import Cell, Row, Sheet, trimmed
from feederplan.formats.reading import File, Reading, refusal
from feederplan.solver.documents.faults import InputError

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNCOMPUTED = re.compile(rb"(?:</f>|<f[^<>]{0,200}/>)\s*(?:<v\s*/>|<v></v>|</c>)")
_LAST_ROW = 1_048_576

Values = Iterable[Sequence[object]]

warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions, which are not read.


def is_workbook(file: File) -> bool:
    """Return whether the file starts as .xlsx (a zip) or .xls (an OLE file) does."""
    return file.data.startswith((_ZIP, _OLE))


class Workbooks:
    """Opens the workbooks of one upload, which share one allowance."""

    def __init__(self, allowance: Allowance, reading: Reading) -> None:
        limits = allowance.limits
        self._allowance = allowance
        self._limit = self._bytes_left = limits.max_unpacked_bytes
        # A few bytes can place a cell far out, and every cell before it then has to be walked.
        self._cells_left = limits.max_cells
        self._reading = reading

    def sheets(self, file: File) -> list[Sheet]:
        """Return every sheet of the workbook, with a warning for a hidden one.

        Refuse a damaged or too large workbook.
        """
        sheets = []
        try:
            for title, visible, values in self._xlsx(file) if file.data.startswith(_ZIP) else _xls(file):
                sheets.append(sheet := Sheet(file.name, f"{file.name} [{clean(title)}]", [], title=clean(title)))
                self._fill(sheet, file, values)
                if not visible and sheet.rows:
                    self._reading.warnings.append(f"{sheet.name} is a hidden sheet. It was read like the others.")
        except InputError:
            raise
        except Exception as error:  # Both libraries raise whatever a damaged file happens to cause.
            message = (
                f"{file.name} cannot be opened as an Excel workbook: it is damaged, has a password, or is another "
                "kind of file. Save it again as .xlsx or CSV; send the files of a .zip one by one."
            )
            raise refusal((file.name,), message, code="format") from error
        return sheets

    def _xlsx(self, file: File) -> Iterator[tuple[str, bool, Values]]:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            # zipfile never unpacks more than a member declares.
            self._bytes_left -= sum(member.file_size for member in archive.infolist())
            if self._bytes_left < 0:
                raise self._too_large(file)
            uncomputed = False
            for member in archive.infolist():
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError("A compression that no spreadsheet writes")
                with archive.open(member) as stream:
                    content = stream.read(member.file_size)
                if b"<!ENTITY" in content:
                    raise ValueError("XML entities, which unpack further")
                uncomputed = uncomputed or bool(_UNCOMPUTED.search(content))
        with closing(_open(file, computed=True)) as book, closing(_open(file, computed=not uncomputed)) as formulas:
            for sheet, twin in zip(book.worksheets, formulas.worksheets, strict=True):
                sheet.reset_dimensions()  # The declared size is often wrong.
                twin.reset_dimensions()
                values = _with_formulas(sheet, twin) if uncomputed else sheet.iter_rows(values_only=True)
                yield sheet.title, sheet.sheet_state == "visible", values

    def _fill(self, sheet: Sheet, file: File, values: Values) -> None:
        for number, row in enumerate(values, 1):
            self._cells_left -= len(row) + 1
            if self._cells_left < 0 or number > _LAST_ROW:
                raise self._too_large(file)
            if row.count(None) < len(row) and (cells := trimmed([_cell(value) for value in row])):
                self._allowance.check(file, len(sheet.rows) + 1, 0)
                sheet.rows.append(Row(number, cells))
                for column, value in enumerate(row):
                    if isinstance(value, str) and len(value) > LONGEST_CELL:
                        sheet.long_texts[number, column] = value

    def _too_large(self, file: File) -> InputError:
        message = (
            f"{file.name} unpacks to more than this server's limit of {self._limit:,} bytes. "
            "Remove the sheets and cells that are not needed, or save the tables as CSV."
        )
        return refusal((file.name,), message, code="limit")


def _open(file: File, computed: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=computed, keep_links=False)


def _with_formulas(sheet: Any, twin: Any) -> Values:
    """Yield the rows of values.

    A formula that was never computed gives its text, so that it cannot pass for a blank.
    """
    for cells, formulas in zip(sheet.iter_rows(), twin.iter_rows(values_only=True), strict=True):
        yield [
            formula if cell.value is None and cell.data_type == "n" else cell.value
            for cell, formula in zip(cells, formulas, strict=True)
        ]


def _xls(file: File) -> Iterator[tuple[str, bool, Values]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=file.data, logfile=io.StringIO(), ragged_rows=True, on_demand=True)
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        rows = ([_xls_value(cell, book.datemode) for cell in row] for row in sheet.get_rows())
        yield sheet.name, not sheet.visibility, rows
        book.unload_sheet(index)


def _xls_value(cell: Any, datemode: int) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, datemode)
        return moment.time() if cell.value < 1 else moment
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#N/A")
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value


def _cell(value: object) -> Cell:
    match value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float():
            return float(value)
        case datetime.datetime():
            # Times that a formula adds up drift by a fraction of a second.
            return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
        case datetime.time():
            return _clock(value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6)
        case datetime.timedelta():
            return _clock(value.total_seconds())
    return clean(re.sub(r"[\x00-\x08\x0e-\x1f\x7f]|_x000D_", " ", str(value)))


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
