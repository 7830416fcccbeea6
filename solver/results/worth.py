"""What a plan is worth: its yearly cost by part, its capital and its emissions, against the feeder without it."""

from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.results.worth import CostParts, Worth
from feederplan.solver.periods.pv import WITHOUT_LOSSES
from feederplan.solver.planning.economics import (
    YEAR_H,
    annuity,
    capital_prices,
    economics_of,
    has_costs,
    is_priced,
    purchases,
    yearly_hours,
    yearly_prices,
)
from feederplan.solver.planning.plan import BUILT, Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries

NEARLY_A_YEAR = 0.98
"""Periods that span this share of a year, which leaves out about a week, need no warning that they are repeated."""
_ROUNDING_SHARE = 1e-9
"""A residual value below this share of the capital is the rounding of two equal sums."""


def worth(study: Study, after: TimeSeries) -> Worth | None:
    """Return the plan's yearly energy, emissions and money, with and without it, as far as the request gives prices.

    The periods are scaled to a year. Return None if neither `economics` nor an objective asks for such figures.
    """
    problem, plan = study.problem, after.plan
    if problem.economics is None and not {"cost", "emissions"} & {problem.objective, *study.aims}:
        return None
    hours, kg = yearly_hours(study.periods), study.periods.prices["grid_kg_per_kwh"]
    built = _built(study, plan)
    figures: dict[str, object] = {"currency": economics_of(problem).currency}
    for when, series in (("", after), ("_before", study.before)):
        import_kw, export_kw = _import_and_export_kw(series)
        figures |= {
            f"import_kwh{when}": hours @ import_kw,
            f"export_kwh{when}": hours @ export_kw,
            f"peak_kw{when}": import_kw.max(),
            f"emissions_t{when}": None if np.isnan(kg).any() else hours * kg @ import_kw / 1000,
        }
    capital = plan.tally(capital_prices(problem.groups))
    if all(map(has_costs, built)) and (built or problem.mix or _is_priced(study)):
        figures["capital"] = capital
    if _is_priced(study) and all(map(has_costs, built)):
        figures |= _money(study, after, built, capital)
    return Worth.model_validate(figures)


def _built(study: Study, plan: Plan) -> list[Group]:
    return [study.groups[number] for number in set(plan.groups[plan.amounts[:, BUILT] > 0])]


def _money(study: Study, after: TimeSeries, built: list[Group], capital: float) -> dict[str, object]:
    """Return the yearly costs, the saving, the net present value and the payback of a plan that builds these groups.

    The saving is in running costs. The net present value is the saving over the longest life among the units, less the
    capital of every purchase in that time, all discounted.
    """
    parts, before = _parts(study, after), _parts(study, study.before)
    cost, cost_before = (sum(dict(each).values()) for each in (parts, before))
    saving = cost_before - cost + parts.capital
    years = max((group.cost.life_years for group in built if group.cost and group.cost.life_years), default=None)
    rate = economics_of(study.problem).discount_rate
    npv = residual = None if built else 0.0
    if years and rate is not None:
        bought = _capital_over(study, after.plan, rate, years)
        npv = saving / annuity(rate, years) - bought
        residual = bought - parts.capital / annuity(rate, years)
        residual = residual if residual > _ROUNDING_SHARE * bought else 0.0
    return {
        "yearly_cost": cost,
        "yearly_cost_before": cost_before,
        "parts": parts,
        "parts_before": before,
        "yearly_saving": saving if built else 0.0,
        "npv": npv,
        "residual_value": residual,
        "horizon_years": years,
        "payback_years": capital / saving if built and saving > 0 else None,
    }


def _capital_over(study: Study, plan: Plan, rate: float, years: float) -> float:
    """Return the present value of building the plan, and of replacing each unit whose life ends within those years."""
    groups = study.problem.groups
    times = [purchases(rate, (group.cost and group.cost.life_years) or years, years) for group in groups]
    return plan.tally(capital_prices(groups) * np.array(times)[:, None])


def _is_priced(study: Study) -> bool:
    return is_priced(study.problem, study.aims)


def _import_and_export_kw(series: TimeSeries) -> tuple[Floats, Floats]:
    return np.maximum(series.supply_kw, 0), np.maximum(-series.supply_kw, 0)


def _parts(study: Study, series: TimeSeries) -> CostParts:
    """Return the yearly cost of the feeder with these flows, by part."""
    economics, hours, (import_kw, export_kw) = (
        economics_of(study.problem),
        yearly_hours(study.periods),
        _import_and_export_kw(series),
    )
    price, earned, kg = (hours * np.nan_to_num(prices) for prices in study.periods.prices.values())
    capital, upkeep = map(series.plan.tally, yearly_prices(study.problem))
    return CostParts(
        capital=capital,
        upkeep=upkeep,
        energy=price @ import_kw,
        export=0.0 - earned @ export_kw,
        carbon=(economics.carbon_price or 0) * (kg @ import_kw),
        peak=(economics.peak_price or 0) * import_kw.max(),
    )


def worth_caveats(study: Study, plan: Plan, found: Worth | None) -> Iterator[Message]:
    """Warn if the yearly figures come from less than a year or from PV without losses, or if the NPV is negative."""
    hours = float(study.periods.hours.sum())
    cure = 'For a figure to act on, use a year of your own or the built-in "typical-year".'
    if found and study.periods.snapshot:
        yield Code.YEAR_EXTRAPOLATED.says(
            f"The yearly figures take this one snapshot to last all {YEAR_H:,} hours, with the load unchanged and "
            f"every unit at its full rating, so they overstate what PV and wind bring. {cure}"
        )
    elif found and hours < NEARLY_A_YEAR * YEAR_H:
        yield Code.YEAR_EXTRAPOLATED.says(
            f"The yearly figures take these {hours:,.6g} hours to repeat through the year. {cure}"
        )
    if found and found.yearly_cost is not None and _has_pv_without_losses(study, plan):
        yield WITHOUT_LOSSES
    if found and found.npv is not None and found.npv < 0:
        if found.npv + (found.residual_value or 0) < 0:
            yield Code.NEGATIVE_NPV.says(
                "At these prices the plan costs more than it saves: its net present value is below 0."
            )
        else:
            yield Code.NEGATIVE_NPV.says(
                f"The plan lowers the yearly cost, but its net present value over {found.horizon_years:g} years is "
                "below 0: units that are bought again in that time get no credit for the life that they have left."
            )


def _has_pv_without_losses(study: Study, plan: Plan) -> bool:
    """Return whether PV that the feeder has, or that the plan builds, follows the irradiance in a straight line."""
    builds_pv = any(study.groups[number].technology == "pv" for number in plan.groups[plan.amounts[:, BUILT] > 0])
    present = {"existing", "new"} if builds_pv else {"existing"}
    return study.problem.output_curve.pv_model == "linear" and bool(present & study.periods.from_irradiance)


def worth_notes(study: Study, plan: Plan) -> Iterator[Message]:
    """Say which charges a priced plan leaves out because the request gives no price for them."""
    economics = economics_of(study.problem)
    charges = {"peak charge": economics.peak_price, "carbon price": economics.carbon_price}
    absent = [name for name, price in charges.items() if price is None]
    if _is_priced(study) and not all(map(has_costs, built := _built(study, plan))):
        has_loads = any(group.traits.draws for group in built)
        why = (
            "a new load saves nothing. To value units beside it, list it as committed"
            if has_loads
            else "its units have no cost"
        )
        yield Code.CHARGE_NOT_COUNTED.says(f"The plan has no yearly cost or saving, since {why}.")
    elif _is_priced(study) and absent:
        yield Code.CHARGE_NOT_COUNTED.says(f"No {' or '.join(absent)} is given, so no such charge is counted.")
