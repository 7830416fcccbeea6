"""Turns the raw values of tables and facts into text, for the report and the command."""

from collections.abc import Callable
from typing import NamedTuple

from feederplan.present.presentation import Cell, Column, Emphasis, Fact, NumberFormat, Row, Table, Value
from feederplan.present.wording.words import capacity, fixed, power, signed

DASH = "\N{EN DASH}"
_WRITERS: dict[NumberFormat, Callable[[float, int], str]] = {
    "fixed": fixed,
    "signed": signed,
    "power": power,
    "rounded_down": capacity,
}


class Written(NamedTuple):
    """A cell as text."""

    text: str
    remark: str = ""
    emphasis: Emphasis | None = None

    @property
    def whole(self) -> str:
        """The text, with the remark after it in brackets."""
        return f"{self.text} ({self.remark})" if self.remark else self.text


def in_brackets(label: str, unit: str | None) -> str:
    """Return a heading such as "Loss (kW)"."""
    return f"{label} ({unit})" if unit else label


def write_row(table: Table, row: Row, heading: Callable[[str, str | None], str] = in_brackets) -> list[Written]:
    """Write a row's cells. A unit that a column or the row shares is left to its heading, which `heading` words."""
    first, *others = (each if isinstance(each, Cell) else Cell.model_construct(value=each) for each in row)
    name = _written(first.model_copy(update={"unit": None}), table.columns[0], None)
    cells = [_written(cell, column, first.decimals) for cell, column in zip(others, table.columns[1:], strict=True)]
    return [name._replace(text=heading(name.text, first.unit)), *cells]


def write_fact(fact: Fact) -> Written:
    """Write a fact's value with its unit."""
    return _written(fact, Column(field="", label=fact.label), None)


def value_of(cell: Cell | Value) -> Value:
    """Return the raw value of a cell of either form."""
    return cell.value if isinstance(cell, Cell) else cell


def _written(cell: Cell, column: Column, row_decimals: int | None) -> Written:
    decimals = next((each for each in (cell.decimals, row_decimals, column.decimals) if each is not None), None)
    if cell.value is None:
        text = column.missing or DASH
    elif isinstance(cell.value, bool):
        text = "Yes" if cell.value else "No"
    elif isinstance(cell.value, str) or decimals is None:
        text = str(cell.value)
    else:
        text = f"{_WRITERS[cell.format or column.format](cell.value, decimals)} {cell.unit or ''}".rstrip()
    return Written(text, cell.remark, cell.emphasis)
