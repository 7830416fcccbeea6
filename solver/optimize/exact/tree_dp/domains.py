"""A set of plans, given by the domains of the feeder's parts: how many units and kW each part may hold.

A part is one site, or two neighbouring parts together. The sites beyond any branch are a part, and so are all sites.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Ints, Mask, Record, RecordArray
from feederplan.solver.optimize.exact.relaxation.point import ON_STEP
from feederplan.solver.planning.candidates import Sizing

KW_SLACK = 1e-9
"""Rounding may move a limit in kW by this share of its size, without a plan being lost by it."""


class Part(Record):
    """The sites from `first` up to `stop`."""

    first: int
    stop: int
    left: int
    """The earlier part that has its first sites, or -1 if it is a single site."""
    right: int
    """The earlier part that has the rest, or -1."""


class Domain(Record):
    """One thing that a part may hold: `units` units, whose ratings add up to between `low` and `high` kW."""

    part: Int32
    units: Int32
    low: float
    high: float


Domains = RecordArray[Domain]
"""A set of plans: those that fit some domain in every part. The array is sorted by part, and then by units."""


class Decomposition(NamedTuple):
    """The feeder's sites as nested parts, each of which joins at most two others."""

    parts: RecordArray[Part]
    """The single sites come first, and the whole feeder last."""
    beyond: Ints
    """By bus, the part that has the sites at and beyond it, or -1 if there is none."""


def decompose(parents: Ints, site_buses: Ints) -> Decomposition:
    """Return the parts of a feeder whose buses have these `parents`, with sites at the rising `site_buses`."""
    parts = [(site, site + 1, -1, -1) for site in range(len(site_buses))]

    def join(left: int, right: int) -> int:
        if left < 0 or right < 0:
            return max(left, right)
        parts.append((parts[left][0], parts[right][1], left, right))
        return len(parts) - 1

    own, beyond = {bus: site for site, bus in enumerate(site_buses.tolist())}, [-1] * (len(parents) + 1)
    for k, parent in reversed(list(enumerate(parents.tolist()))):
        beyond[k] = join(own.get(k, -1), beyond[k])
        beyond[parent] = join(beyond[k], beyond[parent])
    return Decomposition(Part.array(parts), np.array(beyond[:-1]))


def every_plan(parts: RecordArray[Part], sizing: Sizing) -> Domains:
    """Return the domains of all plans with `sizing.least_units` to `sizing.units` units, each of at least `min_kw`."""
    sites, largest = parts["stop"] - parts["first"], sizing.max_kw.tolist()
    for _, _, left, right in parts[len(largest) :].tolist():
        largest.append(max(largest[left], largest[right]))
    fewest = np.maximum(sizing.least_units - (len(sizing.sites) - sites), 0)
    counts = np.minimum(sites, sizing.units) - fewest + 1
    domains = Domain.zeros(counts.sum())
    domains["part"] = part = np.repeat(np.arange(len(parts)), counts)
    domains["units"] = units = np.arange(len(domains)) - (np.cumsum(counts) - counts - fewest)[part]
    domains["low"] = np.maximum(units * sizing.min_kw, np.where(part == len(parts) - 1, sizing.min_total_kw, 0))
    domains["high"] = np.minimum(units * np.array(largest)[part], sizing.max_total_kw)
    return _possible(domains, sizing)


def _possible(domains: Domains, sizing: Sizing) -> Domains:
    """Return the domains with each range drawn in to whole steps, and without those that are then empty."""
    if step_kw := sizing.step_kw:
        domains["low"] = step_kw * np.ceil(domains["low"] / step_kw - ON_STEP)
        domains["high"] = step_kw * np.floor(domains["high"] / step_kw + ON_STEP)
    possible: Mask = domains["low"] <= domains["high"] + KW_SLACK * sizing.max_total_kw
    domains = domains[possible]
    domains["high"] = np.maximum(domains["high"], domains["low"])
    return domains


def first_domains(parts: RecordArray[Part], domains: Domains) -> Ints:
    """Return the index of each part's first domain, and last the number of domains."""
    return np.asarray(np.searchsorted(domains["part"], np.arange(len(parts) + 1)))


def kw_beyond(feeder: Decomposition, domains: Domains) -> tuple[Floats, Floats]:
    """Return, by bus, the least and the most kW at and beyond it. Every part must have a domain."""
    firsts = first_domains(feeder.parts, domains)[:-1]
    lowest, highest = np.minimum.reduceat(domains["low"], firsts), np.maximum.reduceat(domains["high"], firsts)
    return np.append(lowest, 0)[feeder.beyond], np.append(highest, 0)[feeder.beyond]


def capped(feeder: Decomposition, sizing: Sizing, domains: Domains, largest_kw: Floats) -> Domains:
    """Return the plans that have no more than `largest_kw`, which is by bus, at and beyond each bus."""
    by_part, domains = np.full(len(feeder.parts) + 1, math.inf), domains.copy()
    np.fmin.at(by_part, feeder.beyond, largest_kw + KW_SLACK * np.abs(largest_kw) + KW_SLACK)
    domains["high"] = np.minimum(domains["high"], by_part[domains["part"]])
    return _possible(domains, sizing)


def is_empty(parts: RecordArray[Part], domains: Domains) -> bool:
    """Return whether some part has no domain, so that the set has no plan."""
    return bool(np.diff(first_domains(parts, domains)).min() == 0)


def units_in(parts: RecordArray[Part], sites: Ints) -> Ints:
    """Return, by part, how many of the rising `sites` it has."""
    return np.asarray(sites.searchsorted(parts["stop"]) - sites.searchsorted(parts["first"]))


def kw_in(parts: RecordArray[Part], sites: Ints, kw: Floats) -> Floats:
    """Return, by part, its total of the units with these sizes at the rising `sites`."""
    sums = np.append(0, np.cumsum(kw))
    return np.asarray(sums[sites.searchsorted(parts["stop"])] - sums[sites.searchsorted(parts["first"])])


def has_sites(parts: RecordArray[Part], domains: Domains, sites: Ints) -> bool:
    """Return whether the domains allow units at just these sites, whatever their sizes."""
    return bool(np.count_nonzero(units_in(parts, sites)[domains["part"]] == domains["units"]) == len(parts))


def undecided(parts: RecordArray[Part], domains: Domains) -> Mask:
    """Return, by part, whether its number of units is still open."""
    return np.asarray(np.diff(first_domains(parts, domains)) > 1)


class Restriction(NamedTuple):
    """One half of a split: a part has from `fewest` to `most` units, and from `low` to `high` kW."""

    part: int
    fewest: float = 0
    most: float = math.inf
    low: float = 0
    high: float = math.inf

    def apply(self, domains: Domains) -> Domains:
        """Return the plans among `domains` that meet the restriction."""
        domains, here = domains.copy(), domains["part"] == self.part
        domains["low"][here] = np.maximum(domains["low"][here], self.low)
        domains["high"][here] = np.minimum(domains["high"][here], self.high)
        fits = (self.fewest <= domains["units"]) & (domains["units"] <= self.most) & (domains["low"] <= domains["high"])
        kept: Mask = fits | ~here
        return domains[kept]

    def allows(self, parts: RecordArray[Part], sites: Ints, kw: Floats) -> bool:
        """Return whether the plan with these sizes at the rising `sites` meets the restriction."""
        part = parts[self.part]
        held = kw[sites.searchsorted(part["first"]) : sites.searchsorted(part["stop"])]
        return bool(self.fewest <= len(held) <= self.most and self.low <= held.sum() <= self.high)
