"""Where to cut a region in parts, given the solution of its relaxation."""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.groups import INJECTING, Places
from feederplan.solver.optimize.exact.bound.model import Mixture, Model, is_mixed, overlap
from feederplan.solver.optimize.exact.bound.node import is_leaf, is_single, set_group
from feederplan.solver.optimize.exact.relaxation.inequalities import Relaxation, inlet_of, power_at

UNSOLVED, BY_SITE, BY_SIZE, BY_TILT, STUCK = range(5)

CUT = record(kind=np.int32, group=np.int32, site=np.int32, below=float, above=float)
"""BY_SITE parts the group's sites before `site`, in every way of sharing its units between the two runs.
BY_SIZE parts its kW into up to `below` and from `above`, and BY_TILT its tilt."""


@inner
def cut_spread(model: Model, x: Relaxation, region: Records, depth: Floats, cut: Records) -> float:
    """Cut the group whose power lies farthest apart, near its middle. Returns that spread; with none, no cut is set."""
    joints, inlets, most, start = x.skeleton.joints, x.skeleton.inlets, 0.0, 0
    for g in range(len(region)):
        group = region[g]
        start = start if g and region[g - 1].kind == group.kind else 0
        while inlets[inlet_of(model, start, group)].group != g:
            start += 1
        stop, total = start, 0.0
        while inlets[inlet_of(model, stop, group)].site != group.stop - 1:
            total += max(power_at(model, x, stop, group), 0.0)
            stop += 1
        total += max(power_at(model, x, stop, group), 0.0)
        spread = left = best = 0.0
        previous = fork = math.inf  # The depth of the last site with power, and the least on the way from it.
        fork_site = best_site = next_site = region[g].first
        for i in range(start, stop + 1):
            joint, kw, is_site = joints[i], power_at(model, x, i, group), inlets[inlet_of(model, i, group)].group >= 0
            above = depth[joints[joint.parent].bus]
            if above < fork:
                fork, fork_site = above, next_site
            next_site += is_site
            if kw > 1e-6 * total and is_site:
                if left:
                    apart = previous + depth[joint.bus] - 2 * fork
                    spread += apart * left * (total - left)
                    merit = math.sqrt(max(apart, 0.0)) * left * (total - left)
                    if merit > best:
                        best, best_site = merit, fork_site
                previous, fork, left = depth[joint.bus], math.inf, left + kw
        spread *= _weight(model, group) / group.units
        if spread > most and best_site > region[g].first:
            most, cut.kind, cut.group, cut.site = spread, BY_SITE, g, best_site
        start = stop + 1
    return most


@inline
def _weight(model: Model, group: Records) -> float:
    """Of a squared rating of the group's kind, beside those of the others."""
    ray = model.places.kinds[group.kind].ray
    return overlap(model.mixture, ray, ray)


@inner
def cut_fraction(model: Model, x: Relaxation, region: Records, cut: Records) -> bool:
    """Cut the size that lies farthest between two steps, among the units whose site is decided."""
    most = 1e-6
    for g in range(len(region)):
        group, step_kw = region[g], model.places.kinds[region[g].kind].step_kw
        for i in range(x.skeleton.size[0] if step_kw and is_single(group) else 0):
            if x.skeleton.inlets[inlet_of(model, i, group)].group == g:
                steps = min(max(power_at(model, x, i, group), group.low), group.high) / step_kw
                off = abs(steps - np.rint(steps))
                if off > most:
                    most, cut.kind, cut.group = off, BY_SIZE, g
                    cut.below, cut.above = np.floor(steps) * step_kw, np.ceil(steps) * step_kw
    return most > 1e-6


@inner
def cut_widest(model: Model, x: Relaxation, region: Records, depth: Floats, cut: Records, loose: bool) -> None:
    """Halve whatever leaves the flows most open: a group's sites or, if the bound is `loose`, its size or tilt."""
    most, cut.kind, joints, sizes = 0.0, STUCK, x.skeleton.joints, loose or is_leaf(region)
    for g in range(len(region)):
        group, kind, deepest, fork, held = region[g], model.places.kinds[region[g].kind], 0.0, math.inf, 0.0
        for i in range(x.skeleton.size[0]):
            inlet = x.skeleton.inlets[inlet_of(model, i, group)]
            if inlet.group == g:
                deepest = max(deepest, _bend(model.mixture, depth, kind.ray, joints[i].bus, loose))
                held += power_at(model, x, i, group)
                if inlet.site > group.first:
                    fork = min(fork, _bend(model.mixture, depth, kind.ray, joints[joints[i].parent].bus, loose))
        bank = loose and model.rays[kind.ray].bank
        if not is_single(group):
            openness = (deepest - fork if group.units == 1 else deepest) * group.high**2
            openness = 1e-300 + max(deepest * min(2 * held, group.high) ** 2 if bank else openness, 0.0)
            if openness > most:
                most, cut.kind, cut.group, cut.site = openness, BY_SITE, g, (group.first + group.stop) // 2
        if not (sizes and (group.units == 1 or bank)):
            continue
        width, middle = group.high - group.low, 0.5 * (group.low + group.high)
        if bank and 0 < 8 * max(held, group.low) < group.high:  # A tangent at the middle would be of no real flow.
            middle = max(3 * held, 3 * group.low, group.high / 20)
        if width > 1e-7 * kind.max_total_kw and deepest * width**2 > most:
            most, cut.kind, cut.group, cut.below, cut.above = deepest * width**2, BY_SIZE, g, middle, middle
            if kind.step_kw:
                steps = np.floor(middle / kind.step_kw)
                cut.below, cut.above = steps * kind.step_kw, (steps + 1) * kind.step_kw
        if is_mixed(model.mixture) and kind.rays > 1 and is_single(group) and group.tilt_high - group.tilt_low > 1e-6:
            width = (group.tilt_high - group.tilt_low) * group.high * model.rays[kind.ray + INJECTING].kvar
            if deepest * width**2 > most:
                most, cut.kind, cut.group = deepest * width**2, BY_TILT, g
                cut.below = cut.above = 0.5 * (group.tilt_low + group.tilt_high)


@inline
def _bend(mixture: Mixture | None, depth: Floats, ray: int, bus: int, loose: bool) -> float:
    """How much the square of a ray's rating at a bus matters."""
    if mixture is None:
        return float(depth[bus])
    size, bend = len(depth) - 1, depth[bus] * mixture.overlap[ray, ray]
    return float(1e-3 * bend + mixture.sag[ray * size + bus] if loose and bus < size else bend)


@inner
def count_parts(region: Records, cut: Records) -> int:
    return int(region[cut.group].units + 1 if cut.kind == BY_SITE else 2)


@inner
def make_part(region: Records, places: Places, cut: Records, part: int, out: Records) -> int:
    """Write one of the parts into `out`. Returns its number of groups: 0 if its units do not fit on its sites."""
    size = 0
    for g in range(len(region)):
        group = region[g]
        if g != cut.group or cut.kind != BY_SITE:
            out[size] = group
            if g == cut.group and cut.kind == BY_TILT:
                tilts = (cut.above, 1.0 * group.tilt_high) if part else (1.0 * group.tilt_low, cut.below)
                out[size].tilt_low, out[size].tilt_high = tilts
            elif g == cut.group:
                out[size].low, out[size].high = (cut.above, group.high) if part else (group.low, cut.below)
            size += 1
            continue
        low = group.low if group.units == 1 else 0.0
        for first, stop, units in ((group.first, cut.site, part), (cut.site, group.stop, group.units - part)):
            if units > stop - first:
                return 0
            if units == stop - first:
                for site in range(first, stop):
                    set_group(out[size], places, site, site + 1, 1, low, group.high)
                    size += 1
            elif units:
                set_group(out[size], places, first, stop, units, low, group.high)
                size += 1
    return size
