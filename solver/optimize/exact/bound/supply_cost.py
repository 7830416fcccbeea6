"""The cost of what the sources supply, S, in every real period.

Where export earns no more than import costs, that cost is at least price x S for any price between the two. S is the
net demand, less the new units' output, plus the loss. So at such prices the cost is a line in the ratings plus a
weighted loss. Newton steps choose the prices, and the bound holds whatever they choose.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, total, where
from feederplan.solver.optimize.representative import Representatives

CUTS = 12
"""How many lines below the cost a Newton step holds at once."""


class Tariff(NamedTuple):
    """By real period, in rows of WIDTH, with prices as the objective counts them. Empty if supply does not count."""

    bought: Floats
    sold: Floats
    loss_weights: Floats
    """Of the objective's own loss term."""
    net_kw: Floats
    factors: Floats
    """Likewise for each column."""
    homes: Ints
    """By level and real period, the entry of `losses` that stands for it."""
    losses: Floats
    """As last solved: in each watched period, and then in each lane of each block."""
    block_losses: Floats
    """The latter again, by block."""
    price: Floats
    """That of the tangent."""
    wanted: Floats
    """That of the next one."""
    bare_kw: Floats
    """S without the units' output, with the loss at the tangent's point."""
    weighed: NDArray[np.bool_]
    """By level, whether its blocks are those of `price`."""
    cut_at: Floats
    """By cut and ray, the total rating at which it touches the cost."""


def compile_tariff(levels: Sequence[Representatives], rays: int) -> Tariff:
    study, watched = levels[0].study, len(levels[0].watched)
    objective, demand = study.objective, study.periods.demand
    count = len(study.periods.hours) * objective.counts_supply

    def in_rows(values: Floats) -> Floats:
        rows = aligned(*values.shape[:-1], -(-count // WIDTH), WIDTH)
        rows.reshape(*values.shape[:-1], rows.shape[-2] * WIDTH)[..., :count] = values[..., :count]
        return rows

    homes, lanes = [], 0
    for level in levels:
        homes.append((level.homes + lanes * (level.homes >= watched))[:count])
        lanes += -(-(len(level.periods[0]) - watched) // WIDTH) * WIDTH
    net_kw = demand.factors @ np.bincount(demand.draws["column"], demand.draws["p"], demand.factors.shape[1])
    bought, losses = in_rows(objective.bought / objective.scale), np.zeros(watched + lanes)
    return Tariff(
        bought=bought,
        sold=np.minimum(in_rows(objective.sold / objective.scale), bought),
        loss_weights=in_rows(objective.loss / objective.scale * study.per_lost_kwh * study.periods.hours),
        net_kw=in_rows(net_kw),
        factors=in_rows(demand.factors.T),
        homes=np.array(homes),
        losses=losses,
        block_losses=losses[watched:].reshape(-1, WIDTH),
        price=bought.copy(),
        wanted=bought.copy(),
        bare_kw=np.zeros_like(bought),
        weighed=np.zeros(len(levels), bool),
        cut_at=np.zeros((CUTS, rays)),
    )


@inner
def weigh_periods(tariff: Tariff, level: int, watched: Floats, blocks: Floats, first: int, stop: int) -> None:
    """Take the wanted prices, and set the loss weights of the `watched` periods and of blocks[first:stop].

    A merged group goes to the mean of its members by those weights.
    """
    price, wanted, moved = by_bus(tariff.price), by_bus(tariff.wanted), 0.0
    for row in range(len(tariff.price)):
        moved += total(abs(price[row] - wanted[row]))
        price[row] = wanted[row]
    if moved:
        tariff.weighed[:] = False
    if tariff.weighed[level] or not len(tariff.price):
        return
    tariff.weighed[level], columns = True, len(tariff.factors)
    merged = columns * (level < len(tariff.homes) - 1)
    for block in range(first, stop):
        for column in range(columns - merged, columns + 1):
            by_bus(blocks[block])[column] = 0.0
    for t in range(tariff.homes.shape[1]):
        row, at, home = t // WIDTH, t % WIDTH, tariff.homes[level, t] - len(watched)
        weight = tariff.loss_weights[row, at] + tariff.price[row, at] + 1e-100  # So that every group has a mean.
        if home < 0:
            watched[home + len(watched)] = weight
            continue
        blocks[home // WIDTH, columns, home % WIDTH] += weight
        for column in range(merged):
            blocks[home // WIDTH, column, home % WIDTH] += weight * tariff.factors[column, row, at]
    for block in range(first, stop):
        sums = by_bus(blocks[block])
        for column in range(merged):
            sums[column] = sums[column] / max(sums[columns], 1e-200)


@inner
def price_net_demand(tariff: Tariff, level: int, rays: Records, slopes: Floats) -> float:
    """The cost of the net demand at `price`. Adds to `slopes`, by ray, what the units' output takes off it."""
    for t in range(tariff.homes.shape[1]):
        row, at = t // WIDTH, t % WIDTH
        tariff.bare_kw[row, at] = tariff.net_kw[row, at] + tariff.losses[tariff.homes[level, t]]
    cost = 0.0
    for row in range(len(tariff.price)):
        price = by_bus(tariff.price)[row]
        cost += total(price * by_bus(tariff.net_kw)[row])
        for r in range(len(rays)):
            slopes[r] -= total(price * _output(tariff, rays[r], row))
    return cost


@inner
def underpriced(tariff: Tariff, rays: Records, ratings: Floats, slopes: Floats) -> float:
    """How much more the supply costs than `price` says, with these total ratings by ray. Sets that sum's `slopes`."""
    slopes[: len(rays)], more = 0.0, 0.0
    for row in range(len(tariff.price)):
        supply_kw, dearer = _supply(tariff, rays, ratings, row)
        more += total(dearer * supply_kw)
        for r in range(len(rays)):
            slopes[r] -= total(dearer * _output(tariff, rays[r], row))
    return more


@inner
def want_prices(tariff: Tariff, rays: Records, cuts: Records) -> None:
    """The mean of the cuts' prices, by their multipliers. The first cut has the tangent's own."""
    weight = 0.0
    for cut in range(len(cuts)):
        weight += cuts[cut].y
    for row in range(len(tariff.price)):
        price = by_bus(tariff.price)[row]
        for cut in range(1, len(cuts)):
            if 0 < cuts[cut].y <= weight < 1e100:
                price = price + cuts[cut].y / weight * _supply(tariff, rays, tariff.cut_at[cut], row)[1]
        by_bus(tariff.wanted)[row] = min(max(price, by_bus(tariff.sold)[row]), by_bus(tariff.bought)[row])


@inline
def _output(tariff: Tariff, ray: Records, row: int) -> Lanes:
    return ray.kw * by_bus(tariff.factors[ray.column])[row]


@inline
def _supply(tariff: Tariff, rays: Records, ratings: Floats, row: int) -> tuple[Lanes, Lanes]:
    """S, and how far its real price lies above `price`."""
    supply_kw = by_bus(tariff.bare_kw)[row]
    for r in range(len(rays)):
        supply_kw = supply_kw - ratings[r] * _output(tariff, rays[r], row)
    real = where(supply_kw > 0.0, by_bus(tariff.bought)[row], by_bus(tariff.sold)[row])
    return supply_kw, real - by_bus(tariff.price)[row]
