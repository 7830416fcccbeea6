"""Fills the report's templates. Each kind of job has one, named after it."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from feederplan.present.figures.catalogue import draw, figures_of, title_of
from feederplan.present.subject import Subject
from feederplan.present.tables import inputs as tables
from feederplan.present.tables.limits import limit_rows
from feederplan.present.tables.phases import phase_tables
from feederplan.present.wording import words
from feederplan.present.wording.hosting import summarise
from feederplan.present.wording.objectives import Trade, aim_of
from feederplan.present.wording.recommendation import recommend
from feederplan.present.wording.terms import terms_tables
from feederplan.present.wording.units import by_technology, kinds_of, new_units, size_of
from feederplan.solver.documents.faults import cited
from feederplan.solver.documents.results.hosting import HostingResult

_SECTIONS = {"cost": "worth", "battery": "worth", "tradeoff": "alternatives", "units": "alternatives"}
"""The figures that stand beside their tables, and not among the others."""


class Provenance(NamedTuple):
    job_id: str
    finished_at: datetime
    cancelled: bool
    error: str | None
    """Why the server ended the job early."""


def _isolated(text: str) -> Markup:
    """So that a name in a right-to-left script does not reorder the sentence around it."""
    return Markup("<bdi>{}</bdi>").format(text)


_TEMPLATES = Environment(
    loader=PackageLoader("feederplan.present.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: "\N{EN DASH}" if value is None else value,
)
_TEMPLATES.globals |= {
    "LIMIT_NAMES": words.LIMIT_NAMES,
    "tables": tables,
    "Trade": Trade,
    "by_technology": by_technology,
    "new_units": new_units,
    "size_of": size_of,
    "limit_rows": limit_rows,
    "phase_tables": phase_tables,
    "terms_tables": terms_tables,
    "UNLIMITED": words.UNLIMITED,
}
_TEMPLATES.filters |= {
    "name": _isolated,
    "short": words.short,
    "cited": cited,
    "site": lambda unit, most=60: _isolated(words.site(unit.bus, unit.phase, most)),
    "counted": words.counted,
    "plain": words.plain,
    "power": lambda value: None if value is None else words.power(value),
    "capacity": words.capacity,
    "number": lambda value, digits=4: None if value is None else words.number(value, digits),
    "fixed": lambda value, decimals=1: None if value is None else words.fixed(value, decimals),
    "percent": lambda share, digits=3: None if share is None else words.percent(share, digits),
}


def report(subject: Subject, provenance: Provenance) -> bytes:
    assert subject.result
    names = figures_of(subject)
    if subject.steps and not (subject.steps[-1].feasible and len(subject.steps) > 1):
        names.remove("convergence")
    figures: dict[str, list[tuple[int, str, str, Markup]]] = {"worth": [], "alternatives": [], "figures": []}
    names.sort(key=lambda name: list(figures).index(_SECTIONS.get(name, "figures")))
    for number, name in enumerate(names, 1):
        picture = number, name, title_of(subject, name), _inline(draw(subject, name, "svg"))
        figures[_SECTIONS.get(name, "figures")].append(picture)
    result, plan = subject.result, subject.plan
    advice = recommend(result, plan) if plan and not isinstance(result, HostingResult) else None
    summary = summarise(result) if isinstance(result, HostingResult) else None
    studied = subject.units if result.kind == "evaluate" and subject.units else subject.problem.groups
    page = _TEMPLATES.get_template(f"{subject.result.kind}.html").render(
        subject=subject,
        result=subject.result,
        request=subject.result.request,
        problem=subject.problem,
        technology="PV" if subject.problem.technology == "pv" else "wind",
        kinds=kinds_of([each.technology for each in studied]),
        aim=aim_of(subject.problem),
        advice=advice,
        summary=summary,
        notes=(advice or summary or result).notes,
        job=provenance,
        finished=provenance.finished_at.astimezone(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        figures=figures,
        not_checked=subject.replay.not_checked(),
    )
    return words.printable(page).encode()


def _inline(svg: bytes) -> Markup:
    """Without the prologue, the namespaces and the ids that every figure repeats. Users' text is escaped in it."""
    attributes, body = svg.decode().split("<svg ", 1)[1].split(">", 1)
    view = re.findall(r'viewBox="[^"]*"', attributes)[0]
    return Markup(f"<svg {view}>" + re.sub(r'<g id="[^"]*"', "<g", body))
