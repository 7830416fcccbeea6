"""Open an upload's files as sheets, going by their content and not by their names."""

from collections.abc import Sequence

from formats.grid.delimited import text_sheet
from formats.grid.matrices import matrix_sheets
from formats.grid.table import Sheet
from formats.grid.workbook import Workbooks, is_workbook
from formats.reading import File, FileOptions, ImportLimits, Reading, refusal
from formats.text import decode


def open_sheets(files: Sequence[File], options: FileOptions, limits: ImportLimits, reading: Reading) -> list[Sheet]:
    workbooks = Workbooks(limits, reading)
    sheets: list[Sheet] = []
    for file in files:
        if is_workbook(file):
            found = workbooks.sheets(file)
        else:
            text = decode(file, options.encoding, reading)
            # A row or a cell takes far more memory than the byte or two that it may take in a file.
            _check_size(file, text.count("\n"), max(*map(text.count, ",;\t|"), text.count(" ") // 4), limits)
            found = matrix_sheets(file.name, text, reading) or [text_sheet(file.name, text, options.decimal)]
        for sheet in (sheet for sheet in found if sheet.rows):
            _check_size(
                file, len(sheet.rows), max(len(sheet.rows), 200) * max(len(row.cells) for row in sheet.rows), limits
            )
        if not any(sheet.rows for sheet in found):
            raise refusal((file.name,), f"{file.name} is empty. Export it again, or leave it out.", code="format")
        sheets += found
    return sheets


def _check_size(file: File, rows: int, cells: int, limits: ImportLimits) -> None:
    if rows > limits.max_rows or cells > limits.max_cells:
        most = f"{limits.max_rows:,} rows or {limits.max_cells:,} cells"
        raise refusal((file.name,), f"{file.name} spans more than this server's {most}. Send a part.", code="limit")
