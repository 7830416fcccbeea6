"""The kinds of unit in a problem, one for each group of its mix, and the rays along which their power enters.

A unit with a fixed power factor, or a capacitor, has one ray. A free power factor has three, which share the unit's
size: none of the kvar, all that it may inject, and all that it may absorb. Power, cost and totals are then linear in
ratings that are at least 0. Whatever is "by slot" has an entry for each bus of each ray in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.planning.candidates import in_steps
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import BUILT, Plan
from feederplan.solver.planning.study import Study

KIND = record(
    first=np.int64,  # of its places
    stop=np.int64,
    fewest=np.int64,  # Fewer than `units` only where leaving a unit out differs from giving it a size of 0.
    units=np.int64,
    ray=np.int64,  # its first
    rays=np.int64,
    min_kw=float,  # These four are as in a Sizing.
    step_kw=float,
    min_total_kw=float,
    max_total_kw=float,
    cost=float,  # what each unit adds to the objective, whatever its size
)
RAY = record(kind=np.int64, column=np.int64, kw=float, kvar=float, bank=bool, cost=float)
"""For each kW or kvar of rating: what it injects, times the factor in `column`, and adds to the objective.
A bank's kvar goes with the squared voltage."""
INJECTING, ABSORBING = 1, 2
"""Counted from the first ray of a free power factor."""
MOST_CHOICES = 20_000
"""Of the numbers of units. Each starts as a region of its own."""


class Places(NamedTuple):
    """A place is a site of one kind. Those of each kind come in turn, with their sites rising."""

    kinds: Records
    kind_at: Ints
    sites: Ints
    max_kw: Floats
    units: int
    """The most that a plan has."""
    members: Ints
    """By kind, the problem's group that each of its units belongs to, in turn."""


def compile_kinds(study: Study, mix: Mix) -> tuple[Places, Records, Floats]:
    """With the rays, and the limits on sums that the kinds' own totals do not express: see `Mixture.totals`."""
    costs, groups, sizings = study.objective.units / study.objective.scale, mix.rows, mix.sizings
    pools = _pool_alike(mix, costs)
    weights = mix.weights[:, [pool[0] for pool in pools]]
    shared, kinds, rays, first = np.ones(len(mix.totals), bool), [], list[tuple[object, ...]](), 0
    for kind, pool in enumerate(pools):
        g, min_total_kw = groups[pool[0]], groups[pool[0]].min_total_kw
        units = min(sum(groups[each].units for each in pool), g.sites)
        if len(pool) > 1:
            for row in np.flatnonzero(~np.delete(weights, kind, 1).any((1, 2)) & (weights[:, kind, BUILT] == 0)):
                if per_kw := weights[row, kind] @ amounts(g.kw, g.kvar_per_kw):
                    floor_kw = in_steps(max(mix.totals["low"][row], 0) / per_kw, g.step_kw, up=True)
                    shared[row], min_total_kw = False, max(min_total_kw, floor_kw)
        counted = g.least or costs[g.number, BUILT] or weights[:, kind, BUILT].any()
        kvars = [0.0, g.free_kvar, -g.free_kvar] if g.free_kvar else [g.kvar_per_kw]
        where = first, first + g.sites, (0 if study.problem.mix else g.units) if counted else units, units
        sizes = max(g.min_kw, g.least), g.step_kw, min_total_kw, g.max_total_kw
        kinds.append((*where, len(rays), len(kvars), *sizes, costs[g.number, BUILT]))
        rays += [(kind, g.column, g.kw, kvar, g.bank, costs[g.number] @ amounts(g.kw, kvar)) for kvar in kvars]
        first += g.sites
    table, ray_table = np.array(kinds, KIND), np.array(rays, RAY)
    members = np.full((len(pools), mix.units), -1)
    for kind, pool in enumerate(pools):
        numbers = mix.groups["number"][pool].repeat(mix.groups["units"][pool])
        members[kind, : len(numbers)] = numbers
    sites, max_kw = (
        np.concatenate([getattr(sizings[pool[0]], name) for pool in pools]) for name in ("sites", "max_kw")
    )
    kind_at = np.arange(len(pools)).repeat(table["stop"] - table["first"])
    places = Places(table, kind_at, sites, max_kw, int(table["units"].sum()), members)
    return places, ray_table, _total_rows(mix.totals[shared], weights[shared], ray_table)


def _pool_alike(mix: Mix, costs: Floats) -> list[list[int]]:
    """The mix's groups, with those together that have just the plans of one group with all their units.

    Two groups may share a bus, and one group may not. So that needs generators that differ in nothing but their
    counts, and no largest size: two units at one bus are then no better than one of their summed size.
    """
    pools: dict[object, list[int]] = {}
    for row, (g, sizing) in enumerate(zip(mix.rows, mix.sizings, strict=True)):
        may_pool = not (g.bank or g.free_kvar) and sizing.max_kw.min() >= g.max_total_kw
        traits = g.column, g.kvar_per_kw, g.least, g.step_kw, g.min_total_kw, g.max_total_kw
        tables = (each.tobytes() for each in (sizing.sites, costs[g.number], mix.weights[:, row]))
        pools.setdefault((*traits, *tables) if may_pool else row, []).append(row)
    return list(pools.values())


def _total_rows(limits: Records, weights: Floats, rays: Records) -> Floats:
    count = len(rays)
    totals = np.zeros((len(limits), count + weights.shape[1] + 1))
    for row, (low, high, per_unit), by_kind in zip(totals, limits.tolist(), weights, strict=True):
        row[:count] = [by_kind[kind] @ amounts(kw, kvar) for kind, kw, kvar in rays[["kind", "kw", "kvar"]].tolist()]
        row[count:] = *by_kind[:, BUILT], -high if high < np.inf else -low
        row *= per_unit if high < np.inf else -per_unit
    return totals


def amounts(kw: float, kvar: float) -> Floats:
    """Of a ray, as in `Plan.amounts`."""
    return np.array([0, kw, max(kvar, 0), max(-kvar, 0), 0])


def count_choices(places: Places) -> int:
    """In how many ways the numbers of units can be chosen."""
    return math.prod(units - fewest + 1 for fewest, units in places.kinds[["fewest", "units"]].tolist())


def plan_at(places: Places, rays: Records, at: Ints, sizes: Floats, tilts: Floats) -> Plan:
    """The units of those sizes at the rising places `at`."""
    kind_at = places.kind_at[at]
    kinds, numbers = places.kinds[kind_at], places.members[kind_at, np.arange(len(at)) - kind_at.searchsorted(kind_at)]
    first, last, order = rays[kinds["ray"]], rays[kinds["ray"] + kinds["rays"] - 1], np.argsort(numbers, kind="stable")
    kw, kvar = sizes * first["kw"], sizes * (first["kvar"] - tilts * last["kvar"])
    return Plan(places.sites[at][order], kw[order], kvar[order], numbers[order])


def placed(places: Places, rays: Records, plan: Plan) -> tuple[Ints, Floats, Floats]:
    """The reverse. Units of one kind at one site become one."""
    numbers = plan.groups if len(plan.groups) else np.zeros(len(plan.sites), np.int64)
    span, kind_of = places.sites.max() + 1, (places.members == numbers[:, None, None]).any(2).argmax(1)
    at = (places.kind_at * span + places.sites).searchsorted(kind_of * span + plan.sites)
    at, rows = np.unique(at, return_inverse=True)
    kw, kvar = (np.bincount(rows, each, len(at)) if len(each) else np.zeros(len(at)) for each in (plan.kw, plan.kvar))
    kinds = places.kinds[places.kind_at[at]]
    sizes = np.where(rays["bank"][kinds["ray"]], kvar, kw)
    free_kvar = -sizes * rays["kvar"][kinds["ray"] + kinds["rays"] - 1] * (kinds["rays"] > 1)
    return at, sizes, np.divide(kvar, free_kvar, out=np.zeros(len(at)), where=free_kvar > 0)
