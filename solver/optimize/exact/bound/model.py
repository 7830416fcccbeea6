"""The problem as the proof's kernels see it: the feeder's DistFlow data, its limits and the objective's weights.

The *basic* model is one group of generators with a fixed power factor, sited for loss and voltage deviation.
Any other problem has an `Extension`. Objectives are in scores, which are values over `Objective.scale`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, RecordArray
from feederplan.solver.compiler.jit import inline
from feederplan.solver.compiler.lanes import Lanes
from feederplan.solver.flow.demand import OUTPUT, BusDemand
from feederplan.solver.flow.sweep.distflow import Bus, RatedEnd
from feederplan.solver.flow.sweep.network import SweepNetwork
from feederplan.solver.optimize.exact.bound.groups import Candidates, Direction, compile_groups
from feederplan.solver.optimize.exact.bound.supply_cost import SupplyCost, compile_supply_cost
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.candidates import Sizing
from feederplan.solver.planning.extremes import worst_values

TINY = 1e-300
"""A positive number that stands in for 0, in a divisor or a strict comparison."""
HALVINGS_PER_LEVEL = 3
"""Each level of aggregation has up to 2^3 times the clusters of the one before, so a year takes four levels."""


class Extension(NamedTuple):
    """What a problem has beyond the basic model, with the work arrays that kernels need for it.

    A kernel that takes this as its first argument and tests it against None is compiled with only the code that
    applies. So a basic model neither compiles nor runs any of it.
    """

    supply_cost: SupplyCost
    peak_weight: float
    """The objective's weight on the largest supply, in per unit."""
    shared_limits: Floats
    """By limit on a sum, such as a budget, a linear constraint <= 0 in per unit. Its row has the slope in each
    direction, then what one unit of each group adds, and last its value without units."""
    shunt_direction: int
    """The direction of some capacitor, or -1 if there is none."""
    own_b: Floats
    """By bus, the susceptance without new capacitors. `Model.buses` includes those of the point of linearisation."""
    coupling: Floats
    """By pair of directions, their share of each branch's curvature. It shapes the Hessian of the Newton steps."""
    loss_kappa: Floats
    """By critical period and bus, the slope of the weighted loss in the bus's reactive demand."""
    downstream_ranges: Floats
    """By group, quantity and bus: the least and the most rating at and beyond the bus, and the least and most kvar."""
    lipschitz: Floats
    """By bus, the most that a kvar of change in a capacitor's rating can cost the bound within the voltage limits.
    Row 0 is for the aggregated periods, and row 1 for all."""
    concavity: Floats
    """By variable, about what the squared width of its range cost the last bound. It only guides the branching."""
    zone_slopes: Floats
    """By zone, the last bound's slope in the zone's rating. The last entry is what those slopes added to the bound."""
    scratch: Floats
    """A work array of shape (directions + 2, 2 x directions)."""


class Model(NamedTuple):
    """The problem on one choice of critical periods. Those are the real periods in which the limits are imposed."""

    buses: RecordArray[Bus]
    """Where the objective counts the supply, all that shunts draw counts as loss."""
    rated_ends: RecordArray[RatedEnd]
    demands: RecordArray[BusDemand]
    candidates: Candidates
    directions: RecordArray[Direction]
    extension: Extension | None
    factors: Floats
    """By period and column, the multipliers of demand and output. The critical periods come first."""
    loss_weight: float
    """The objective's weight on the loss ratio."""
    loss_weights: Floats
    """By critical period, what a kW of loss adds to the objective."""
    deviation_weight: float
    """The objective's weight on the largest voltage deviation, in pu."""
    terms_nonnegative: bool
    """True if no term of the objective can be negative, so that a cap on the objective also caps each term."""
    pu_per_kw: float
    """Makes a violation in kW comparable to one of voltage."""
    v_limits: Floats
    """The lowest and highest v, with shape (critical periods + 1, 2, buses). The last entry holds in any period."""
    loading2: Floats
    """By critical period and rated end, the square of the highest loading allowed."""
    reverse_kw: Floats
    """By critical period and bus, the most that a source may take back."""

    @property
    def sizing(self) -> Sizing:
        """Return the sites, counts and sizes of a basic model's one group.

        Here a unit that is left out has no site. So `min_kw` holds for every unit, whatever `least_units` is.
        """
        candidates, group = self.candidates, self.candidates.groups[0]
        return Sizing(
            units=candidates.units,
            sites=candidates.buses,
            max_kw=candidates.max_kw,
            min_kw=float(group["min_kw"]),
            step_kw=float(group["step_kw"]),
            min_total_kw=float(group["min_total_kw"]),
            max_total_kw=float(group["max_total_kw"]),
            kvar_per_kw=float(self.directions["kvar"][0]),
            least_units=int(group["least_units"]),
        )


@inline
def is_extended(extension: Extension | None) -> bool:
    """Return whether there is an extension. The answer is a constant in the compiled kernel."""
    if extension is None:  # noqa: SIM103 (only an if statement is left out of the compile)
        return False
    return True


@inline
def count_directions(extension: Extension | None) -> int:
    """Return the number of injection directions. For a basic model it is the constant 1, so loops over them vanish."""
    if extension is None:
        return 1
    return len(extension.coupling)


@inline
def coupling(extension: Extension | None, direction: int, other: int) -> float:
    """Return the share of a branch's curvature that belongs to this pair of directions."""
    if extension is None:
        return 1.0
    return float(extension.coupling[direction, other])


@inline
def peak_weight(extension: Extension | None) -> float:
    """Return the objective's weight on the largest supply, in per unit."""
    if extension is None:
        return 0.0
    return extension.peak_weight


@inline
def count_shared_limits(extension: Extension | None) -> int:
    """Return the number of limits on sums that no group's own total expresses."""
    if extension is None:
        return 0
    return len(extension.shared_limits)


@inline
def has_free_power_factor(model: Model, group: int) -> bool:
    """Return whether the group's units have three directions, and so a reactive setting."""
    return bool(is_extended(model.extension) and model.candidates.groups[group].directions > 1)


@inline
def squared_output(model: Model, factors: Lanes) -> Lanes:
    """Return the squared kVA that a unit of rating injects in a period with these `factors`, summed over directions."""
    squares = 0.0 * factors[OUTPUT]
    for d in range(count_directions(model.extension)):
        direction, output = model.directions[d], factors[model.directions[d].column]
        squares = squares + output * output * (direction.kw * direction.kw + direction.kvar * direction.kvar)
    return squares


def aggregation_levels(chosen: Representatives) -> list[Representatives]:
    """Return the same critical periods with the others in more and more clusters, and at last each on its own."""
    levels = [chosen]
    while levels[-1].merged:
        levels.append(replace(chosen, halvings=levels[-1].halvings + HALVINGS_PER_LEVEL))
    return levels


def compile_model(levels: list[Representatives]) -> Model:
    """Return the model for the `aggregation_levels` of a study on a balanced radial feeder."""
    chosen = levels[0]
    study, network, bounds, objective = chosen.study, chosen.study.network, chosen.study.bounds, chosen.study.objective
    assert isinstance(network, SweepNetwork)
    (voltages_end, loadings_end, sources_end, _), (low, high) = bounds.ends, bounds.allowed(chosen.reference)
    reverse_kw = np.zeros((len(high), voltages_end))
    reverse_kw[:, network.elements.sources] = high[:, loadings_end:sources_end]
    buses, (candidates, directions, shared_limits) = network.buses.copy(), compile_groups(study, chosen.mix)
    if objective.counts_supply:
        buses["g_loss"] = buses["g"]
    one_generator = len(directions) == 1 and directions["column"][0] == OUTPUT and not directions["shunt"][0]
    basic = one_generator and not (len(shared_limits) or objective.counts_supply or objective.units.any())
    return Model(
        buses=buses,
        rated_ends=network.rated_ends,
        demands=study.periods.demand.net,
        candidates=candidates,
        directions=directions,
        extension=None if basic else _compile_extension(levels, buses, candidates, directions, shared_limits),
        factors=chosen.periods[1],
        loss_weight=objective.loss / objective.scale,
        loss_weights=objective.loss / objective.scale * chosen.loss_shares[: len(high)],
        deviation_weight=objective.deviation / objective.scale,
        terms_nonnegative=bool(not objective.counts_supply and objective.units.min() >= 0),
        pu_per_kw=bounds.per_kw,
        v_limits=_voltage_limits(chosen, low[:, :voltages_end], high[:, :voltages_end]) / buses["pu2"],
        loading2=np.ascontiguousarray(
            high[:, voltages_end:loadings_end].repeat(np.diff(network.first_rated_ends), axis=1)
        ),
        reverse_kw=reverse_kw,
    )


def _voltage_limits(chosen: Representatives, low: Floats, high: Floats) -> Floats:
    """Return `Model.v_limits` in squared pu, from the `low` and `high` limits by critical period and bus.

    The limit on the voltage step is a band round the voltage without units, and so narrows those limits.
    """
    bounds, series, size = chosen.study.bounds, chosen.study.reference, low.shape[1]
    before_pu, step_pu = np.sqrt(chosen.before[:, :size]), bounds.elements["step_pu"][:size]
    step_low, step_high = np.maximum(before_pu - step_pu, 0) ** 2, (before_pu + step_pu) ** 2
    critical = np.stack([np.maximum(low, step_low), np.minimum(high, step_high)], axis=1)
    extremes = np.zeros((2, bounds.ends[-1]))
    extremes[:, :size] = [squared[:size] for squared in worst_values(series.extremes)]
    ever_low, ever_high = bounds.allowed(extremes)
    return np.concatenate([critical, [[ever_low[0, :size], ever_high[1, :size]]]])


def _compile_extension(
    levels: list[Representatives],
    buses: RecordArray[Bus],
    candidates: Candidates,
    directions: RecordArray[Direction],
    shared_limits: Floats,
) -> Extension:
    study, count = levels[0].study, len(directions)
    return Extension(
        supply_cost=compile_supply_cost(levels, count),
        peak_weight=study.objective.peak / study.objective.scale / study.bounds.per_kw,
        shared_limits=shared_limits,
        shunt_direction=int(directions["shunt"].argmax()) if directions["shunt"].any() else -1,
        own_b=buses["b"].copy(),
        coupling=np.eye(count),
        loss_kappa=np.zeros((len(levels[0].critical), len(buses))),
        downstream_ranges=np.zeros((len(candidates.groups), 4, len(buses))),
        lipschitz=np.zeros((2, len(buses))),
        concavity=np.zeros(count * len(buses)),
        zone_slopes=np.zeros(candidates.units + 1),
        scratch=np.zeros((count + 2, 2 * count)),
    )
