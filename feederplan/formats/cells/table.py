"""Rows as a file holds them, and the tables that they form."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from feederplan.solver.documents.faults import Fault, listing

Cell = str | float
"""A cell is trimmed text, which is empty for a blank, or a number that a workbook stores as one."""


class Row(NamedTuple):
    """One row of a sheet."""

    number: int
    """Rows are numbered as an editor or a spreadsheet shows them."""
    cells: list[Cell]
    """The blank cells at the end are left out."""
    line: str = ""
    """This is the row as typed, kept where its cells may have been split wrongly: a comment, or words between spaces.
    """

    def cell(self, column: int) -> Cell:
        """Return the cell in this column, counted from 0, or "" past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        """Return the start of the row as one text: as typed if that is kept, or else its cells joined by spaces."""
        return (self.line or " ".join(text_of(cell) for cell in self.cells if cell != ""))[:2000]


@dataclass
class Sheet:
    """A text file, a worksheet or a matrix. Empty rows are absent; the row numbers show where they were."""

    file: str
    name: str
    rows: list[Row]
    separator: str = ""
    title: str = ""
    """This is a worksheet's own name, without that of its file."""
    long_texts: dict[tuple[int, int], str] = field(default_factory=dict)
    """This has the whole text of each of a worksheet's cells that was cut short, by its row's number and its column."""


@dataclass
class Table:
    """A run of data rows, with the header, hints and titles that stand above it."""

    file: str
    name: str
    rows: list[Row]
    separator: str = ""
    header: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    """This holds, for each column, the heading above its header."""
    hints: list[str] = field(default_factory=list)
    """This holds, for each column, the text between its header and its values."""
    titles: list[str] = field(default_factory=list)

    @cached_property
    def width(self) -> int:
        """Return the number of columns, which is that of the header or of the longest row."""
        return max(len(self.header), *(len(row.cells) for row in self.rows))

    def column(self, column: int) -> list[Cell]:
        """Return the cells of a column, one for each row."""
        return [row.cell(column) for row in self.rows]

    def heading(self, column: int) -> str:
        """Return the header of a column, or "" if it has none."""
        return self.header[column] if column < len(self.header) else ""

    def label(self, column: int) -> str:
        """Return the header of a column, or a name such as "column 3" if it has none."""
        return self.heading(column) or f"column {column + 1}"

    def cite(self, column: int) -> str:
        """Return how a message names a column: "column" and then its header, or its number from 1."""
        return f"column {self.heading(column) or column + 1}"

    def cite_rows(self, indices: list[int], most: int = 12) -> str:
        """Return how a message names the rows at these indices, such as "loads.csv, rows 3 and 7"."""
        numbers = [str(self.rows[index].number) for index in indices]
        return f"{self.name}, {'rows' if len(numbers) > 1 else 'row'} {listing(numbers, most)}"

    def fault(self, index: int, column: int, problem: str, *options: str) -> Fault:
        """Return a fault of the cell in row `index` and `column`, both from 0, with the options that settle it."""
        number = self.rows[index].number
        message = f"{self.name}, row {number}, {self.cite(column)}: {problem}"
        return Fault((self.name, number, self.label(column)), message, "cell", options=options)


def text_of(cell: Cell) -> str:
    """Return a cell as text. A number gets up to 15 significant digits, and no trailing zeros."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def trimmed(cells: list[Cell]) -> list[Cell]:
    """Remove the blank cells from the end of the list, in place, and return it."""
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def quoted(cell: Cell, most: int = 60) -> str:
    """Return a cell in quotation marks for a message, cut to `most` characters."""
    text = text_of(cell)
    return f'"{text[:most]}..."' if len(text) > most else f'"{text}"'
