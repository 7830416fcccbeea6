"""The problem as the proof's kernels see it: the sweep's own equations, on the representative periods.

The objective is in scores: values over `Objective.scale`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline
from feederplan.solver.compiler.lanes import Lanes
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.sweep.network import SweepNetwork
from feederplan.solver.optimize.exact.bound.groups import Places, compile_kinds
from feederplan.solver.optimize.exact.bound.supply_cost import Tariff, compile_tariff
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.candidates import Sizing


class Mixture(NamedTuple):
    """What goes beyond like generators for loss and voltage, with the arrays that kernels need for it.

    A kernel that takes this first and tests it against None is compiled with the one branch that applies. So a plain
    problem neither compiles nor runs any of this.
    """

    tariff: Tariff
    peak_weight: float
    """Of the largest supply, in per unit."""
    totals: Floats
    """By limit on a sum, as a row c <= 0 in per unit: its slope along each ray, what each unit of each kind adds, and
    its value without units."""
    bank: int
    """The ray of some capacitor, or -1."""
    shunts: Floats
    """Each bus's b without new capacitors. The model's buses have those of the tangent's point in theirs."""
    overlap: Floats
    """By two rays, their share of each branch's curvature."""
    loss_kappa: Floats
    """By watched period and bus."""
    spans: Floats
    """By kind, the least and the most rating beyond each bus, and the least and the most kvar at that rating."""
    levers: Floats
    """By bus, the most that the voltage limits let a change in a capacitor's rating cost the bound: in the periods that
    are not watched, and in all."""
    sag: Floats
    """By slot, about what the square of a range of its rating costs the last bound. It only guides the cuts."""
    line: Floats
    """The last bound's slope in each group's size. The last entry has what those slopes add to that bound."""
    scratch: Floats
    """A row for each ray and two more, of two entries a ray."""


class Model(NamedTuple):
    buses: Records
    """Where supply counts, all that shunts draw is loss."""
    gauges: Records
    draws: Records
    places: Places
    rays: Records
    mixture: Mixture | None
    factors: Floats
    """By period and column. The watched periods come first."""
    loss_weight: float
    """Of the loss ratio."""
    loss_weights: Floats
    """What a kW of loss in each watched period adds to the objective."""
    deviation_weight: float
    only_adds: bool
    """Whether loss and deviation are terms of a sum that has no negative one."""
    per_kw: float
    v_limits: Floats
    """By watched period, the lowest and the highest v allowed at each bus. A last entry holds for any period."""
    loading2: Floats
    """By watched period, the most that each gauge may read."""
    reverse_kw: Floats
    """By watched period and bus, the most that a source may take back."""

    @property
    def sizing(self) -> Sizing:
        """Of a model without a mixture."""
        places = self.places
        ((*_, min_kw, step_kw, min_total_kw, max_total_kw, _),) = places.kinds.tolist()
        kvar_per_kw = float(self.rays["kvar"][0])
        return Sizing(
            places.units, places.sites, places.max_kw, min_kw, step_kw, min_total_kw, max_total_kw, kvar_per_kw
        )


@inline
def is_mixed(mixture: Mixture | None) -> bool:
    if mixture is None:  # noqa: SIM103 (only a branch is left out of the compile)
        return False
    return True


@inline
def count_rays(mixture: Mixture | None) -> int:
    if mixture is None:
        return 1
    return len(mixture.overlap)


@inline
def overlap(mixture: Mixture | None, ray: int, other: int) -> float:
    if mixture is None:
        return 1.0
    return float(mixture.overlap[ray, other])


@inline
def peak_weight(mixture: Mixture | None) -> float:
    if mixture is None:
        return 0.0
    return mixture.peak_weight


@inline
def count_totals(mixture: Mixture | None) -> int:
    if mixture is None:
        return 0
    return len(mixture.totals)


@inline
def strength(model: Model, factors: Lanes) -> Lanes:
    """The sum over the rays of the squared kVA that a unit of rating injects in a period."""
    squares = 0.0 * factors[OUTPUT]
    for r in range(count_rays(model.mixture)):
        ray = model.rays[r]
        squares = squares + factors[ray.column] * factors[ray.column] * (ray.kw * ray.kw + ray.kvar * ray.kvar)
    return squares


def levels_of(chosen: Representatives) -> list[Representatives]:
    """The same watched periods, with the others merged less and less, and at last not at all."""
    levels = [chosen]
    while levels[-1].merged:
        levels.append(replace(chosen, halvings=levels[-1].halvings + 3))
    return levels


def compile_model(levels: list[Representatives]) -> Model:
    chosen = levels[0]
    study, network, bounds = chosen.study, chosen.study.network, chosen.study.bounds
    assert isinstance(network, SweepNetwork)
    (nodes, gauges, sources, _), before, series = bounds.ends, chosen.before, study.before
    low, high = bounds.allowed(before)
    step_pu = bounds.elements["step_pu"][:nodes]
    step_low = np.maximum(np.sqrt(before[:, :nodes]) - step_pu, 0) ** 2
    step_high = (np.sqrt(before[:, :nodes]) + step_pu) ** 2
    watched = np.stack([np.maximum(low[:, :nodes], step_low), np.minimum(high[:, :nodes], step_high)], axis=1)
    extremes = np.zeros((2, bounds.ends[-1]))
    extremes[:, :nodes] = series.min_voltage_pu**2, series.max_voltage_pu**2
    ever_low, ever_high = bounds.allowed(extremes)
    reverse_kw = np.zeros((len(before), nodes))
    reverse_kw[:, network.elements.sources] = high[:, gauges:sources]
    objective, buses, (places, rays, totals) = study.objective, network.buses.copy(), compile_kinds(study, chosen.mix)
    if objective.counts_supply:
        buses["g_loss"] = buses["g"]
    return Model(
        buses=buses,
        gauges=network.gauges,
        draws=study.periods.demand.draws,
        places=places,
        rays=rays,
        mixture=None if _is_plain(chosen, rays, totals) else _compile_mixture(levels, buses, places, rays, totals),
        factors=chosen.periods[1],
        loss_weight=objective.loss / objective.scale,
        loss_weights=objective.loss / objective.scale * chosen.loss_shares[: len(before)],
        deviation_weight=objective.deviation / objective.scale,
        only_adds=bool(not objective.counts_supply and objective.units.min() >= 0),
        per_kw=bounds.per_kw,
        v_limits=np.concatenate([watched, [[ever_low[0, :nodes], ever_high[1, :nodes]]]]) / buses["pu2"],
        loading2=np.ascontiguousarray(high[:, nodes:gauges].repeat(np.diff(network.first_gauges), axis=1)),
        reverse_kw=reverse_kw,
    )


def _is_plain(chosen: Representatives, rays: Records, totals: Floats) -> bool:
    objective = chosen.study.objective
    alike = len(rays) == 1 and rays["column"][0] == OUTPUT and not rays["bank"][0]
    return bool(alike and not (len(totals) or objective.counts_supply or objective.units.any()))


def _compile_mixture(
    levels: list[Representatives], buses: Records, places: Places, rays: Records, totals: Floats
) -> Mixture:
    study, count = levels[0].study, len(rays)
    return Mixture(
        tariff=compile_tariff(levels, count),
        peak_weight=study.objective.peak / study.objective.scale / study.bounds.per_kw,
        totals=totals,
        bank=int(rays["bank"].argmax()) if rays["bank"].any() else -1,
        shunts=buses["b"].copy(),
        overlap=np.eye(count),
        loss_kappa=np.zeros((len(levels[0].watched), len(buses))),
        spans=np.zeros((len(places.kinds), 4, len(buses))),
        levers=np.zeros((2, len(buses))),
        sag=np.zeros(count * len(buses)),
        line=np.zeros(places.units + 1),
        scratch=np.zeros((count + 2, 2 * count)),
    )
