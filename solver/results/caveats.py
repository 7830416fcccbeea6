"""What a planner must know before acting on a plan: what stays wrong, and what a snapshot leaves out."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.documents.faults import InputError, cited, in_hours
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.results.curtailment import Curtailment
from feederplan.solver.documents.results.findings import LimitCheck, Tolerated
from feederplan.solver.documents.results.labels import TOLERATE, labelled
from feederplan.solver.documents.results.plan import LightLoad
from feederplan.solver.flow.interface import Network
from feederplan.solver.planning.candidates import default_cap
from feederplan.solver.planning.economics import YEAR_H
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.storage import FORESIGHT
from feederplan.solver.planning.study import Study, compile_study
from feederplan.solver.results.findings import broken, network_checks
from feederplan.solver.results.tolerated import is_let_pass

AS_IT_IS = f"To plan for the feeder as it is, {TOLERATE}."
SETTLED_FOR = Code.MAKES_NOTHING_WORSE.says(
    f"The plan shown is the best one found that makes nothing worse. {AS_IT_IS}"
)
ONE_SNAPSHOT = (
    "This is one snapshot, with the units at their full rating, which they seldom give at the peak load. "
    'For what a year brings, use your own profile or the built-in "typical-year".'
)
CAPACITORS_ALONE = (
    "This is one snapshot, and a capacitor that suits this load can raise the loss at a lighter one. "
    'For what a year brings, use your own profile or the built-in "typical-year".'
)
FLEXIBLE_SNAPSHOT = (
    "This is one snapshot, which cannot tell how often the plan would be turned down. For what a year brings, use "
    'your own profile or the built-in "typical-year".'
)
WITH_LOADS = (
    "This is one snapshot, in which the new load draws its full power and any generator gives its rating. "
    'To see each hour, use your own profile or the built-in "typical-year".'
)
CLEARLY_WORSE = 1.1
"""A plan is said to worsen a violation if it takes the value this many times as far past the limit as it was."""
AT_CAP = 1e-4
"""A size within this share of its cap is held back by it."""

_STATES = {
    "min_voltage_pu": "The voltage is {} too low",
    "max_voltage_pu": "The voltage is {} too high",
    "max_loading_pct": "A branch is {} overloaded",
    "max_reverse_kw": "Too much power {} flows back",
    "max_unbalance_pct": "The unbalance is {} too high",
}
_LET_PASS = {
    "waived": "at an element that is waived",
    "no_worse": "which makes it no worse",
    "tolerate": "which keeps it within the tolerance",
}


def already_broken(study: Study, check: LimitCheck) -> Message:
    """Say that the feeder breaks a limit as it is, for how long, and what would mend it. The plan builds nothing."""
    lasting = "" if check.hours is None else f" for {_hours_of_the_profile(study, check.hours)}"
    state = _STATES[check.limit].format("already")
    return Code.STILL_BROKEN.says(f"{state}{lasting}. {check.message} {_cure(check)}", check.limit)


def still_broken(
    study: Study, check: LimitCheck, before: LimitCheck, let_pass: list[Tolerated], worsens_nothing: bool
) -> Message:
    """Say that the feeder breaks a limit with the plan, as it did `before`, and whether the plan is to blame."""
    rules = {each.element: each.rule for each in let_pass if each.limit == check.limit}
    cure = f" {_cure(check)}"
    if check.element in rules:
        blame = _LET_PASS[rules[check.element]]
    elif worsens_nothing:
        blame = _LET_PASS["no_worse"]
    elif abs(check.value - check.allowed) > CLEARLY_WORSE * abs(before.value - before.allowed):
        blame, cure = f"which makes it worse than the {before.value:.5g} that it reaches today", ""
    else:
        blame = "as it is without it"
    text = f"{_STATES[check.limit].format('still')} with this plan, {blame}."
    if check.hours is not None:
        lasting = _hours_of_the_profile(study, check.hours)
        text += f" That lasts {lasting}, against {in_hours(before.hours or 0)} without the plan."
    return Code.STILL_BROKEN.says(f"{text} {check.message}{cure}", check.limit)


def _hours_of_the_profile(study: Study, hours: float) -> str:
    """Return a duration as "21 hours a year" if the periods span a year, and otherwise as "5 of the 24 hours"."""
    total = float(study.periods.hours.sum())
    if math.isclose(total, YEAR_H):
        return f"{in_hours(hours)} {'hour' if hours == 1 else 'hours'} a year"
    return f"{in_hours(hours)} of the {in_hours(total)} hours"


def _cure(check: LimitCheck) -> str:
    """Say what would bring the element back within its limit. Amounts are rounded up, so that they are enough."""
    element, excess = cited(check.element or ""), math.ceil(1000 * abs(check.value - check.allowed)) / 1000
    more_pct = math.ceil(100 * (check.value / (check.allowed or 1) - 1))
    then = "" if check.period is None else " then"
    cures = {
        "min_voltage_pu": f"{excess:g} pu more at bus {element}{then}, from a higher set point or tap, a capacitor, "
        "a regulator or a heavier conductor",
        "max_voltage_pu": f"{excess:g} pu less at bus {element}{then}, from a lower set point or tap, or from existing "
        "generators that absorb kvar or are curtailed",
        "max_loading_pct": f"a rating of branch {element} that is {more_pct} % "
        "higher, or moving load or generation off it",
        "max_reverse_kw": f"curtailing or storing {math.ceil(excess):,} kW of the existing generation{then}",
        "max_unbalance_pct": f"moving load between the phases at and beyond bus {element}",
    }
    return f"Mending it takes {cures[check.limit]}."


def at_light_load(study: Study, plan: Plan) -> LightLoad:
    """Judge a snapshot's plan again at `light_load_scale` times its load, with all generation at its rating."""
    scale = study.problem.light_load_scale * study.problem.load_scale
    with suppress(InputError):
        light = compile_study(
            _without_queue(study), study.problem.model_copy(update={"load_scale": scale}), full_output=True
        )
        if (after := light.series(plan)).loss_kw[0] < math.inf:
            violations = broken(network_checks(light, after, judged=True))
            highest, tolerates = after.worst.max_voltage_pu[0], bool(is_let_pass(after).any())
            return LightLoad(load_scale=scale, max_voltage_pu=highest, violations=violations, tolerates=tolerates)
    return LightLoad(load_scale=scale, max_voltage_pu=None, violations=[])


def _without_queue(study: Study) -> Network:
    """Return the network without the committed units, which a new study builds in again."""
    return (study.uncommitted or study).network


def fails_at_light_load(light: LightLoad | None) -> bool:
    """Return whether the plan was judged at light load, and breaks a limit or has no power flow then."""
    return bool(light and light.fails)


def light_load_finding(study: Study, light: LightLoad) -> Message:
    """Say how a snapshot's plan fares at light load."""
    code = Code.FAILS_AT_LIGHT_LOAD if light.fails else Code.PASSES_AT_LIGHT_LOAD
    return code.says(_at_light_load_in_words(study, light))


def _at_light_load_in_words(study: Study, light: LightLoad) -> str:
    when = f"At light load ({100 * study.problem.light_load_scale:.4g} % of this load)"
    cure = 'Do not build it as it is: use the profile "peak-and-light", which holds the limits at both loads.'
    if light.max_voltage_pu is None:
        return f"{when} the power flow has no solution with this plan. {cure}"
    if light.violations:
        return (
            f"{when} a limit is broken with this plan. {' '.join(check.message for check in light.violations)} {cure}"
        )
    holds = "is acceptable too, though a limit is broken and let pass" if light.tolerates else "keeps the limits too"
    return f"{when} the plan {holds}: the highest voltage is {light.max_voltage_pu:.4f} pu."


def snapshot_meaning(study: Study, plan: Plan, loss_ratio: float) -> Message:
    """Say that a snapshot flatters a plan, and by how much, from the same plan over the built-in typical day."""
    if study.problem.flexible:
        return Code.ONE_SNAPSHOT.says(FLEXIBLE_SNAPSHOT)
    if len(study.flexible_units(study.completed(plan), -1)):
        return Code.ONE_SNAPSHOT.says(WITH_LOADS)
    over_a_day = ""
    with suppress(InputError):
        day = compile_study(_without_queue(study), study.problem, builtin_profile("typical-day"))
        if (after := day.series(plan)).loss_kw.max() < math.inf:
            over_a_day = (
                f" Here the loss {_changes(loss_ratio)}; over the built-in typical day the energy lost "
                f"{_changes(day.loss_ratio(after))}, and the lowest voltage is "
                f"{after.worst.min_voltage_pu.min():.4f} pu."
            )
    return Code.ONE_SNAPSHOT.says((ONE_SNAPSHOT if plan.kw.any() else CAPACITORS_ALONE) + over_a_day)


def curtailment_caveat(study: Study, found: Curtailment | None) -> Iterator[Message]:
    """Say that every figure rests on the plan being turned down, if it is."""
    if found and found.energy_kwh:
        yield Code.TURNED_DOWN.says(
            f"All figures are for the plan as it is turned down, with {withholding(study, found)}."
        )


def withholding(study: Study, found: Curtailment) -> str:
    """Return words such as "1.8 % of its energy withheld, in 212 hours"."""
    return found.in_words(None if study.periods.snapshot else study.periods.hours.sum(), study.problem.flexible)


def mix_caveats(study: Study, plan: Plan, binding: list[LimitCheck]) -> Iterator[Message]:
    """Say what a completed plan assumes of its batteries, and which caps that the user never set hold it back."""
    if plan.kw[study.batteries(plan)].any():
        yield Code.PERFECT_FORESIGHT.says(FORESIGHT)
    caps = np.array([default_cap(study, group) for group in study.groups])[plan.groups]
    at_cap = plan.groups[np.isclose(plan.kw + plan.kvar, caps, AT_CAP)]
    if nouns := sorted({study.groups[number].traits.noun for number in at_cap}):
        yield Code.AT_DEFAULT_SIZE_CAP.says(
            f"Without a largest size of its own, a {' or '.join(nouns)} stops at the feeder's peak power, as "
            "one does here. To allow more, give its group a size under “Each at most”."
        )
    if study.problem.objective == "capacity" and any(check.limit == "max_penetration" for check in binding):
        yield Code.AT_MAX_PENETRATION.says(
            f"{labelled('max_penetration')} holds this capacity back, and is no limit of the network. Raise it to see "
            "how much the network can take."
        )


def _changes(ratio: float) -> str:
    return f"{'falls' if ratio <= 1 else 'rises'} by {100 * abs(1 - ratio):.1f} %"
