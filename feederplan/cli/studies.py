"""`feederplan optimize`, `evaluate`, `hosting` and `envelope`: each turns its flags into a job's request."""

import sys
from typing import Annotated, Any

import typer

from feederplan.cli.connections import (
    LOAD_FORM,
    SCHEDULE,
    TERMS,
    LoadShape,
    Share,
    commit,
    queue_parameters,
    set_default,
    set_queue,
    set_terms,
    units_of,
)
from feederplan.cli.failure import Failure
from feederplan.cli.flags import Flags, flags_of, with_flags
from feederplan.cli.running import IMPORT, PROFILE, part, read_object, run, shared_parameters
from feederplan.python.connection import Json
from feederplan.solver.documents.feeder.controls import Inverter
from feederplan.solver.documents.requests.algorithms import Exact, Metaheuristic
from feederplan.solver.documents.requests.kinds import EnvelopeRequest
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.mix import Economics
from feederplan.solver.documents.requests.problem import OutputCurve, Problem

_UNITS = ["technology", "load_scale", "power_factor", "absorb_kvar", "output_profile", "net_load"]
_LIMITS = [field for field in Limits.model_fields if field != "max_kw_by_bus"]
_NOT_FOR_HOSTING = ("max_penetration", "min_total_kw", "min_total_kvar")
_ON_SIZE = (*_NOT_FOR_HOSTING, "min_kw", "max_kw", "step_kw", "excluded_buses", "max_total_kw", "max_total_kvar")

PROBLEM = flags_of(Problem, [*_UNITS, "units", "sites", "single_phase", "objective", "loss_weight", "light_load_scale"])
GIVEN_PROBLEM = flags_of(Problem, [*_UNITS, "light_load_scale"])
HOSTING_PROBLEM = flags_of(Problem, [*_UNITS, "sites", "single_phase"])
ENVELOPE_PROBLEM = flags_of(Problem, ["load_scale", "power_factor", "absorb_kvar", "net_load"])
LIMITS = flags_of(Limits, _LIMITS)
HOSTING_LIMITS = flags_of(Limits, [field for field in _LIMITS if field not in _NOT_FOR_HOSTING])
ENVELOPE_LIMITS = flags_of(Limits, [field for field in _LIMITS if field not in _ON_SIZE])
CONNECTION = flags_of(EnvelopeRequest, ["import_power_factor"])
PRICES = flags_of(Economics)
INVERTER = flags_of(Inverter, note="For the new units.")
OUTPUT_CURVE = flags_of(OutputCurve)
METAHEURISTIC = flags_of(Metaheuristic, ["seed", "population", "iterations"], note="For malo, alo, bat and abc.")
EXACT = flags_of(Exact, ["gap", "time_limit_s"], note="For exact.")

_SHARED = (shared_parameters, queue_parameters)


@with_flags(
    TERMS, PROBLEM, PRICES, LIMITS, INVERTER, OUTPUT_CURVE, METAHEURISTIC, EXACT, IMPORT, PROFILE, shared=_SHARED
)
def optimize(
    algorithm: Annotated[str | None, typer.Option(metavar="exact|malo|alo|bat|abc", help="Default: exact.")] = None,
    load: Annotated[
        list[str] | None,
        typer.Option(metavar=LOAD_FORM, help="A new load to plan around. It counts as committed. May be repeated."),
    ] = None,
    load_shape: LoadShape = None,
    flexible: Share = None,
    **flags: Any,
) -> None:
    """Find the best sites and sizes for new units. Ctrl-C stops the search and prints the best plan so far."""
    request = _request(None, PROBLEM, LIMITS, flags)
    loads = units_of("load", load)
    set_default(loads, "loads", "profile", load_shape, "load-shape")
    commit(request["problem"], loads)
    set_terms(request["problem"], flexible, TERMS.given(flags))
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


@with_flags(TERMS, GIVEN_PROBLEM, PRICES, LIMITS, INVERTER, OUTPUT_CURVE, IMPORT, PROFILE, shared=_SHARED)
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
    load: Annotated[
        list[str] | None,
        typer.Option(metavar=LOAD_FORM, help="A new load, such as 18=500 or 18=500/heat_pump. May be repeated."),
    ] = None,
    load_shape: LoadShape = None,
    max_export_kw: Annotated[float | None, typer.Option(help="A fixed cap on what each new generator gives.")] = None,
    flexible: Share = None,
    **flags: Any,
) -> None:
    """May these units or loads connect? Pass or fail by limit, the worst hour, and the largest size that passes."""
    request = _request("evaluate", GIVEN_PROBLEM, LIMITS, flags)
    plan = part(request, "plan")
    for flag, texts in (("unit", unit), ("capacitor", capacitor), ("battery", battery), ("load", load)):
        plan |= units_of(flag, texts)
    if unit and not load and request["problem"].get("technology") == "load":
        raise Failure("--unit gives a generator. Give a load as --load BUS=KW.")
    set_default(plan, "loads", "profile", load_shape, "load-shape")
    set_default(plan, "generators", "max_export_kw", max_export_kw, "max-export-kw")
    set_terms(request["problem"], flexible, TERMS.given(flags))
    run(request, flags)


@with_flags(SCHEDULE, HOSTING_PROBLEM, HOSTING_LIMITS, INVERTER, OUTPUT_CURVE, IMPORT, PROFILE, shared=_SHARED)
def hosting(
    settled: Annotated[
        bool | None,
        typer.Option(help="Also find each capacity once regulators and capacitors have acted. Default: settled."),
    ] = None,
    by_limit: Annotated[
        bool, typer.Option("--by-limit", help="Also find the capacity under each limit alone.")
    ] = False,
    load_shape: LoadShape = None,
    flexible: Share = None,
    **flags: Any,
) -> None:
    """Find the largest single generator or load that each bus can take."""
    request = _request("hosting_capacity", HOSTING_PROBLEM, HOSTING_LIMITS, flags)
    problem = request["problem"]
    if load_shape:
        if problem.setdefault("technology", "load") != "load":
            raise Failure("--load-shape is for --technology load. A generator follows --output-profile.")
        problem["output_profile"] = load_shape
    set_terms(problem, flexible, SCHEDULE.given(flags))
    run(request | ({} if settled is None else {"settled": settled}) | ({"by_limit": True} if by_limit else {}), flags)


@with_flags(CONNECTION, ENVELOPE_PROBLEM, ENVELOPE_LIMITS, INVERTER, OUTPUT_CURVE, IMPORT, PROFILE, shared=_SHARED)
def envelope(
    bus: Annotated[str | None, typer.Option("--bus", metavar="BUS", help="The bus of the connection.")] = None,
    phase: Annotated[
        int | None, typer.Option(metavar="1|2|3", help="The phase of a single-phase connection. Default: all.")
    ] = None,
    **flags: Any,
) -> None:
    """Find the most that one bus may export and import in each period, and the fixed schedules of both."""
    request = _request("envelope", ENVELOPE_PROBLEM, ENVELOPE_LIMITS, flags) | CONNECTION.given(flags)
    request |= {name: value for name, value in (("bus", bus), ("phase", phase)) if value is not None}
    if "bus" not in request:
        raise Failure("An envelope is for one bus. Name it, as in --bus 18.")
    run(request, flags)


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
    set_queue(request["problem"], flags)
    if kind in (None, "evaluate") and (prices := PRICES.given(flags)):
        part(request["problem"], "economics").update(prices)
    for name, group in (("inverter", INVERTER), ("output_curve", OUTPUT_CURVE)):
        if given := group.given(flags):
            part(request["problem"], name).update(given)
    return request


def _buses(text: str) -> list[str]:
    return [bus.strip() for bus in text.split(",") if bus.strip()]
