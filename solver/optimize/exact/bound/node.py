"""A node of the branch and bound: a set of plans, given by how many units and kW each of some zones holds.

"Node" always means this here, and never a bus.
"""

import math
from typing import Annotated

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.groups import Candidates, UnitGroup

TOTAL_SLACK = 1e-12
"""The share of a group's largest total by which rounding may put a sum past its limit, and leave the node feasible."""


class Zone(Record):
    """Consecutive candidates of one group, on which a given number of units stand."""

    group: Int32
    first: Int32
    """Its first candidate."""
    stop: Int32
    """One past its last candidate."""
    units: Int32
    low: float
    """The least that the units' ratings add up to, kW."""
    high: float
    """The most that they add up to."""
    setting_low: Annotated[float, np.float32]
    """With a free power factor, the lowest reactive setting of any of the units: -1 or more."""
    setting_high: Annotated[float, np.float32]
    """The highest: 1 or less."""


Node = RecordArray[Zone]
"""Zones that do not overlap, in the order of their candidates. A candidate that is in no zone has no unit."""


@inline
def is_single(zone: Zone) -> bool:
    """Return whether the zone has one candidate, so that its unit's site is decided."""
    return bool(zone.stop - zone.first == 1)


@inner
def is_leaf(node: Node) -> bool:
    """Return whether the site of every unit is decided."""
    for z in range(len(node)):  # noqa: SIM110 (Numba has no generators here)
        if not is_single(node[z]):
            return False
    return True


@inner
def set_zone(zone: Zone, candidates: Candidates, first: int, stop: int, units: int, low: float, high: float) -> None:
    """Fill in `zone`, with `low` and `high` kW narrowed to what the size limits allow, and any reactive setting."""
    largest, group = 0.0, candidates.groups[candidates.group_at[first]]
    for site in range(first, stop):
        largest = max(largest, candidates.max_kw[site])
    zone.group, zone.first, zone.stop, zone.units = candidates.group_at[first], first, stop, units
    zone.low, zone.high = max(low, units * group.min_kw), min(high, units * largest, group.max_total_kw)
    zone.setting_low, zone.setting_high = -1.0, 1.0


@inline
def end_of_group(node: Node, start: int, group: int) -> int:
    """Return the index after the last zone of a group, given that of its first."""
    while start < len(node) and node[start].group == group:
        start += 1
    return start


@inner
def solve_knapsack(node: Node, groups: RecordArray[UnitGroup], slopes: Floats) -> float:
    """Return the least sum of slope x zone's kW within the ranges of the zones and of each group's total.

    This continuous knapsack is solved exactly by filling the cheapest zones first. The result is infinite if the
    ranges allow no plan. `slopes` is by zone, and is overwritten.
    """
    cost, stop = 0.0, 0
    for number in range(len(groups)):
        group, start, stop = groups[number], stop, end_of_group(node, stop, number)
        total_kw, slack = 0.0, TOTAL_SLACK * group.max_total_kw
        for z in range(start, stop):
            if node[z].low > node[z].high + slack:
                return math.inf
            cost += slopes[z] * node[z].low
            total_kw += node[z].low
        for _ in range(start, stop):
            best = start
            for z in range(start, stop):
                best = z if slopes[z] < slopes[best] else best
            wanted = (group.max_total_kw if slopes[best] < 0 else group.min_total_kw) - total_kw
            more = max(min(wanted, node[best].high - node[best].low), 0.0)
            cost, total_kw, slopes[best] = cost + slopes[best] * more, total_kw + more, math.inf
        if not group.min_total_kw - slack <= total_kw <= group.max_total_kw + slack:
            return math.inf
    return cost


@inner
def rating_between(zones: Node, candidates: Candidates, bus: int, end: int) -> tuple[float, float]:
    """Return the least and most kW that `zones`, all those of one group, put on the buses from `bus` up to `end`."""
    lowest = highest = least_outside = max_total_kw = 0.0
    for z in range(len(zones)):
        zone = zones[z]
        first, last = candidates.buses[zone.first], candidates.buses[zone.stop - 1]
        max_total_kw = candidates.groups[zone.group].max_total_kw
        if first >= end or last < bus:
            least_outside += zone.low
        else:
            highest += zone.high
            lowest += zone.low if first >= bus and last < end else 0.0
    return lowest, max(min(highest, max_total_kw - least_outside), lowest)
