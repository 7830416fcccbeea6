"""How a point, whose variables lie in 0..1, stands for a plan.

Each group has a run of variables. The first `units` are sizes. The next `units` are places along the list of sites.
Fixed sites have no places, but one variable for the sum of the sizes: units on one lateral stand in for each other,
and a search that moves one variable at a time cannot otherwise shift power between them. Last come the tilts of units
with a free power factor.

Every point gives a plan that obeys the mix, except for totals that its sites cannot meet.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.candidates import Sizing
from feederplan.solver.planning.mix import Mix, sizing_of, trim

SLOTS_EACH, SLOTS_BY_DROP = 2, 8
"""A fifth of a place's range is shared evenly among the sites. The rest goes by voltage drop, as units help there."""

RUN = record(first=np.int64, first_tilt=np.int64, stop=np.int64, first_slot=np.int64, slots=np.int64, usable_kw=float)
"""Where a group's variables and slots are, and about the most of it that the feeder can use."""


class Encoding(NamedTuple):
    variables: int
    runs: Records
    slots: Ints
    """For each group in turn, the site that each equal part of 0..1 stands for."""
    taken: Ints
    """Work space: a zero for each site."""


def compile_encoding(chosen: Representatives) -> Encoding:
    study, runs, slots, stop = chosen.study, [], list[Ints](), 0
    for sizing, free_kvar in zip(chosen.mix.sizings, chosen.mix.groups["free_kvar"], strict=True):
        count, first = len(sizing.sites), stop
        drop = np.maximum(study.peak.detail.drop[study.network.sites["bus"][sizing.sites]], 1e-12)
        own = np.arange(count, dtype=np.int64).repeat(
            SLOTS_EACH + (SLOTS_BY_DROP * count / drop.sum() * drop).astype(int)
        )
        first_tilt = first + sizing.units + (1 if count == sizing.units else sizing.units)
        stop = first_tilt + sizing.units * bool(free_kvar)
        usable_kw = max(min(sizing.max_total_kw, 1 / study.limits.per_kw), 1e-3)
        runs.append((first, first_tilt, stop, sum(map(len, slots)), len(own), usable_kw))
        slots.append(own)
    return Encoding(int(stop), np.array(runs, RUN), np.concatenate(slots), np.zeros(len(chosen.mix.sites), np.int64))


@inner
def decode(mix: Mix, encoding: Encoding, points: Floats, sites: Ints, sizes: Floats) -> None:
    """Repair each point, and write its plan into a row of `sites` and `sizes`."""
    for g in range(len(mix.groups)):
        group, run = mix.groups[g], encoding.runs[g]
        sizing, slots = sizing_of(mix, group), encoding.slots[run.first_slot : run.first_slot + run.slots]
        first, stop = group.first, group.first + group.units
        for row in range(len(points)):
            point, tilts = points[row][run.first : run.first_tilt], points[row][run.first_tilt : run.stop]
            places, kw = sites[row][first:stop], sizes[row][first:stop]
            _repair(sizing, point, tilts)
            _place(sizing, slots, encoding.taken, point, places)
            _size(sizing, run.usable_kw, point, places, kw)
            if sizing.step_kw:
                _round_to_steps(sizing, places, kw)
            for unit in range(sizing.units):
                place = places[unit]
                kw[unit] = max(min(kw[unit], sizing.max_kw[place]), sizing.min_kw)  # Undo rounding errors.
                encoding.taken[place], places[unit] = 0, sizing.sites[place]
            for unit in range(len(tilts)):
                sizes[row, group.first_tilt + unit] = 2 * tilts[unit] - 1
    for row in range(len(points)):
        trim(mix, sizes[row])


@inline
def _repair(sizing: Sizing, point: Floats, tilts: Floats) -> None:
    """Bring a point into 0..1, and sort its units by place, so that a plan has one point and two can be mixed.

    A size stops at its bound, where the best one often lies. A place is mirrored, as the last site is nothing special.
    """
    units = sizing.units
    sizes = units + (len(sizing.sites) == units)
    for j in range(sizes):
        point[j] = min(max(point[j], 0.0), 1.0)
    for j in range(len(tilts)):
        tilts[j] = min(max(tilts[j], 0.0), 1.0)
    for last in range(sizes, len(point)):
        j, size, place = last, point[last - units], abs(point[last] - 2 * np.floor(0.5 * point[last] + 0.5))
        while j > units and point[j - 1] > place:
            point[j], point[j - units] = point[j - 1], point[j - 1 - units]
            if len(tilts):
                tilts[j - units], tilts[j - 1 - units] = tilts[j - 1 - units], tilts[j - units]
            j -= 1
        point[j], point[j - units] = min(place, 1.0), size


@inline
def _place(sizing: Sizing, slots: Ints, taken: Ints, point: Floats, sites: Ints) -> None:
    """A unit whose site is taken goes to the nearest free one."""
    units, count = sizing.units, len(sizing.sites)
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
def _size(sizing: Sizing, usable_kw: float, point: Floats, sites: Ints, kw: Floats) -> None:
    """Sizes span each site's bounds. Then all move to the sum wanted, in proportion to the room that each has."""
    units, total, most = sizing.units, 0.0, 0.0
    for unit in range(units):
        cap = sizing.max_kw[sites[unit]]
        kw[unit] = _between(sizing.min_kw, cap, point[unit], usable_kw / units)
        total, most = total + kw[unit], most + cap
    least = units * sizing.min_kw
    high = max(min(sizing.max_total_kw, most), least)
    low = min(max(sizing.min_total_kw, least), high)
    wanted = min(max(total, low), high)
    if len(sizing.sites) == units:
        wanted = _between(low, high, point[units], usable_kw)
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
