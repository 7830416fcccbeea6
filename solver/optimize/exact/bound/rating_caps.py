"""The largest rating that the limits leave room for at and beyond each bus, so that nobody need state one."""

import math

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inner
from feederplan.solver.optimize.exact.bound.intervals import Box, Period, Reach, line_above
from feederplan.solver.optimize.exact.bound.model import Model

SHARES = 0.9 ** np.arange(64)
"""Of the largest rating in reach: the ratings that are tried against the highest voltage."""


@inner
def lower_largest(model: Model, t: int, period: Period, reach: Reach, box: Box, floor: Floats, kw: Floats) -> None:
    """Lower `kw` by the limits of the watched period `t`, whose enclosure is in `box`.

    `floor` is a work array, by bus and share: the least v with at least that rating beyond the bus, which every
    branch above it then carries too. Its last row has the ratings.
    """
    buses, output, tried = model.buses, period.kw_high, floor[len(floor) - 1]
    if not output > 0:
        return
    floor[len(buses), :] = 1.0
    for k in range(len(buses)):
        bus, v_low, most_drop = buses[k], box.v_low[k], box.drop_high[k]
        l_base, l_slope = line_above(box, k, period, reach.most[k], 1.0 / v_low)
        drop = 2 * (bus.r * box.p_high[k] + max(bus.x * box.q_low[k], bus.x * box.q_high[k])) + bus.z2 * l_base
        relief = 2 * (bus.r * output + bus.x * period.kvar_high) - bus.z2 * l_slope
        for i in range(len(tried)):
            less = min(drop - relief * tried[i], most_drop) if relief > 0 else most_drop
            floor[k, i] = max(floor[bus.parent, i] - less, v_low)
            if floor[k, i] > box.v_high[k] + 1e-9:
                kw[k] = min(kw[k], tried[i])
        if bus.parent == len(buses):
            kw[k] = min(kw[k], (box.p_high[k] + model.reverse_kw[t, k]) / output)
    for i in range(len(model.gauges)):
        gauge = model.gauges[i]
        k, v = gauge.bus, box.v_high[gauge.bus]
        if not gauge.sending:
            most_kva = math.sqrt(model.loading2[t, i] * v / gauge.weight)
            kw[k] = min(kw[k], (box.p_high[k] + abs(gauge.g) * v + most_kva) / output)
