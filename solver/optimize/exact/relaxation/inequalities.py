"""The side constraints of a Newton step.

They are the tangent's rows, and then lines in the ratings: a lower and an upper bound on each kind's total, the cuts
below the cost of supply, and a lower and an upper bound on each group's size and, in a mixture, on its tilt.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING
from feederplan.solver.optimize.exact.bound.linearisation import Tangent
from feederplan.solver.optimize.exact.bound.model import Mixture, Model, count_rays, is_mixed
from feederplan.solver.optimize.exact.bound.node import is_single
from feederplan.solver.optimize.exact.bound.supply_cost import CUTS, underpriced, want_prices
from feederplan.solver.optimize.exact.relaxation.active_set import SIDE
from feederplan.solver.optimize.exact.relaxation.reduced_tree import Skeleton, new_skeleton

STIFFNESS = 20.0
"""The largest t of some sides costs w t + w (t - t0)^2 / (2 STIFFNESS), which treats it like any other variable."""
NO_TERM, DEVIATION, PEAK_SUPPLY, UNDERPRICED = range(4)
"""The terms of the objective that are such a t."""


class Relaxation(NamedTuple):
    skeleton: Skeleton
    shut: NDArray[np.bool_]
    """By slot: whether it took no power when last it could. That is the first guess in the next region."""
    kw: Floats
    """By inlet, like the next two."""
    c: Floats
    scratch: Floats
    sides: Records
    lines: Floats
    """By side and ray, for those that are lines."""
    sums: Floats
    """By ray, the ratings in all groups, and in each."""
    active: Ints
    matrix: Floats
    """Row i: how much a unit of multiplier i eases each constraint."""
    cholesky: Floats


def new_relaxation(model: Model, rows: int) -> Relaxation:
    buses, rays, units, mixed = len(model.buses), len(model.rays), model.places.units, model.mixture is not None
    inlets, sides = (buses + 1) * rays, rows + 2 * len(model.places.kinds) + CUTS * mixed + (2 + 2 * mixed) * units
    return Relaxation(
        skeleton=new_skeleton(buses, rays),
        shut=(np.arange(rays) > model.places.kinds["ray"][model.rays["kind"]]).repeat(buses),
        kw=np.zeros(inlets),
        c=np.zeros(inlets),
        scratch=np.zeros((2, max(inlets, sides))),
        sides=np.zeros(sides, SIDE),
        lines=np.zeros((sides, rays)),
        sums=np.zeros((units + 1, rays)),
        active=np.zeros(sides, np.int64),
        matrix=np.zeros((sides, sides)),
        cholesky=np.zeros((sides, sides)),
    )


@inline
def first_cut(model: Model, tangent: Tangent) -> int:
    return len(tangent.rows) + 2 * len(model.places.kinds)


@inline
def count_sides(model: Model, tangent: Tangent, groups: int) -> int:
    return first_cut(model, tangent) + (CUTS + 4 * groups if is_mixed(model.mixture) else 2 * groups)


@inline
def is_signed(model: Model, group: Records) -> bool:
    """Whether guesses keep the group's ratings from being negative. Otherwise its lower bound does."""
    return not is_single(group) or (is_mixed(model.mixture) and model.places.kinds[group.kind].rays > 1)


@inline
def inlet_of(model: Model, joint: int, group: Records) -> int:
    """The first of the group's kind at a joint."""
    return int(joint * count_rays(model.mixture) + model.places.kinds[group.kind].ray)


@inline
def power_at(model: Model, x: Relaxation, joint: int, group: Records) -> float:
    """The rating of the group's kind at a joint, where the last step ended."""
    inlet = inlet_of(model, joint, group)
    if is_mixed(model.mixture) and model.places.kinds[group.kind].rays > 1:
        return float(x.kw[inlet] + x.kw[inlet + INJECTING] + x.kw[inlet + ABSORBING])
    return float(x.kw[inlet])


@inner
def set_lines(model: Model, tangent: Tangent, x: Relaxation, region: Records) -> None:
    """All but the cuts."""
    kinds = model.places.kinds
    for i in range(len(x.sides)):
        x.sides[i].y, x.sides[i].offset, x.sides[i].term, x.sides[i].group = 0.0, -math.inf, NO_TERM, -1
    for m in range(len(kinds)):
        _set_range(model, x, len(tangent.rows) + 2 * m, m, kinds[m].min_total_kw, kinds[m].max_total_kw, True)
    for g in range(len(region)):
        group, i = region[g], count_sides(model, tangent, g)
        _set_range(model, x, i, group.kind, group.low, group.high, is_signed(model, group))
        _set_tilts(model.mixture, model, x, i + 2, group)
        for side in range(i, count_sides(model, tangent, g + 1)):
            x.sides[side].group = g


@inner
def _set_range(model: Model, x: Relaxation, i: int, kind: int, low: float, high: float, signed: bool) -> None:
    x.sides[i].offset = -math.inf if signed and low == 0 else low * model.per_kw
    x.sides[i + 1].offset = -high * model.per_kw
    for r in range(count_rays(model.mixture)):
        x.lines[i + 1, r] = model.per_kw * (model.rays[r].kind == kind)
        x.lines[i, r] = -x.lines[i + 1, r]


@inline
def _set_tilts(mixture: Mixture | None, model: Model, x: Relaxation, i: int, group: Records) -> None:
    if mixture is None:
        return
    ray = model.places.kinds[group.kind].ray
    for side, sign, tilt in ((i, -1.0, group.tilt_low), (i + 1, 1.0, group.tilt_high)):
        if sign * tilt < 1:
            x.sides[side].offset, x.lines[side, :] = 0.0, -sign * tilt * model.per_kw
            x.lines[side, ray + INJECTING] += sign * model.per_kw
            x.lines[side, ray + ABSORBING] -= sign * model.per_kw


@inline
def join_term(side: Records, term: int, weight: float, now: float) -> None:
    """Make the side one of those whose largest is a term of the objective, with the value `now` at the point."""
    side.term, side.share, side.offset = term, math.sqrt(STIFFNESS / weight), side.offset - now + STIFFNESS


@inner
def term_expected(sides: Records, term: int, weight: float, now: float) -> float:
    y = 0.0
    for i in range(len(sides)):
        y += sides[i].y if sides[i].term == term else 0.0
    return weight * now + STIFFNESS * (y - weight) if y else 0.0


@inline
def clear_cuts(mixture: Mixture | None, x: Relaxation, first: int) -> None:
    """Leave the one of the tangent's own prices, under which nothing is underpriced."""
    if mixture is None:
        return
    for i in range(first, first + CUTS):
        x.sides[i].y, x.sides[i].offset, x.sides[i].term = 0.0, -math.inf, NO_TERM
    if len(mixture.tariff.price):
        x.sides[first].y, x.sides[first].offset, x.lines[first, :] = 1.0, 0.0, 0.0
        join_term(x.sides[first], UNDERPRICED, 1.0, 0.0)


@inner
def add_cut(mixture: Mixture | None, model: Model, x: Relaxation, first: int, tolerance: float) -> bool:
    """Add one where the step ends, unless those in hand are within `tolerance` of the cost there."""
    if mixture is None:
        return False
    rays, ratings, spare, known = len(model.rays), x.sums[0], 0, 0.0
    ratings[:] = 0.0
    for i in range(x.skeleton.size[0]):
        for r in range(rays):
            ratings[r] += x.kw[i * rays + r]
    for cut in range(1, CUTS):
        side = x.sides[first + cut]
        spare = cut if not side.y and (not spare or not side.term) else spare
        if side.term:
            known = max(known, side.offset - STIFFNESS + _dot(x.lines[first + cut], ratings))
    more = underpriced(mixture.tariff, model.rays, ratings, mixture.scratch[0])
    if not (spare and more > known + tolerance):
        return False
    for r in range(rays):
        x.lines[first + spare, r], mixture.tariff.cut_at[spare, r] = mixture.scratch[0, r], ratings[r]
    x.sides[first + spare].offset = more - _dot(x.lines[first + spare], ratings)
    join_term(x.sides[first + spare], UNDERPRICED, 1.0, 0.0)
    return True


@inline
def settle_prices(mixture: Mixture | None, model: Model, x: Relaxation, first: int) -> float:
    """Choose the next tangent's prices. Returns what is expected to be underpriced."""
    if mixture is None:
        return 0.0
    want_prices(mixture.tariff, model.rays, x.sides[first : first + CUTS])
    return term_expected(x.sides[first : first + CUTS], UNDERPRICED, 1.0, 0.0)


@inline
def _dot(a: Floats, b: Floats) -> float:
    product = 0.0
    for i in range(len(a)):
        product += a[i] * b[i]
    return product


@inner
def add_side(model: Model, tangent: Tangent, x: Relaxation, i: int, weight: float, out: Floats) -> None:
    """Add a multiple of its gradient to `out`, by inlet."""
    rays, joints, inlets, group = count_rays(model.mixture), x.skeleton.joints, x.skeleton.inlets, x.sides[i].group
    for r in range(rays):
        if i < len(tangent.rows):
            gradient = tangent.row_gradients[i, r * len(model.buses) :]
            for k in range(x.skeleton.size[0]):
                out[k * rays + r] += weight * gradient[joints[k].bus]
        else:
            slope = weight * x.lines[i, r]
            for k in range(x.skeleton.size[0]):
                out[k * rays + r] += slope if group < 0 or inlets[k * rays + r].group == group else 0.0


@inner
def apply_sides(model: Model, tangent: Tangent, x: Relaxation, sides: Records, kw: Floats, out: Floats) -> None:
    """Each side's gradient . `kw`."""
    rays, joints, inlets, sums = count_rays(model.mixture), x.skeleton.joints, x.skeleton.inlets, x.sums
    size, count = len(model.buses), x.skeleton.size[0]
    for r in range(rays):
        for g in range(len(sums)):
            sums[g, r] = 0.0
        group, held, total = -1, 0.0, 0.0
        for k in range(count):  # A group's inlets follow each other, and the others have no rating.
            if inlets[k * rays + r].group > group:
                sums[group + 1, r], group, total, held = held, inlets[k * rays + r].group, total + held, 0.0
            held += kw[k * rays + r]
        sums[group + 1, r] = held
        sums[0, r] = total + held
    for i in range(len(sides)):
        product = 0.0
        for r in range(rays if sides[i].offset > -math.inf else 0):
            if i < len(tangent.rows):
                for k in range(count):
                    product += tangent.row_gradients[i, r * size + joints[k].bus] * kw[k * rays + r]
            else:
                product += x.lines[i, r] * sums[sides[i].group + 1, r]
        out[i] = product
