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
        elif has_matrices(text := decode(file, options.encoding, reading)):
            found = matrix_sheets(file.name, text, reading)
        else:
            found = [text_sheet(file.name, text, options.decimal)]
        if not any(sheet.rows for sheet in found):
            raise refusal((file.name,), f"{file.name} is empty. Export it again, or leave it out.", code="format")
        sheets += found
    return sheets
