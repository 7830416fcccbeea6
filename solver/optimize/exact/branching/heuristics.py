"""Sets of sites worth trying, so that a good plan is in hand early."""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inner
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING, Places
from feederplan.solver.optimize.exact.bound.linearisation import Tangent, times_hessian
from feederplan.solver.optimize.exact.bound.model import Model, overlap
from feederplan.solver.optimize.exact.bound.node import set_group
from feederplan.solver.optimize.exact.branching.state import Ledger
from feederplan.solver.optimize.exact.relaxation.inequalities import Relaxation, inlet_of, power_at


@inner
def set_single(group: Records, places: Places, site: int) -> None:
    set_group(group, places, site, site + 1, 1, 0.0, math.inf)


@inner
def round_sites(model: Model, x: Relaxation, region: Records, trial: Records) -> int:
    """Put each group's units at even shares of its relaxed power. Returns how many there are."""
    unit, inlets = 0, x.skeleton.inlets
    for g in range(len(region)):
        group, total, passed, placed = region[g], 0.0, 0.0, 0
        for i in range(x.skeleton.size[0]):
            total += max(power_at(model, x, i, group), 0.0) if inlets[inlet_of(model, i, group)].group == g else 0.0
        for i in range(x.skeleton.size[0]):
            inlet = inlets[inlet_of(model, i, group)]
            if inlet.group == g and placed < group.units:
                passed += max(power_at(model, x, i, group), 0.0)
                if passed * group.units > (placed + 0.5) * total or group.stop - inlet.site == group.units - placed:
                    set_single(trial[unit], model.places, inlet.site)
                    unit, placed = unit + 1, placed + 1
    return unit


@inner
def round_sizes(model: Model, x: Relaxation, trial: Records) -> bool:
    """Fix each size at a step. Rounding each kind's running sum keeps its total within its bounds.

    Returns whether any was open.
    """
    exact, rounded, changed = 0.0, 0.0, False
    for g in range(len(trial)):
        unit, step_kw = trial[g], model.places.kinds[trial[g].kind].step_kw
        if g and trial[g - 1].kind != unit.kind:
            exact = rounded = 0.0
        for i in range(x.skeleton.size[0] if step_kw else 0):
            if x.skeleton.inlets[inlet_of(model, i, unit)].group == g:
                exact, changed = exact + power_at(model, x, i, unit), changed or unit.low < unit.high
                unit.low = unit.high = min(max(np.rint((exact - rounded) / step_kw) * step_kw, unit.low), unit.high)
                rounded += unit.low
    return changed


@inner
def move_unit(model: Model, tangent: Tangent, ledger: Ledger, unit: int, slope: Floats) -> bool:
    """Try the plan in hand with one unit at the other site that the quadratic model likes best, if there is one."""
    places, rows, size, trial = model.places, tangent.rows, len(model.buses), ledger.trial
    sites = ledger.best_sites[: ledger.progress[0].units]
    kind = places.kinds[places.kind_at[sites[unit]]]
    slope[:] = 0.0
    room = kind.max_total_kw
    for other in range(len(sites)):
        if other != unit:
            kw, tilt, ray = (
                ledger.best_kw[other],
                ledger.best_tilts[other],
                places.kinds[places.kind_at[sites[other]]].ray,
            )
            slot = ray * size + places.sites[sites[other]]
            slope[slot + size * (INJECTING * (tilt > 0) + ABSORBING * (tilt < 0))] = kw * abs(tilt)
            slope[slot] = kw * (1 - abs(tilt))
            room -= kw * (ray == kind.ray)
    times_hessian(model, tangent.depth, slope)
    for i in range(len(rows)):
        for k in range(len(tangent.point) if rows[i].y > 0 else 0):
            slope[k] += rows[i].y * tangent.row_gradients[i, k]
    best, least, taken = -1, math.inf, 0
    for site in range(len(places.sites)):
        if taken < len(sites) and sites[taken] == site:
            taken += 1
            continue
        k = places.sites[site]
        for r in range(kind.ray, kind.ray + kind.rays * (kind.first <= site < kind.stop)):
            d, bend = slope[r * size + k] + tangent.slope[r * size + k], tangent.depth[k] * overlap(model.mixture, r, r)
            kw = max(min(-d / bend, places.max_kw[site], room), kind.min_kw)
            cost = kw * (d + 0.5 * bend * kw)
            if cost < least:
                best, least = site, cost
    if best < 0:
        return False
    at = 0
    for other in range(len(sites)):
        if other != unit:
            set_single(trial[at + (sites[other] > best)], places, sites[other])
            at += 1
    at = 0
    for other in range(len(sites)):
        at += other != unit and sites[other] < best
    set_single(trial[at], places, best)
    return True
