"""What the opening words of any plan share: their form, what is wrong with the plan, and what it gains."""

from typing import NamedTuple

from feederplan.present.presentation import Tone
from feederplan.present.wording.terms import faults_named
from feederplan.present.wording.words import fixed, joined, number, percent, plain
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.documents.results.plan import PlanResult, PlanSummary

Plan = PlanResult | PlanSummary

BREAKS_A_LIMIT, FAILS_AT_LIGHT_LOAD, ENDS_BROKEN = "Breaks a limit", "Fails at light load", "A limit ends broken"
_HOURS_OF_A_YEAR = 8760, 8784


class Opening(NamedTuple):
    """The words on a plan, before its caveats are sorted in."""

    tone: Tone
    headline: str
    reasons: list[str]
    plan_title: str
    """What the units are to the planner."""
    after: tuple[str, ...] = ()
    """What is said after the table of units."""
    closing: str = ""
    """The sentence with which the reasons end, unless they are so many that a page would fold it away."""


def fails_when_light(plan: Plan) -> bool:
    """Return whether the plan builds something, and fails the check of its snapshot at light load."""
    builds = plan.capacitors or plan.loads or any(unit.p_kw for unit in plan.generators)
    return bool(plan.light_load and plan.light_load.fails and builds)


def flaw_of(plan: Plan) -> str:
    """Return the gravest thing that is wrong with the plan, in a few words, or nothing if it is sound."""
    if plan.violations and not plan.worsens_nothing:
        return BREAKS_A_LIMIT
    if fails_when_light(plan):
        return FAILS_AT_LIGHT_LOAD
    return ENDS_BROKEN if plan.remaining_violations or plan.tolerated_limits else ""


def named_faults(checks: list[LimitCheck]) -> str:
    """Name what these checks find broken, such as "low voltage and overload"."""
    return faults_named([check.limit for check in checks])


def gain_words(plan: Plan) -> str:
    """Say what the plan does to the loss and, if its flows are known, to the lowest voltage and the tap steps."""

    def lost(flow: Flow | PlanSummary) -> str:
        return f"{number(flow.loss_kw)} kW" if flow.energy_loss_kwh is None else f"{number(flow.energy_loss_kwh)} kWh"

    after = plan.after if isinstance(plan, PlanResult) else plan
    change = f"{'falls' if plan.loss_ratio <= 1 else 'rises'} by {percent(abs(1 - plan.loss_ratio))}"
    change = f"The {'loss' if after.energy_loss_kwh is None else 'energy lost' + _span(plan)} {change}"
    if not isinstance(plan, PlanResult):
        return f"{change}, to {lost(after)}."
    if not (plan.before.energy_loss_kwh or plan.before.loss_kw):
        return ""
    was, now = fixed(plan.before.min_voltage_pu, 4), fixed(after.min_voltage_pu, 4)
    voltage = f"stays at {now}" if was == now else f"goes from {was} to {now}"
    return joined(f"{change}, from {lost(plan.before)} to {lost(after)}. The lowest voltage {voltage} pu.", _wear(plan))


def _span(plan: Plan) -> str:
    """Say what time the energy covers, so that a day's is not taken for a year's beside the yearly figures."""
    if not (isinstance(plan, PlanResult) and plan.series):
        return " over the periods"
    return f" in {plain(hours)} h" if (hours := sum(plan.series.hours)) not in _HOURS_OF_A_YEAR else " in the year"


def _wear(plan: PlanResult) -> str:
    before, after = (sum(each.moves or 0 for each in flow.regulators) for flow in (plan.before, plan.after))
    return f"The regulators take {after:,} tap steps, against {before:,} without the plan." if before or after else ""
