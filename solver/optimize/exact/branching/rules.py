"""The branching rules: where to split a node, given the solution of its relaxation, and what its children are."""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.groups import INJECTING, Candidates
from feederplan.solver.optimize.exact.bound.model import TINY, Extension, Model, coupling, has_free_power_factor
from feederplan.solver.optimize.exact.bound.node import Node, Zone, is_leaf, is_single, set_zone
from feederplan.solver.optimize.exact.relaxation.inequalities import QP, injection_of, relaxed_rating
from feederplan.solver.optimize.exact.relaxation.point import ON_STEP

UNSOLVED, BY_SITE, BY_SIZE, BY_SETTING, INDIVISIBLE = range(5)
"""The kinds of split. An UNSOLVED node has none yet, and an INDIVISIBLE one has no range left that is worth halving."""
USED_SHARE = 1e-6
"""A candidate counts as used by the relaxation if it has more than this share of its zone's kW."""
NARROWEST_SIZES, NARROWEST_SETTINGS = 1e-7, 1e-6
"""Narrower ranges are not halved, as no bound is that precise. The first is a share of the group's largest total."""
FAR_ABOVE, SPLIT_MULTIPLE, LEAST_SPLIT_DIVISOR = 8, 3, 20
"""A capacitor's range that reaches above 8 times its relaxed size is split at 3 times that size, or at 1/20 of its
top. The middle of such a range often has no power flow."""
TIE_BREAK = 1e-3
"""Where concavity chooses the range to halve, the curvature counts with this weight, and so decides ties."""


class Split(Record):
    """How one zone of a node is divided among the node's children."""

    kind: Int32
    zone: Int32
    site: Int32
    """BY_SITE makes two zones, of the candidates before this one and of the rest. There is a child for each way of
    sharing the units between them."""
    below: float
    """BY_SIZE and BY_SETTING make two children. The first has the kW or the settings up to this."""
    above: float
    """The second has those from this. It differs from `below` only where sizes come in steps."""


@inner
def split_spread(model: Model, qp: QP, node: Node, path_curvature: Floats, split: Split) -> float:
    """Split the zone whose relaxed power is spread farthest over its candidates, where the relaxation gains most.

    Returns that spread, for each unit of the zone. If it is 0, `split` is not set.
    """
    injections, most, start = qp.tree.injections, 0.0, 0
    for z in range(len(node)):
        zone = node[z]
        start = start if z and node[z - 1].group == zone.group else 0
        while injections[injection_of(model, start, zone)].zone != z:
            start += 1
        last = start
        while injections[injection_of(model, last, zone)].site != zone.stop - 1:
            last += 1
        spread, site = _spread_of(model, qp, zone, start, last + 1, path_curvature)
        d = model.candidates.groups[zone.group].first_direction
        spread *= coupling(model.extension, d, d) / zone.units
        if spread > most and site > zone.first:
            most, split.kind, split.zone, split.site = spread, BY_SITE, z, site
        start = last + 1
    return most


@inline
def _spread_of(model: Model, qp: QP, zone: Zone, start: int, stop: int, path_curvature: Floats) -> tuple[float, int]:
    """Return the spread of a zone on the retained buses from `start` up to `stop`, and the site to split it before.

    The spread sums, over each two neighbours that have power, the curvature of the path between them x the kW before x
    the kW after. The split is at a fork between two that are far apart and have about half the kW on each side.
    """
    retained, total_kw = qp.tree.retained, 0.0
    for i in range(start, stop):
        total_kw += max(relaxed_rating(model, qp, i, zone), 0.0)
    spread = before_kw = best = 0.0
    previous = fork = math.inf  # The path curvature of the last candidate with power, and the least on the way from it.
    fork_site = best_site = next_site = zone.first
    for i in range(start, stop):
        kw, is_site = relaxed_rating(model, qp, i, zone), qp.tree.injections[injection_of(model, i, zone)].zone >= 0
        own, above = path_curvature[retained[i].bus], path_curvature[retained[retained[i].parent].bus]
        if above < fork:
            fork, fork_site = above, next_site
        next_site += is_site
        if kw > USED_SHARE * total_kw and is_site:
            if before_kw:
                apart = previous + own - 2 * fork
                spread += apart * before_kw * (total_kw - before_kw)
                merit = math.sqrt(max(apart, 0.0)) * before_kw * (total_kw - before_kw)
                if merit > best:
                    best, best_site = merit, fork_site
            previous, fork, before_kw = own, math.inf, before_kw + kw
    return spread, best_site


@inner
def split_fractional(model: Model, qp: QP, node: Node, split: Split) -> bool:
    """Split the size that lies farthest between two steps, of a unit whose site is decided. False if there is none."""
    most = ON_STEP
    for z in range(len(node)):
        zone, step_kw = node[z], model.candidates.groups[node[z].group].step_kw
        for i in range(qp.tree.size[0] if step_kw and is_single(zone) else 0):
            if qp.tree.injections[injection_of(model, i, zone)].zone == z:
                steps = min(max(relaxed_rating(model, qp, i, zone), zone.low), zone.high) / step_kw
                off = abs(steps - np.rint(steps))
                if off > most:
                    most, split.kind, split.zone = off, BY_SIZE, z
                    split.below, split.above = np.floor(steps) * step_kw, np.ceil(steps) * step_kw
    return most > ON_STEP


@inner
def split_widest(model: Model, qp: QP, node: Node, path_curvature: Floats, split: Split, loose: bool) -> None:
    """Halve the range that leaves the flows most uncertain, by curvature x the squared kW that it leaves open.

    That is a zone's candidates. It may be a size or a reactive setting if all sites are decided, or if the bound is
    `loose`, which means that its correction keeps the node open.
    """
    most, split.kind, may_split_sizes = 0.0, INDIVISIBLE, loose or is_leaf(node)
    for z in range(len(node)):
        zone, group = node[z], model.candidates.groups[node[z].group]
        deepest, fork, relaxed_kw = _measure_zone(model, qp, zone, z, path_curvature, loose)
        shunt = loose and model.directions[group.first_direction].shunt
        if not is_single(zone):
            openness = (deepest - fork if zone.units == 1 else deepest) * zone.high**2
            openness = TINY + max(deepest * min(2 * relaxed_kw, zone.high) ** 2 if shunt else openness, 0.0)
            if openness > most:
                most, split.kind, split.zone, split.site = openness, BY_SITE, z, (zone.first + zone.stop) // 2
        if not (may_split_sizes and (zone.units == 1 or shunt)):
            continue
        width = zone.high - zone.low
        if width > NARROWEST_SIZES * group.max_total_kw and deepest * width**2 > most:
            most, split.kind, split.zone = deepest * width**2, BY_SIZE, z
            split.below, split.above = _halve_sizes(zone, group.step_kw, shunt, relaxed_kw)
        settings = zone.setting_high - zone.setting_low
        if has_free_power_factor(model, zone.group) and is_single(zone) and settings > NARROWEST_SETTINGS:
            width = settings * zone.high * model.directions[group.first_direction + INJECTING].kvar
            if deepest * width**2 > most:
                most, split.kind, split.zone = deepest * width**2, BY_SETTING, z
                split.below = split.above = 0.5 * (zone.setting_low + zone.setting_high)


@inline
def _measure_zone(
    model: Model, qp: QP, zone: Zone, z: int, path_curvature: Floats, loose: bool
) -> tuple[float, float, float]:
    """Return the highest weight at the candidates of zone `z`, that where their paths part, and its relaxed kW."""
    retained, d = qp.tree.retained, model.candidates.groups[zone.group].first_direction
    deepest, fork, relaxed_kw = 0.0, math.inf, 0.0
    for i in range(qp.tree.size[0]):
        injection = qp.tree.injections[injection_of(model, i, zone)]
        if injection.zone == z:
            deepest = max(deepest, _weight(model.extension, path_curvature, d, retained[i].bus, loose))
            relaxed_kw += relaxed_rating(model, qp, i, zone)
            if injection.site > zone.first:
                fork = min(fork, _weight(model.extension, path_curvature, d, retained[retained[i].parent].bus, loose))
    return deepest, fork, relaxed_kw


@inline
def _weight(extension: Extension | None, path_curvature: Floats, direction: int, bus: int, loose: bool) -> float:
    """Return how much the square of a rating at a bus matters: its curvature, or under a loose bound its concavity."""
    if extension is None:
        return float(path_curvature[bus])
    size, curvature = len(path_curvature) - 1, path_curvature[bus] * extension.coupling[direction, direction]
    if loose and bus < size:
        return float(TIE_BREAK * curvature + extension.concavity[direction * size + bus])
    return float(curvature)


@inline
def _halve_sizes(zone: Zone, step_kw: float, shunt: bool, relaxed_kw: float) -> tuple[float, float]:
    """Return the highest kW of the lower half of a zone's range, and the lowest of the upper half."""
    middle = 0.5 * (zone.low + zone.high)
    if shunt and 0 < FAR_ABOVE * max(relaxed_kw, zone.low) < zone.high:
        middle = max(SPLIT_MULTIPLE * relaxed_kw, SPLIT_MULTIPLE * zone.low, zone.high / LEAST_SPLIT_DIVISOR)
    if not step_kw:
        return middle, middle
    steps = np.floor(middle / step_kw)
    return steps * step_kw, (steps + 1) * step_kw


@inner
def count_children(node: Node, split: Split) -> int:
    """Return how many children the split gives, with any that turn out to be empty."""
    return int(node[split.zone].units + 1 if split.kind == BY_SITE else 2)


@inner
def make_child(node: Node, candidates: Candidates, split: Split, child: int, out: Node) -> int:
    """Write one child into `out`. Returns its number of zones, or 0 if its units do not fit on its candidates.

    Every plan of the node is in one of its children. Under BY_SITE, `child` is the number of units in the first half.
    """
    size = 0
    for z in range(len(node)):
        zone = node[z]
        if z != split.zone or split.kind != BY_SITE:
            out[size] = zone
            if z == split.zone and split.kind == BY_SETTING:
                settings = (split.above, 1.0 * zone.setting_high) if child else (1.0 * zone.setting_low, split.below)
                out[size].setting_low, out[size].setting_high = settings
            elif z == split.zone:
                out[size].low, out[size].high = (split.above, zone.high) if child else (zone.low, split.below)
            size += 1
            continue
        low = zone.low if zone.units == 1 else 0.0
        for first, stop, units in ((zone.first, split.site, child), (split.site, zone.stop, zone.units - child)):
            if units > stop - first:
                return 0
            if units == stop - first:
                for site in range(first, stop):
                    set_zone(out[size], candidates, site, site + 1, 1, low, zone.high)
                    size += 1
            elif units:
                set_zone(out[size], candidates, first, stop, units, low, zone.high)
                size += 1
    return size
