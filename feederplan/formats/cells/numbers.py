"""Numbers as people type them: either decimal mark, grouped thousands, a unit alongside."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from feederplan.formats.cells.table import Cell

_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d{1,3})?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ',.])(?:\d{2,3}\1)*\d{3}(?:(?!\1)([.,])\d*)?", re.ASCII)
_UNIT = re.compile(r"(.*\d) ?((?:[kmM]?(?:w|var|va|v|a|ohms?|Ω)|p\.?u\.?|k?m|ft|mi|%)(?:/\w{1,4})?)", re.IGNORECASE)
_DASHES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'", "\u066b": "."})
_BLANKS = {"", "-", "--", "---", "\u2013", "\u2014"}
_OTHER_MARK = {".": ",", ",": "."}
_LONGEST_NUMBER = 60


class Number(NamedTuple):
    """A number that was read from a cell, with what the cell shows of its decimal mark and its unit."""

    value: float
    """This is the value if a doubtful mark is taken as the decimal mark."""
    mark: str = ""
    """This is the decimal mark, where the cell shows it beyond doubt."""
    doubt: str = ""
    """This is the mark in a number such as 1,234 or 1.234, where it may also group thousands."""
    unit: str = ""


def is_blank(cell: Cell) -> bool:
    """Return whether the cell is empty or holds only a dash."""
    return cell in _BLANKS


def parse(cell: Cell) -> Number | None:
    """Return the finite number in a cell, or None if it holds none."""
    if not isinstance(cell, str):
        return Number(cell) if math.isfinite(cell) else None
    return _typed(cell) if len(cell) <= _LONGEST_NUMBER else None


@lru_cache(4096)
def _typed(cell: str) -> Number | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    number = _bare(cell)
    if number is None and (match := _UNIT.fullmatch(cell)) and (number := _bare(match[1])):
        number = number._replace(unit=match[2])
    return number if number and math.isfinite(number.value) else None


def _bare(text: str) -> Number | None:
    if text.isascii() and text.isdigit():
        return Number(float(text))
    if _PLAIN.fullmatch(text):
        mark = "." if "." in text else "," if "," in text else ""
        value = float(text.replace(",", ".").lower().replace("d", "e"))
        return Number(value, doubt=mark) if _TWO_WAYS.fullmatch(text) else Number(value, mark)
    if match := _GROUPED.fullmatch(text):
        return Number(float(text.replace(match[1], "").replace(",", ".")), match[2] or _OTHER_MARK.get(match[1], ""))
    return None


def marks_in(cells: Iterable[Cell]) -> set[str]:
    """Return the decimal marks that these cells show beyond doubt."""
    marked = (cell for cell in cells if isinstance(cell, str) and not cell.isdigit())
    return {number.mark for cell in marked if (number := parse(cell))} - {""}
