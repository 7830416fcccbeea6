"""What a variable of a MATLAB file can hold."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""Always two-dimensional, of floats or booleans."""


@dataclass(frozen=True, eq=False)
class Matrix:
    values: Array
    """May hold Inf and NaN. A number is a 1 x 1 matrix."""
    name: str
    line: int
    """Where it is assigned, counted from 1."""
    row_lines: tuple[int, ...] = ()
    """The line of each row, if the rows are written out."""
    changed_at: tuple[int, ...] = ()
    """The lines of later statements that changed it."""

    def line_of(self, row: int) -> int:
        """The line of a row, which is counted from 0."""
        return self.row_lines[row] if len(self.row_lines) == len(self.values) else self.line


@dataclass(frozen=True)
class Unknown:
    """The value of whatever depends on a statement that is not understood."""

    line: int
    statement: str
    reason: str

    def __str__(self) -> str:
        return f'line {self.line}: "{self.statement}" is not understood ({self.reason})'


Value = Matrix | str | tuple[str, ...] | Unknown


class NotUnderstoodError(Exception):
    """Raised with a short reason, and with the line if that is not the statement's first."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.line = line
