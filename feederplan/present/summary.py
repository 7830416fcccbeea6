"""A job in a line of a list: what was asked, and what came of it.

These are the short forms of the presenters' first answers, and `tests/present/test_summary.py` holds the two together.
"""

from collections.abc import Sequence
from typing import cast

from feederplan.present.wording.envelope import room_words
from feederplan.present.wording.objectives import objective_of
from feederplan.present.wording.significance import SAME_MEAN, least_that_matters_kw, that_matter
from feederplan.present.wording.terms import flat_words
from feederplan.present.wording.units import NewUnit, amount_of, by_technology, new_units, sites_of
from feederplan.present.wording.words import UNLIMITED, capacity, capitalised, counted, joined, percent, power, site
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.requests.kinds import (
    CompareRequest,
    EnvelopeRequest,
    EvaluateRequest,
    HostingRequest,
    Request,
    TradeoffRequest,
)
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.curtailment import in_percent, is_all_withheld
from feederplan.solver.documents.results.digest import Alternatives, Capacities, Digest, Judgement, PlanDigest, Withheld
from feederplan.solver.documents.results.plan import Built
from feederplan.solver.documents.technologies import TECHNOLOGIES

_MOST_NAMED = 2
"""A line names up to this many buses, and counts more."""
_NO_PLAN_FOUND = "No plan within the limits was found"
_STOPPED = "Stopped before it had an answer"


def asked(request: Request) -> str:
    """Say what a prepared request asks. Its profile is left out, since that may be renamed.

    A new kind of job needs a case here only if the units to place do not describe it.
    """
    problem = request.problem
    units = joined("up to" if problem.mix else "", listing([counted(g.units, g.traits.noun) for g in problem.groups]))
    aim = "" if problem.objective == "loss_and_voltage" else f"for the best {objective_of(problem).noun}"
    match request:
        case EvaluateRequest():
            given = new_units(cast(Built, request.plan), problem)  # A given plan lists its units as a result does.
            question = _amounts(given) if given else "the feeder as it is"
        case HostingRequest():
            question = f"the largest {TECHNOLOGIES[problem.technology].noun} at each bus"
        case EnvelopeRequest():
            question = f"the most export and import at bus {site(request.bus, request.phase, 40)}"
        case CompareRequest():
            names = listing(list(dict.fromkeys(each.name.upper() for each in request.algorithms)))
            question = f"{units}, by {counted(request.runs, 'run')} each of {names}"
        case TradeoffRequest():
            first, second = (objective_of(problem, name).noun for name in request.objectives or ("loss", "voltage"))
            question = f"{first} against {second}, with {units}"
        case _:
            question = joined(units, aim)
    periods = problem.periods and f"through {counted(len(problem.periods), 'period')}"
    terms = None if isinstance(request, EnvelopeRequest) else problem.flexible
    flexible = f"flexible up to {percent(terms.max_share)}" if terms else ""
    return capitalised(joined(question, flexible, periods or "", by=", "))


def outcome(digest: Digest) -> str | None:
    """Say what came of a job, or return None if its digest has nothing to tell."""
    if digest.plan:
        units = new_units(digest.plan, digest.problem)
        if digest.judgement:
            words = _judgement(digest, digest.plan, digest.judgement, units)
        else:
            if digest.load_kw:
                units = that_matter(units, digest.load_kw, digest.problem, digest.plan.is_held_back)
            words = _proposal(digest.plan, units, digest.was_stopped)
        return words + flat_words([name for name in digest.flat_output if name in by_technology(units)])
    if digest.capacities:
        kw = digest.capacities.least_flexible_kw
        least = "at least " if digest.capacities.count > 1 else ""
        flexible = f"; {least}{capacity(kw)} kW on flexible terms" if kw else ""
        return _capacities(digest, digest.capacities) + flexible + flat_words(digest.flat_output)
    if digest.exports and digest.imports:
        ways = {"export": digest.exports, "import": digest.imports}
        return "It " + room_words({verb: (room.least_kw, room.most_kw) for verb, room in ways.items()})
    if digest.alternatives:
        return _alternatives(digest.alternatives) or (_STOPPED if digest.was_stopped else _NO_PLAN_FOUND)
    if ranked := {label: mean for label, mean in digest.means.items() if mean is not None}:
        return _ranking(ranked, digest.problem)
    if digest.was_stopped:
        return _STOPPED
    return "No run ended within the limits" if digest.means else None


def _amounts(units: Sequence[NewUnit]) -> str:
    buses = len({unit.bus for unit in units})
    where = (sites_of(units) if buses <= _MOST_NAMED else "") or f" at {counted(buses, 'bus')}"
    return listing([amount_of(kin) for kin in by_technology(units).values()]) + where


def _loss(ratio: float | None) -> str:
    return "" if ratio is None or ratio == 1 else f"{percent(abs(1 - ratio))} {'less' if ratio < 1 else 'more'} loss"


def _withheld(found: Withheld | None) -> str:
    return f"with {in_percent(found.share)} withheld" if found and found.share else ""


def _proposal(plan: PlanDigest, units: list[NewUnit], was_stopped: bool) -> str:
    if was_stopped and plan.outcome not in ("optimal", "infeasible") and (plan.has_violations or not units):
        return _STOPPED
    if plan.has_violations:
        return "No plan can meet the limits" if plan.outcome == "infeasible" else _NO_PLAN_FOUND
    if not units:
        return "No new unit"
    flaw = "a limit stays broken" if plan.has_remaining_violations or plan.has_tolerated else ""
    if plan.fails_at_light_load:
        flaw = "it fails at light load"
    loss = "" if plan.loads else _loss(plan.loss_ratio)
    return capitalised(joined(_amounts(units), _withheld(plan.withheld), loss, flaw and f"but {flaw}", by=", "))


def _judgement(digest: Digest, plan: PlanDigest, judgement: Judgement, units: list[NewUnit]) -> str:
    if not units:
        is_broken = plan.has_violations or plan.has_remaining_violations
        return "The feeder breaks a limit" if is_broken else "The feeder keeps its limits"
    if plan.withheld and digest.problem.flexible and is_all_withheld(plan.withheld.share):
        return "No: all of its energy would be withheld"
    kw, given_kw = judgement.largest_passing_kw or 0, sum(unit.p_kw or 0 for unit in units)
    at_load = "" if plan.fails_at_light_load is None else " at this load"
    terms = " on flexible terms" if digest.problem.flexible else ""
    if plan.has_violations and not plan.worsens_nothing:
        offer = _withheld(judgement.offer)
        if not kw or kw < min(least_that_matters_kw(digest.load_kw, digest.problem), given_kw):
            return f"No as a firm connection; yes {offer}" if offer else "No"
        must_mend = plan.has_remaining_violations and digest.problem.limits.existing_violations == "mend"
        smaller = f"No: {capacity(kw)} kW {'worsens nothing' if must_mend else 'passes'}{terms}{at_load}"
        return joined(smaller, offer and f"or all of it {offer}", by=", ")
    if plan.fails_at_light_load:
        return "No: it fails at light load"
    if plan.has_violations:
        return "It worsens nothing, but does not mend the feeder"
    is_capped = any(unit.max_export_kw is not None for unit in units)  # The largest size has a larger cap too.
    yes = joined("Yes", _withheld(plan.withheld), by=", ")
    return f"{yes}: {capacity(kw)} kW passes too{terms}{at_load}" if kw > given_kw and not is_capped else yes


def _capacities(digest: Digest, found: Capacities) -> str:
    matters_kw = least_that_matters_kw(digest.load_kw, digest.problem)
    places = counted(found.count, "connection" if digest.problem.single_phase else "bus")

    def has_room(kw: float | None) -> bool:
        return kw is None or (kw > 0 and kw >= matters_kw)

    if not has_room(found.median_kw):
        return f"Nothing fits at {'most or all of ' if found.count > 1 else ''}{places}"
    if found.least_kw is None:
        return f"{capitalised(UNLIMITED)} at {places}"
    if not has_room(found.least_kw):
        return f"Nothing fits at some of {places}, and at least half have room"
    size = f"{capacity(found.least_kw)} kW"
    words = f"At least {size} at each of {places}" if found.count > 1 else f"{size} at {places}"
    if found.least_settled_kw is not None and found.least_settled_kw < found.least_kw:
        return f"{words}, or {capacity(found.least_settled_kw)} kW once the controls act"
    return words


def _alternatives(found: Alternatives) -> str:
    front = f"{counted(found.on_front, 'plan')} on the front" if found.on_front else ""
    if (plan := found.largest) is None:
        return front
    figures = joined(f"{power(plan.total_kw)} kW" if plan.total_kw else "", _loss(plan.loss_ratio), by=", ")
    return joined(f"With {counted(plan.units, 'unit')}: {figures or 'no gain'}", front, by="; ")


def _ranking(means: dict[str, float], problem: Problem) -> str:
    best, objective = min(means.values()), objective_of(problem)
    leaders = [label for label, mean in means.items() if mean <= best + SAME_MEAN * abs(best)]
    mean = f"mean {objective.noun} of {objective.text(objective.sign * best)}"
    return f"{listing(leaders)} {'did best, with' if len(means) > 1 else 'has'} a {mean}"
