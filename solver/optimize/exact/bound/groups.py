"""What may be built: the groups of units, their candidate sites, and the directions in which they inject power.

A capacitor, or a unit with a fixed power factor, injects in one direction of the P-Q plane. A unit with a free power
factor has three, which share its size: no kvar, all the kvar that it may inject, and all that it may absorb. Its
*reactive setting* runs from -1 (absorbing all that it may) to 1. Power, cost and totals are then linear in ratings
that are at least 0.

A *variable* is the rating in one direction at one bus. Its index is direction x the number of buses + bus.
Ratings are in kW. Those of capacitors are in kvar, whatever the names say.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Mask, Record, RecordArray
from feederplan.solver.planning.candidates import in_steps
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import BUILT, Plan
from feederplan.solver.planning.study import Study

INJECTING, ABSORBING = 1, 2
"""The second and third directions of a free power factor, counted from its first."""
MOST_CHOICES = 20_000
"""The most combinations of the groups' counts that are searched. Each is a root node, and takes memory and a solve."""


class UnitGroup(Record):
    """Units that are interchangeable: a group of the problem, or several that differ only in their counts."""

    first: int
    """Its first candidate."""
    stop: int
    """One past its last candidate."""
    least_units: int
    """The fewest units that the search builds. It equals `units` where a size of 0 is as good as leaving one out."""
    units: int
    """The most units that a plan has."""
    first_direction: int
    directions: int
    """1, or 3 with a free power factor."""
    min_kw: float
    """The least size of a unit that is built."""
    step_kw: float
    """Sizes are multiples of this. With 0, any size is allowed."""
    min_total_kw: float
    max_total_kw: float
    cost: float
    """What each unit adds to the objective, whatever its size."""


class Direction(Record):
    """What one kW or kvar of rating injects, and what it costs."""

    group: int
    column: int
    """The column of a period's factors by which `kw` and `kvar` are multiplied."""
    kw: float
    kvar: float
    shunt: bool
    """True for a capacitor, whose kvar is also multiplied by the squared voltage in pu."""
    cost: float
    """What it adds to the objective."""


class Candidates(NamedTuple):
    """A candidate is a bus at which one group may build. They are sorted by group, and then by bus."""

    groups: RecordArray[UnitGroup]
    group_at: Ints
    """By candidate, like the next two."""
    buses: Ints
    max_kw: Floats
    units: int
    """The most units that a plan has in all groups."""
    members: Ints
    """By group and unit, the number of the problem's own group that the unit belongs to. Rows are padded with -1."""


def compile_groups(study: Study, mix: Mix) -> tuple[Candidates, RecordArray[Direction], Floats]:
    """Return the candidates, the directions, and the shared limits in the form of `Extension.shared_limits`.

    The result depends only on the plans that the problem allows and on their costs, not on how it was written.
    """
    costs, stated, sizings = study.objective.units / study.objective.scale, mix.rows, mix.sizings
    pools = _pool_alike(mix, costs)
    weights, shared = mix.weights[:, [pool[0] for pool in pools]], np.ones(len(mix.totals), bool)
    groups, members = UnitGroup.zeros(len(pools)), np.full((len(pools), mix.units), -1)
    rows, first = list[tuple[object, ...]](), 0
    for number, pool in enumerate(pools):
        g, cost = stated[pool[0]], costs[stated[pool[0]].number]
        numbers = mix.groups["number"][pool].repeat(mix.groups["units"][pool])
        members[number, : len(numbers)], units = numbers, min(len(numbers), g.sites)
        count_matters = g.least or cost[BUILT] or weights[:, number, BUILT].any()
        kvars = [0.0, g.free_kvar, -g.free_kvar] if g.free_kvar else [g.kvar_per_kw]
        counts = g.least_units if count_matters else units, units
        sizes = max(g.min_kw, g.least), g.step_kw, g.min_total_kw, g.max_total_kw
        groups[number] = first, first + g.sites, *counts, len(rows), len(kvars), *sizes, cost[BUILT]
        rows += [(number, g.column, g.kw, kvar, g.is_shunt_or_storage, cost @ _amounts(g.kw, kvar)) for kvar in kvars]
        first += g.sites
        if len(pool) > 1:
            shared &= ~_absorb_own_limits(groups, number, _amounts(g.kw, g.kvar_per_kw), mix.totals["low"], weights)
    candidates = Candidates(
        groups=groups,
        group_at=np.arange(len(pools)).repeat(groups["stop"] - groups["first"]),
        buses=np.concatenate([sizings[pool[0]].sites for pool in pools]),
        max_kw=np.concatenate([sizings[pool[0]].max_kw for pool in pools]),
        units=int(groups["units"].sum()),
        members=members,
    )
    directions = Direction.array(rows)
    return candidates, directions, _limit_rows(mix.totals[shared].tolist(), weights[shared], directions)


def _pool_alike(mix: Mix, costs: Floats) -> list[list[int]]:
    """Return the rows of the mix, in pools that can each be searched as one group with the units of all its rows.

    Two groups may share a bus, and one group may not. So a pool needs generators that differ in nothing but their
    counts, and that have no largest size. Two units at one bus are then no better than one of their summed size.
    """
    if len(mix.groups) == 1:
        return [[0]]
    pools: dict[object, list[int]] = {}
    for row, (g, sizing) in enumerate(zip(mix.rows, mix.sizings, strict=True)):
        may_pool = not (g.is_shunt_or_storage or g.free_kvar or g.least_units) and sizing.max_kw.min() >= g.max_total_kw
        traits = g.column, g.kvar_per_kw, g.least, g.step_kw, g.min_total_kw, g.max_total_kw
        tables = (each.tobytes() for each in (sizing.sites, costs[g.number], mix.weights[:, row]))
        pools.setdefault((*traits, *tables) if may_pool else row, []).append(row)
    return list(pools.values())


def _absorb_own_limits(
    groups: RecordArray[UnitGroup], number: int, amounts: Floats, floors: Floats, weights: Floats
) -> Mask:
    """Return, by limit on a sum, whether it counts only the kW of one pooled group, whose own total then expresses it.

    The caps among them are in the group's `max_total_kw` already. The `floors` are added to its `min_total_kw` here.
    `weights` is by limit, group and amount, and `amounts` are those of one kW of the group.
    """
    group, per_kw = groups[number], weights[:, number] @ amounts
    own: Mask = ~np.delete(weights, number, 1).any((1, 2)) & (weights[:, number, BUILT] == 0) & (per_kw > 0)
    floor_kw = np.max(floors[own] / per_kw[own], initial=group["min_total_kw"])
    group["min_total_kw"] = in_steps(floor_kw, group["step_kw"], up=True)
    return own


def _limit_rows(
    limits: list[tuple[float, float, float]], weights: Floats, directions: RecordArray[Direction]
) -> Floats:
    """Return limits on sums, each given by its low end, high end and scale, as the rows of linear constraints <= 0."""
    count, injected = len(directions), directions[["group", "kw", "kvar"]].tolist()
    rows = np.zeros((len(limits), count + weights.shape[1] + 1))
    for row, (low, high, per_unit), by_group in zip(rows, limits, weights, strict=True):
        row[:count] = [by_group[group] @ _amounts(kw, kvar) for group, kw, kvar in injected]
        row[count:] = *by_group[:, BUILT], -high if high < np.inf else -low
        row *= per_unit if high < np.inf else -per_unit
    return rows


def _amounts(kw: float, kvar: float) -> Floats:
    """Return what costs and limits count of that much power, in the order of `Plan.amounts`."""
    return np.array([0, kw, max(kvar, 0), max(-kvar, 0), 0])


def count_choices(candidates: Candidates) -> int:
    """Return in how many ways the groups' numbers of units can be chosen."""
    return math.prod(most - least + 1 for least, most in candidates.groups[["least_units", "units"]].tolist())


def plan_at(
    candidates: Candidates, directions: RecordArray[Direction], sites: Ints, sizes: Floats, settings: Floats
) -> Plan:
    """Return the plan with units of these `sizes` and reactive `settings` at the rising candidates `sites`."""
    group_at = candidates.group_at[sites]
    groups = candidates.groups[group_at]
    numbers = candidates.members[group_at, np.arange(len(sites)) - group_at.searchsorted(group_at)]
    first, last = (
        directions[groups["first_direction"]],
        directions[groups["first_direction"] + groups["directions"] - 1],
    )
    kw, kvar = sizes * first["kw"], sizes * (first["kvar"] - settings * last["kvar"])
    order = np.argsort(numbers, kind="stable")
    return Plan(candidates.buses[sites][order], kw[order], kvar[order], numbers[order])


def locate_units(candidates: Candidates, directions: RecordArray[Direction], plan: Plan) -> tuple[Ints, Floats, Floats]:
    """Return a plan's rising candidates, sizes and reactive settings. Pooled units that share a bus become one."""
    numbers = plan.groups if len(plan.groups) else np.zeros(len(plan.sites), np.int64)
    stride, group_of = candidates.buses.max() + 1, (candidates.members == numbers[:, None, None]).any(2).argmax(1)
    found = (candidates.group_at * stride + candidates.buses).searchsorted(group_of * stride + plan.sites)
    sites, rows = np.unique(found, return_inverse=True)
    kw, kvar = (np.bincount(rows, each) if len(each) else np.zeros(len(sites)) for each in (plan.kw, plan.kvar))
    groups = candidates.groups[candidates.group_at[sites]]
    first, last = (
        directions[groups["first_direction"]],
        directions[groups["first_direction"] + groups["directions"] - 1],
    )
    sizes = np.where(first["shunt"], kvar, kw)
    free_kvar = -sizes * last["kvar"] * (groups["directions"] > 1)
    return sites, sizes, np.divide(kvar, free_kvar, out=np.zeros(len(sites)), where=free_kvar > 0)
