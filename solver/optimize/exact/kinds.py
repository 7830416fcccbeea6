"""The kinds of unit in a problem, one for each group of its mix, and the rays along which their power enters.

A unit with a fixed power factor, or a capacitor, has one ray. A free power factor has three, which share the unit's
size: none of the kvar, all that it may inject, and all that it may absorb. Power, cost and totals are then linear in
ratings that are at least 0. Whatever is "by slot" has an entry for each bus of each ray in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import BUILT, Plan
from feederplan.solver.planning.study import Study

KIND = record(
    number=np.int64,  # of its group in the problem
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


def compile_kinds(study: Study, mix: Mix) -> tuple[Places, Records]:
    """With the rays."""
    costs, kinds, rays = study.objective.units / study.objective.scale, [], list[tuple[object, ...]]()
    for kind, g in enumerate(mix.rows):
        counted = bool(study.problem.mix) and (g.least or costs[g.number, BUILT] or mix.weights[:, kind, BUILT].any())
        kvars = [0.0, g.free_kvar, -g.free_kvar] if g.free_kvar else [g.kvar_per_kw]
        where = g.number, g.first_site, g.first_site + g.sites, 0 if counted else g.units, g.units
        sizes = max(g.min_kw, g.least), g.step_kw, g.min_total_kw, g.max_total_kw
        kinds.append((*where, len(rays), len(kvars), *sizes, costs[g.number, BUILT]))
        rays += [(kind, g.column, g.kw, kvar, g.bank, costs[g.number] @ amounts(g.kw, kvar)) for kvar in kvars]
    kind_at = np.arange(len(kinds)).repeat(mix.groups["sites"])
    return Places(np.array(kinds, KIND), kind_at, mix.sites, mix.max_kw, mix.units), np.array(rays, RAY)


def amounts(kw: float, kvar: float) -> Floats:
    """Of a ray, as in `Plan.amounts`."""
    return np.array([0, kw, max(kvar, 0), max(-kvar, 0), 0])


def count_choices(places: Places) -> int:
    """In how many ways the numbers of units can be chosen."""
    return math.prod(units - fewest + 1 for fewest, units in places.kinds[["fewest", "units"]].tolist())


def plan_at(places: Places, rays: Records, at: Ints, sizes: Floats, tilts: Floats) -> Plan:
    """The units of those sizes at the places `at`."""
    kinds = places.kinds[places.kind_at[at]]
    first, last = rays[kinds["ray"]], rays[kinds["ray"] + kinds["rays"] - 1]
    return Plan(places.sites[at], sizes * first["kw"], sizes * (first["kvar"] - tilts * last["kvar"]), kinds["number"])


def placed(places: Places, rays: Records, plan: Plan) -> tuple[Ints, Floats, Floats]:
    """The reverse, with the places rising."""
    numbers = plan.groups if len(plan.groups) else np.zeros(len(plan.sites), np.int64)
    span = places.sites.max() + 1
    at = (places.kinds["number"][places.kind_at] * span + places.sites).searchsorted(numbers * span + plan.sites)
    kinds, kvar = places.kinds[places.kind_at[at]], plan.kvar if len(plan.kvar) else np.zeros(len(at))
    sizes = np.where(rays["bank"][kinds["ray"]], kvar, plan.kw)
    free_kvar = -sizes * rays["kvar"][kinds["ray"] + kinds["rays"] - 1] * (kinds["rays"] > 1)
    tilts, order = np.divide(kvar, free_kvar, out=np.zeros(len(at)), where=free_kvar > 0), np.argsort(at)
    return at[order], sizes[order], tilts[order]
