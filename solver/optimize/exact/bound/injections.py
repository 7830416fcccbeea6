"""What the new units of a region's plans can inject beyond each bus, as the enclosure needs it."""

import math

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, where
from feederplan.solver.flow.sweep.kernel import State
from feederplan.solver.optimize.exact.bound.groups import INJECTING
from feederplan.solver.optimize.exact.bound.intervals import Box, Period, Reach, times
from feederplan.solver.optimize.exact.bound.model import Mixture, Model, count_rays, is_mixed
from feederplan.solver.optimize.exact.bound.node import end_of_kind, is_single, power_beyond

LEAST, MOST, LEAST_KVAR, MOST_KVAR = range(4)
"""The rows of a kind's spans."""


@inner
def set_reach(mixture: Mixture | None, model: Model, reach: Reach, region: Records) -> None:
    if mixture is None:
        for k in range(len(reach.end)):
            reach.least[k], reach.most[k] = power_beyond(region, model.places, k, reach.end[k])
        return
    reach.most[:], reach.fixed[:], stop = 0.0, 0.0, 0
    for kind in range(len(mixture.spans)):
        start, stop = stop, end_of_kind(region, stop, kind)
        _set_spans(model, reach, region[start:stop], kind, mixture.spans[kind])


@inner
def _set_spans(model: Model, reach: Reach, groups: Records, kind: int, spans: Floats) -> None:
    """A capacitor whose site is decided is a shunt of its least size, and only the rest counts as new."""
    places = model.places
    ray, free = model.rays[places.kinds[kind].ray], places.kinds[kind].rays > 1
    for g in range(len(groups)):
        reach.fixed[places.sites[groups[g].first]] += groups[g].low * (ray.bank and is_single(groups[g]))
    for k in range(len(reach.end)):
        least, most = power_beyond(groups, places, k, reach.end[k])
        fixed = low = high = 0.0
        for g in range(len(groups)):
            group = groups[g]
            first, last = places.sites[group.first], places.sites[group.stop - 1]
            if first < reach.end[k] and last >= k:
                surely = group.low if first >= k and last < reach.end[k] else 0.0
                fixed += surely * (ray.bank and is_single(group))
                low += min(group.tilt_low * surely, group.tilt_low * group.high)
                high += max(group.tilt_high * surely, group.tilt_high * group.high)
        least, most = max(least - fixed, 0.0), max(most - fixed, 0.0)
        if free:
            low, high = times(model.rays[places.kinds[kind].ray + INJECTING].kvar, max(low, -most), min(high, most))
        else:
            low, high = times(ray.kvar, least, most)
        spans[LEAST, k], spans[MOST, k], spans[LEAST_KVAR, k], spans[MOST_KVAR, k] = least, most, low, high
        reach.most[k] += most


@inner
def period_of(model: Model, watched: int, factors: Lanes, loss_weight: Lanes, ceiling: float) -> Period:
    """`watched` is -1 for any other. Where no term of the objective is negative, each is at most `ceiling`."""
    ceiling, limits = ceiling if model.only_adds else math.inf, model.v_limits[watched]
    loss = where(loss_weight > 0.0, ceiling / max(loss_weight, 1e-300), math.inf)
    deviation = ceiling / model.deviation_weight if model.deviation_weight else math.inf
    kw_low = kvar_low = where(loss > 0.0, math.inf, math.inf)
    kw_high, kvar_high, (v_low, v_high) = -kw_low, -kw_low, _bank_range(model.mixture, model.buses, limits)
    for r in range(count_rays(model.mixture)):
        ray = model.rays[r]
        kw, kvar = factors[ray.column] * ray.kw, factors[ray.column] * ray.kvar
        kw_low, kw_high = min(kw_low, kw), max(kw_high, kw)
        kvar_low = min(kvar_low, kvar * (v_low if ray.bank else 1.0))
        kvar_high = max(kvar_high, kvar * (v_high if ray.bank else 1.0))
    return Period(kw_low, kw_high, kvar_low, kvar_high, limits, loss, deviation)


@inline
def _bank_range(mixture: Mixture | None, buses: Records, v_limits: Floats) -> tuple[float, float]:
    """The least and the most that a capacitor injects for each kvar of its rating."""
    if mixture is None:
        return 1.0, 1.0
    low, high = math.inf, 0.0
    for k in range(len(buses)):
        low, high = min(low, buses[k].pu2 * v_limits[0, k]), max(high, buses[k].pu2 * v_limits[1, k])
    return max(low, 0.0), high


@inner
def set_injections(
    model: Model, point: Floats, reach: Reach, period: Period, factors: Lanes, s: State, box: Box
) -> None:
    """Start `box` with the feeder's own demand, and the ranges of new power. `s` is the flow at `point`."""
    buses, size = model.buses, len(model.buses)
    for k in range(size):
        box.p_own[k], box.q_own[k], box.b[k] = s.p[k], s.q[k], buses[k].b + buses[k].pu2 * reach.fixed[k]
        for r in range(count_rays(model.mixture)):
            ray, rating = model.rays[r], point[r * size + k]
            if is_mixed(model.mixture) and ray.bank:
                box.b[k] -= buses[k].pu2 * rating
            else:
                box.p_own[k] += factors[ray.column] * (ray.kw * rating)
                box.q_own[k] += factors[ray.column] * (ray.kvar * rating)
    _set_ranges(model.mixture, model, reach, period, factors, box)


@inline
def _set_ranges(mixture: Mixture | None, model: Model, reach: Reach, period: Period, factors: Lanes, box: Box) -> None:
    if mixture is None:
        for k in range(len(model.buses)):
            box.kw_low[k], box.kw_high[k] = times(period.kw_high, reach.least[k], reach.most[k])
            box.kvar_low[k], box.kvar_high[k] = times(period.kvar_high, reach.least[k], reach.most[k])
        return
    v_low, v_high = _bank_range(mixture, model.buses, period.v_limits)
    for k in range(len(model.buses)):
        box.kw_low[k] = box.kw_high[k] = box.kvar_low[k] = box.kvar_high[k] = 0.0
    for kind in range(len(mixture.spans)):
        ray, spans = model.rays[model.places.kinds[kind].ray], mixture.spans[kind]
        output, lower, higher = factors[ray.column], v_low if ray.bank else 1.0, v_high if ray.bank else 1.0
        for k in range(len(model.buses)):
            low, high = times(output * ray.kw, spans[LEAST, k], spans[MOST, k])
            box.kw_low[k], box.kw_high[k] = box.kw_low[k] + low, box.kw_high[k] + high
            low, high = times(output, lower * spans[LEAST_KVAR, k], higher * spans[MOST_KVAR, k])
            box.kvar_low[k], box.kvar_high[k] = box.kvar_low[k] + low, box.kvar_high[k] + high
