"""What a historian says of its own values: words in place of a number, and columns of quality."""

import re

from feederplan.formats.cells.table import Table
from feederplan.formats.cells.words import plain

NO_VALUE = {"bad", "bad input", "bad data", "invalid", "error", "missing", "no data", "no sample", "no result"}
NO_VALUE |= {"i/o timeout", "comm fail", "calc failed", "scan off", "shutdown", "intf shut", "pt created"}
NO_VALUE |= {"not connect", "[-11059] no good data for calculation"}
"""A historian writes one of these where it has no number."""

_HEADER = re.compile(
    r"(?:(?:data|row|reading|value) ?)?(?:status|state|qualit\w+|kwaliteit|calidad|estado|etat(?: compl\w*\.?)?)"
    r"(?: ?(?:code|flag))?|indice de (?:vraisemblance|qualite)"
)
_BESIDE_A_NAME = re.compile(r"\b(?:quality|flag|status)\b")
_BAD = re.compile(r"bad|invalid|suspect|questionable|uncertain|(?:comm? )?fail|stale|ungultig|gestort|ongeldig")


def is_quality(header: str) -> bool:
    """Return whether a header names only the quality or the status of its row's values."""
    return bool(_HEADER.fullmatch(plain(header).replace("_", " ")))


def flagged_rows(table: Table, column: int) -> tuple[int, list[int]] | None:
    """Return the column that gives the quality of another, and the rows that it calls bad, or None if there are none.

    That column is the next one, or else the table's only one of quality.
    """
    general = [at for at, header in enumerate(table.header) if is_quality(header)]
    is_next = column + 1 in general or _BESIDE_A_NAME.search(plain(table.heading(column + 1)).replace("_", " "))
    if not is_next and len(general) != 1:
        return None
    cells = table.column(at := column + 1 if is_next else general[0])
    bad = {cell for cell in {*cells} if _BAD.match(plain(str(cell)[:80]))}
    return (at, [index for index, cell in enumerate(cells) if cell in bad]) if bad else None
