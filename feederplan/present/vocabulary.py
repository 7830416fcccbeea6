"""The names, units and defaults that the console's forms take from the server."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import TypeAdapter

from feederplan.present.presenters import PRESENTERS
from feederplan.present.tables.flows import BASE_CASE
from feederplan.present.wording.objectives import objectives_of
from feederplan.present.wording.searches import DEFAULT_SEARCH
from feederplan.present.wording.words import capitalised, unit_of
from feederplan.solver.documents.requests.kinds import Request
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.mix import ObjectiveName
from feederplan.solver.documents.requests.problem import OWN_PROFILE, USUAL_DC_AC_RATIO, Problem
from feederplan.solver.documents.results.labels import LIMIT_LABELS
from feederplan.solver.documents.technologies import LOAD_SHAPES, TECHNOLOGIES

_ALGORITHMS = {
    "exact": "Default: exact, or else local",
    "malo": "MALO: ant lions with Levy flights",
    "alo": "ALO: ant lions",
    "bat": "BAT: bats",
    "abc": "ABC: bee colony",
}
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
_BOUNDS = ("minimum", "exclusiveMinimum", "maximum")


def vocabulary() -> dict[str, Any]:
    """Return them as JSON.

    `defaults` and `ranges` go by a field's dotted path in a request, without any position in a list. Defaults that are
    null or empty are left out.
    """
    schema = TypeAdapter(Request).json_schema()
    defaults, ranges = dict[str, Any](), dict[str, Any]()
    for path, field in _fields(schema, schema["$defs"]):
        if (default := field.get("default")) not in (None, "", []) and not isinstance(default, dict) and path != "kind":
            defaults.setdefault(path, default)
        if "maximum" in field:
            ranges[path] = {bound: field[bound] for bound in _BOUNDS if bound in field}
    defaults["problem.output_curve.dc_ac_ratio"] = USUAL_DC_AC_RATIO
    return {
        "kinds": {kind: {"label": each.label, "question": each.question} for kind, each in PRESENTERS.items()},
        "technologies": {
            name: {
                **row._asdict(),
                "title": capitalised(row.label),
                "generates": row.generates,
                "draws": row.draws,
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
                "label": LIMIT_LABELS[name],
                "unit": "points" if name == "tolerance_pct" else unit_of(name),
            }
            for name in Limits.model_fields
        },
        "series": _SERIES,
        "load_shapes": LOAD_SHAPES,
        "base_case": [quantity._asdict() for quantity in BASE_CASE],
        "own_profile": OWN_PROFILE,
        "defaults": defaults,
        "ranges": ranges,
    }


def _fields(schema: dict[str, Any], models: dict[str, Any], path: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each part of a JSON schema with its dotted path. The members of a union and a list's items share one."""
    yield path, schema
    inner = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
    if "items" in schema:
        inner.append(schema["items"])
    if "$ref" in schema:
        inner.append(models[schema["$ref"].rpartition("/")[2]])
    for each in inner:
        yield from _fields(each, models, path)
    for name, each in schema.get("properties", {}).items():
        yield from _fields(each, models, f"{path}.{name}".removeprefix("."))
