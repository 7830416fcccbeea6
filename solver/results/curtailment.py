"""What a plan's units lose to their caps and limits, as the planner reads it."""

from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Mask
from feederplan.solver.documents.calendar import HOURS_A_DAY, MONTHS_A_YEAR
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.results.curtailment import CurtailedUnit, Curtailment, in_percent
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.labels import labelled
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import ROUNDING, Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.planning.withheld import available_and_withheld_kw, withheld_share
from feederplan.solver.results.findings import Checked

_CONTROLS_ACT = Code.CONTROLS_ACT.says(
    "Taps were not held: regulators and switched capacitors act on the plan as it is turned down, and the limits hold "
    "with them acting. As taps move in steps, an output below a limit may fail where the limit itself passes."
)


def curtailment_of(study: Study, after: TimeSeries, terms: Flexible | None) -> Curtailment | None:
    """Return what the plan of these flows withholds, or None if it has neither flexible `terms` nor a cap."""
    plan, hours = after.plan, study.periods.hours
    if not len(rows := study.flexible_units(plan)) or not (terms or len(plan.limited)):
        return None
    available_kw, withheld_kw = available_and_withheld_kw(study, plan)
    ratings_kw = np.maximum(plan.kw[rows, None], available_kw.max(1, keepdims=True))
    limits_kw = np.broadcast_to(np.minimum(plan.ceilings_kw[rows], ratings_kw), available_kw.shape)
    values = _values(study, after, withheld_kw, np.isin(rows, study.flexible_units(plan, -1)))
    units = []
    for row, available, withheld, limit, value in zip(rows, available_kw, withheld_kw, limits_kw, values, strict=True):
        k, phase, _ = study.network.sites[plan.sites[row]].item()
        kwh, cut_h = hours @ withheld, hours * (withheld > 0)
        unit = {
            "bus": study.network.bus_ids[k],
            "phase": phase or None,
            "technology": study.groups[plan.groups[row]].technology,
            "p_kw": plan.kw[row],
            "share": kwh / (hours @ available) if kwh else 0,
            "energy_kwh": kwh,
            "hours": cut_h.sum(),
            "value": None if np.isnan(value) else value,
            "hours_by_month": _by_slot(cut_h, study.calendar.month, MONTHS_A_YEAR),
            "hours_by_hour": _by_slot(cut_h, study.calendar.hour, HOURS_A_DAY),
            "limit_kw": limit.tolist(),
            "schedule_kw": study.calendar.table(terms.schedule, limit) if terms else None,
        }
        units.append(CurtailedUnit.model_validate(unit))
    return Curtailment(
        share=withheld_share(study, plan),
        energy_kwh=study.energy_kwh(withheld_kw.sum(0)),
        available_kwh=study.energy_kwh(available_kw.sum(0)),
        hours=float(hours @ withheld_kw.any(0)),
        value=None if np.isnan(values).any() else values.sum(),
        rule=terms.rule if terms else None,
        schedule=terms.schedule if terms else None,
        controls="acting" if study.before.controls.size else None,
        withheld_kw=withheld_kw.sum(0).tolist(),
        units=units,
    )


def _by_slot(hours: Floats, slots: Ints | None, count: int) -> list[float] | None:
    return None if slots is None else np.bincount(slots, hours, count).tolist()


def _values(study: Study, after: TimeSeries, withheld_kw: Floats, is_load: Mask) -> Floats:
    """Return what each unit's withheld energy is worth, or NaN without a price for it. Losses are left out.

    A generator's would have replaced import as far as the feeder imports, and been exported beyond that. A load's is
    valued at the import price.
    """
    bought, sold = (study.periods.prices[name] for name in ("import_price", "export_price"))
    if np.isnan(bought).all() and np.isnan(sold).all():
        return np.full(len(withheld_kw), np.nan)
    total_kw = withheld_kw[~is_load].sum(0)
    replacing = np.divide(after.supply_kw.clip(0, total_kw), total_kw, out=np.ones(len(total_kw)), where=total_kw > 0)
    price = np.where(replacing > 0, replacing * bought, 0) + np.where(replacing < 1, (1 - replacing) * sold, 0)
    by_period = np.where(withheld_kw > 0, withheld_kw * np.where(is_load[:, None], bought, price), 0)
    return np.asarray(by_period @ study.periods.hours)


def share_check(study: Study, plan: Plan) -> Iterator[Checked]:
    """Yield the check of `max_share`, if the problem has flexible terms and the plan a unit that they concern."""
    if (terms := study.problem.flexible) and len(study.flexible_units(plan)):
        share, allowed = withheld_share(study, plan), terms.max_share
        against = f"{labelled('max_share')} allows {100 * allowed:g} %"
        message = f"{in_percent(share, allowed)} of the energy is withheld; {against}."
        check = LimitCheck(limit="max_share", element=None, value=share, allowed=allowed, message=message)
        yield Checked(check, max(share - allowed, 2 * BROKEN) if share > allowed + ROUNDING else share - allowed)


def curtailment_notes(study: Study, found: Curtailment | None) -> Iterator[Message]:
    """Say what the figures of a curtailment rest on."""
    if not (found and found.energy_kwh):
        return
    if found.rule:
        yield Code.FLEXIBLE_TERMS.says(terms_note(study))
        yield from [_CONTROLS_ACT] if found.controls else []
    if study.calendar.assumption:
        yield Code.SCHEDULE_CLOCK.says(study.calendar.assumption)


def terms_note(study: Study) -> str:
    """Say what a flexible connection takes in operation, and how far its figures reach."""
    terms = study.problem.flexible
    if terms and terms.schedule != "period":
        how = "Each entry of the fixed schedule holds in every period of its hour, whatever the weather"
    else:
        how = "Limits that change in every period need live measurement and control of the units"
    return f"{how}. What is withheld follows from the periods studied, and another year gives another figure."
