"""Sets of sites worth trying, so that a good plan is in hand early."""

import math

import numpy as np

from solver.algorithms.exact.region import set_group
from solver.algorithms.exact.relaxation import Relaxation
from solver.algorithms.exact.tangent import Tangent, times_hessian
from solver.jit import Floats, Ints, Records, inner
from solver.model import Model
from solver.sizing import Sizing


@inner
def set_single(group: Records, sizing: Sizing, site: int) -> None:
    set_group(group, sizing, site, site + 1, 1, 0.0, math.inf)


@inner
def round_sites(x: Relaxation, region: Records, sizing: Sizing, trial: Records) -> None:
    """Put each group's units at even shares of its relaxed power."""
    unit = 0
    for g in range(len(region)):
        group, total, passed, placed = region[g], 0.0, 0.0, 0
        for i in range(x.size[0]):
            total += max(x.kw[i], 0.0) if x.joints[i].group == g else 0.0
        for i in range(x.size[0]):
            if x.joints[i].group == g and placed < group.units:
                passed, site = passed + max(x.kw[i], 0.0), x.joints[i].site
                if passed * group.units > (placed + 0.5) * total or group.stop - site == group.units - placed:
                    set_single(trial[unit], sizing, site)
                    unit, placed = unit + 1, placed + 1


@inner
def round_sizes(x: Relaxation, step_kw: float, trial: Records) -> None:
    """Fix each size at a step. Rounding the running sum keeps the total within its bounds."""
    exact = rounded = 0.0
    for i in range(x.size[0]):
        g = x.joints[i].group
        if g >= 0:
            exact += x.kw[i]
            kw = min(max(np.rint((exact - rounded) / step_kw) * step_kw, trial[g].low), trial[g].high)
            trial[g].low = trial[g].high = kw
            rounded += kw


@inner
def move_unit(
    model: Model, tangent: Tangent, sites: Ints, kw: Floats, unit: int, slope: Floats, trial: Records
) -> bool:
    """Move one unit of a plan to the other site that the quadratic model likes best, if there is one."""
    sizing, rows = model.sizing, tangent.rows
    slope[:] = 0.0
    room = sizing.max_total_kw
    for other in range(len(sites)):
        if other != unit:
            slope[sizing.sites[sites[other]]] = kw[other]
            room -= kw[other]
    times_hessian(model.buses, tangent.depth, slope)
    for i in range(len(rows)):
        for k in range(len(model.buses) if rows[i].y > 0 else 0):
            slope[k] += rows[i].y * tangent.row_gradients[i, k]
    best, least, taken = -1, math.inf, 0
    for site in range(len(sizing.sites)):
        if taken < len(sites) and sites[taken] == site:
            taken += 1
            continue
        k = sizing.sites[site]
        d = slope[k] + tangent.slope[k]
        size = max(min(-d / tangent.depth[k], sizing.max_kw[site], room), sizing.min_kw)
        cost = size * (d + 0.5 * tangent.depth[k] * size)
        if cost < least:
            best, least = site, cost
    if best < 0:
        return False
    at = 0
    for other in range(len(sites)):
        if other != unit:
            set_single(trial[at + (sites[other] > best)], sizing, sites[other])
            at += 1
    at = 0
    for other in range(len(sites)):
        at += other != unit and sites[other] < best
    set_single(trial[at], sizing, best)
    return True
