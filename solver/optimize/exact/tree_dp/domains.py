"""A set of plans, told by how many units and kW each part of the feeder may hold.

A part is one site, or two neighbouring parts together. The sites beyond any branch are a part, and so are all sites.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.planning.candidates import Sizing

PART = record(first=np.int64, stop=np.int64, left=np.int64, right=np.int64)
"""The sites[first:stop]. `left` and `right` are earlier parts, or -1 for a single site."""

CELL = record(part=np.int32, units=np.int32, low=float, high=float)
"""The part may hold `units` units that add up to between `low` and `high` kW. A set of plans is an array of cells,
in the order of their parts and units, and has the plans that fit a cell in every part."""


class Parts(NamedTuple):
    parts: Records
    """The single sites come first, and the whole feeder last."""
    beyond: Ints
    """By bus, the part that is at and beyond it. -1 without a site there."""


def split_feeder(buses: Records, sites: Ints) -> Parts:
    parts = [(site, site + 1, -1, -1) for site in range(len(sites))]

    def join(left: int, right: int) -> int:
        if left < 0 or right < 0:
            return max(left, right)
        parts.append((parts[left][0], parts[right][1], left, right))
        return len(parts) - 1

    own, beyond = dict(zip(sites.tolist(), range(len(sites)), strict=True)), [-1] * (len(buses) + 1)
    for k, parent in reversed(list(enumerate(buses["parent"].tolist()))):
        beyond[k] = join(own.get(k, -1), beyond[k])
        beyond[parent] = join(beyond[k], beyond[parent])
    return Parts(np.array(parts, PART), np.array(beyond[:-1]))


def every_plan(parts: Records, sizing: Sizing, least_units: int) -> Records:
    sites, largest = parts["stop"] - parts["first"], sizing.max_kw.tolist()
    for _, _, left, right in parts[len(largest) :].tolist():
        largest.append(max(largest[left], largest[right]))
    fewest = np.maximum(least_units - (len(sizing.sites) - sites), 0)
    counts = np.minimum(sites, sizing.units) - fewest + 1
    cells = np.zeros(counts.sum(), CELL)
    cells["part"] = part = np.repeat(np.arange(len(parts)), counts)
    cells["units"] = units = np.arange(len(cells)) - (np.cumsum(counts) - counts - fewest)[part]
    cells["low"], cells["high"] = (
        units * sizing.min_kw,
        np.minimum(units * np.array(largest)[part], sizing.max_total_kw),
    )
    cells["low"][-counts[-1] :] = np.maximum(cells["low"][-counts[-1] :], sizing.min_total_kw)
    return _possible(cells, sizing)


def _possible(cells: Records, sizing: Sizing) -> Records:
    """With each range drawn in to whole steps, and without those that are empty by more than rounding."""
    if step_kw := sizing.step_kw:
        cells["low"] = step_kw * np.ceil(cells["low"] / step_kw - 1e-6)
        cells["high"] = step_kw * np.floor(cells["high"] / step_kw + 1e-6)
    cells = cells[cells["low"] <= cells["high"] + 1e-9 * sizing.max_total_kw]
    cells["high"] = np.maximum(cells["high"], cells["low"])
    return cells


def first_cells(parts: Records, cells: Records) -> Ints:
    """By part, and then the end."""
    return np.asarray(np.searchsorted(cells["part"], np.arange(len(parts) + 1)))


def kw_beyond(feeder: Parts, cells: Records) -> tuple[Floats, Floats]:
    """The least and the most rating at and beyond each bus. Every part must have a cell."""
    firsts = first_cells(feeder.parts, cells)[:-1]
    least, most = np.minimum.reduceat(cells["low"], firsts), np.maximum.reduceat(cells["high"], firsts)
    return np.append(least, 0)[feeder.beyond], np.append(most, 0)[feeder.beyond]


def capped(feeder: Parts, sizing: Sizing, cells: Records, largest_kw: Floats) -> Records:
    """The plans with no more than `largest_kw` at and beyond each bus."""
    by_part, cells = np.full(len(feeder.parts) + 1, math.inf), cells.copy()
    np.fmin.at(by_part, feeder.beyond, largest_kw + 1e-9 * np.abs(largest_kw) + 1e-9)
    cells["high"] = np.minimum(cells["high"], by_part[cells["part"]])
    return _possible(cells, sizing)


def is_empty(parts: Records, cells: Records) -> bool:
    return bool(np.diff(first_cells(parts, cells)).min() == 0)


def units_in(parts: Records, sites: Ints) -> Ints:
    """How many of the rising `sites` each of the parts has."""
    return np.asarray(sites.searchsorted(parts["stop"]) - sites.searchsorted(parts["first"]))


def kw_in(parts: Records, sites: Ints, kw: Floats) -> Floats:
    sums = np.append(0, np.cumsum(kw))
    return np.asarray(sums[sites.searchsorted(parts["stop"])] - sums[sites.searchsorted(parts["first"])])


def has_sites(parts: Records, cells: Records, sites: Ints) -> bool:
    """Whether the cells allow units at these sites, whatever their sizes."""
    return bool(np.count_nonzero(units_in(parts, sites)[cells["part"]] == cells["units"]) == len(parts))


def undecided(parts: Records, cells: Records) -> NDArray[np.bool_]:
    """By part, whether its number of units is still open."""
    return np.asarray(np.diff(first_cells(parts, cells)) > 1)


class Side(NamedTuple):
    """The plans in which a part's units and kW lie within these ranges."""

    part: int
    fewest: float = 0
    most: float = math.inf
    low: float = 0
    high: float = math.inf

    def of(self, cells: Records) -> Records:
        cells, here = cells.copy(), cells["part"] == self.part
        cells["low"][here] = np.maximum(cells["low"][here], self.low)
        cells["high"][here] = np.minimum(cells["high"][here], self.high)
        fits = (self.fewest <= cells["units"]) & (cells["units"] <= self.most) & (cells["low"] <= cells["high"])
        return cells[fits | ~here]

    def has(self, parts: Records, sites: Ints, kw: Floats) -> bool:
        part = parts[self.part]
        held = kw[sites.searchsorted(part["first"]) : sites.searchsorted(part["stop"])]
        return bool(self.fewest <= len(held) <= self.most and self.low <= held.sum() <= self.high)
