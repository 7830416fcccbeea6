"""A stored result's tables, as the workbook and the CSV files take them."""

from typing import TYPE_CHECKING, Literal, cast

from feederplan.formats.export.spreadsheets import Table, Value
from feederplan.present.presenters import PRESENTERS
from feederplan.present.tables.records import COMMON_SHEETS, Json

if TYPE_CHECKING:
    TableName = str
else:
    TableName = Literal[*COMMON_SHEETS, *(name for each in PRESENTERS.values() for name in each.sheet_names)]

MAIN_TABLE = {kind: presenter.main_sheet for kind, presenter in PRESENTERS.items()}
"""By kind of job, the table that is given when none is named."""


def result_tables(result: Json) -> dict[str, Table]:
    """Return the tables by name, in the order of the sheets. `result` is the document as the API gives it."""
    return {
        name: Table([column.field for column in table.columns], cast("list[list[Value]]", table.rows))
        for name, table in PRESENTERS[result["kind"]].sheets_of(result).items()
    }
