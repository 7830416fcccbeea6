"""Find the tables in a sheet, and tell their rows from titles, headers, hints and totals."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Cell, Row, Sheet, Table, quoted, text_of, trimmed
from feederplan.formats.cells.typed_headers import fitting_headers
from feederplan.formats.reading import Reading, refusal
from feederplan.solver.documents.faults import InputError

_TOTAL = re.compile(
    r"(?:grand |sub-?)?(?:totals?|totale|totaal|totaux|sum|summe|summa|suma|soma|somme|gesamt|insgesamt|razem|toplam"
    r"|jumlah|average|mean|итого|всего|合计|总计|合計|Σ|∑)(?: (?:load|demand|power|length|general|carga)s?)?"
    r"(?: ?\(.*\))? ?[:=]?",
    re.IGNORECASE,
)
_MOMENT = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d|\d{1,2}:\d\d|\d{8}[:T]")
_MOST_HEADINGS = 8
_MOST_NOTES, _MOST_TITLES = 12, 2
_MOST_TABLES = 500


@dataclass(frozen=True)
class Subject:
    """Tells the search for tables how to recognise the headers and the single facts of what is being imported."""

    known: Callable[[Sequence[str]], int]
    """Returns how many different things the given headers are known to mean."""
    is_fact: Callable[[Row], bool] = lambda row: False
    """Returns whether a row states one fact, such as a base voltage, and so belongs to no table."""


@dataclass
class Found:
    """Holds the tables that were found, and the rows that belong to none."""

    tables: list[Table] = field(default_factory=list)
    notes: list[tuple[str, Row]] = field(default_factory=list)
    """Holds each row that is in no table, with the name of its sheet."""


def find_tables(sheets: Sequence[Sheet], subject: Subject, reading: Reading) -> Found:
    """Return the tables in the sheets, each under its header. Rows outside any table are listed in `reading`."""
    found = Found()
    for sheet in sheets:
        finder = _Finder(sheet, subject)
        tables = finder.tables()
        found.notes += [(sheet.name, row) for row in finder.notes]
        _report(sheet.name, [row for row in finder.notes if not subject.is_fact(row)], reading)
        for number, table in enumerate(tables, 1):
            if len(tables) > 1:
                table.name += f" [block {number}]"
        found.tables += tables
        if len(found.tables) > _MOST_TABLES:
            raise _scattered(found.tables[-1].file)
    return found


def _scattered(file: str) -> InputError:
    message = f"{file} falls into more than {_MOST_TABLES} tables. Put the rows of each kind under one header."
    return refusal((file,), message, code="limit")


def _report(name: str, notes: list[Row], reading: Reading) -> None:
    """List the rows outside any table in the reading.

    Rows of numbers go first, as a planner may miss those. Of titles and legends, only a few are listed.
    """
    notes = sorted(notes, key=lambda row: (not _has_numbers(row), row.number))
    shown = min(max(sum(map(_has_numbers, notes)), _MOST_TITLES), _MOST_NOTES)
    if len(notes) == shown + 1:  # Listing the last row takes no more room than counting it.
        shown += 1
    reading.left_out += [f"{name}, row {row.number}: {quoted(row.text)}." for row in notes[:shown]]
    if len(notes) > shown:
        reading.left_out.append(f"{name}: {len(notes) - shown} more rows outside any table.")


def _has_numbers(row: Row) -> bool:
    """Return whether the row holds numbers, even if it is commented out."""
    return any(map(_is_value, row.cells)) or sum(map(str.isdigit, row.text)) > sum(map(str.isalpha, row.text))


def _is_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or parse(cell) is not None or bool(_MOMENT.match(cell))


def _filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


class _Finder:
    def __init__(self, sheet: Sheet, subject: Subject) -> None:
        self.sheet, self.subject = sheet, subject
        self.notes: list[Row] = []

    def tables(self) -> list[Table]:
        """Return the sheet's tables, and gather every other row in `notes`."""
        tables: list[Table] = []
        widths: set[int] = set()
        for above, run in self._runs():
            above, run = self._past_header(above, run)
            last = tables[-1] if tables else None
            table = self._headed(above, run, last)
            own = {len(row.cells) for row in run}
            if last and not table.header and self._continues(last, widths, table, own):
                if not table.titles:
                    last.rows += run
                    widths |= own
                    continue
                table = replace(last, rows=run, titles=table.titles)
            elif len(run) == 1 and not table.header and len(_filled(run[0].cells)) < 3:
                self.notes += run
                continue
            tables.append(table)
            if len(tables) > _MOST_TABLES:
                raise _scattered(self.sheet.file)
            widths = own | {len(table.header)}
        return [self._aligned(table) for table in tables]

    def _runs(self) -> Iterator[tuple[list[Row], list[Row]]]:
        """Yield each unbroken run of data rows, as the rows of text above it and then the run."""
        above: list[Row] = []
        run: list[Row] = []
        previous = 0
        for row in self.sheet.rows:
            adjacent, previous = row.number <= previous + 1, row.number
            first = next((cell for cell in row.cells if cell != ""), "")
            labels = [first, *row.cells[-1:]] if row is self.sheet.rows[-1] else [first]
            if any(isinstance(label, str) and _TOTAL.fullmatch(label) for label in labels) and any(
                map(_is_value, row.cells)
            ):
                self.notes.append(row)
                continue
            is_fact = not _is_value(first) and self.subject.is_fact(row)
            data = not is_fact and self._is_data(row, run[-1] if run and adjacent else None, run or above)
            if run and not (data and (adjacent or self.sheet.separator == "]")):
                yield _past_details(above, run)
                above, run = [], []
            (run if data else above).append(row)
        if run:
            yield _past_details(above, run)
        else:
            self.notes += above

    def _past_header(self, above: list[Row], run: list[Row]) -> tuple[list[Row], list[Row]]:
        """Move a header that has numbers among its cells out of the run, to the rows above it.

        Such a header shows by known words in the columns where the run's last row has numbers.
        """
        words = {
            column: cell
            for column, cell in enumerate(run[0].cells)
            if isinstance(cell, str) and cell and not _is_value(cell) and parse(run[-1].cell(column))
        }
        if run[0].line or self.subject.known(list(words.values())) < 3:
            return above, run
        count = next(at for at, row in enumerate(run) if any(_is_value(row.cell(column)) for column in words))
        texts = [row._replace(cells=["" if _is_value(cell) else cell for cell in row.cells]) for row in run[1:count]]
        return [*above, run[0], *(row for row in texts if _filled(row.cells))], run[count:]

    def _is_data(self, row: Row, before: Row | None, earlier: list[Row]) -> bool:
        if row.line and len(row.cells) > 1:  # Between spaces, a title such as "Table 2 Line data" has a number too.
            values = sum(map(_is_value, row.cells))
            fits = bool(earlier) and len(earlier[-1].cells) == len(row.cells) and (before is not None or values > 1)
            return values * 2 >= len(row.cells) or (values > 0 and (fits or _is_value(row.cells[-2])))
        if any(map(_is_value, row.cells)):
            return True
        # A row of names whose numbers are all missing is still a row of the table.
        words = [text_of(cell) for cell in _filled(row.cells)]
        return (
            before is not None and len(words) > 1 and not _is_value(before.cells[0]) and self.subject.known(words) < 2
        )

    def _continues(self, last: Table, widths: set[int], table: Table, own: set[int]) -> bool:
        if own & widths:
            return True
        return not table.titles and max(own) <= max(widths) and (max(own) > 3 or len(table.rows) < 3)

    def _headed(self, above: list[Row], run: list[Row], last: Table | None) -> Table:
        """Return the run as a table, under the best header among the rows above it."""
        table = Table(self.sheet.file, self.sheet.name, run, self.sheet.separator)
        width = max(len(row.cells) for row in run)
        self.notes += above[:-_MOST_HEADINGS]
        above = above[-_MOST_HEADINGS:]
        options = [self._split(row, run, width) for row in above]
        scores = [self._merit(row, cells, width, last) for row, cells in zip(above, options, strict=True)]
        used: set[int] = set()
        if any(scores):
            at = max(range(len(above)), key=lambda index: (scores[index], index))
            table.header = options[at]
            below = [index for index in range(at + 1, len(above)) if _is_hint(above[index], options[index])]
            table.hints = _stacked([options[index] for index in below])
            used = {at, *below}
            if at and above[at - 1].number + 1 == above[at].number and any(options[at - 1][1:]):
                table.groups = options[at - 1]
        rest = [row for index, row in enumerate(above) if index not in used]
        self.notes += rest
        # A row of data that is commented out is no title.
        table.titles = [row.text.lstrip("%#/! ") for row in rest if re.search(r"[^\W\d]{2}", row.text)]
        return table

    def _merit(self, row: Row, cells: list[str], width: int, last: Table | None) -> float:
        """Score a row as a header: 0 if it cannot be one, and higher the more of its words are known."""
        filled, known = len(_filled(cells)), self.subject.known(cells)
        if not filled or self.subject.is_fact(row) or sum(map(_is_value, cells)) * 2 > filled:
            return 0
        if known > 1 or (known and width == 1 and not last):
            return known + filled / 1e6
        spans = filled >= max(width - 1, min(width, 2)) and not any(map(_is_value, cells))
        return known + filled / 1e6 if row.cells and spans else 0

    def _split(self, row: Row, run: list[Row], width: int) -> list[str]:
        """Return a row of text as one cell for each column, or no cells if it cannot be made to fit."""
        if not row.line:
            return [text_of(cell) for cell in row.cells]
        text = row.line.lstrip("%#/! \t").rstrip("%; \t")
        if width == 1:
            return [text.strip('"')]
        count = max(len(_filled(row.cells)) for row in run[:50])
        return max(fitting_headers(text, (width, count)), key=self.subject.known, default=[])

    def _aligned(self, table: Table) -> Table:
        """Drop what only lays the table out: tabs that pad, and an empty margin."""
        counts = {len(_filled(row.cells)) for row in table.rows}
        if self.sheet.separator == "\t" and len(counts) == 1:
            if not table.header and any(len(row.cells) != len(table.rows[0].cells) for row in table.rows):
                return replace(table, rows=[row._replace(cells=_filled(row.cells)) for row in table.rows])
            if counts == {len(_filled(table.header))} and any(_misplaced(row, table.header) for row in table.rows):
                rows = [row._replace(cells=_filled(row.cells)) for row in table.rows]
                header, hints = ([text for text in texts if text] for texts in (table.header, table.hints))
                return replace(
                    table, rows=rows, header=header, groups=[], hints=hints if len(hints) == len(header) else []
                )
        margin = 0
        while not table.heading(margin) and all(row.cell(margin) == "" for row in table.rows):
            margin += 1
        return sliced(table, margin, None) if margin else table


def sliced(table: Table, start: int, stop: int | None) -> Table:
    """Return the columns of the table from `start` up to `stop`, without the rows that are empty there."""
    rows = [row._replace(cells=cells) for row in table.rows if (cells := trimmed(row.cells[start:stop]))]
    header, groups, hints = (texts[start:stop] for texts in (table.header, table.groups, table.hints))
    return replace(table, rows=rows, header=header, groups=groups, hints=hints)


def _past_details(above: list[Row], run: list[Row]) -> tuple[list[Row], list[Row]]:
    """Move details such as "Exported: 2025-01-31", on top of rows that have no header, to the rows above the run."""
    last, count = run[-1].cells, 0
    while _is_value(last[0]) and len(run[count].cells) <= 2 < len(last) and not _is_value(run[count].cells[0]):
        count += 1
    return above + run[:count], run[count:]


def _misplaced(row: Row, header: list[str]) -> bool:
    return any(cell != "" and not (column < len(header) and header[column]) for column, cell in enumerate(row.cells))


def _is_hint(row: Row, cells: list[str]) -> bool:
    """Return whether a row below the header describes the columns. A lone text in the first column is a subtitle."""
    if any(map(_is_value, cells)):
        return False
    return any(cells[1:]) or (len(cells) == 1 and bool(re.fullmatch(r"[(\[].*|.{1,5}", row.text)))


def _stacked(rows: list[list[str]]) -> list[str]:
    width = max(map(len, rows), default=0)
    return [" ".join(row[column] for row in rows if column < len(row)).strip() for column in range(width)]
