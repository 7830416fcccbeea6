"""Split text into rows of cells, finding the separator."""

import csv
import re
from collections.abc import Iterator

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Cell, Row, Sheet, trimmed
from feederplan.formats.reading import refusal

_COMMENT = re.compile(r"\s*(?:%|#|//|```|!)")
_REMARK = re.compile(r"\s(?:(?:%|#|//)\s*[^\W\d]|%[-+.]?\d).*")
_NUMBERS = re.compile(r"[-+\d.eE,;\s\[\]]*")
_BRACKETS = re.compile(r"[\[\]]")
_HASHED_ID = re.compile(r"^#\d\w*")
_RULE = re.compile(r"[-=_+|:*\s]*")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060]")
_SEPARATORS = "\t;|,"
_SAMPLE = 200
LONGEST_CELL = 1000
_MOST_CELL_BREAKS = 5
"""A quoted cell with more line breaks than this is taken for a quotation mark that was never closed."""


def clean(text: str) -> str:
    """Return a cell's text with single spaces, without invisible characters, and cut to a bounded length."""
    return " ".join((text if text.isascii() else _INVISIBLE.sub("", text)).split())[:LONGEST_CELL]


def text_sheet(name: str, text: str, decimal: str | None = None) -> Sheet:
    """Split text into a sheet, by the separator that a first line `sep=` declares or that fits the text best."""
    lines = [
        _BRACKETS.sub("", line) if _BRACKETS.search(line) and _NUMBERS.fullmatch(line) else line
        for line in text.split("\n")
    ]
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        lines[0] = ""
    if sum(bool(_HASHED_ID.match(line)) for line in lines) * 2 > len(lines):
        lines = [_HASHED_ID.sub(r'"\g<0>"', line) for line in lines]  # Ids such as #12, and no comments.
    separator = declared[1] if declared and declared[1] != '"' else _separator(lines, decimal)
    rows = _spaced(lines) if separator == " " else _separated(name, lines, separator)
    return Sheet(name, name, [row for row in rows if row.cells or row.line], separator)


def _separator(lines: list[str], decimal: str | None) -> str:
    """Return the separator that splits the lines into the most cells that are numbers."""
    filled = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    sample = [line[:2000] for line in filled[:: len(filled) // _SAMPLE + 1]]
    words = [line for line in sample if not parse(line.strip().strip('"'))]
    if (words or decimal == "comma") and len(words) < len(sample) / 2 and not any("," in line for line in words):
        return " "  # One column, whose commas are decimal marks.
    scores = {separator: sum(_score(line, separator) for line in sample) for separator in _SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best] > 0 and sum(best in line for line in sample) * 4 >= len(sample) else " "


def _score(line: str, separator: str) -> float:
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    if len(cells) < 2:
        return 0
    # A comma that splits a decimal frees a number too, so it counts for less.
    worth = 0.4 if separator == "," else 1
    return sum(worth if parse(cell) else -2 if _is_number_list(cell) else 0.01 for cell in cells)


def _is_number_list(text: str) -> bool:
    words = text.split()
    return len(words) > 1 and all(map(parse, words))


def _spaced(lines: list[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if _COMMENT.match(line):
            yield Row(number, [], line.strip())
        elif not _RULE.fullmatch(line):
            words = re.findall(r'"[^"]*"|\S+', _REMARK.sub("", line).strip().rstrip(";"))
            yield Row(number, [clean(word.strip('"')) for word in words], line.strip())


def _separated(name: str, lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for fields in reader:
            line = lines[number - 1]
            if reader.line_num > number + _MOST_CELL_BREAKS or (
                reader.line_num == len(lines) > number and line.count('"') % 2
            ):
                raise csv.Error
            if not _RULE.fullmatch(line):
                yield _row(number, line, fields, separator)
            number = reader.line_num + 1
    except csv.Error:
        message = f"{name}, row {number}: a cell does not end. Close its quotation mark, or shorten it."
        raise refusal((name, number), message) from None


def _row(number: int, line: str, fields: list[str], separator: str) -> Row:
    # "#" may head a column and "#3" may be an id, but "#3,4,0.5" may as well be a row taken out of use.
    if _COMMENT.match(line) and fields[0].strip() != "#" and not re.match(r"#(N/A|[A-Z/0]+[!?])", line):
        return Row(number, [], line.strip())
    if fields and (remark := _REMARK.search(fields[-1])) and parse(fields[-1][: remark.start()].strip(" ;")):
        fields[-1] = fields[-1][: remark.start()]
    cells: list[Cell] = trimmed([clean(field) for field in fields])
    if cells and str(cells[-1]).endswith(";"):
        cells[-1] = str(cells[-1]).rstrip("; ")
    if len(cells) == 1 and separator not in line:  # A block may be laid out with spaces among others that are not.
        return Row(
            number,
            list(line.split()) if _is_number_list(line) else cells,
            "" if parse(cells[0]) or '"' in line else line.strip(),
        )
    # A header, typed between bars. A few bars among more separators are part of names, as in "BZN|DE".
    if separator != "|" and line.count("|") > max(1, line.count(separator)) and not any(map(parse, cells)):
        return Row(number, cells, line.strip())
    if separator == "\t" and any(" " in str(cell) and not parse(cell) and _is_number_list(str(cell)) for cell in cells):
        return Row(number, list(line.split()), line.strip())
    return Row(number, trimmed(cells))
