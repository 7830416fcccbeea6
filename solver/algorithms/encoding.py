"""How a point, whose variables lie in 0..1, stands for a plan.

The first `units` variables are sizes. The rest, absent when the sites are fixed, are places in the list of sites.
Every point gives a plan that obeys the sizing, except for totals that its sites cannot meet.
"""

import math

from solver.jit import Floats, Ints, inline, inner
from solver.sizing import Sizing


def count_variables(sizing: Sizing) -> int:
    return sizing.units * (1 if len(sizing.sites) == sizing.units else 2)


@inner
def decode(sizing: Sizing, point: Floats, taken: Ints, buses: Ints, kw: Floats) -> None:
    """Write the plan into `buses` and `kw`. `taken` is work space: a zero for each site, and left so."""
    sites = buses
    _place(sizing, point, taken, sites)
    _size(sizing, point, sites, kw)
    if sizing.step_kw:
        _round_to_steps(sizing, sites, kw)
    for unit in range(sizing.units):
        site = sites[unit]
        kw[unit] = max(min(kw[unit], sizing.max_kw[site]), sizing.min_kw)  # Undo rounding errors.
        taken[site], buses[unit] = 0, sizing.sites[site]


@inline
def _place(sizing: Sizing, point: Floats, taken: Ints, sites: Ints) -> None:
    """A unit whose site is taken goes to the nearest free one."""
    units, count = sizing.units, len(sizing.sites)
    for unit in range(units):
        site = unit if count == units else min(int(point[units + unit] * count), count - 1)
        hop = 1
        while site < 0 or site >= count or taken[site]:
            site += hop if hop & 1 else -hop
            hop += 1
        taken[site], sites[unit] = 1, site


@inline
def _size(sizing: Sizing, point: Floats, sites: Ints, kw: Floats) -> None:
    """Sizes span each site's bounds. A sum out of bounds moves them all, in proportion to the room that each has."""
    total = most = 0.0
    for unit in range(sizing.units):
        cap = sizing.max_kw[sites[unit]]
        kw[unit] = sizing.min_kw + point[unit] * (cap - sizing.min_kw)
        total, most = total + kw[unit], most + cap
    least = sizing.units * sizing.min_kw
    wanted = max(min(min(max(total, sizing.min_total_kw), sizing.max_total_kw), most), least)
    if wanted < total:
        share = (wanted - least) / (total - least)
        for unit in range(sizing.units):
            kw[unit] = sizing.min_kw + share * (kw[unit] - sizing.min_kw)
    elif total < wanted and total < most:
        share = (wanted - total) / (most - total)
        for unit in range(sizing.units):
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
