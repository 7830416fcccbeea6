"""Renders any job's presentation as one printable page."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from feederplan.present.figures.catalogue import draw
from feederplan.present.presentation import FigureCaption, Presentation, Row, Section, Table
from feederplan.present.presenters import present
from feederplan.present.subject import Subject
from feederplan.present.tables.inputs import inputs_of
from feederplan.present.wording.words import printable
from feederplan.present.writing import in_brackets, value_of, write_fact, write_row

_LONG_ROWS = 20
"""A table with more rows may break across pages."""
_APPENDIX_ROWS = 30
"""A section whose table is longer, and has a row for each place, stands after the figures."""
_MOST_ROWS, _EXCERPT_ROWS = 300, 100
"""Of a table with more rows than the first, the second many are printed: those that matter most."""


class Provenance(NamedTuple):
    """Which job a report is of, and how that ended."""

    job_id: str
    finished_at: datetime
    cancelled: bool
    error: str | None
    """Why the server ended the job early."""


class _Picture(NamedTuple):
    number: int
    figure: FigureCaption
    svg: Markup


def report(subject: Subject, provenance: Provenance) -> bytes:
    """Return the report of a job that has a result, as an HTML file in UTF-8 that needs nothing else."""
    assert subject.result
    shown = present(subject, listings=False)
    evidence = [each for each in shown.sections if each.place != "method"]
    appendix = [each for each in evidence if any(t.worst_by and t.row_count > _APPENDIX_ROWS for t in each.tables)]
    body = [each for each in evidence if not any(each is other for other in appendix)]
    page = _TEMPLATES.get_template("report.html").render(
        subject=subject,
        shown=shown,
        request=subject.result.request,
        body=body,
        appendix=appendix,
        inputs=[*inputs_of(subject), *(each for each in shown.sections if each.place == "method")],
        pictures=_pictures(subject, shown, body),
        job=provenance,
        finished=provenance.finished_at.astimezone(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        not_checked=subject.replay.not_checked(),
    )
    return printable(page).encode()


def _pictures(subject: Subject, shown: Presentation, body: list[Section]) -> dict[str | None, list[_Picture]]:
    """Draw the figures, numbered as they are printed, by the name of their section. None holds all the others."""
    homes = {name: section.name for section in body for name in section.figures}
    pictures: dict[str | None, list[_Picture]] = {**{section.name: [] for section in body}, None: []}
    figures = [each for each in shown.figures if each.is_telling]
    figures.sort(key=lambda figure: list(pictures).index(homes.get(figure.name)))
    for number, figure in enumerate(figures, 1):
        pictures[homes.get(figure.name)].append(_Picture(number, figure, _inline(draw(subject, figure.name, "svg"))))
    return pictures


def _inline(svg: bytes) -> Markup:
    """Drop the prologue, the namespaces and the ids that every figure repeats. Users' text is already escaped."""
    attributes, body = svg.decode().split("<svg ", 1)[1].split(">", 1)
    view = re.findall(r'viewBox="[^"]*"', attributes)[0]
    return Markup(f"<svg {view}>" + re.sub(r'<g id="[^"]*"', "<g", body))


def _printed_rows(table: Table) -> Sequence[Row]:
    if table.worst_by is None or table.row_count <= _MOST_ROWS:
        return table.rows
    place = [column.field for column in table.columns].index(table.worst_by)
    valued = [(value, k) for k, row in enumerate(table.rows) if isinstance(value := value_of(row[place]), int | float)]
    return [table.rows[k] for _, k in sorted(valued)[:_EXCERPT_ROWS]]


_TEMPLATES = Environment(
    loader=PackageLoader("feederplan.present.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals |= {
    "LONG_ROWS": _LONG_ROWS,
    "in_brackets": in_brackets,
    "printed_rows": _printed_rows,
    "write_fact": write_fact,
    "write_row": write_row,
}
