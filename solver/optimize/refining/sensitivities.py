"""How the flows answer to a plan's levers, measured on the real power flow of either engine.

A lever is a unit's size, its kvar where the power factor is free, or what a battery gives in a period. Like all powers
here, it is counted in the feeder's peak power.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.flow.interface import STABLE
from feederplan.solver.optimize.refining.flows import LOSS, SUPPLY, Cases, Units, as_readings, as_values
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study

LEVER = record(unit=np.int64, kw=float, kvar=float)
"""What it adds to a unit."""
LIMIT, DEVIATION, STABILITY = range(3)
"""A row keeps a reading within its limit, or within the largest deviation, or above the lowest index."""
ROW = record(kind=np.int64, reading=np.int64, period=np.int64, sign=float, room=float)
"""sign x the reading may rise by `room`, with the deviation or the index taken as 0."""
MARGIN_PU = 1e-6
"""A limit is approached to within this at first, so that what the slopes miss does not break it."""
NUDGE, NUDGE_PU = 0.01, 0.002
"""A slope is measured over this share of the peak power, or less if that would move a voltage by more than this."""
FEW_ROWS = 60
"""Of one side of one kind. So few are all kept."""


class Slopes(NamedTuple):
    loss: Floats
    """By period: the value, and then the slope for each lever. Likewise `supply`."""
    supply: Floats
    rows: Records
    row_slopes: Floats
    """By lever and row, of sign x the reading."""
    worst: dict[int, float]
    """By kind, the least deviation, or minus the highest index, that the levers can reach."""


def as_units(study: Study, plan: Plan) -> Units:
    """A completed plan, as one variant."""
    share = study.periods.demand.factors[:, np.take(study.periods.columns, plan.groups)]
    kw = np.tile(plan.kw, (len(share), 1))
    kw[:, study.batteries(plan)] = plan.schedules.T
    return Units(plan.sites[None, None], share[None], kw[None], plan.kvar[None, None])


def banks_of(study: Study, plan: Plan) -> Floats:
    return np.array([not study.groups[number].generates for number in plan.groups], float)


def _nudged(study: Study, plan: Plan, levers: Records, times: Floats) -> tuple[Floats, Floats, Floats]:
    """The nudge of each lever; and by variant and unit, the kW and kvar that so many `times` each nudge add."""
    per_kw = study.limits.per_kw
    nudges = np.minimum(
        NUDGE, NUDGE_PU * per_kw / np.maximum(study.network.impedance[plan.sites[levers["unit"]]], 1e-99)
    )
    onto = levers["unit"][:, None] == np.arange(len(plan.sites))
    kw, kvar = ((times * (nudges * levers[part] / per_kw) @ onto)[:, None] for part in ("kw", "kvar"))
    return nudges, kw, kvar


def loss_curvature(cases: Cases, plan: Plan, levers: Records) -> Floats:
    """By lever and lever, at full output. It changes little with the load and the plan, so one period gives it."""
    study, count = cases.study, len(levers)
    first, second = np.triu_indices(count)
    once = np.eye(count)
    nudges, kw, kvar = _nudged(study, plan, levers, np.vstack([np.zeros(count), once, once[first] + once[second]]))
    period = np.argsort(study.before.loss_kw)[[len(study.periods.hours) // 2]]
    units = Units(plan.sites, np.ones(1), kw, kvar)
    loss = cases.solve(period, study.before.controls, banks_of(study, plan), units)[LOSS, :, 0]
    curvature = np.zeros((count, count))
    if np.isfinite(loss).all():
        curvature[first, second] = curvature[second, first] = (
            loss[1 + count :] - loss[1 + first] - loss[1 + second] + loss[0]
        )
    sizes, ways = np.linalg.eigh(curvature / np.outer(nudges, nudges))
    return np.asarray(ways * np.maximum(sizes, 0) @ ways.T)


def measure_slopes(
    cases: Cases,
    plan: Plan,
    controls: Floats,
    levers: Records,
    reach: Floats,
    kept: Records,
    margin_pu: float,
    stop: Callable[[], bool],
) -> Slopes | None:
    """With the rows that the levers could meet first within their `reach`, and those `kept`.

    None without a flow, or once `stop` says so.
    """
    study, count, banks = cases.study, len(levers), banks_of(cases.study, plan)
    nudges, kw, kvar = _nudged(study, plan, levers, np.vstack([np.zeros(count), np.eye(count), -np.eye(count)]))
    own, nothing = as_units(study, plan), Units(*np.zeros((4, 0)))
    figures, rows, row_slopes, worst = [], [], [], {DEVIATION: 0.0, STABILITY: -STABLE}
    for periods in cases.chunks(len(kw)):
        units = Units(own.sites, own.share[:, periods], own.kw[:, periods] + kw, own.kvar + kvar)
        values = cases.solve(periods, controls, banks, units)
        if not np.isfinite(values[LOSS]).all() or stop():
            return None
        now = values[:, 0]
        slopes = (values[:, 1 : 1 + count] - values[:, 1 + count :]) / (2 * nudges[:, None])
        figures.append(np.concatenate([now[LOSS:, None], slopes[LOSS:]], 1))
        without = tripped = cases.solve(periods, study.before.controls, banks[:0], nothing)[:, 0]
        if controls.size and study.bounds.step_pu < np.inf:
            tripped = cases.solve(periods, controls, banks[:0], nothing)[:, 0]
        for kind, first, sign, room in _sides(study, now, without, tripped, margin_pu):
            part = sign * slopes[first : first + len(room)]
            chosen = _first_met(room - (room.min() if kind else 0), part, reach * (2 if kind else 1))
            again = kept[(kept["kind"] == kind) & (kept["sign"] == sign) & np.isin(kept["period"], periods)]
            again = again[(again["reading"] >= first) & (again["reading"] < first + len(room))]
            chosen[again["reading"] - first, again["period"] - periods[0]] = True
            if kind:
                worst[kind] = max(worst[kind], (-room - np.einsum("rlp,l->rp", np.abs(part), reach)).max())
            readings, at = np.nonzero(chosen)
            found = np.zeros(len(at), ROW)
            found["kind"], found["sign"], found["room"] = kind, sign, room[readings, at]
            found["reading"], found["period"] = first + readings, periods[at]
            rows.append(found)
            row_slopes.append(part[readings, :, at].T)
    joined = np.concatenate(figures, 2)
    return Slopes(joined[LOSS], joined[SUPPLY], np.concatenate(rows, dtype=ROW), np.hstack(row_slopes), worst)


def _sides(
    study: Study, now: Floats, without: Floats, tripped: Floats, margin_pu: float
) -> Iterator[tuple[int, int, float, Floats]]:
    """The kind, the first reading, the sign, and the room by reading and period.

    An element that is within its range without the plan keeps at least half of that room, whatever the margin.
    """
    bounds, (nodes, _, _, count) = study.bounds, study.bounds.ends
    without = without[:count]
    low, high = (as_readings(bounds, limit.T) for limit in bounds.allowed(as_values(bounds, without).T))
    step_pu = bounds.elements["step_pu"][:nodes, None]
    low = np.maximum(low[:nodes], tripped[:nodes] - step_pu)
    high[:nodes] = np.minimum(high[:nodes], tripped[:nodes] + step_pu)
    for sign, limit in ((-1.0, low), (1.0, high)):
        spare = sign * (limit - without[: len(limit)])
        margin = np.where(spare < 0, margin_pu, np.minimum(margin_pu, 0.5 * spare))
        yield LIMIT, 0, sign, sign * (limit - now[: len(limit)]) - margin
    for sign in (-1.0, 1.0) if study.objective.deviation else ():
        yield DEVIATION, 0, sign, sign * (bounds.elements["set_pu"][:nodes, None] - now[:nodes])
    if study.objective.stability:
        yield STABILITY, count, -1.0, np.minimum(now[count:LOSS], STABLE)


def _first_met(room: Floats, slopes: Floats, reach: Floats) -> Ints:
    """By reading and period: the tightest, and for each lever, either way, the one that it would meet first."""
    within = (room < np.einsum("rlp,l->rp", np.abs(slopes), reach)) & (np.abs(slopes).max(1, initial=0) > 1e-7)
    if within.sum() <= FEW_ROWS:
        return np.asarray(within)
    readings = np.flatnonzero(within.any(1))
    room, slopes = np.where(within, room, np.inf)[readings], slopes[readings]
    least, periods, chosen = np.minimum(room.min(0), 0), np.arange(room.shape[1]), np.zeros(within.shape, bool)
    speed = slopes / (room - least + 1e-4)[:, None]
    for picks in (room.argmin(0), speed.argmax(0), speed.argmin(0)):
        chosen[readings[picks], periods] = True
    return np.asarray(chosen & within)
