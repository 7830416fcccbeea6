"""What the opening words of any plan share: their form, and the sentence on what the plan gains."""

from typing import Literal, NamedTuple

from feederplan.present.wording.terms import faults_named
from feederplan.present.wording.words import fixed, number, percent, plain
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.documents.results.plan import PlanResult, PlanSummary

Plan = PlanResult | PlanSummary
Tone = Literal["good", "warn", "bad"]


class Opening(NamedTuple):
    tone: Tone
    headline: str
    reasons: list[str]
    plan_title: str
    after: tuple[str, ...] = ()


def fails_when_light(plan: Plan) -> bool:
    builds = plan.capacitors or any(unit.p_kw for unit in plan.generators)
    return bool(plan.light_load and plan.light_load.fails and builds)


def named_faults(checks: list[LimitCheck]) -> str:
    return faults_named([check.limit for check in checks])


def gain_words(plan: Plan) -> str:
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
    return f"{change}, from {lost(plan.before)} to {lost(after)}. The lowest voltage {voltage} pu.{_wear(plan)}"


def _span(plan: Plan) -> str:
    """So that a day's energy is not taken for a year's, beside the yearly figures."""
    if not (isinstance(plan, PlanResult) and plan.series):
        return " over the periods"
    return f" in {plain(hours)} h" if (hours := sum(plan.series.hours)) not in (8760, 8784) else " in the year"


def _wear(plan: PlanResult) -> str:
    before, after = (sum(each.moves or 0 for each in flow.regulators) for flow in (plan.before, plan.after))
    return f" The regulators take {after:,} tap steps, against {before:,} without the plan." * bool(before or after)
