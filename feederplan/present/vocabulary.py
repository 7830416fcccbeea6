"""The names, units and defaults that the console's forms take from the server."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel

from feederplan.present.presenters import PRESENTERS
from feederplan.present.tables.flows import BASE_CASE
from feederplan.present.wording.objectives import objectives_of
from feederplan.present.wording.searches import DEFAULT_SEARCH
from feederplan.present.wording.words import LIMIT_NAMES, capitalised, unit_of
from feederplan.solver.documents.requests.algorithms import Malo
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.mix import Group, ObjectiveName
from feederplan.solver.documents.requests.problem import OWN_PROFILE, USUAL_DC_AC_RATIO, Problem
from feederplan.solver.documents.technologies import TECHNOLOGIES

_ALGORITHMS = {
    "exact": "Default: exact, or else local",
    "malo": "MALO: ant lions with Levy flights",
    "alo": "ALO: ant lions",
    "bat": "BAT: bats",
    "abc": "ABC: bee colony",
}
_SETTINGS = {
    "max_loading_pct": "Highest loading",
    "max_reverse_kw": "Most reverse power",
    "max_voltage_step_pu": "Largest voltage step",
    "max_unbalance_pct": "Most unbalance",
    "existing_violations": "Limits already broken",
    "tolerance_pct": "Tolerance for loading",
    "scope": "What is judged",
    "waived": "Waived buses and branches",
    "max_kw_by_bus": "Largest unit by bus",
    "excluded_buses": "Buses ruled out",
    "min_total_kw": "Least total",
    "max_total_kw": "Most total",
    "min_total_kvar": "Least reactive total",
    "max_total_kvar": "Most reactive total",
}
"""The limits that a form, which sets them, calls otherwise than a result, which reports the quantity."""
_SERIES = {
    "load_scale": "load",
    "load_q_scale": "reactive load",
    "import_price": "import price",
    "export_price": "export price",
    "grid_kg_per_kwh": "grid emissions",
    "irradiance_w_m2": "irradiance",
    "wind_speed_m_s": "wind speed",
    "air_temperature_c": "air temperature",
    "output_pu": "output",
    **{row.output_column: f"{row.label} output" for row in TECHNOLOGIES.values() if row.output_column},
}


def vocabulary() -> dict[str, Any]:
    """Return them as JSON. `defaults` goes by a field's dotted path in a request, and holds all but the null ones."""
    requests: list[Any] = [
        presenter.result_type.model_fields["request"].annotation for presenter in PRESENTERS.values()
    ]
    defaults = {path: value for request in requests for path, value in _defaults(request)}
    defaults["problem.output_curve.dc_ac_ratio"] = USUAL_DC_AC_RATIO
    return {
        "kinds": {kind: {"label": each.label, "question": each.question} for kind, each in PRESENTERS.items()},
        "technologies": {
            name: {
                **row._asdict(),
                "title": capitalised(row.label),
                "generates": row.generates,
                "fields": sorted(row.fields),
            }
            for name, row in TECHNOLOGIES.items()
        },
        "objectives": {
            each.name: {"label": each.choice, "is_term": each.name not in get_args(ObjectiveName)}
            for each in objectives_of(Problem())
        },
        "algorithms": {
            name: {"label": DEFAULT_SEARCH if name == "exact" else name.upper(), "choice": choice}
            for name, choice in _ALGORITHMS.items()
        },
        "limits": {
            name: {
                "label": _SETTINGS.get(name) or LIMIT_NAMES[name],
                "unit": "points" if name == "tolerance_pct" else unit_of(name),
            }
            for name in Limits.model_fields
        },
        "series": _SERIES,
        "base_case": [quantity._asdict() for quantity in BASE_CASE],
        "own_profile": OWN_PROFILE,
        "defaults": dict([*_defaults(Malo, "algorithm."), *_defaults(Group, "problem.mix."), *defaults.items()]),
    }


def _defaults(document: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str | float | bool]]:
    """Yield the path and default of each single value in a request's document, and in the documents that it holds."""
    for name, field in document.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from _defaults(type(field.default), f"{prefix}{name}.")
        elif isinstance(field.default, str | int | float) and field.default != "" and name != "kind":
            yield prefix + name, field.default
