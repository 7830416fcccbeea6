"""Fills the report's templates. Each kind of job has one, named after it."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from api.figures import words
from api.figures.catalogue import FIGURES, draw, figures_of
from api.figures.subject import Subject
from api.report import tables
from solver.checks import not_checked
from solver.errors import cited


class Provenance(NamedTuple):
    job_id: str
    finished_at: datetime
    cancelled: bool
    error: str | None
    """Why the server ended the job early."""


def _isolated(text: str) -> Markup:
    """So that a name in a right-to-left script does not reorder the sentence around it."""
    return Markup("<bdi>{}</bdi>").format(text)


def _percent(share: float, digits: int) -> str:
    return ("under 0.001" if 0 < share < 1e-5 else words.plain(100 * share, digits)) + "\N{NO-BREAK SPACE}%"


_TEMPLATES = Environment(
    loader=PackageLoader("api.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: "\N{EN DASH}" if value is None else value,
)
_TEMPLATES.globals |= {"LIMIT_NAMES": words.LIMIT_NAMES, "tables": tables}
_TEMPLATES.filters |= {
    "name": _isolated,
    "short": words.short,
    "cited": cited,
    "counted": words.counted,
    "plain": words.plain,
    "power": words.power,
    "capacity": words.capacity,
    "number": lambda value, digits=4: None if value is None else words.number(value, digits),
    "fixed": lambda value, decimals=1: None if value is None else words.fixed(value, decimals),
    "percent": lambda share, digits=3: None if share is None else _percent(share, digits),
}


def report(subject: Subject, provenance: Provenance) -> bytes:
    assert subject.result
    names = figures_of(subject)
    if subject.steps and not subject.steps[-1].feasible:
        names.remove("convergence")
    figures = [(name, FIGURES[name].title, _inline(draw(subject, name, "svg"))) for name in names]
    page = _TEMPLATES.get_template(f"{subject.result.kind}.html").render(
        subject=subject,
        result=subject.result,
        request=subject.result.request,
        problem=subject.problem,
        technology="PV" if subject.problem.technology == "pv" else "wind",
        job=provenance,
        finished=provenance.finished_at.astimezone(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        figures=figures,
        not_checked=not_checked(subject.study),
    )
    return words.printable(page).encode()


def _inline(svg: bytes) -> Markup:
    """Without the prologue, the namespaces and the ids that every figure repeats. Users' text is escaped in it."""
    attributes, body = svg.decode().split("<svg ", 1)[1].split(">", 1)
    view = re.findall(r'viewBox="[^"]*"', attributes)[0]
    return Markup(f"<svg {view}>" + re.sub(r'<g id="[^"]*"', "<g", body))
