"""How many files, rows and cells one upload may have in all. Each takes far more memory than its text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from feederplan.formats.reading import File, ImportLimits, refusal

_MOST_OBJECTS = 300_000
MOST_COLUMNS = 10_000
"""The tables of one upload may have this many columns in all. Each takes milliseconds, however short it is."""


class Allowance:
    """Counts the rows and cells of one upload against the server's limits."""

    def __init__(self, limits: ImportLimits, tables: int = 1) -> None:
        """Start with room for the rows of this many `tables` of the greatest length."""
        self.limits = limits
        self._most_rows = tables * limits.max_rows
        self._rows = self._cells = 0

    def check(self, file: File, rows: int, cells: int) -> None:
        """Refuse a file whose rows or cells would not fit, alone or with those counted so far."""
        if rows > self.limits.max_rows or cells > self.limits.max_cells:
            what, most_rows, cure = f"{file.name} spans", self.limits.max_rows, "Send a part."
        elif self._rows + rows > self._most_rows or self._cells + cells > self.limits.max_cells:
            what, most_rows, cure = (
                f"With {file.name}, the files span",
                self._most_rows,
                "Send fewer, or a part of each.",
            )
        else:
            return
        most = f"{most_rows:,} rows or {self.limits.max_cells:,} cells"
        raise refusal((file.name,), f"{what} more than this server's {most}. {cure}", code="limit")

    def spend(self, file: File, rows: int, cells: int) -> None:
        """Count a file's rows and cells, or refuse it if they do not fit."""
        self.check(file, rows, cells)
        self._rows += rows
        self._cells += cells


def for_any_format(limits: ImportLimits) -> Allowance:
    """Return the allowance to use before the format is known, which has room for whatever a request's body can hold."""
    return Allowance(replace(limits, max_unpacked_bytes=max(limits.max_unpacked_bytes, 4 * limits.max_body_bytes)))


def rough_size(text: str, is_table: bool) -> tuple[int, int]:
    """Estimate the rows and cells of a text by counting its separators.

    Outside a table, three lines count as a row, as a case has a few for each bus, and a list counts as three cells.
    """
    if is_table:
        return text.count("\n"), max(*map(text.count, ",;\t|"), text.count(" ") // 4)
    rows = 0 if re.match(r"\s*\{", text) else text.count("\n") // 3
    return rows, max(*map(text.count, ",;\t"), text.count(" ") // 8) + 3 * sum(map(text.count, "[{"))


def check_files(files: Sequence[File], most: int, without: str = "") -> None:
    """Refuse an upload of more than `most` files. `without` is added to their count in the message."""
    if len(files) > most:
        message = f"There are {len(files):,} files{without}. Send only those that are needed, {most} at most."
        raise refusal(("files",), message, code="limit")


def check_columns(tables: Iterable[tuple[str, int]]) -> None:
    """Refuse tables, each given by its name and its number of columns, that have too many columns in all."""
    total = 0
    for name, columns in tables:
        if (total := total + columns) > MOST_COLUMNS:
            others = f", which makes {total:,} with the other tables" if total > columns else ""
            message = f"{name} has {columns:,} columns{others}, and the limit is {MOST_COLUMNS:,}."
            raise refusal((name,), f"{message} Send only those that are needed.", code="limit")


def check_entries(file: File, text: str, cure: str = "Send a part.") -> None:
    """Refuse JSON that has too many objects or values to be parsed whole."""
    if text.count("{") > _MOST_OBJECTS or text.count(",") > 8 * _MOST_OBJECTS:
        raise refusal((file.name,), f"{file.name} has too many entries to import. {cure}", code="limit")
