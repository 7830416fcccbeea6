"""What a plan is worth: its yearly cost by part, its capital and its emissions, against the feeder without it."""

from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.results.worth import CostParts, Worth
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


def worth(study: Study, after: TimeSeries) -> Worth | None:
    problem, plan = study.problem, after.plan
    if problem.economics is None and not {"cost", "emissions"} & {problem.objective, *study.aims}:
        return None
    hours, kg = yearly_hours(study.periods), study.periods.prices["grid_kg_per_kwh"]
    built = [problem.groups[number] for number in set(plan.groups[plan.amounts[:, BUILT] > 0])]
    figures: dict[str, object] = {"currency": economics_of(problem).currency}
    for when, series in (("", after), ("_before", study.before)):
        taken, returned = _directions(series)
        figures |= {
            f"import_kwh{when}": hours @ taken,
            f"export_kwh{when}": hours @ returned,
            f"peak_kw{when}": taken.max(),
            f"emissions_t{when}": None if np.isnan(kg).any() else hours * kg @ taken / 1000,
        }
    capital = plan.tally(capital_prices(problem.groups))
    if all(map(has_costs, built)) and (built or problem.mix or _is_priced(study)):
        figures["capital"] = capital
    if _is_priced(study):
        parts, before = _parts(study, after), _parts(study, study.before)
        cost, cost_before = (sum(dict(each).values()) for each in (parts, before))
        saving = cost_before - cost + parts.capital
        years = max((group.cost.life_years for group in built if group.cost and group.cost.life_years), default=None)
        rate = economics_of(problem).discount_rate
        npv = residual = None if built else 0.0
        if years and rate is not None:
            bought = _capital_over(study, plan, rate, years)
            npv = saving / annuity(rate, years) - bought
            residual = bought - parts.capital / annuity(rate, years)
            residual = residual if residual > 1e-9 * bought else 0.0
        figures |= {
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
    return Worth.model_validate(figures)


def _capital_over(study: Study, plan: Plan, rate: float, years: float) -> float:
    """The present value of building the plan, and of buying each unit again whose life ends within those years."""
    groups = study.problem.groups
    times = [purchases(rate, (group.cost and group.cost.life_years) or years, years) for group in groups]
    return plan.tally(capital_prices(groups) * np.array(times)[:, None])


def _is_priced(study: Study) -> bool:
    return is_priced(study.problem, study.aims)


def _directions(series: TimeSeries) -> tuple[Floats, Floats]:
    return np.maximum(series.supply_kw, 0), np.maximum(-series.supply_kw, 0)


def _parts(study: Study, series: TimeSeries) -> CostParts:
    economics, hours, (taken, returned) = economics_of(study.problem), yearly_hours(study.periods), _directions(series)
    price, earned, kg = (hours * np.nan_to_num(prices) for prices in study.periods.prices.values())
    capital, upkeep = map(series.plan.tally, yearly_prices(study.problem))
    return CostParts(
        capital=capital,
        upkeep=upkeep,
        energy=price @ taken,
        export=0.0 - earned @ returned,
        carbon=(economics.carbon_price or 0) * (kg @ taken),
        peak=(economics.peak_price or 0) * taken.max(),
    )


def worth_caveats(study: Study, found: Worth | None) -> Iterator[Message]:
    """Yearly figures are no better than the periods that they come from."""
    hours = float(study.periods.hours.sum())
    cure = 'For a figure to act on, use a year of your own or the built-in "typical-year".'
    if found and study.periods.snapshot:
        yield Code.YEAR_EXTRAPOLATED.says(
            f"The yearly figures take this one snapshot to last all {YEAR_H:,} hours, with the load unchanged and "
            f"every unit at its full rating, so they overstate what PV and wind bring. {cure}"
        )
    elif found and hours < 0.98 * YEAR_H:
        yield Code.YEAR_EXTRAPOLATED.says(
            f"The yearly figures take these {hours:,.6g} hours to repeat through the year. {cure}"
        )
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


def worth_notes(study: Study) -> Iterator[str]:
    economics = economics_of(study.problem)
    absent = [name for name in ("peak_price", "carbon_price") if getattr(economics, name) is None]
    if _is_priced(study) and absent:
        yield f"The request has no {listing(absent).replace(' and ', ' or ')}, so no such charge is counted."
