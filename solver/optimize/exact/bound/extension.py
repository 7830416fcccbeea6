"""What a mixture adds to the tangent: capacitors, the units' own costs, the supply, and the limits on sums."""

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, total
from feederplan.solver.flow.sweep.kernel import State, arriving, state_of
from feederplan.solver.optimize.exact.bound.adjoint import Adjoint, differentiate_loss
from feederplan.solver.optimize.exact.bound.constraints import PEAK, take_in
from feederplan.solver.optimize.exact.bound.model import Mixture, Model
from feederplan.solver.optimize.exact.bound.supply_cost import price_net_demand, underpriced, weigh_periods

APART = 1e-4
"""Rays that act alike would leave a Newton step open. This share of each one's curvature is its own."""


@inner
def prepare_flows(
    mixture: Mixture | None, model: Model, point: Floats, level: int, blocks: Floats, first: int, stop: int
) -> None:
    """Connect the point's capacitors, and weigh the loss of the watched periods and of blocks[first:stop]."""
    if mixture is None:
        return
    buses = model.buses
    for k in range(len(buses)):
        buses[k].b = mixture.shunts[k]
        for r in range(len(model.rays)):
            buses[k].b += buses[k].pu2 * point[r * len(buses) + k] * model.rays[r].bank
    mixture.sag[:], mixture.levers[0, :] = 0.0, 0.0
    weigh_periods(mixture.tariff, level, model.loss_weights, blocks, first, stop)


@inline
def keep_watched(mixture: Mixture | None, period: int, loss_kw: float, weight: float, j: Adjoint) -> None:
    if mixture is None:
        return
    mixture.tariff.losses[period] = loss_kw
    for k in range(mixture.loss_kappa.shape[1]):
        mixture.loss_kappa[period, k] = weight * j.kappa[k]


@inline
def keep_block(mixture: Mixture | None, block: int, loss_kw: Lanes) -> None:
    if mixture is not None:
        by_bus(mixture.tariff.block_losses)[block] = loss_kw


@inline
def _supply_kw(buses: Records, s: State) -> float:
    supply_kw, k = 0.0, 0
    while k < len(buses):  # The sources are each other's siblings.
        supply_kw, k = supply_kw + arriving(buses[k], k, s)[0], buses[k].sibling
    return supply_kw


@inner
def renew_peak(mixture: Mixture | None, model: Model, flows: Floats, rows: Records) -> float:
    """Take in the row of the period with the most supply. Returns that supply, in per unit and at least 0."""
    if mixture is None:
        return 0.0
    most, period = 0.0, 0
    for t in range(len(flows)):
        supply_kw = _supply_kw(model.buses, state_of(flows[t]))
        if supply_kw > most:
            most, period = supply_kw, t
    if mixture.peak_weight:
        take_in(rows, PEAK, period, 0)
    return most * model.per_kw


@inner
def differentiate_peak(mixture: Mixture | None, model: Model, s: State, j: Adjoint) -> float:
    """The value of a PEAK row, with its multipliers in `j`. The supply is the loss plus the net demand."""
    if mixture is None:
        return 0.0
    supply_kw = _supply_kw(model.buses, s) + differentiate_loss(model.buses, s, j)
    scale = model.per_kw if supply_kw > 0 else 0.0
    for k in range(len(model.buses)):
        j.pi[k], j.kappa[k], j.mu[k] = scale * (1 + j.pi[k]), scale * j.kappa[k], scale * j.mu[k]
    return float(scale * supply_kw)


@inner
def add_lines(
    mixture: Mixture | None,
    model: Model,
    region: Records,
    level: int,
    point: Floats,
    gradient: Floats,
    rows: Records,
    summary: Records,
) -> None:
    """Add all that is linear in the ratings and in the region's numbers of units."""
    if mixture is None:
        return
    size, rays = len(model.buses), len(model.rays)
    ratings, slopes, totals = mixture.scratch[0], mixture.scratch[1], mixture.totals
    for r in range(rays):
        slopes[r] = model.rays[r].cost
    summary.loss += price_net_demand(mixture.tariff, level, model.rays, slopes)
    for r in range(rays):
        ratings[r] = 0.0
        for slot in range(r * size, (r + 1) * size):
            ratings[r] += point[slot]
            gradient[slot] += slopes[r]
        summary.loss += slopes[r] * ratings[r]
    summary.underpriced = underpriced(mixture.tariff, model.rays, ratings, slopes)
    for g in range(len(region)):
        summary.loss += region[g].units * model.places.kinds[region[g].kind].cost
    for i in range(len(totals)):
        value = totals[i, -1]
        for g in range(len(region)):
            value += region[g].units * totals[i, rays + region[g].kind]
        rows[i].offset = value
        for r in range(rays):
            value += totals[i, r] * ratings[r]
        summary.violation = max(summary.violation, value)


@inner
def set_overlap(mixture: Mixture | None, model: Model, blocks: Floats) -> None:
    """By the loss weights of the watched periods and of `blocks`."""
    if mixture is None:
        return
    rays, overlap, trace = model.rays, mixture.overlap, 1e-300
    for r in range(len(rays)):
        for c in range(r + 1):
            own, other, together = rays[r].column, rays[c].column, 0.0
            for t in range(len(model.loss_weights)):
                together += (model.loss_weights[t] + 1e-30) * model.factors[t, own] * model.factors[t, other]
            for block in range(len(blocks)):
                factors = by_bus(blocks[block])
                together += total(factors[blocks.shape[1] - 1] * factors[own] * factors[other])
            overlap[r, c] = together * (rays[r].kw * rays[c].kw + rays[r].kvar * rays[c].kvar)
        trace += overlap[r, r]
    for r in range(len(rays)):
        for c in range(r + 1):
            overlap[r, c] = overlap[c, r] = overlap[r, c] / trace
        overlap[r, r] += APART * (overlap[r, r] + 0.01)


@inner
def blend_rays(mixture: Mixture | None, size: int, vector: Floats) -> None:
    """Multiply by the overlap, in place. `vector` is by slot, with `size` buses."""
    if mixture is None:
        return
    rays, was = len(mixture.overlap), mixture.scratch[0]
    for k in range(size):
        for r in range(rays):
            was[r], vector[r * size + k] = vector[r * size + k], 0.0
        for r in range(rays):
            for c in range(rays):
                vector[r * size + k] += mixture.overlap[r, c] * was[c]
