"""Moving the point of linearisation to the end of a Newton step, and reading a unit's size and setting from it."""

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING, UnitGroup
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation
from feederplan.solver.optimize.exact.bound.model import Model, has_free_power_factor
from feederplan.solver.optimize.exact.bound.node import Node, Zone, end_of_group, is_single
from feederplan.solver.optimize.exact.relaxation.inequalities import QP, count_injections, variable_of

NEGLIGIBLE_SHARE = 1e-9
"""A rating below this share of its group's largest total is rounding, and is set to 0."""
ON_STEP = 1e-6
"""A size within this share of a step from a whole number of steps is on that step."""


@inner
def move_point(model: Model, lin: Linearisation, qp: QP, node: Node) -> bool:
    """Set `lin.point` to the step's end, pulled within the size limits. Returns whether the sizes keep their steps."""
    groups, on_steps, stop = model.candidates.groups, True, 0
    lin.point[:] = 0.0
    for i in range(count_injections(model, qp)):
        z = qp.tree.injections[i].zone
        if z >= 0 and qp.kw[i] > NEGLIGIBLE_SHARE * groups[node[z].group].max_total_kw:
            lin.point[variable_of(model, qp, i)] = min(qp.kw[i], node[z].high)
    for number in range(len(groups)):
        start, stop = stop, end_of_group(node, stop, number)
        on_steps &= _fit_sizes(model, lin.point, node[start:stop], groups[number])
        on_steps &= _fit_total(model, lin.point, node[start:stop], groups[number])
    return on_steps


@inline
def _fit_sizes(model: Model, point: Floats, zones: Node, group: UnitGroup) -> bool:
    """Clip each of the group's units whose site is decided to its range. Returns whether all of them are on a step."""
    on_steps = True
    for z in range(len(zones)):
        if is_single(zones[z]):
            kw = min(max(size_at_point(model, point, zones[z]), zones[z].low), zones[z].high)
            if group.step_kw:
                steps = np.rint(kw / group.step_kw)
                kw = steps * group.step_kw if abs(kw / group.step_kw - steps) <= ON_STEP else kw
                on_steps &= kw == steps * group.step_kw
            _resize(model, point, zones[z], kw)
    return on_steps


@inline
def _fit_total(model: Model, point: Floats, zones: Node, group: UnitGroup) -> bool:
    """Resize those units to bring the group's total within its limits. With steps, only return whether it is within."""
    size, total_kw = len(model.buses), 0.0
    for variable in range(group.first_direction * size, (group.first_direction + group.directions) * size):
        total_kw += point[variable]
    excess = total_kw - min(max(total_kw, group.min_total_kw), group.max_total_kw)
    if group.step_kw:
        return abs(excess) < 0.5 * group.step_kw
    for z in range(len(zones)):
        if excess and is_single(zones[z]):
            was = size_at_point(model, point, zones[z])
            kw = min(max(was - excess, zones[z].low), zones[z].high)
            _resize(model, point, zones[z], kw)
            excess += kw - was
    return True


@inline
def _first_variable(model: Model, unit: Zone) -> int:
    candidates = model.candidates
    return int(candidates.groups[unit.group].first_direction * len(model.buses) + candidates.buses[unit.first])


@inner
def size_at_point(model: Model, point: Floats, unit: Zone) -> float:
    """Return the kW of a unit whose site is decided, summed over its directions."""
    variable, size, with_kvar = _first_variable(model, unit), len(model.buses), 0.0
    if has_free_power_factor(model, unit.group):
        with_kvar = point[variable + INJECTING * size] + point[variable + ABSORBING * size]
    return float(point[variable] + with_kvar)


@inner
def setting_at_point(model: Model, point: Floats, unit: Zone) -> float:
    """Return the reactive setting of such a unit. It is 0 without a size or a free power factor."""
    variable, size, kw = _first_variable(model, unit), len(model.buses), size_at_point(model, point, unit)
    if not (kw and has_free_power_factor(model, unit.group)):
        return 0.0
    return float(point[variable + INJECTING * size] - point[variable + ABSORBING * size]) / kw


@inner
def _resize(model: Model, point: Floats, unit: Zone, kw: float) -> None:
    """Give such a unit a size of `kw`, at the reactive setting that it has."""
    variable, size, setting = _first_variable(model, unit), len(model.buses), setting_at_point(model, point, unit)
    point[variable] = kw * (1 - abs(setting))
    if has_free_power_factor(model, unit.group):
        point[variable + INJECTING * size] = kw * max(setting, 0.0)
        point[variable + ABSORBING * size] = kw * max(-setting, 0.0)
