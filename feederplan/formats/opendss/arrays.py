"""The data files that scripts name, read here so that the engine opens none: arrays, shapes and coordinates."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice

from feederplan.formats.opendss.folder import Entry
from feederplan.formats.opendss.script import Script
from feederplan.formats.opendss.tokens import Line, Word, is_number, is_yes, numbered_lines, shown, words

FILE_PROPERTIES = ("csvfile", "sngfile", "dblfile", "pqcsvfile")
_PACKED = {"sngfile": "f", "dblfile": "d"}
_SEPARATOR = re.compile(r"[ \t]*,[ \t]*|[ \t]+")


class MissingFile(Exception):
    """A script names a data file that was not uploaded. The argument is the path, as the script has it."""


def file_kind(value: str) -> str | None:
    """Return "file", "sngfile" or "dblfile" for an array such as `file=load.csv col=2`, and otherwise None."""
    name = words(value)[0].name if "=" in value and words(value) else ""
    return next((kind for kind in ("file", "dblfile", "sngfile") if name and kind.startswith(name)), None)


def inline(script: Script, value: str, line: Line, *, of_names: bool = False) -> str:
    """Return the entries of an array that is given as a file, separated by spaces.

    With `of_names`, they are names rather than numbers.
    """
    (_, path), *options = words(value)
    entry, kind = _found(script, path, line), file_kind(value)
    if kind in _PACKED:
        return " ".join(_packed(entry, _PACKED[kind]))
    column, has_header = 1, False
    for name, setting in options:
        if name and "column".startswith(name[:6]):
            if not re.fullmatch(r"0*[1-9][0-9]{0,5}", setting):
                raise line.refusal(f"{shown(setting)} is no column. Give its number, from 1.")
            column = int(setting)
        elif name and "header".startswith(name[:6]):
            has_header = is_yes(setting)
    return _column(script, entry, None if of_names else column, has_header)


def columns(script: Script, word: Word, names: list[str], line: Line) -> list[Word]:
    """Return the arrays that a property such as CSVFile stands for: one for each of `names`, column by column."""
    entry = _found(script, word.value, line)
    if word.name in _PACKED:
        numbers = _packed(entry, _PACKED[word.name])
        return [Word(name, " ".join(numbers[n :: len(names)])) for n, name in enumerate(names)]
    return [Word(name, _column(script, entry, number, False)) for number, name in enumerate(names, 1)]


def coordinates(lines: Iterable[tuple[int, str]]) -> dict[str, tuple[float, float]]:
    """Return (x, y) by bus, from a file's rows of bus, x and y. Other rows, such as a header, are passed over."""
    found = {}
    for _, text in lines:
        cells = [word.value for word in words(text.replace(";", ","))]
        if len(cells) >= 3 and is_number(cells[1]) and is_number(cells[2]):
            found[cells[0].lower()] = float(cells[1]), float(cells[2])
    return found


def _found(script: Script, path: str, line: Line) -> Entry:
    if entry := script.find(path, line):
        return entry
    raise MissingFile(path)


@lru_cache(maxsize=4)  # The translation and then the transcript ask for the same arrays of each command.
def _column(script: Script, entry: Entry, number: int | None, has_header: bool) -> str:
    """Return the numbers in a file's column, separated by spaces. For None, return the names in its first."""
    rows = islice(_rows(script, entry), int(has_header), None)
    return " ".join(_number(cells, number, place) if number else cells[0] for place, cells in rows)


def _rows(script: Script, entry: Entry) -> Iterator[tuple[Line, list[str]]]:
    for number, text in numbered_lines(script.folder.text(entry)):
        if text.strip(", \t") and not text.startswith(("!", "//")):
            yield Line(entry.path, number), _SEPARATOR.split(text.replace('"', "").partition("!")[0])


def _number(cells: list[str], column: int, place: Line) -> str:
    cell = cells[column - 1] if column <= len(cells) else ""
    if not is_number(cell):
        raise place.refusal(f"column {column} has {shown(cell)} in place of a number. Correct it, or remove the row.")
    return cell


def _packed(entry: Entry, code: str) -> list[str]:
    numbers = array(code)
    numbers.frombytes(entry.data[: len(entry.data) // numbers.itemsize * numbers.itemsize])
    if not all(map(math.isfinite, numbers)):
        raise Line(entry.path, 0).refusal("it holds values that are no numbers. Is it a sngfile or a dblfile?")
    return list(map(repr, numbers))
