"""The input of the interval sweep: what the new units of a node's plans can inject at and beyond each bus."""

import math

from feederplan.solver.arrays import Floats, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, where
from feederplan.solver.flow.sweep.distflow import Bus, State
from feederplan.solver.optimize.exact.bound.groups import INJECTING
from feederplan.solver.optimize.exact.bound.intervals import Downstream, Intervals, PeriodBounds, times
from feederplan.solver.optimize.exact.bound.model import (
    TINY,
    Extension,
    Model,
    count_directions,
    has_free_power_factor,
    is_extended,
)
from feederplan.solver.optimize.exact.bound.node import Node, end_of_group, is_single, rating_between

LEAST_RATING, MOST_RATING, LEAST_KVAR, MOST_KVAR = range(4)
"""The rows of a group's `Extension.downstream_ranges`. The kvar is that at full output."""
ANY_PERIOD = -1
"""In place of a critical period's number: the entry of `Model.v_limits` that holds in every period."""


@inner
def set_downstream(extension: Extension | None, model: Model, downstream: Downstream, node: Node) -> None:
    """Set the range of the rating at and beyond each bus to that of the node's plans."""
    if extension is None:
        for k in range(len(downstream.end)):
            downstream.least[k], downstream.most[k] = rating_between(node, model.candidates, k, downstream.end[k])
        return
    downstream.most[:], downstream.fixed_kvar[:], stop = 0.0, 0.0, 0
    for group in range(len(extension.downstream_ranges)):
        start, stop = stop, end_of_group(node, stop, group)
        _add_group(model, downstream, node[start:stop], group, extension.downstream_ranges[group])


@inner
def _add_group(model: Model, downstream: Downstream, zones: Node, group: int, ranges: Floats) -> None:
    """Set one group's `ranges`, of shape (4, buses), from its `zones`, and add it to `downstream`.

    A capacitor whose site is decided is a fixed shunt of its least size, and only the rest of it counts as new.
    """
    candidates, first_direction = model.candidates, model.candidates.groups[group].first_direction
    direction = model.directions[first_direction]
    for z in range(len(zones)):
        if direction.shunt and is_single(zones[z]):
            downstream.fixed_kvar[candidates.buses[zones[z].first]] += zones[z].low
    for k in range(len(downstream.end)):
        lowest, highest = rating_between(zones, candidates, k, downstream.end[k])
        fixed = low = high = 0.0
        for z in range(len(zones)):
            zone = zones[z]
            first, last = candidates.buses[zone.first], candidates.buses[zone.stop - 1]
            if first < downstream.end[k] and last >= k:
                surely = zone.low if first >= k and last < downstream.end[k] else 0.0
                fixed += surely if direction.shunt and is_single(zone) else 0.0
                low += min(zone.setting_low * surely, zone.setting_low * zone.high)
                high += max(zone.setting_high * surely, zone.setting_high * zone.high)
        lowest, highest = max(lowest - fixed, 0.0), max(highest - fixed, 0.0)
        if has_free_power_factor(model, group):
            low, high = times(
                model.directions[first_direction + INJECTING].kvar, max(low, -highest), min(high, highest)
            )
        else:
            low, high = times(direction.kvar, lowest, highest)
        ranges[LEAST_RATING, k], ranges[MOST_RATING, k] = lowest, highest
        ranges[LEAST_KVAR, k], ranges[MOST_KVAR, k] = low, high
        downstream.most[k] += highest


@inner
def period_bounds(model: Model, t: int, factors: Lanes, loss_weight: Lanes, upper_bound: float) -> PeriodBounds:
    """Return the bounds of critical period `t`, or of ANY_PERIOD, with these `factors` and weight on a kW of loss.

    Where no term of the objective is negative, each is at most `upper_bound`. That caps the loss and the deviation.
    """
    cap, limits = upper_bound if model.terms_nonnegative else math.inf, model.v_limits[t]
    loss = where(loss_weight > 0.0, cap / max(loss_weight, TINY), math.inf)
    deviation = cap / model.deviation_weight if model.deviation_weight else math.inf
    kw_low = kvar_low = where(loss > 0.0, math.inf, math.inf)  # This is infinity in as many lanes as `loss` has.
    kw_high, kvar_high, (v_low, v_high) = -kw_low, -kw_low, _shunt_output(model.extension, model.buses, limits)
    for d in range(count_directions(model.extension)):
        direction = model.directions[d]
        kw, kvar = factors[direction.column] * direction.kw, factors[direction.column] * direction.kvar
        kw_low, kw_high = min(kw_low, kw), max(kw_high, kw)
        kvar_low = min(kvar_low, kvar * (v_low if direction.shunt else 1.0))
        kvar_high = max(kvar_high, kvar * (v_high if direction.shunt else 1.0))
    return PeriodBounds(kw_low, kw_high, kvar_low, kvar_high, limits, loss, deviation)


@inline
def _shunt_output(extension: Extension | None, buses: RecordArray[Bus], v_limits: Floats) -> tuple[float, float]:
    """Return the least and the most that a capacitor injects for each kvar of rating, within the voltage limits."""
    if extension is None:
        return 1.0, 1.0
    low, high = math.inf, 0.0
    for k in range(len(buses)):
        low, high = min(low, buses[k].pu2 * v_limits[0, k]), max(high, buses[k].pu2 * v_limits[1, k])
    return max(low, 0.0), high


@inner
def set_injections(
    model: Model, point: Floats, downstream: Downstream, period: PeriodBounds, factors: Lanes, s: State, box: Intervals
) -> None:
    """Start `box` with the feeder's own demand and shunts, and with the ranges of new power.

    `s` is the flow with the ratings `point`, which are taken out of its demand again.
    """
    buses, size = model.buses, len(model.buses)
    for k in range(size):
        box.p_own[k], box.q_own[k], box.b[k] = s.p[k], s.q[k], buses[k].b + buses[k].pu2 * downstream.fixed_kvar[k]
        for d in range(count_directions(model.extension)):
            direction, rating = model.directions[d], point[d * size + k]
            if is_extended(model.extension) and direction.shunt:
                box.b[k] -= buses[k].pu2 * rating
            else:
                box.p_own[k] += factors[direction.column] * (direction.kw * rating)
                box.q_own[k] += factors[direction.column] * (direction.kvar * rating)
    _set_new_power(model.extension, model, downstream, period, factors, box)


@inline
def _set_new_power(
    extension: Extension | None,
    model: Model,
    downstream: Downstream,
    period: PeriodBounds,
    factors: Lanes,
    box: Intervals,
) -> None:
    """Set the ranges of the new kW and kvar at and beyond each bus, summed over the groups."""
    if extension is None:
        for k in range(len(model.buses)):
            box.kw_low[k], box.kw_high[k] = times(period.kw_high, downstream.least[k], downstream.most[k])
            box.kvar_low[k], box.kvar_high[k] = times(period.kvar_high, downstream.least[k], downstream.most[k])
        return
    v_low, v_high = _shunt_output(extension, model.buses, period.v_limits)
    for k in range(len(model.buses)):
        box.kw_low[k] = box.kw_high[k] = box.kvar_low[k] = box.kvar_high[k] = 0.0
    for group in range(len(extension.downstream_ranges)):
        direction = model.directions[model.candidates.groups[group].first_direction]
        ranges, output = extension.downstream_ranges[group], factors[direction.column]
        lower, higher = v_low if direction.shunt else 1.0, v_high if direction.shunt else 1.0
        for k in range(len(model.buses)):
            low, high = times(output * direction.kw, ranges[LEAST_RATING, k], ranges[MOST_RATING, k])
            box.kw_low[k], box.kw_high[k] = box.kw_low[k] + low, box.kw_high[k] + high
            low, high = times(output, lower * ranges[LEAST_KVAR, k], higher * ranges[MOST_KVAR, k])
            box.kvar_low[k], box.kvar_high[k] = box.kvar_low[k] + low, box.kvar_high[k] + high
