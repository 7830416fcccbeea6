"""The flags that give units and loads, the queue ahead of them, and the terms on which they may be turned down."""

import re
from decimal import Decimal
from typing import Annotated, NamedTuple

import typer

from feederplan.cli.failure import Failure
from feederplan.cli.flags import flags_of
from feederplan.cli.running import part, read_object
from feederplan.python.connection import Json
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.requests.units import GivenPlan
from feederplan.solver.documents.technologies import LOAD_SHAPES

_NUMBER = r"\d+\.?\d*|\.\d+"
_UNIT = re.compile(
    rf"(?P<bus>.+)=\s*(?P<size>{_NUMBER})(:(?P<more>[+-]?({_NUMBER})))?(@(?P<phase>\d))?(/(?P<shape>.+))?", re.ASCII
)
_SHARE = re.compile(rf"(?P<number>{_NUMBER})\s*(?P<percent>%)?", re.ASCII)
LOAD_FORM = "BUS=KW[:KVAR][@PHASE][/SHAPE]"


class _Listed(NamedTuple):
    """How the values of one flag go into a plan."""

    table: str
    unit: str
    size: str
    """The field before the colon."""
    more: str | None
    """The field after it."""


_GENERATOR, _LOAD = _Listed("generators", "KW", "p_kw", "q_kvar"), _Listed("loads", "KW", "p_kw", "q_kvar")
_BY_FLAG = {
    "unit": _GENERATOR,
    "committed-unit": _GENERATOR,
    "load": _LOAD,
    "committed-load": _LOAD,
    "capacitor": _Listed("capacitors", "KVAR", "q_kvar", None),
    "battery": _Listed("batteries", "KW", "p_kw", "energy_kwh"),
}

TERMS = flags_of(Flexible, ["rule", "schedule"], note="With --flexible.")
SCHEDULE = flags_of(Flexible, ["schedule"], note="With --flexible.")
Share = Annotated[
    str | None,
    typer.Option(
        "--flexible",
        "--max-share",
        metavar="SHARE",
        help="Make the connection flexible: this share of its energy may be withheld, such as 0.03 or 3%.",
    ),
]
LoadShape = Annotated[
    str | None,
    typer.Option(
        metavar="SHAPE",
        help=f"What a new load follows: a column of the profile, or the invented {', '.join(LOAD_SHAPES)}. "
        "Default: it is flat.",
    ),
]


def queue_parameters(
    committed: Annotated[
        str | None,
        typer.Option(
            metavar="JSON|FILE|-",
            help="The queue ahead, which counts as built: a plan, or a result that --json has printed.",
        ),
    ] = None,
    committed_unit: Annotated[
        list[str] | None,
        typer.Option(metavar="BUS=KW[:KVAR][@PHASE]", help="A generator in the queue ahead. May be repeated."),
    ] = None,
    committed_load: Annotated[
        list[str] | None, typer.Option(metavar=LOAD_FORM, help="A load in the queue ahead. May be repeated.")
    ] = None,
) -> None:
    """Declare the parameters that give `problem.committed`. It is never called: `with_flags` reads its signature."""


def units_of(flag: str, texts: list[str] | None) -> Json:
    """Return the plan that the values of one flag make."""
    return {_BY_FLAG[flag].table: [_unit(flag, text) for text in texts]} if texts else {}


def commit(problem: Json, plan: Json) -> None:
    """Add a plan's units to the end of the problem's queue."""
    for table, units in plan.items():
        _listed(part(problem, "committed"), table).extend(_listed({table: units}, table))


def set_queue(problem: Json, flags: Json) -> None:
    """Put --committed in the place of the problem's queue, and add the units of the other two flags to it."""
    if flags["committed"] is not None:
        given, problem["committed"] = read_object(flags["committed"], "--committed"), {}
        for plan in _queue_after(given) if "request" in given else [given]:
            commit(problem, plan)
    for flag in ("committed-unit", "committed-load"):
        commit(problem, units_of(flag, flags[flag.replace("-", "_")]))


def set_terms(problem: Json, share: str | None, terms: Json) -> None:
    """Lay --flexible, and the `terms` that other flags give, over the problem's."""
    if terms and share is None and not problem.get("flexible"):
        raise Failure(f"--{next(iter(terms))} is for a flexible connection. Give its share too, as in --flexible 3%.")
    if given := terms | ({} if share is None else {"max_share": _share(share)}):
        part(problem, "flexible").update(given)


def set_default(plan: Json, table: str, field: str, value: object, flag: str) -> None:
    """Give the value of a flag, if it has one, to each unit of the plan's `table` that lacks the field."""
    if value is None:
        return
    if not (units := _listed(plan, table)):
        raise Failure(f"--{flag} is for the plan's {table}, and it has none. Give one, or leave the flag out.")
    plan[table] = [{field: value} | unit if isinstance(unit, dict) else unit for unit in units]


def _queue_after(result: Json) -> list[Json]:
    """Return the queue that was ahead of a result, and then its own units."""
    if "generators" not in result:
        raise Failure("--committed has a result with no single plan. Give one of evaluate or optimize.")
    ahead = part(part(part(result, "request"), "problem"), "committed")
    return [ahead, {table: units for table, units in result.items() if table in GivenPlan.model_fields}]


def _listed(plan: Json, table: str) -> list[object]:
    if not isinstance(units := plan.setdefault(table, []), list):
        raise Failure(f'In a plan, "{table}" must be a list. A plan has {", ".join(GivenPlan.model_fields)}.')
    return units


def _share(text: str) -> float:
    found = _SHARE.fullmatch(text.strip())
    if not found or (share := Decimal(found["number"]) / (100 if found["percent"] else 1)) > 1:
        raise Failure(f"--flexible {text} is no share from 0 to 1. Write three percent as 0.03 or 3%.")
    return float(share)


def _unit(flag: str, text: str) -> Json:
    listed, found = _BY_FLAG[flag], _UNIT.fullmatch(text.strip())
    if not found or (found["more"] and not listed.more) or (found["shape"] and listed != _LOAD):
        raise Failure(f"--{flag} {text} is not BUS={listed.unit}. Write it as 17=2000, with no unit and no comma.")
    given: Json = {"bus": found["bus"].strip(), listed.size: float(found["size"])}
    given |= {listed.more: float(found["more"])} if listed.more and found["more"] else {}
    given |= {"profile": found["shape"]} if found["shape"] else {}
    return given | ({"phase": int(found["phase"])} if found["phase"] else {})
