"""Open an upload's files as sheets, going by their content and not by their names."""

from collections.abc import Sequence

from formats.grid.delimited import text_sheet
from formats.grid.matrices import has_matrices, matrix_sheets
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
        elif has_matrices(text := _bounded(file, decode(file, options.encoding, reading), limits)):
            found = matrix_sheets(file.name, text, reading)
        else:
            found = [text_sheet(file.name, text, options.decimal)]
        if not any(sheet.rows for sheet in found):
            raise refusal((file.name,), f"{file.name} is empty. Export it again, or leave it out.", code="format")
        sheets += found
    return sheets


def _bounded(file: File, text: str, limits: ImportLimits) -> str:
    """A row or a cell takes far more memory than the byte or two that it may take in a file."""
    if text.count("\n") > limits.max_rows or max(map(text.count, ",;\t|")) > limits.max_cells:
        most = f"{limits.max_rows:,} rows or {limits.max_cells:,} cells"
        raise refusal((file.name,), f"{file.name} has more than this server's {most}. Send a part.", code="limit")
    return text
