"""The inequalities of a Newton step's QP, and the arrays that the QP works in.

They come in this order: the linearised constraints of the working set; a lower and an upper limit on each group's
total; in an extended model, the cutting planes below the supply's cost; and for each zone a lower and an upper limit
on its rating and, in an extended model, on its reactive setting.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Mask, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation
from feederplan.solver.optimize.exact.bound.model import (
    Extension,
    Model,
    count_directions,
    has_free_power_factor,
    is_extended,
)
from feederplan.solver.optimize.exact.bound.node import Node, Zone, is_single
from feederplan.solver.optimize.exact.bound.supply_cost import CUTS, set_next_price, underpriced
from feederplan.solver.optimize.exact.relaxation.active_set import Inequality
from feederplan.solver.optimize.exact.relaxation.reduced_tree import ReducedTree, new_reduced_tree

PROXIMAL_STEP = 20.0
"""A term w t, with t the largest of some inequalities, gains w (t - t0)^2 / (2 x this). That makes t a variable with
curvature like any other. The step is long beside values in per unit, so it hardly holds t back."""
NO_TERM, DEVIATION, PEAK_SUPPLY, UNDERPRICED = range(4)
"""The terms of the objective that are such a t."""


class QP(NamedTuple):
    """The quadratic program of one node, and the solution of its last Newton step."""

    tree: ReducedTree
    was_zero: Mask
    """By variable, whether it was held at 0 when it was last in a node. That is the first guess in the next node."""
    kw: Floats
    """By injection, the ratings at the end of the step."""
    c: Floats
    """By injection, the linear term of the model, with the inequalities times their multipliers."""
    scratch: Floats
    """Two work rows, each long enough for all injections or all inequalities."""
    inequalities: RecordArray[Inequality]
    coefficients: Floats
    """By inequality and direction, the gradient of those that do not depend on the bus."""
    sums: Floats
    """A work array of the ratings by direction. Row 0 is for all zones, and a row for each zone follows."""
    active: Ints
    """The inequalities that have a multiplier."""
    dual_hessian: Floats
    """Row i says how much a unit of multiplier i eases each inequality."""
    cholesky: Floats
    """The factor of its active rows and columns."""


def new_qp(model: Model, constraints: int) -> QP:
    """Return arrays that can hold the QP of any node, with a working set of so many `constraints`."""
    buses, directions = len(model.buses), len(model.directions)
    groups, units = model.candidates.groups, model.candidates.units
    injections = (buses + 1) * directions
    count = constraints + 2 * len(groups) + (2 * units if model.extension is None else CUTS + 4 * units)
    return QP(
        tree=new_reduced_tree(buses, directions),
        was_zero=(np.arange(directions) > groups["first_direction"][model.directions["group"]]).repeat(buses),
        kw=np.zeros(injections),
        c=np.zeros(injections),
        scratch=np.zeros((2, max(injections, count))),
        inequalities=Inequality.zeros(count),
        coefficients=np.zeros((count, directions)),
        sums=np.zeros((units + 1, directions)),
        active=np.zeros(count, np.int64),
        dual_hessian=np.zeros((count, count)),
        cholesky=np.zeros((count, count)),
    )


@inline
def first_cut(model: Model, lin: Linearisation) -> int:
    """Return the index at which the cutting planes start among the inequalities."""
    return len(lin.constraints) + 2 * len(model.candidates.groups)


@inline
def count_inequalities(model: Model, lin: Linearisation, zones: int) -> int:
    """Return how many inequalities a node with so many zones has."""
    return first_cut(model, lin) + (CUTS + 4 * zones if is_extended(model.extension) else 2 * zones)


@inline
def count_injections(model: Model, qp: QP) -> int:
    """Return how many injections the present node's reduced tree has."""
    return int(qp.tree.size[0] * count_directions(model.extension))


@inline
def variable_of(model: Model, qp: QP, injection: int) -> int:
    """Return an injection's index among the variables of the whole feeder."""
    count = count_directions(model.extension)
    return int(injection % count * len(model.buses) + qp.tree.retained[injection // count].bus)


@inline
def has_many_injections(model: Model, zone: Zone) -> bool:
    """Return whether each of the zone's ratings must be kept from going negative. A single one has its lower limit."""
    return not is_single(zone) or has_free_power_factor(model, zone.group)


@inline
def injection_of(model: Model, retained: int, zone: Zone) -> int:
    """Return the index of the first injection of the zone's group at a retained bus."""
    return int(retained * count_directions(model.extension) + model.candidates.groups[zone.group].first_direction)


@inline
def relaxed_rating(model: Model, qp: QP, retained: int, zone: Zone) -> float:
    """Return the kW of the zone's group at a retained bus, at the end of the last step."""
    i = injection_of(model, retained, zone)
    if has_free_power_factor(model, zone.group):
        return float(qp.kw[i] + qp.kw[i + INJECTING] + qp.kw[i + ABSORBING])
    return float(qp.kw[i])


@inner
def set_size_limits(model: Model, lin: Linearisation, qp: QP, node: Node) -> None:
    """Clear all inequalities, and set those on the groups' totals and on the zones' ratings and reactive settings."""
    groups = model.candidates.groups
    for i in range(len(qp.inequalities)):
        each = qp.inequalities[i]
        each.y, each.offset, each.term, each.zone = 0.0, -math.inf, NO_TERM, -1
    for g in range(len(groups)):
        _set_range(model, qp, len(lin.constraints) + 2 * g, g, groups[g].min_total_kw, groups[g].max_total_kw, True)
    for z in range(len(node)):
        zone, first = node[z], count_inequalities(model, lin, z)
        _set_range(model, qp, first, zone.group, zone.low, zone.high, has_many_injections(model, zone))
        _set_settings(model.extension, model, qp, first + 2, zone)
        for i in range(first, count_inequalities(model, lin, z + 1)):
            qp.inequalities[i].zone = z


@inner
def _set_range(model: Model, qp: QP, i: int, group: int, low: float, high: float, nonnegative: bool) -> None:
    """Set inequalities i and i + 1 to `low` <= the group's kW <= `high`. `nonnegative` ratings need no limit of 0."""
    qp.inequalities[i].offset = -math.inf if nonnegative and low == 0 else low * model.pu_per_kw
    qp.inequalities[i + 1].offset = -high * model.pu_per_kw
    for d in range(count_directions(model.extension)):
        qp.coefficients[i + 1, d] = model.pu_per_kw * (model.directions[d].group == group)
        qp.coefficients[i, d] = -qp.coefficients[i + 1, d]


@inline
def _set_settings(extension: Extension | None, model: Model, qp: QP, first: int, zone: Zone) -> None:
    """Set two inequalities that hold (injecting - absorbing kW) / all kW within the zone's range of settings."""
    if extension is None:
        return
    d = model.candidates.groups[zone.group].first_direction
    for i, sign, setting in ((first, -1.0, zone.setting_low), (first + 1, 1.0, zone.setting_high)):
        if sign * setting < 1:
            qp.inequalities[i].offset, qp.coefficients[i, :] = 0.0, -sign * setting * model.pu_per_kw
            qp.coefficients[i, d + INJECTING] += sign * model.pu_per_kw
            qp.coefficients[i, d + ABSORBING] -= sign * model.pu_per_kw


@inline
def join_term(inequality: Inequality, term: int, weight: float, now: float) -> None:
    """Make the inequality one of those whose largest is a term of the objective. That is `now` at the point."""
    inequality.term, inequality.term_coefficient = term, math.sqrt(PROXIMAL_STEP / weight)
    inequality.offset = inequality.offset - now + PROXIMAL_STEP


@inner
def expected_term(inequalities: RecordArray[Inequality], term: int, weight: float, now: float) -> float:
    """Return what such a term adds to the objective at the end of the step, which follows from its multipliers."""
    y = 0.0
    for i in range(len(inequalities)):
        y += inequalities[i].y if inequalities[i].term == term else 0.0
    return weight * now + PROXIMAL_STEP * (y - weight) if y else 0.0


@inline
def clear_cuts(extension: Extension | None, qp: QP, first: int) -> None:
    """Remove every cutting plane but that of the linearisation's own prices, under which nothing is underpriced."""
    if extension is None:
        return
    for i in range(first, first + CUTS):
        qp.inequalities[i].y, qp.inequalities[i].offset, qp.inequalities[i].term = 0.0, -math.inf, NO_TERM
    if len(extension.supply_cost.price):
        qp.inequalities[first].y, qp.inequalities[first].offset, qp.coefficients[first, :] = 1.0, 0.0, 0.0
        join_term(qp.inequalities[first], UNDERPRICED, 1.0, 0.0)


@inner
def add_cut(extension: Extension | None, model: Model, qp: QP, first: int, tolerance: float) -> bool:
    """Add a cutting plane below the supply's cost at the step's end, and return whether one was added.

    None is if those in hand are within `tolerance` of the cost there, or if all of them have multipliers.
    """
    if extension is None:
        return False
    count, ratings, spare, known = len(model.directions), qp.sums[0], 0, 0.0
    ratings[:] = 0.0
    for i in range(qp.tree.size[0]):
        for d in range(count):
            ratings[d] += qp.kw[i * count + d]
    for cut in range(1, CUTS):
        plane = qp.inequalities[first + cut]
        spare = cut if not plane.y and (not spare or not plane.term) else spare
        if plane.term:
            known = max(known, plane.offset - PROXIMAL_STEP + _dot(qp.coefficients[first + cut], ratings))
    more = underpriced(extension.supply_cost, model.directions, ratings, extension.scratch[0])
    if not (spare and more > known + tolerance):
        return False
    for d in range(count):
        qp.coefficients[first + spare, d] = extension.scratch[0, d]
        extension.supply_cost.cut_points[spare, d] = ratings[d]
    qp.inequalities[first + spare].offset = more - _dot(qp.coefficients[first + spare], ratings)
    join_term(qp.inequalities[first + spare], UNDERPRICED, 1.0, 0.0)
    return True


@inline
def choose_energy_prices(extension: Extension | None, model: Model, qp: QP, first: int) -> float:
    """Set the next linearisation's prices from the cutting planes, and return the expected underpricing."""
    if extension is None:
        return 0.0
    for cut in range(CUTS):
        qp.scratch[0, cut] = qp.inequalities[first + cut].y
    set_next_price(extension.supply_cost, model.directions, qp.scratch[0])
    return expected_term(qp.inequalities[first : first + CUTS], UNDERPRICED, 1.0, 0.0)


@inline
def _dot(a: Floats, b: Floats) -> float:
    product = 0.0
    for i in range(len(a)):
        product += a[i] * b[i]
    return product


@inner
def add_gradient(model: Model, lin: Linearisation, qp: QP, i: int, weight: float, out: Floats) -> None:
    """Add `weight` x the gradient of inequality `i` to `out`, which is by injection."""
    count, zone = count_directions(model.extension), qp.inequalities[i].zone
    retained, injections = qp.tree.retained, qp.tree.injections
    for d in range(count):
        if i < len(lin.constraints):
            gradient = lin.constraint_gradients[i, d * len(model.buses) :]
            for k in range(qp.tree.size[0]):
                out[k * count + d] += weight * gradient[retained[k].bus]
        else:
            slope = weight * qp.coefficients[i, d]
            for k in range(qp.tree.size[0]):
                out[k * count + d] += slope if zone < 0 or injections[k * count + d].zone == zone else 0.0


@inner
def times_gradients(
    model: Model, lin: Linearisation, qp: QP, inequalities: RecordArray[Inequality], kw: Floats, out: Floats
) -> None:
    """Set `out`, by inequality, to each one's gradient . `kw`, which is by injection."""
    count, retained, size = count_directions(model.extension), qp.tree.retained, len(model.buses)
    _sum_by_zone(qp, count, kw)
    for i in range(len(inequalities)):
        product = 0.0
        for d in range(count if inequalities[i].offset > -math.inf else 0):
            if i < len(lin.constraints):
                for k in range(qp.tree.size[0]):
                    product += lin.constraint_gradients[i, d * size + retained[k].bus] * kw[k * count + d]
            else:
                product += qp.coefficients[i, d] * qp.sums[inequalities[i].zone + 1, d]
        out[i] = product


@inline
def _sum_by_zone(qp: QP, count: int, kw: Floats) -> None:
    """Set `qp.sums` from `kw`, for `count` directions. A zone's injections follow each other, and no others have kW."""
    injections, sums = qp.tree.injections, qp.sums
    for d in range(count):
        for row in range(len(sums)):
            sums[row, d] = 0.0
        zone, in_zone, before = -1, 0.0, 0.0
        for k in range(qp.tree.size[0]):
            if injections[k * count + d].zone > zone:
                sums[zone + 1, d], zone, before, in_zone = (
                    in_zone,
                    injections[k * count + d].zone,
                    before + in_zone,
                    0.0,
                )
            in_zone += kw[k * count + d]
        sums[zone + 1, d] = in_zone
        sums[0, d] = before + in_zone
