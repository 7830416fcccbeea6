"""What a variable of a MATLAB file can hold."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""An array is always two-dimensional, and holds floats or booleans."""


@dataclass(frozen=True, eq=False)
class Matrix:
    """The numeric value of a variable, with the lines of the file that gave it."""

    values: Array
    """The values may include Inf and NaN. A single number is a 1 x 1 matrix."""
    name: str
    line: int
    """The matrix is assigned at this line, counted from 1."""
    row_lines: tuple[int, ...] = ()
    """This gives the line of each row, if the rows are written out."""
    changed_at: tuple[int, ...] = ()
    """Later statements changed the matrix at these lines."""

    def line_of(self, row: int) -> int:
        """Return the line at which a row, counted from 0, is written, or else the line of the assignment."""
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
