"""A region is a set of plans: disjoint runs of sites, each holding a given number of units."""

import math

import numpy as np

from solver.jit import Floats, Records, inline, inner, record
from solver.sizing import Sizing

GROUP = record(first=np.int32, stop=np.int32, units=np.int32, low=float, high=float)
"""`units` units stand on sites[first:stop], and add up to between `low` and `high` kW. A region is an array of
groups, in the order of their sites."""


@inline
def is_single(group: Records) -> bool:
    return bool(group.stop - group.first == 1)


@inner
def is_leaf(region: Records) -> bool:
    """Whether every site is decided."""
    for i in range(len(region)):  # noqa: SIM110 (Numba has no generators here)
        if not is_single(region[i]):
            return False
    return True


@inner
def set_group(group: Records, sizing: Sizing, first: int, stop: int, units: int, low: float, high: float) -> None:
    """Fill in `group`, with `low` and `high` narrowed to what the size limits allow."""
    largest = 0.0
    for site in range(first, stop):
        largest = max(largest, sizing.max_kw[site])
    group.first, group.stop, group.units = first, stop, units
    group.low, group.high = max(low, units * sizing.min_kw), min(high, units * largest, sizing.max_total_kw)


@inner
def least_cost(region: Records, sizing: Sizing, slopes: Floats) -> float:
    """The least sum of slope x group's kW that the bounds on the groups and on their total allow. Spoils `slopes`.

    Infinite if they allow no plan.
    """
    cost = total = 0.0
    slack = 1e-12 * sizing.max_total_kw
    for i in range(len(region)):
        if region[i].low > region[i].high + slack:
            return math.inf
        cost += slopes[i] * region[i].low
        total += region[i].low
    for _ in range(len(region)):
        best = 0
        for i in range(len(region)):
            best = i if slopes[i] < slopes[best] else best
        wanted = (sizing.max_total_kw if slopes[best] < 0 else sizing.min_total_kw) - total
        more = max(min(wanted, region[best].high - region[best].low), 0.0)
        cost, total, slopes[best] = cost + slopes[best] * more, total + more, math.inf
    return cost if sizing.min_total_kw - slack <= total <= sizing.max_total_kw + slack else math.inf


@inner
def power_beyond(region: Records, sizing: Sizing, bus: int, end: int) -> tuple[float, float]:
    """The least and the most kW that the region's plans put on the buses from `bus` up to `end`."""
    least = most = least_outside = 0.0
    for i in range(len(region)):
        group = region[i]
        first, last = sizing.sites[group.first], sizing.sites[group.stop - 1]
        if first >= end or last < bus:
            least_outside += group.low
        else:
            most += group.high
            least += group.low if first >= bus and last < end else 0.0
    return least, max(min(most, sizing.max_total_kw - least_outside), least)
