"""Rows as a file holds them, and the tables that they form."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from feederplan.solver.documents.faults import Fault, listing

Cell = str | float
"""Text, trimmed and empty for a blank; or a number that a workbook stores as one."""


class Row(NamedTuple):
    number: int
    """As an editor or spreadsheet shows it."""
    cells: list[Cell]
    """Without the blanks at the end."""
    line: str = ""
    """The row as typed, where its cells may have been split wrongly: a comment, or words between spaces."""

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return (self.line or " ".join(text_of(cell) for cell in self.cells if cell != ""))[:2000]


@dataclass
class Sheet:
    """A text file, a worksheet or a matrix. Empty rows are absent; the row numbers show where they were."""

    file: str
    name: str
    rows: list[Row]
    separator: str = ""


@dataclass
class Table:
    file: str
    name: str
    rows: list[Row]
    separator: str = ""
    header: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    """For each column, the heading above its header."""
    hints: list[str] = field(default_factory=list)
    """For each column, the text between its header and its values."""
    titles: list[str] = field(default_factory=list)

    @cached_property
    def width(self) -> int:
        return max(len(self.header), *(len(row.cells) for row in self.rows))

    def column(self, column: int) -> list[Cell]:
        return [row.cell(column) for row in self.rows]

    def heading(self, column: int) -> str:
        return self.header[column] if column < len(self.header) else ""

    def label(self, column: int) -> str:
        return self.heading(column) or f"column {column + 1}"

    def cite(self, column: int) -> str:
        return f"column {self.heading(column) or column + 1}"

    def cite_rows(self, indices: list[int], most: int = 12) -> str:
        numbers = [str(self.rows[index].number) for index in indices]
        return f"{self.name}, row{'s' * (len(numbers) > 1)} {listing(numbers, most)}"

    def fault(self, index: int, column: int, problem: str, *options: str) -> Fault:
        number = self.rows[index].number
        message = f"{self.name}, row {number}, {self.cite(column)}: {problem}"
        return Fault((self.name, number, self.label(column)), message, "cell", options=options)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def quoted(cell: Cell, most: int = 60) -> str:
    text = text_of(cell)
    return f'"{text[:most]}{"..." * (len(text) > most)}"'
