"""Where to cut a region in parts, given the solution of its relaxation."""

import math

import numpy as np

from solver.algorithms.exact.region import is_single, set_group
from solver.algorithms.exact.relaxation import Relaxation
from solver.jit import Floats, Records, inner, record
from solver.sizing import Sizing

UNSOLVED, BY_SITE, BY_SIZE, STUCK = range(4)

CUT = record(kind=np.int32, group=np.int32, site=np.int32, below=float, above=float)
"""BY_SITE parts the group's sites before `site`, in every way of sharing its units between the two runs.
BY_SIZE parts its kW into up to `below` and from `above`."""


@inner
def cut_spread(x: Relaxation, region: Records, depth: Floats, cut: Records) -> float:
    """Cut the group whose power lies farthest apart, near its middle. Returns that spread; with none, no cut is set."""
    joints, most = x.joints, 0.0
    start = 0
    for g in range(len(region)):
        while joints[start].group != g:
            start += 1
        stop, total = start, 0.0
        while joints[stop].site != region[g].stop - 1:
            total += max(x.kw[stop], 0.0)
            stop += 1
        total += max(x.kw[stop], 0.0)
        spread = left = best = 0.0
        previous = fork = math.inf  # The depth of the last site with power, and the least on the way from it.
        fork_site = best_site = next_site = region[g].first
        for i in range(start, stop + 1):
            joint = joints[i]
            above = depth[joints[joint.parent].bus]
            if above < fork:
                fork, fork_site = above, next_site
            next_site += joint.group >= 0
            if x.kw[i] > 1e-6 * total and joint.group >= 0:
                if left:
                    apart = previous + depth[joint.bus] - 2 * fork
                    spread += apart * left * (total - left)
                    merit = math.sqrt(max(apart, 0.0)) * left * (total - left)
                    if merit > best:
                        best, best_site = merit, fork_site
                previous, fork, left = depth[joint.bus], math.inf, left + x.kw[i]
        spread /= region[g].units
        if spread > most and best_site > region[g].first:
            most, cut.kind, cut.group, cut.site = spread, BY_SITE, g, best_site
        start = stop + 1
    return most


@inner
def cut_fraction(x: Relaxation, region: Records, step_kw: float, cut: Records) -> bool:
    """Cut the size that lies farthest between two steps, among the units whose site is decided."""
    most = 1e-6
    for i in range(x.size[0] if step_kw else 0):
        g = x.joints[i].group
        if g >= 0 and is_single(region[g]):
            steps = min(max(x.kw[i], region[g].low), region[g].high) / step_kw
            off = abs(steps - np.rint(steps))
            if off > most:
                most, cut.kind, cut.group = off, BY_SIZE, g
                cut.below, cut.above = np.floor(steps) * step_kw, np.ceil(steps) * step_kw
    return most > 1e-6


@inner
def cut_widest(x: Relaxation, region: Records, sizing: Sizing, depth: Floats, cut: Records, sizes: bool) -> None:
    """Halve whatever leaves the flows most open: a group's sites or, if `sizes` may be cut, a lone unit's size."""
    most, cut.kind = 0.0, STUCK
    for g in range(len(region)):
        group, deepest, fork = region[g], 0.0, math.inf
        for i in range(x.size[0]):
            if x.joints[i].group == g:
                deepest = max(deepest, depth[x.joints[i].bus])
                if x.joints[i].site > group.first:
                    fork = min(fork, depth[x.joints[x.joints[i].parent].bus])
        if not is_single(group):
            openness = (deepest - fork if group.units == 1 else deepest) * group.high**2 + 1e-300
            if openness > most:
                most, cut.kind, cut.group, cut.site = openness, BY_SITE, g, (group.first + group.stop) // 2
        width, middle = group.high - group.low, 0.5 * (group.low + group.high)
        if sizes and group.units == 1 and width > 1e-7 * sizing.max_total_kw and deepest * width**2 > most:
            most, cut.kind, cut.group, cut.below, cut.above = deepest * width**2, BY_SIZE, g, middle, middle
            if sizing.step_kw:
                steps = np.floor(middle / sizing.step_kw)
                cut.below, cut.above = steps * sizing.step_kw, (steps + 1) * sizing.step_kw


@inner
def count_parts(region: Records, cut: Records) -> int:
    return int(region[cut.group].units + 1 if cut.kind == BY_SITE else 2)


@inner
def make_part(region: Records, sizing: Sizing, cut: Records, part: int, out: Records) -> int:
    """Write one of the parts into `out`. Returns its number of groups: 0 if its units do not fit on its sites."""
    size = 0
    for g in range(len(region)):
        group = region[g]
        if g != cut.group or cut.kind == BY_SIZE:
            out[size] = group
            if g == cut.group:
                out[size].low, out[size].high = (cut.above, group.high) if part else (group.low, cut.below)
            size += 1
            continue
        low = group.low if group.units == 1 else 0.0
        for first, stop, units in ((group.first, cut.site, part), (cut.site, group.stop, group.units - part)):
            if units > stop - first:
                return 0
            if units == stop - first:
                for site in range(first, stop):
                    set_group(out[size], sizing, site, site + 1, 1, low, group.high)
                    size += 1
            elif units:
                set_group(out[size], sizing, first, stop, units, low, group.high)
                size += 1
    return size
