"""A region is a set of plans: disjoint runs of places, each holding a given number of units."""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.groups import Places

GROUP = record(
    kind=np.int32,
    first=np.int32,
    stop=np.int32,
    units=np.int32,
    low=float,
    high=float,
    tilt_low=np.float32,
    tilt_high=np.float32,
)
"""`units` units of one kind stand on the places from `first` up to `stop`, and add up to between `low` and `high` kW.
With a free power factor, each has a tilt in the range: from -1, absorbing all that it may, to 1. A region is an array
of groups, in the order of their places."""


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
def set_group(group: Records, places: Places, first: int, stop: int, units: int, low: float, high: float) -> None:
    """Fill in `group`, with `low` and `high` narrowed to what the size limits allow."""
    largest, kind = 0.0, places.kinds[places.kind_at[first]]
    for site in range(first, stop):
        largest = max(largest, places.max_kw[site])
    group.kind, group.first, group.stop, group.units = places.kind_at[first], first, stop, units
    group.low, group.high = max(low, units * kind.min_kw), min(high, units * largest, kind.max_total_kw)
    group.tilt_low, group.tilt_high = -1.0, 1.0


@inline
def end_of_kind(region: Records, start: int, kind: int) -> int:
    """Where the groups of a kind end, given where they start."""
    while start < len(region) and region[start].kind == kind:
        start += 1
    return start


@inner
def least_cost(region: Records, kinds: Records, slopes: Floats) -> float:
    """The least sum of slope x group's kW that the bounds on the groups and on each kind's total allow.

    Infinite if they allow no plan. Spoils `slopes`.
    """
    cost, stop = 0.0, 0
    for number in range(len(kinds)):
        kind, start, stop = kinds[number], stop, end_of_kind(region, stop, number)
        total, slack = 0.0, 1e-12 * kind.max_total_kw
        for i in range(start, stop):
            if region[i].low > region[i].high + slack:
                return math.inf
            cost += slopes[i] * region[i].low
            total += region[i].low
        for _ in range(start, stop):
            best = start
            for i in range(start, stop):
                best = i if slopes[i] < slopes[best] else best
            wanted = (kind.max_total_kw if slopes[best] < 0 else kind.min_total_kw) - total
            more = max(min(wanted, region[best].high - region[best].low), 0.0)
            cost, total, slopes[best] = cost + slopes[best] * more, total + more, math.inf
        if not kind.min_total_kw - slack <= total <= kind.max_total_kw + slack:
            return math.inf
    return cost


@inner
def power_beyond(groups: Records, places: Places, bus: int, end: int) -> tuple[float, float]:
    """The least and the most kW that `groups`, all those of one kind, put on the buses from `bus` up to `end`."""
    least = most = least_outside = total = 0.0
    for i in range(len(groups)):
        group = groups[i]
        first, last = places.sites[group.first], places.sites[group.stop - 1]
        total = places.kinds[group.kind].max_total_kw
        if first >= end or last < bus:
            least_outside += group.low
        else:
            most += group.high
            least += group.low if first >= bus and last < end else 0.0
    return least, max(min(most, total - least_outside), least)
