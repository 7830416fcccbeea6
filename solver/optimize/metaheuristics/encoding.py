"""How a point, whose variables lie in 0..1, stands for a plan.

Each group has a run of variables. The first `units` are sizes. The next `units` are positions along the list of
candidates. Fixed sites have no positions, but one variable for the sum of the sizes: units on one lateral stand in for
each other, and a search that moves one variable at a time cannot otherwise shift power between them. Last come the
reactive settings of units with a free power factor.

Every point gives a plan that obeys the mix, except for totals that its sites cannot meet.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.candidates import Sizing
from feederplan.solver.planning.mix import Mix, sizing_of, trim

BINS_EACH, BINS_BY_DROP = 2, 8
"""A position's range is cut into equal bins, each of which stands for a site. A site has 2, and on average 8 more in
proportion to its voltage drop, as units help most where that is large."""
LEAST_DROP, LEAST_KW = 1e-12, 1e-3
"""These stand in for a voltage drop and a usable size of 0 as divisors."""


class GroupLayout(Record):
    """Where one group's variables are in a point, and its bins in `Encoding.bins`."""

    first: int
    """The index of its first size."""
    first_setting: int
    """The index of its first reactive setting."""
    stop: int
    """The index after its last variable."""
    first_bin: int
    bins: int
    """The number of its bins."""
    usable_kw: float
    """About the most of this group that the feeder can use. The middle of the sizes' range adds up to no more."""


class Encoding(NamedTuple):
    """What `decode` needs beside the mix."""

    variables: int
    """The length of a point."""
    layouts: RecordArray[GroupLayout]
    bins: Ints
    """For each group in turn, the candidate that each equal part of 0..1 stands for."""
    taken: Ints
    """Work space, with a 0 for each candidate."""


def compile_encoding(reduced: Representatives) -> Encoding:
    """Return the layout of a point for the groups of the reduced problem."""
    study, layouts, bins, stop = reduced.study, [], list[Ints](), 0
    for sizing, free_kvar in zip(reduced.mix.sizings, reduced.mix.groups["free_kvar"], strict=True):
        count, first = len(sizing.sites), stop
        drop = np.maximum(study.peak.detail.drop[study.network.sites["bus"][sizing.sites]], LEAST_DROP)
        own = np.arange(count, dtype=np.int64).repeat(
            BINS_EACH + (BINS_BY_DROP * count / drop.sum() * drop).astype(int)
        )
        first_setting = first + sizing.units + (1 if count == sizing.units else sizing.units)
        stop = first_setting + (sizing.units if free_kvar else 0)
        usable_kw = max(min(sizing.max_total_kw, 1 / study.limits.per_kw), LEAST_KW)
        layouts.append((first, first_setting, stop, sum(map(len, bins)), len(own), usable_kw))
        bins.append(own)
    return Encoding(
        int(stop), GroupLayout.array(layouts), np.concatenate(bins), np.zeros(len(reduced.mix.sites), np.int64)
    )


@inner
def decode(mix: Mix, encoding: Encoding, points: Floats, sites: Ints, sizes: Floats) -> None:
    """Repair each point, and write its plan into a row of `sites` and `sizes`."""
    for g in range(len(mix.groups)):
        group, layout = mix.groups[g], encoding.layouts[g]
        sizing, bins = sizing_of(mix, group), encoding.bins[layout.first_bin : layout.first_bin + layout.bins]
        first, stop = group.first, group.first + group.units
        for row in range(len(points)):
            point, settings = (
                points[row][layout.first : layout.first_setting],
                points[row][layout.first_setting : layout.stop],
            )
            candidates, kw = sites[row][first:stop], sizes[row][first:stop]
            _repair(sizing, point, settings)
            _choose_sites(sizing, bins, encoding.taken, point, candidates)
            _size(sizing, layout.usable_kw, point, candidates, kw)
            if sizing.step_kw:
                _round_to_steps(sizing, candidates, kw)
            for unit in range(sizing.units):
                candidate = candidates[unit]
                kw[unit] = max(min(kw[unit], sizing.max_kw[candidate]), sizing.min_kw)  # Undo rounding errors.
                encoding.taken[candidate], candidates[unit] = 0, sizing.sites[candidate]
            for unit in range(len(settings)):
                sizes[row, group.first_setting + unit] = 2 * settings[unit] - 1
    for row in range(len(points)):
        trim(mix, sizes[row])


@inline
def _repair(sizing: Sizing, point: Floats, settings: Floats) -> None:
    """Bring a point into 0..1, and sort its units by position, so that a plan has one point and two can be mixed.

    A size stops at its bound, where the best one often lies. A position is mirrored, as no site is special.
    """
    units = sizing.units
    sizes = units + (len(sizing.sites) == units)
    for j in range(sizes):
        point[j] = min(max(point[j], 0.0), 1.0)
    for j in range(len(settings)):
        settings[j] = min(max(settings[j], 0.0), 1.0)
    for last in range(sizes, len(point)):
        j, size, position = last, point[last - units], abs(point[last] - 2 * np.floor(0.5 * point[last] + 0.5))
        while j > units and point[j - 1] > position:
            point[j], point[j - units] = point[j - 1], point[j - 1 - units]
            if len(settings):
                settings[j - units], settings[j - 1 - units] = settings[j - 1 - units], settings[j - units]
            j -= 1
        point[j], point[j - units] = min(position, 1.0), size


@inline
def _choose_sites(sizing: Sizing, bins: Ints, taken: Ints, point: Floats, sites: Ints) -> None:
    """Write each unit's candidate into `sites`. A unit whose candidate is taken goes to the nearest free one."""
    units, count = sizing.units, len(sizing.sites)
    for unit in range(units):
        site = unit if count == units else bins[min(int(point[units + unit] * len(bins)), len(bins) - 1)]
        hop = 1
        while site < 0 or site >= count or taken[site]:
            site += hop if hop & 1 else -hop
            hop += 1
        taken[site], sites[unit] = 1, site


@inline
def _between(low: float, high: float, x: float, middle: float) -> float:
    """Map x from 0..1 to `low`..`high`: in a line, or curved so that 0.5 lies only `middle` above `low`."""
    return low + (high - low) * x / (x + max((high - low) / middle - 1, 1.0) * (1 - x))


@inline
def _size(sizing: Sizing, usable_kw: float, point: Floats, sites: Ints, kw: Floats) -> None:
    """Write sizes within each site's bounds into `kw`, and move them to the sum wanted, each by its headroom."""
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
    """Round each size and carry its remainder to the next, so that the sum too goes to its nearest step."""
    carried = 0.0
    for unit in range(sizing.units):
        wanted = kw[unit] + carried
        nearest = sizing.step_kw * math.floor(wanted / sizing.step_kw + 0.5)
        kw[unit] = max(min(nearest, sizing.max_kw[sites[unit]]), sizing.min_kw)
        carried = wanted - kw[unit]
