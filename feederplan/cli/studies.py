"""`feederplan optimize`, `evaluate` and `hosting`: each turns its flags into a job's request."""

import re
import sys
from typing import Annotated, Any

import typer

from feederplan.cli.failure import Failure
from feederplan.cli.flags import Flags, flags_of, with_flags
from feederplan.cli.running import IMPORT, PROFILE, part, read_object, run, shared_parameters
from feederplan.python.connection import Json
from feederplan.solver.documents.feeder.controls import Inverter
from feederplan.solver.documents.requests.algorithms import Exact, Metaheuristic
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.mix import Economics
from feederplan.solver.documents.requests.problem import OutputCurve, Problem

_UNITS = ["technology", "load_scale", "power_factor", "absorb_kvar", "output_profile", "net_load"]
_LIMITS = [field for field in Limits.model_fields if field != "max_kw_by_bus"]
_NOT_FOR_HOSTING = ("max_penetration", "min_total_kw", "min_total_kvar")

PROBLEM = flags_of(Problem, [*_UNITS, "units", "sites", "single_phase", "objective", "loss_weight", "light_load_scale"])
GIVEN_PROBLEM = flags_of(Problem, [*_UNITS, "light_load_scale"])
HOSTING_PROBLEM = flags_of(Problem, [*_UNITS, "sites", "single_phase"])
LIMITS = flags_of(Limits, _LIMITS)
HOSTING_LIMITS = flags_of(Limits, [field for field in _LIMITS if field not in _NOT_FOR_HOSTING])
PRICES = flags_of(Economics)
INVERTER = flags_of(Inverter, note="For the new units.")
OUTPUT_CURVE = flags_of(OutputCurve)
METAHEURISTIC = flags_of(Metaheuristic, ["seed", "population", "iterations"], note="For malo, alo, bat and abc.")
EXACT = flags_of(Exact, ["gap", "time_limit_s"], note="For exact.")

_NUMBER = r"\d+\.?\d*|\.\d+"
_UNIT = re.compile(rf"(?P<bus>.+)=\s*(?P<size>{_NUMBER})(:(?P<more>[+-]?({_NUMBER})))?(@(?P<phase>\d))?", re.ASCII)
_GIVEN = {
    "unit": ("generators", "KW", "p_kw", "q_kvar"),
    "capacitor": ("capacitors", "KVAR", "q_kvar", None),
    "battery": ("batteries", "KW", "p_kw", "energy_kwh"),
}
"""By flag: the plan's list, the unit of the size, and the fields before and after the colon."""


@with_flags(
    PROBLEM, PRICES, LIMITS, INVERTER, OUTPUT_CURVE, METAHEURISTIC, EXACT, IMPORT, PROFILE, shared=shared_parameters
)
def optimize(
    algorithm: Annotated[str | None, typer.Option(metavar="exact|malo|alo|bat|abc", help="Default: exact.")] = None,
    **flags: Any,
) -> None:
    """Find the best sites and sizes for new units. Ctrl-C stops the search and prints the best plan so far."""
    request = _request(None, PROBLEM, LIMITS, flags)
    if settings := METAHEURISTIC.given(flags) | EXACT.given(flags) | ({"name": algorithm.lower()} if algorithm else {}):
        if isinstance(request.get("algorithm"), str):
            request["algorithm"] = {"name": request["algorithm"]}
        search = part(request, "algorithm")
        search.update(settings)
        name = search.setdefault("name", "exact")
        if name == "exact" and search.pop("seed", None) is not None:
            print("The exact search draws no random numbers, so it needs no seed.", file=sys.stderr)
        foreign = METAHEURISTIC if name == "exact" else EXACT
        if stray := [foreign.spelled(field) for field in foreign.given(flags) if field in search]:
            raise Failure(f"{name} has no {' or '.join(stray)}. Leave it out, or choose another --algorithm.")
    run(request, flags)


@with_flags(GIVEN_PROBLEM, PRICES, LIMITS, INVERTER, OUTPUT_CURVE, IMPORT, PROFILE, shared=shared_parameters)
def evaluate(
    unit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="BUS=KW[:KVAR][@PHASE]",
            help="A new unit, such as 17=2000, 17=2000:-400 or 611=50@3. May be repeated. "
            "With none, the feeder is judged as it is.",
        ),
    ] = None,
    capacitor: Annotated[
        list[str] | None, typer.Option(metavar="BUS=KVAR[@PHASE]", help="A new capacitor. May be repeated.")
    ] = None,
    battery: Annotated[
        list[str] | None,
        typer.Option(
            metavar="BUS=KW[:KWH][@PHASE]",
            help="A new battery, whose best schedule is found. Its group in --problem gives its round_trip. "
            "May be repeated.",
        ),
    ] = None,
    **flags: Any,
) -> None:
    """May these units connect? Pass or fail by limit, the worst hour, and the largest size that would pass."""
    request = _request("evaluate", GIVEN_PROBLEM, LIMITS, flags)
    plan = part(request, "plan")
    for flag, texts in (("unit", unit), ("capacitor", capacitor), ("battery", battery)):
        if texts:
            plan[_GIVEN[flag][0]] = [_unit(flag, text) for text in texts]
    run(request, flags)


@with_flags(HOSTING_PROBLEM, HOSTING_LIMITS, INVERTER, OUTPUT_CURVE, IMPORT, PROFILE, shared=shared_parameters)
def hosting(
    settled: Annotated[
        bool | None,
        typer.Option(help="Also find each capacity once regulators and capacitors have acted. Default: settled."),
    ] = None,
    **flags: Any,
) -> None:
    """Find the largest single unit that each bus can take."""
    request = _request("hosting_capacity", HOSTING_PROBLEM, HOSTING_LIMITS, flags)
    run(request | ({} if settled is None else {"settled": settled}), flags)


def _request(kind: str | None, problem_flags: Flags, limit_flags: Flags, flags: Json) -> Json:
    """Lay the flags over --request and --problem. `optimize` gives no `kind`: it runs any that --request names."""
    request = read_object(flags["request"], "--request")
    stated = read_object(flags["problem"], "--problem")
    if "problem" in stated:
        raise Failure('--problem takes only what stands under "problem". Give a whole request with --request.')
    if kind and request.setdefault("kind", kind) != kind:
        raise Failure(f"This verb runs the kind {kind}, and --request names another. Leave its kind out.")
    problem, limits = problem_flags.given(flags), limit_flags.given(flags)
    if problem.get("sites", "all") not in ("all", "apls", "apls_top"):
        problem["sites"] = _buses(problem["sites"])
    limits |= {name: _buses(limits[name]) for name in ("excluded_buses", "waived") if name in limits}
    part(request, "problem").update(stated | problem)
    part(request["problem"], "limits").update(limits)
    if kind != "hosting_capacity" and (prices := PRICES.given(flags)):
        part(request["problem"], "economics").update(prices)
    for name, group in (("inverter", INVERTER), ("output_curve", OUTPUT_CURVE)):
        if given := group.given(flags):
            part(request["problem"], name).update(given)
    return request


def _unit(flag: str, text: str) -> Json:
    _, unit, size, more = _GIVEN[flag]
    if not (found := _UNIT.fullmatch(text.strip())) or (found["more"] and not more):
        raise Failure(f"--{flag} {text} is not BUS={unit}. Write it as 17=2000, with no unit and no comma.")
    given: Json = {"bus": found["bus"].strip(), size: float(found["size"])}
    given |= {more: float(found["more"])} if more and found["more"] else {}
    return given | ({"phase": int(found["phase"])} if found["phase"] else {})


def _buses(text: str) -> list[str]:
    return [bus.strip() for bus in text.split(",") if bus.strip()]
