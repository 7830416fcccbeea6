"""How a point, whose variables lie in 0..1, stands for a plan.

The first `units` variables are sizes. The next `units` are places along the list of sites. Fixed sites have no
places, but one variable for the sum of the sizes: units on one lateral stand in for each other, and a search that
moves one variable at a time cannot otherwise shift power between them.

Every point gives a plan that obeys the sizing, except for totals that its sites cannot meet.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import Floats, Ints, inline, inner
from solver.sample import Sample
from solver.sizing import Sizing

SLOTS_EACH, SLOTS_BY_DROP = 2, 8
"""A fifth of a place's range is shared evenly among the sites. The rest goes by voltage drop, as units help there."""


class Encoding(NamedTuple):
    variables: int
    slots: Ints
    """The site that each equal part of 0..1 stands for."""
    usable_kw: float
    """About the most that the feeder can use."""
    taken: Ints
    """Work space: a zero for each site."""


def compile_encoding(sample: Sample) -> Encoding:
    sizing, study, count = sample.sizing, sample.study, len(sample.sizing.sites)
    drop = np.maximum(1 - study.peak.v[sizing.sites], 1e-12)
    widths = SLOTS_EACH + (SLOTS_BY_DROP * count / drop.sum() * drop).astype(int)
    return Encoding(
        variables=sizing.units + (1 if count == sizing.units else sizing.units),
        slots=np.arange(count, dtype=np.int64).repeat(widths),
        usable_kw=max(min(sizing.max_total_kw, 1 / study.rules.per_kw), 1e-3),
        taken=np.zeros(count, np.int64),
    )


@inline
def repair(sizing: Sizing, point: Floats) -> None:
    """Bring a point into 0..1, and sort its units by place, so that a plan has one point and two can be mixed.

    A size stops at its bound, where the best one often lies. A place is mirrored, as the last site is nothing special.
    """
    units = sizing.units
    sizes = units + (len(sizing.sites) == units)
    for j in range(sizes):
        point[j] = min(max(point[j], 0.0), 1.0)
    for last in range(sizes, len(point)):
        j, size, place = last, point[last - units], abs(point[last] - 2 * np.floor(0.5 * point[last] + 0.5))
        while j > units and point[j - 1] > place:
            point[j], point[j - units] = point[j - 1], point[j - 1 - units]
            j -= 1
        point[j], point[j - units] = min(place, 1.0), size


@inner
def decode(sizing: Sizing, encoding: Encoding, point: Floats, buses: Ints, kw: Floats) -> None:
    """Write the plan into `buses` and `kw`."""
    sites = buses  # It holds numbers in `sizing.sites` until the end.
    _place(sizing, encoding, point, sites)
    _size(sizing, encoding, point, sites, kw)
    if sizing.step_kw:
        _round_to_steps(sizing, sites, kw)
    for unit in range(sizing.units):
        site = sites[unit]
        kw[unit] = max(min(kw[unit], sizing.max_kw[site]), sizing.min_kw)  # Undo rounding errors.
        encoding.taken[site], buses[unit] = 0, sizing.sites[site]


@inline
def _place(sizing: Sizing, encoding: Encoding, point: Floats, sites: Ints) -> None:
    """A unit whose site is taken goes to the nearest free one."""
    units, count, slots, taken = sizing.units, len(sizing.sites), encoding.slots, encoding.taken
    for unit in range(units):
        site = unit if count == units else slots[min(int(point[units + unit] * len(slots)), len(slots) - 1)]
        hop = 1
        while site < 0 or site >= count or taken[site]:
            site += hop if hop & 1 else -hop
            hop += 1
        taken[site], sites[unit] = 1, site


@inline
def _between(low: float, high: float, x: float, middle: float) -> float:
    """From `low` to `high` as x goes from 0 to 1: in a line, or bent so that 0.5 is only `middle` above `low`."""
    return low + (high - low) * x / (x + max((high - low) / middle - 1, 1.0) * (1 - x))


@inline
def _size(sizing: Sizing, encoding: Encoding, point: Floats, sites: Ints, kw: Floats) -> None:
    """Sizes span each site's bounds. Then all move to the sum wanted, in proportion to the room that each has."""
    units, total, most = sizing.units, 0.0, 0.0
    for unit in range(units):
        cap = sizing.max_kw[sites[unit]]
        kw[unit] = _between(sizing.min_kw, cap, point[unit], encoding.usable_kw / units)
        total, most = total + kw[unit], most + cap
    least = units * sizing.min_kw
    high = max(min(sizing.max_total_kw, most), least)
    low = min(max(sizing.min_total_kw, least), high)
    wanted = min(max(total, low), high)
    if len(sizing.sites) == units:
        wanted = _between(low, high, point[units], encoding.usable_kw)
    if wanted < total and least < total:
        share = (wanted - least) / (total - least)
        for unit in range(units):
            kw[unit] = sizing.min_kw + share * (kw[unit] - sizing.min_kw)
    elif total < wanted and total < most:
        share = (wanted - total) / (most - total)
        for unit in range(units):
            kw[unit] += share * (sizing.max_kw[sites[unit]] - kw[unit])


@inline
def _round_to_steps(sizing: Sizing, sites: Ints, kw: Floats) -> None:
    """Each unit's remainder is carried to the next, so the sum too goes to its nearest step and stays in bounds."""
    carried = 0.0
    for unit in range(sizing.units):
        wanted = kw[unit] + carried
        nearest = sizing.step_kw * math.floor(wanted / sizing.step_kw + 0.5)
        kw[unit] = max(min(nearest, sizing.max_kw[sites[unit]]), sizing.min_kw)
        carried = wanted - kw[unit]
