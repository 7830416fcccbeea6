"""Any result's presentation, and how files were read, as plain text for a person."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from feederplan.present.presentation import Answer, Presentation, Section, Table
from feederplan.present.presenters import presenter_of
from feederplan.present.wording.words import counted, joined
from feederplan.present.writing import write_fact, write_row
from feederplan.python.connection import Json

_WIDTH = 110
_MOST_ROWS = 24
"""A table of evidence is cut to this many rows, so that the answer stays within reach. A day by the hour fits."""
_PLAIN = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{NO-BREAK SPACE}", "-- ")

Block = list[str]
"""Lines that stand together."""


def result_text(result: Json, feeder_name: str) -> str | None:
    """Return the text of a result as the API gives it, or None where the command is to print the JSON."""
    presenter = presenter_of(result)
    if presenter.is_printed_as_json:
        return None
    return presentation_text(presenter.presentation(listings=False), feeder_name)


def presentation_text(shown: Presentation, feeder_name: str) -> str:
    """Return the answers, then the evidence and the notes, and last the method. Details are left to the report."""
    blocks = [
        [f"{feeder_name}: {shown.about}"],
        *(block for answer in shown.answers for block in _answer(answer)),
        *(_section(each) for each in shown.sections if each.place not in ("detail", "method", "listing")),
        _listed("Notes", shown.notes),
        _listed("Not checked", shown.not_checked),
        *(_section(each) for each in shown.sections if each.place == "method"),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block).translate(_PLAIN)


def collapse_text(collapse: str, feeder_name: str) -> str:
    """Return the answer for a plan that leaves the power flow without a solution."""
    return "\n".join(
        [f"{feeder_name}: evaluation of a plan", "", *_wrapped(["No: the plan may not connect.", collapse])]
    )


def reading_text(reading: Json) -> str:
    """Return how an import read its files: the tables and units, what it assumed, and what it left out."""
    lines = []
    for table in reading["tables"]:
        columns = ", ".join(f"{column['column']} as {column['meaning']}" for column in table["columns"])
        rows = counted(table["rows"], "row")
        lines.append(f"{table['name']}: {rows} of {table['holds']}" + (f" ({columns})" if columns else ""))
    lines += [f"Unit of {quantity}: {unit}" for quantity, unit in reading["units"].items()]
    lines += [f"Source: {reading['source']}"] if reading["source"] else []
    blocks = [("Read", lines), ("Assumed", reading["assumptions"]), ("Left out", reading["left_out"])]
    return "\n".join(line for title, items in blocks for line in _listed(title, items))


def _answer(answer: Answer) -> Iterator[Block]:
    yield _wrapped([f"{answer.headline}.", *answer.reasons])
    if table := answer.table:
        yield [f"{table.title}:", *_table(table, table.row_count), *_wrapped(filter(None, [table.about]))]
    yield _wrapped(answer.caveats)


def _section(section: Section) -> Block:
    about = joined(*section.sentences, *(table.about for table in section.tables))
    lines = _wrapped([joined(section.title if section.title.endswith("?") else f"{section.title}:", about)])
    lines += _aligned([[fact.label, write_fact(fact).whole] for fact in section.facts], [False, False])
    for table in section.tables:
        lines += _table(table, table.row_count if section.place == "above_figures" else _MOST_ROWS)
    return lines + _bullets(section.bullets)


def _heading(label: str, unit: str | None) -> str:
    return joined(label, unit, by=", ")


def _table(table: Table, most_rows: int) -> Block:
    """Sizes have no commas, so that they can be typed back into a flag such as --unit."""
    rows = [[_heading(column.label, column.unit) for column in table.columns]]
    for row in table.rows[:most_rows]:
        cells = zip(write_row(table, row, _heading), table.columns, strict=True)
        rows.append([cell.whole.replace(",", "") if column.format == "power" else cell.whole for cell, column in cells])
    lines = _aligned(rows, [column.decimals is not None for column in table.columns])
    if table.row_count > most_rows:
        lines.append(f"  And {table.row_count - most_rows:,} more, which the report lists.")
    return lines


def _aligned(rows: Sequence[Sequence[str]], are_numbers: Sequence[bool]) -> Block:
    """Pad the cells into columns, with numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = (
        [
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, are_numbers, strict=True)
        ]
        for row in rows
    )
    return [f"  {'   '.join(cells)}".rstrip() for cells in padded]


def _wrapped(paragraphs: Iterable[str]) -> Block:
    return [textwrap.fill(each, _WIDTH, break_on_hyphens=False) for each in paragraphs]


def _bullets(items: Iterable[str]) -> Block:
    return [textwrap.fill(item, _WIDTH, initial_indent="  - ", subsequent_indent="    ") for item in items]


def _listed(title: str, items: Iterable[str]) -> Block:
    return [f"{title}:", *lines] if (lines := _bullets(items)) else []
