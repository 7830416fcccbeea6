"""The largest rating that the limits allow at and beyond each bus, so that a proof needs no stated largest size."""

import math

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inner
from feederplan.solver.optimize.exact.bound.intervals import (
    V_SLACK,
    Downstream,
    Intervals,
    PeriodBounds,
    chord_above_current,
)
from feederplan.solver.optimize.exact.bound.model import Model

TRIED_SHARES = 0.9 ** np.arange(64)
"""The ratings that are tried against the highest voltage, as shares of the largest: steps of 10 % down to 0.1 %."""


@inner
def cap_ratings(
    model: Model, t: int, period: PeriodBounds, downstream: Downstream, box: Intervals, v_floor: Floats, kw: Floats
) -> None:
    """Lower `kw`, by bus, to what the limits of critical period `t` allow. That period's intervals are in `box`.

    A rating beyond a bus is also beyond every branch above it, which puts a floor under the bus's voltage. `v_floor` is
    a work array for that floor, with shape (buses + 2, tried ratings). Its last row has those ratings, in kW.
    The limits on reverse power and loading cap the output at the most demand and loss beyond, plus what may flow back.
    """
    buses, output, tried = model.buses, period.kw_high, v_floor[len(v_floor) - 1]
    if not output > 0:
        return
    v_floor[len(buses), :] = 1.0
    for k in range(len(buses)):
        bus, v_low, most_drop = buses[k], box.v_low[k], box.drop_high[k]
        l_base, l_slope = chord_above_current(box, k, period, downstream.most[k], 1.0 / v_low)
        drop = 2 * (bus.r * box.p_high[k] + max(bus.x * box.q_low[k], bus.x * box.q_high[k])) + bus.z2 * l_base
        rise_per_kw = 2 * (bus.r * output + bus.x * period.kvar_high) - bus.z2 * l_slope
        for i in range(len(tried)):
            drop_left = min(drop - rise_per_kw * tried[i], most_drop) if rise_per_kw > 0 else most_drop
            v_floor[k, i] = max(v_floor[bus.parent, i] - drop_left, v_low)
            if v_floor[k, i] > box.v_high[k] + V_SLACK:
                kw[k] = min(kw[k], tried[i])
        if bus.parent == len(buses):
            kw[k] = min(kw[k], (box.p_high[k] + model.reverse_kw[t, k]) / output)
    for i in range(len(model.rated_ends)):
        end = model.rated_ends[i]
        k, v = end.bus, box.v_high[end.bus]
        if not end.sending:
            most_kva = math.sqrt(model.loading2[t, i] * v / end.weight)
            kw[k] = min(kw[k], (box.p_high[k] + abs(end.g) * v + most_kva) / output)
