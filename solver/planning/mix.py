"""All the groups of a problem as searches and their kernels hold them.

A search's plan is a row of sites, one for each unit, and a row of sizes. The groups' units come in turn. After their
sizes, the row has a reactive setting for each unit with a free power factor: from -1, absorbing all that it may, to 1.
"""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import Lanes
from feederplan.solver.documents.faults import Fault, refuse
from feederplan.solver.documents.messages import Message
from feederplan.solver.planning.candidates import STEP_ROUNDING, Sizing, compile_sizing, in_steps, size_limits
from feederplan.solver.planning.plan import ABSORBED, AMOUNTS, BUILT, GIVEN, KW, TINY, Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import total_limits


class UnitGroup(Record):
    """One group of like units. A size is in kW, or in kvar for a capacitor, whatever the field's name says."""

    number: int
    """Its position in `Problem.groups`."""
    first: int
    """The index of its first unit in a row of sites or of sizes."""
    units: int
    """The most units that a plan may build."""
    least_units: int
    """The fewest units that a plan may build."""
    first_site: int
    """The index of its first candidate in `Mix.sites`."""
    sites: int
    """The number of its candidates."""
    first_setting: int
    """The index of its first reactive setting in a row of sizes."""
    min_kw: float
    """The lower bound on each size, which is 0 where a unit may be left out."""
    step_kw: float
    """The step of which each size is a multiple, or 0 for any size."""
    min_total_kw: float
    """The lower bound on the sum of its sizes."""
    max_total_kw: float
    """The upper bound on the sum of its sizes."""
    kvar_per_kw: float
    """The kvar that a unit injects per unit of size, at a fixed power factor."""
    least: float
    """The least size of a unit that is built."""
    negligible: float
    """A search takes a size below this to mean that the unit is left out."""
    kw: float
    """The kW that a unit injects per unit of size: 1, or 0 for a capacitor."""
    free_kvar: float
    """The kvar per unit of size at a reactive setting of 1, or 0 if the power factor is fixed."""
    column: int
    """The column of `Demand.factors` that its output follows."""
    is_shunt_or_storage: bool
    """True for capacitors and batteries, which follow no inverter curve."""
    hours: float
    """A battery's kWh for each kW, and 0 for any other unit."""


class SharedLimit(Record):
    """A limit on a weighted sum over the units of several groups, such as a budget."""

    low: float
    """The least that the sum may be, or minus infinity."""
    high: float
    """The most that the sum may be, or infinity."""
    per_unit: float
    """The factor that makes an excess of the sum comparable to a voltage's, in per unit."""


NEGLIGIBLE = 0.02
"""Where each site has a cost, a unit below this share of the usual size is left out, as it would not repay that."""
_MARGIN = 1e-13
"""Sizes shrink by this share more than they must, so that rounding leaves their sum within its cap."""


class Mix(NamedTuple):
    """The decision variables of a problem: its groups of units, their candidates, and the limits that they share."""

    groups: RecordArray[UnitGroup]
    sites: Ints
    """The candidates of each group in turn, as rows of `Network.sites`."""
    max_kw: Floats
    """The largest size at each of those candidates."""
    units: int
    """The most units that all groups together may build, which is the length of a row of sites."""
    variables: int
    """The length of a row of sizes, with its reactive settings."""
    totals: RecordArray[SharedLimit]
    """The limits on a sum that no group's own Sizing expresses, such as a budget."""
    weights: Floats
    """What each of a unit's `Plan.amounts` counts for in each of those sums, of shape (totals, groups, AMOUNTS)."""

    @property
    def rows(self) -> list[UnitGroup]:
        """The `groups` as plain Python objects, whose fields can be read by attribute outside a kernel."""
        names = UnitGroup.dtype.names or ()
        rows = [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in self.groups.tolist()]
        return cast("list[UnitGroup]", rows)

    @property
    def sizings(self) -> list[Sizing]:
        """The candidates and bounds of each group."""
        return [sizing_of(self, group) for group in self.rows]

    def only(self, groups: list[int] | Ints) -> "Mix":
        """Return the variables of only the groups in these rows. They keep their numbers in the problem."""
        return _joined(
            self.groups[groups], [self.sizings[each] for each in groups], self.totals, self.weights[:, groups]
        )

    def plan(self, sites: Ints, sizes: Floats) -> Plan:
        """Return the plan for a row of sites, of shape (units,), and a row of sizes, of shape (variables,)."""
        groups, size, setting = self.groups.repeat(self.groups["units"]), sizes[: self.units], np.zeros(self.units)
        setting[groups["free_kvar"] > 0] = sizes[self.units :]
        kvar = size * (groups["kvar_per_kw"] + setting * groups["free_kvar"])
        return Plan(sites.copy(), size * groups["kw"], kvar, groups["number"].copy())

    def excess(self, plan: Plan, per_kw: float) -> float:
        """Return how far a completed plan's sums lie outside their limits, in per unit. `per_kw` is `Bounds.per_kw`."""
        excess, sizes = 0.0, np.where(plan.kw > 0, plan.kw, plan.kvar)
        for number, low, high in self.groups[["number", "min_total_kw", "max_total_kw"]].tolist():
            excess += outside(sizes[plan.groups == number].sum(), low, high) * per_kw
        for (low, high, per_unit), weights in zip(self.totals.tolist(), self.weights, strict=True):
            amounts = (plan.groups == self.groups["number"][:, None]) @ plan.amounts
            excess += outside((weights * amounts).sum(), low, high) * per_unit
        return float(excess)


def compile_mix(study: Study) -> tuple[Mix, list[Message]]:
    """Return the study's decision variables, and any notes for the planner.

    Raises InputError if a group has too few sites, or is one that a search cannot site.
    """
    refuse(
        Fault(("problem", "mix", number), f"A search cannot site {group.traits.plural}. Leave the group out.")
        for number, group in enumerate(study.groups)
        if group.traits.sign < 0  # The searches' kernels take every size for an injection.
    )
    sizings, notes = zip(*(compile_sizing(study, number) for number in range(len(study.groups))), strict=True)
    shared = [
        each
        for each in total_limits(study)
        if (each.allowed or not each.is_floor)
        and (each.weights.any(1).sum() > 1 or each.weights[:, BUILT].any() or _counts_free_kvar(study, each.weights))
    ]
    totals = [(*((t.allowed, math.inf) if t.is_floor else (-math.inf, t.allowed)), t.per_unit) for t in shared]
    weights = np.array([each.weights for each in shared]).reshape(-1, len(sizings), AMOUNTS)
    groups = UnitGroup.zeros(len(sizings))
    for number, (row, group, sizing) in enumerate(zip(groups, study.groups, sizings, strict=True)):
        row["number"], row["column"], row["hours"] = number, study.periods.columns[number], group.hours or 0
        row["kw"], row["free_kvar"] = group.unit == "kW", group.free_kvar_per_kw
        row["is_shunt_or_storage"] = group.traits.is_shunt_or_storage
        row["least"] = in_steps(size_limits(study, group)[0], sizing.step_kw, up=True)
        if not sizing.least_units:
            usual = min(sizing.max_kw.min(), min(sizing.max_total_kw, 1 / study.limits.per_kw) / sizing.units)
            by_site = study.objective.units[number, BUILT] or weights[:, number, BUILT].any()
            row["negligible"] = max(row["least"] / 2, NEGLIGIBLE * usual if by_site else 0.0)
    mix = _joined(groups, sizings, SharedLimit.array(totals), weights)
    return mix, list(dict.fromkeys(note for each in notes for note in each))


def _counts_free_kvar(study: Study, weights: Floats) -> bool:
    return any(group.free_kvar_per_kw and row[GIVEN] for group, row in zip(study.groups, weights, strict=True))


def _joined(
    groups: RecordArray[UnitGroup], sizings: Sequence[Sizing], totals: RecordArray[SharedLimit], weights: Floats
) -> Mix:
    """Fill in the groups' bounds and offsets from their sizings, and put their candidates end to end."""
    for name in ("units", "least_units", "min_kw", "step_kw", "min_total_kw", "max_total_kw", "kvar_per_kw"):
        groups[name] = [getattr(sizing, name) for sizing in sizings]
    groups["sites"] = [len(sizing.sites) for sizing in sizings]
    units, settings = int(groups["units"].sum()), np.where(groups["free_kvar"] > 0, groups["units"], 0)
    groups["first"], groups["first_site"] = (groups[name].cumsum() - groups[name] for name in ("units", "sites"))
    groups["first_setting"] = units + settings.cumsum() - settings
    sites, max_kw = (np.concatenate([getattr(sizing, name) for sizing in sizings]) for name in ("sites", "max_kw"))
    return Mix(groups, sites, max_kw, units, units + int(settings.sum()), totals, np.ascontiguousarray(weights))


@inline
def sizing_of(mix: Mix, g: UnitGroup) -> Sizing:
    """Return the candidates and bounds of one of the mix's groups."""
    first, stop = g.first_site, g.first_site + g.sites
    sites, max_kw = mix.sites[first:stop], mix.max_kw[first:stop]
    return Sizing(
        g.units, sites, max_kw, g.min_kw, g.step_kw, g.min_total_kw, g.max_total_kw, g.kvar_per_kw, g.least_units
    )


@inline
def outside(total: Lanes, low: float, high: float) -> Lanes:
    """Return how far `total` lies outside the range from `low` to `high`, or 0 if it is inside."""
    return max(total - high, 0.0) + max(low - total, 0.0)


@inline
def kvar_per_size(group: UnitGroup, sizes: Floats, unit: int) -> float:
    """Return the kvar that a unit injects per unit of size, given a row of sizes. `unit` counts within the group."""
    return float(group.free_kvar * sizes[group.first_setting + unit] if group.free_kvar else group.kvar_per_kw)


@inner
def tally(groups: RecordArray[UnitGroup], weights: Floats, sizes: Floats, per_site: float) -> float:
    """Return the sum of the amounts in a row of sizes, by `weights` of shape (groups, AMOUNTS).

    The weight for building a unit at all counts `per_site` times, so 0 gives the part that grows with the sizes.
    """
    total = 0.0
    for g in range(len(groups)):
        group = groups[g]
        for unit in range(group.units):
            size = sizes[group.first + unit]
            if size > 0:
                kvar = kvar_per_size(group, sizes, unit)
                by_kvar = kvar * weights[g, GIVEN] if kvar > 0 else -kvar * weights[g, ABSORBED]
                total += per_site * weights[g, BUILT] + size * (group.kw * weights[g, KW] + by_kvar)
    return total


@inner
def trim(mix: Mix, sizes: Floats) -> None:
    """Repair a row of sizes in place: leave out negligible units, and shrink the others to within each shared cap."""
    for g in range(len(mix.groups)):
        group = mix.groups[g]
        for unit in range(group.first, group.first + (group.units if group.negligible > 0 else 0)):
            allowed = sizes[unit] >= group.negligible and group.least <= group.max_total_kw
            sizes[unit] = max(sizes[unit], group.least) if allowed else 0.0
    for row in range(len(mix.totals)):
        excess = tally(mix.groups, mix.weights[row], sizes, 1.0) - mix.totals[row].high
        if excess > 0:
            _shrink(mix.groups, mix.weights[row], sizes, excess)


@inner
def _shrink(groups: RecordArray[UnitGroup], weights: Floats, sizes: Floats, excess: float) -> None:
    """Scale down the units that count in a sum, all by one share, until the sum has fallen by `excess`."""
    share = max(1 - _MARGIN - excess / max(tally(groups, weights, sizes, 0.0), TINY), 0.0)
    for g in range(len(groups)):
        group = groups[g]
        for unit in range(group.units):
            kvar = kvar_per_size(group, sizes, unit)
            if weights[g, BUILT] + group.kw * weights[g, KW] + weights[g, GIVEN if kvar > 0 else ABSORBED] * abs(kvar):
                size = share * sizes[group.first + unit]
                size = group.step_kw * math.floor(size / group.step_kw + STEP_ROUNDING) if group.step_kw else size
                sizes[group.first + unit] = size if size >= group.least else group.min_kw


@kernel
def trim_all(mix: Mix, sizes: Floats) -> None:
    """Apply `trim` to each row of `sizes`, of shape (plans, variables)."""
    for row in range(len(sizes)):
        trim(mix, sizes[row])
