"""Primal heuristics: sets of sites worth trying, so that a good incumbent is in hand early. No bound rests on them."""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING, Candidates, UnitGroup
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation, times_hessian
from feederplan.solver.optimize.exact.bound.model import Model, coupling
from feederplan.solver.optimize.exact.bound.node import Node, Zone, set_zone
from feederplan.solver.optimize.exact.branching.state import SearchState
from feederplan.solver.optimize.exact.relaxation.inequalities import QP, injection_of, relaxed_rating


@inner
def _set_single(zone: Zone, candidates: Candidates, site: int) -> None:
    """Make `zone` one unit at the candidate `site`, of any size that the limits allow."""
    set_zone(zone, candidates, site, site + 1, 1, 0.0, math.inf)


@inner
def round_sites(model: Model, qp: QP, node: Node, trial: Node) -> int:
    """Write into `trial` each zone's units, at evenly spaced quantiles of its relaxed power. Returns their number."""
    unit, injections = 0, qp.tree.injections
    for z in range(len(node)):
        zone, total_kw, passed_kw, placed = node[z], 0.0, 0.0, 0
        for i in range(qp.tree.size[0]):
            if injections[injection_of(model, i, zone)].zone == z:
                total_kw += max(relaxed_rating(model, qp, i, zone), 0.0)
        for i in range(qp.tree.size[0]):
            injection = injections[injection_of(model, i, zone)]
            if injection.zone == z and placed < zone.units:
                passed_kw += max(relaxed_rating(model, qp, i, zone), 0.0)
                is_last_chance = zone.stop - injection.site == zone.units - placed
                if passed_kw * zone.units > (placed + 0.5) * total_kw or is_last_chance:
                    _set_single(trial[unit], model.candidates, injection.site)
                    unit, placed = unit + 1, placed + 1
    return unit


@inner
def round_sizes(model: Model, qp: QP, trial: Node) -> bool:
    """Fix each size of `trial` at a step near its relaxed size, and return whether any was not yet fixed.

    Each group's running sum is rounded, which keeps its total within its limits.
    """
    exact, rounded, changed = 0.0, 0.0, False
    for z in range(len(trial)):
        unit, step_kw = trial[z], model.candidates.groups[trial[z].group].step_kw
        if z and trial[z - 1].group != unit.group:
            exact = rounded = 0.0
        for i in range(qp.tree.size[0] if step_kw else 0):
            if qp.tree.injections[injection_of(model, i, unit)].zone == z:
                exact, changed = exact + relaxed_rating(model, qp, i, unit), changed or unit.low < unit.high
                unit.low = unit.high = min(max(np.rint((exact - rounded) / step_kw) * step_kw, unit.low), unit.high)
                rounded += unit.low
    return changed


@inner
def move_unit(model: Model, lin: Linearisation, state: SearchState, unit: int, slopes: Floats) -> bool:
    """Write into the trial the incumbent's sites, with one unit at the candidate that the quadratic model likes best.

    Returns False if its group has no free candidate. `slopes` is a work array by variable, with a spare entry.
    """
    candidates, sites = model.candidates, state.best_sites[: state.status[0].units]
    room_kw = _slopes_without_unit(model, lin, state, unit, slopes)
    best = _best_candidate(model, lin, sites, candidates.groups[candidates.group_at[sites[unit]]], slopes, room_kw)
    if best < 0:
        return False
    at = before = 0
    for other in range(len(sites)):
        if other != unit:
            _set_single(state.trial[at + (sites[other] > best)], candidates, sites[other])
            at, before = at + 1, before + (sites[other] < best)
    _set_single(state.trial[before], candidates, best)
    return True


@inline
def _slopes_without_unit(model: Model, lin: Linearisation, state: SearchState, unit: int, slopes: Floats) -> float:
    """Set `slopes` to Hessian . the incumbent's other units + the constraints' gradients times their multipliers.

    Returns the kW that those units leave of the total of this unit's group.
    """
    candidates, size, sites = model.candidates, len(model.buses), state.best_sites[: state.status[0].units]
    group = candidates.group_at[sites[unit]]
    slopes[:] = 0.0
    room_kw = candidates.groups[group].max_total_kw
    for other in range(len(sites)):
        if other != unit:
            kw, setting, its_group = state.best_kw[other], state.best_settings[other], candidates.group_at[sites[other]]
            variable = candidates.groups[its_group].first_direction * size + candidates.buses[sites[other]]
            if setting:
                slopes[variable + size * (INJECTING if setting > 0 else ABSORBING)] = kw * abs(setting)
            slopes[variable] = kw * (1 - abs(setting))
            room_kw -= kw if its_group == group else 0.0
    times_hessian(model, lin.path_curvature, slopes)
    for i in range(len(lin.constraints)):
        for k in range(len(lin.point) if lin.constraints[i].y > 0 else 0):
            slopes[k] += lin.constraints[i].y * lin.constraint_gradients[i, k]
    return float(room_kw)


@inline
def _best_candidate(
    model: Model, lin: Linearisation, sites: Ints, group: UnitGroup, slopes: Floats, room_kw: float
) -> int:
    """Return the group's candidate, other than the rising `sites`, where one more unit lowers the model most, or -1."""
    candidates, size = model.candidates, len(model.buses)
    best, lowest, taken = -1, math.inf, 0
    for site in range(len(candidates.buses)):
        if taken < len(sites) and sites[taken] == site:
            taken += 1
        elif group.first <= site < group.stop:
            k = candidates.buses[site]
            for d in range(group.first_direction, group.first_direction + group.directions):
                slope = slopes[d * size + k] + lin.qp_gradient[d * size + k]
                curvature = lin.path_curvature[k] * coupling(model.extension, d, d)
                kw = max(min(-slope / curvature, candidates.max_kw[site], room_kw), group.min_kw)
                change = kw * (slope + 0.5 * curvature * kw)
                if change < lowest:
                    best, lowest = site, change
    return best
