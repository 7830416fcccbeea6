"""The matrices of a MATLAB script as sheets, with the comments that head them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from feederplan.formats.cells.table import Row, Sheet, quoted
from feederplan.formats.matlab import Matrix, Script, Unknown, interpret
from feederplan.formats.reading import Reading, refusal

_MATRIX = re.compile(
    r"^[ \t]*+(?:[^%\n]{0,200};[ \t]*+)?[A-Za-z][\w.]*+[ \t]*+=\s*+(?:\.\.\.\s*+)?\[\s*+[-+.\d%#]", re.M
)
_SMALLEST_TABLE = 6


def matrix_sheets(file: str, text: str, reading: Reading) -> list[Sheet]:
    """Return a sheet for each matrix of a MATLAB script and one for its notes, or no sheets if it has no matrix.

    Each matrix is taken as typed, because what scripts do later is mostly a conversion to per unit.
    """
    if "[" not in text or not _MATRIX.search(text):
        return []
    script, lines = interpret(text), text.split("\n")
    read = {matrix.line for matrix in script.literals}
    for skipped in script.skipped:
        if (
            re.match(r"[\w.]+\s*=[\s.]*\[", skipped.statement)
            and skipped.line not in read
            and _is_typed_out(lines, skipped.line)
        ):
            raise refusal((file, skipped.line), f"{file}, {skipped}. Write the matrix as rows of equally many numbers.")
    # A loop meets the same matrix in each round.
    literals = {(matrix.name, matrix.line, matrix.values.tobytes()): matrix for matrix in script.literals}.values()
    sheets, names = [], Counter(matrix.name for matrix in literals)
    vectors: dict[int, list[Matrix]] = defaultdict(list)
    for literal in literals:
        final = script.get(literal.name)
        matrix = _upright(literal, final)
        values = matrix.values
        if values.size >= _SMALLEST_TABLE:
            reading.warnings += _changes(file, matrix, final, lines)
        if min(values.shape) > 1:
            rows = [Row(matrix.line_of(index), cells) for index, cells in enumerate(values.astype(float).tolist())]
            name = f"{matrix.name}@{matrix.line}" if names[matrix.name] > 1 else matrix.name
            sheets.append(Sheet(file, f"{file} [{name}]", _commented(rows, matrix.line, lines), "]"))
        elif values.size > 1:
            vectors[values.size].append(matrix)
    sheets += [_side_by_side(file, group, lines) for group in vectors.values()]
    if not sheets:
        return []
    headings = {row.number for sheet in sheets for row in sheet.rows if not row.cells}
    return [*sheets, Sheet(file, file, [row for row in _notes(script, lines) if row.number not in headings])]


def _upright(typed: Matrix, final: object) -> Matrix:
    """Return the matrix as typed, but transposed if the statement that writes it out transposes it."""
    turned = typed.values.T
    if not isinstance(final, Matrix) or final.line != typed.line or final.values.shape != turned.shape:
        return typed
    is_turned = turned.shape != typed.values.shape or np.array_equal(final.values, turned)
    return replace(typed, values=turned, row_lines=()) if is_turned else typed


def _is_typed_out(lines: list[str], line: int) -> bool:
    """Return whether the statement at this line stands among rows of numbers, rather than in a calculation."""
    return len(re.findall(r"(?<![\w.(])\d[\d.]*(?=[\s,;\]])", "\n".join(lines[max(line - 2, 0) : line + 2]) + "\n")) > 5


def _changes(file: str, typed: Matrix, final: object, lines: list[str]) -> list[str]:
    if isinstance(final, Matrix) and not np.array_equal(final.values, typed.values, equal_nan=True):
        numbers = final.changed_at or (final.line,)
    elif isinstance(final, Unknown) and re.match(rf"{re.escape(typed.name)}\b", final.statement):
        numbers = (final.line,)
    else:
        return []
    statements = "; ".join(f"line {number}, {quoted(lines[number - 1].strip())}" for number in numbers[:5])
    return [f"{file}: {typed.name} was read as it is typed, without what the script does to it at {statements}."]


def _comment(lines: list[str], number: int) -> Row:
    return Row(number, [], match[0].strip() if (match := re.search("[%#].*", lines[number - 1])) else "")


def _commented(rows: list[Row], opening: int, lines: list[str]) -> list[Row]:
    """Return the rows, with the comments that stand just above the matrix or on lines of their own inside it."""
    first = opening
    while first > max(1, opening - 10) and re.match(r"\s*(?:[%#]|$)", lines[first - 2]):
        first -= 1
    taken = {row.number for row in rows}
    comments = [_comment(lines, number) for number in range(first, rows[-1].number) if number not in taken]
    return sorted([*rows, *(row for row in comments if row.line)], key=lambda row: row.number)


def _side_by_side(file: str, vectors: list[Matrix], lines: list[str]) -> Sheet:
    """Return vectors of one length as the columns of a table, headed by their names."""
    first, names = vectors[0], [vector.name.rpartition(".")[2] for vector in vectors]
    values = np.column_stack([vector.values.astype(float).ravel() for vector in vectors]).tolist()
    if len(vectors) == 1 and len(first.values) == 1:
        rows = _commented([Row(first.line_of(0), [cells[0] for cells in values])], first.line, lines)
    else:
        rows = [Row(0, list(names)), *(Row(number, cells) for number, cells in enumerate(values, 1))]
    return Sheet(file, f"{file} [{' '.join(names[:8])}]", rows, "]")


def _notes(script: Script, lines: list[str]) -> Iterator[Row]:
    """Yield the script's single numbers and comments, which may state the base values."""
    for name, value in script.variables.items():
        if isinstance(value, Matrix) and value.values.size == 1 and 0 < value.line <= len(lines):
            yield Row(
                value.line, [], f"{name} = {float(value.values[0, 0]):.12g} {_comment(lines, value.line).line}".strip()
            )
    yield from (_comment(lines, number) for number, line in enumerate(lines, 1) if re.match(r"\s*%+ *\w", line))
