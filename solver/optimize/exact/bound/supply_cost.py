"""A linear lower bound on the cost of the energy that the sources supply, in every real period.

The supply S is the net demand, less the new units' output, plus the loss. Where export earns no more than import costs,
the cost is convex in S, and so is at least price x S for any price between the two. At such prices it is linear in the
ratings, plus a weighted loss. The Newton steps choose the prices by cutting planes, and the bound holds for any choice.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Mask, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, total, where
from feederplan.solver.optimize.exact.bound.groups import Direction
from feederplan.solver.optimize.representative import Representatives

CUTS = 12
"""The number of cutting planes that a Newton step holds at once. Few bind, as they are in the groups' totals alone."""
LEAST_WEIGHT, LEAST_WEIGHT_SUM = 1e-100, 1e-200
"""Every period gets the first, so that each cluster has a mean. The second is the divisor of a lane without members."""
LARGEST_MULTIPLIER = 1e100
"""Multipliers above this come from constraints in conflict, and choose no prices."""


class SupplyCost(NamedTuple):
    """Arrays by real period, laid out in rows of WIDTH. They are empty if the objective does not count the supply."""

    bought: Floats
    """What a kW of import adds to the objective."""
    sold: Floats
    """What a kW of export takes off it."""
    loss_weights: Floats
    """What a kW of loss adds through the objective's own loss term."""
    net_kw: Floats
    """The demand less the existing generation."""
    factors: Floats
    """One such array for each column of the periods' factors."""
    clusters: Ints
    """By level of aggregation and real period, the entry of `losses` that stands for the period."""
    losses: Floats
    """The loss in kW as last solved: in each critical period, and then in each lane of each block."""
    block_losses: Floats
    """A view of the second part of `losses`, by block and lane."""
    price: Floats
    """The price of the present linearisation, between `sold` and `bought`."""
    next_price: Floats
    """The price that the next linearisation will take."""
    bare_kw: Floats
    """S without the units' output, but with the loss at the point of linearisation."""
    is_weighted: Mask
    """By level, whether its blocks have the weights of `price`."""
    cut_points: Floats
    """By cutting plane and direction, the total rating at which the plane touches the cost."""


def compile_supply_cost(levels: Sequence[Representatives], directions: int) -> SupplyCost:
    """Return the arrays for the `aggregation_levels` of a study, with every period at its import price."""
    study, critical = levels[0].study, len(levels[0].critical)
    objective, demand = study.objective, study.periods.demand
    count = len(study.periods.hours) if objective.counts_supply else 0

    def in_rows(values: Floats) -> Floats:
        rows = aligned(*values.shape[:-1], math.ceil(count / WIDTH), WIDTH)
        rows.reshape(*values.shape[:-1], rows.shape[-2] * WIDTH)[..., :count] = values[..., :count]
        return rows

    clusters, lanes = [], 0
    for level in levels:
        clusters.append((level.representative_of + lanes * (level.representative_of >= critical))[:count])
        lanes += math.ceil((len(level.periods[0]) - critical) / WIDTH) * WIDTH
    net_kw = demand.factors @ np.bincount(demand.net["column"], demand.net["p"], demand.factors.shape[1])
    bought, losses = in_rows(objective.bought / objective.scale), np.zeros(critical + lanes)
    return SupplyCost(
        bought=bought,
        sold=np.minimum(in_rows(objective.sold / objective.scale), bought),
        loss_weights=in_rows(objective.loss / objective.scale * study.per_lost_kwh * study.periods.hours),
        net_kw=in_rows(net_kw),
        factors=in_rows(demand.factors.T),
        clusters=np.array(clusters),
        losses=losses,
        block_losses=losses[critical:].reshape(-1, WIDTH),
        price=bought.copy(),
        next_price=bought.copy(),
        bare_kw=np.zeros_like(bought),
        is_weighted=np.zeros(len(levels), bool),
        cut_points=np.zeros((CUTS, directions)),
    )


@inner
def weigh_periods(supply: SupplyCost, level: int, critical: Floats, blocks: Floats, first: int, stop: int) -> None:
    """Adopt the next prices, and set the weights on loss in `critical`, by critical period, and in blocks[first:stop].

    Each cluster moves to the mean of its members by those weights, which keeps the bound of `aggregation` valid.
    """
    if _adopt_next_price(supply):
        supply.is_weighted[:] = False
    if supply.is_weighted[level] or not len(supply.price):
        return
    supply.is_weighted[level], columns = True, len(supply.factors)
    averaged = columns if level < len(supply.clusters) - 1 else 0  # The finest level keeps its factors.
    for block in range(first, stop):
        for column in range(columns - averaged, columns + 1):
            by_bus(blocks[block])[column] = 0.0
    for t in range(supply.clusters.shape[1]):
        row, lane, cluster = t // WIDTH, t % WIDTH, supply.clusters[level, t] - len(critical)
        weight = supply.loss_weights[row, lane] + supply.price[row, lane] + LEAST_WEIGHT
        if cluster < 0:
            critical[cluster + len(critical)] = weight
            continue
        blocks[cluster // WIDTH, columns, cluster % WIDTH] += weight
        for column in range(averaged):
            blocks[cluster // WIDTH, column, cluster % WIDTH] += weight * supply.factors[column, row, lane]
    for block in range(first, stop):
        sums = by_bus(blocks[block])
        for column in range(averaged):
            sums[column] = sums[column] / max(sums[columns], LEAST_WEIGHT_SUM)


@inline
def _adopt_next_price(supply: SupplyCost) -> bool:
    """Copy `next_price` to `price`, and return whether that changed it."""
    price, next_price, moved = by_bus(supply.price), by_bus(supply.next_price), 0.0
    for row in range(len(supply.price)):
        moved += total(abs(price[row] - next_price[row]))
        price[row] = next_price[row]
    return moved != 0


@inner
def cost_net_demand(supply: SupplyCost, level: int, directions: RecordArray[Direction], slopes: Floats) -> float:
    """Return the cost of the net demand at `price`, and take off `slopes`, by direction, what a kW of rating saves.

    It also sets `bare_kw` from the losses that were just solved at this level.
    """
    for t in range(supply.clusters.shape[1]):
        row, lane = t // WIDTH, t % WIDTH
        supply.bare_kw[row, lane] = supply.net_kw[row, lane] + supply.losses[supply.clusters[level, t]]
    cost = 0.0
    for row in range(len(supply.price)):
        price = by_bus(supply.price)[row]
        cost += total(price * by_bus(supply.net_kw)[row])
        for d in range(len(directions)):
            slopes[d] -= total(price * _output(supply, directions[d], row))
    return cost


@inner
def underpriced(supply: SupplyCost, directions: RecordArray[Direction], ratings: Floats, slopes: Floats) -> float:
    """Return how much more the supply really costs than `price` says, and set the `slopes` of that amount.

    `ratings` are the totals in kW, by direction, and so are the slopes. The loss is held at that of the linearisation.
    """
    slopes[: len(directions)], more = 0.0, 0.0
    for row in range(len(supply.price)):
        supply_kw, dearer = _supply_and_surcharge(supply, directions, ratings, row)
        more += total(dearer * supply_kw)
        for d in range(len(directions)):
            slopes[d] -= total(dearer * _output(supply, directions[d], row))
    return more


@inner
def set_next_price(supply: SupplyCost, directions: RecordArray[Direction], y: Floats) -> None:
    """Set `next_price` to the mean of the cutting planes' prices by their multipliers `y`. The first has `price`.

    It is clipped to lie between `sold` and `bought`, which is all that the bound needs of it.
    """
    weight = 0.0
    for cut in range(CUTS):
        weight += y[cut]
    for row in range(len(supply.price)):
        price = by_bus(supply.price)[row]
        for cut in range(1, CUTS):
            if 0 < y[cut] <= weight < LARGEST_MULTIPLIER:
                dearer = _supply_and_surcharge(supply, directions, supply.cut_points[cut], row)[1]
                price = price + y[cut] / weight * dearer
        by_bus(supply.next_price)[row] = min(max(price, by_bus(supply.sold)[row]), by_bus(supply.bought)[row])


@inline
def _output(supply: SupplyCost, direction: Direction, row: int) -> Lanes:
    """Return the kW that a kW of rating injects in one row of periods."""
    return direction.kw * by_bus(supply.factors[direction.column])[row]


@inline
def _supply_and_surcharge(
    supply: SupplyCost, directions: RecordArray[Direction], ratings: Floats, row: int
) -> tuple[Lanes, Lanes]:
    """Return S in one row of periods with these total ratings, and how far its real price lies above `price`."""
    supply_kw = by_bus(supply.bare_kw)[row]
    for d in range(len(directions)):
        supply_kw = supply_kw - ratings[d] * _output(supply, directions[d], row)
    real = where(supply_kw > 0.0, by_bus(supply.bought)[row], by_bus(supply.sold)[row])
    return supply_kw, real - by_bus(supply.price)[row]
