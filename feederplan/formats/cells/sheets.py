"""Open an upload's files as sheets, going by their content and not by their names."""

from collections.abc import Sequence
from copy import copy

from feederplan.formats.cells.allowance import Allowance, rough_size
from feederplan.formats.cells.delimited import text_sheet
from feederplan.formats.cells.matrices import matrix_sheets
from feederplan.formats.cells.table import Sheet
from feederplan.formats.cells.workbook import Workbooks, is_workbook
from feederplan.formats.reading import File, FileOptions, Reading, refusal
from feederplan.formats.text import decode

_LEAST_ROWS = 200
"""A column costs as much as this many cells."""


def open_sheets(files: Sequence[File], options: FileOptions, allowance: Allowance, reading: Reading) -> list[Sheet]:
    """Return the sheets of all the files, which may be workbooks, MATLAB scripts or delimited text.

    Their rows and cells are counted against `allowance`, and an empty file is refused.
    """
    rough = copy(allowance)  # Before any text is split.
    for file in (file for file in files if not is_workbook(file)):
        rough.spend(file, *rough_size(decode(file, options.encoding), is_table=True))
    workbooks = Workbooks(allowance, reading)
    sheets: list[Sheet] = []
    for file in files:
        if is_workbook(file):
            found = workbooks.sheets(file)
        else:
            text = decode(file, options.encoding, reading)
            found = matrix_sheets(file.name, text, reading) or [text_sheet(file.name, text, options.decimal)]
        for sheet in (sheet for sheet in found if sheet.rows):
            width = max(len(row.cells) for row in sheet.rows)
            allowance.spend(file, len(sheet.rows), len(sheet.rows) * width)
            Allowance(allowance.limits).check(file, 0, _LEAST_ROWS * width)
        if not any(sheet.rows for sheet in found):
            raise refusal((file.name,), f"{file.name} is empty. Export it again, or leave it out.", code="format")
        sheets += found
    return sheets
