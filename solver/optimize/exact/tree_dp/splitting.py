"""Where to halve a set of plans, given why the programme's plan, the rival, looks better than it is."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.optimize.exact.tree_dp.bundle import Blend
from feederplan.solver.optimize.exact.tree_dp.domains import (
    Parts,
    Side,
    first_cells,
    kw_beyond,
    kw_in,
    undecided,
    units_in,
)
from feederplan.solver.optimize.exact.tree_dp.samples import Sample


class Blame(NamedTuple):
    """What one programme left of the gap."""

    sites: Ints
    """The rival's."""
    kw: Floats
    lacking: float
    """From the bound to the best plan."""
    by_prices: float
    """The part of that which the rival gains from the multipliers, by passing one row and neglecting another."""
    price_slopes: Floats
    """By bus, the rows' share of the slope in the kW beyond it."""
    sag: Floats


def choose_cut(
    feeder: Parts, buses: Ints, cells: Records, centre: Sample, blend: Blend, blame: Blame | None
) -> tuple[Side, Side]:
    """Some part's number of units must be open. `buses` are those of the sites."""
    parts = feeder.parts
    ours, is_open = units_in(parts, centre.sites), undecided(parts, cells)
    theirs = ours if blame is None else units_in(parts, blame.sites)
    firsts, sites = first_cells(parts, cells), parts["stop"] - parts["first"]
    fewest, most = cells["units"][firsts[:-1]], cells["units"][firsts[1:] - 1]
    if blame is not None and blame.by_prices > 0.3 * blame.lacking:
        plans = [(share, each.sites, each.kw) for share, each in blend]
        if len(plans) < 2:
            plans = [(0.5, centre.sites, centre.kw), (0.5, blame.sites, blame.kw)]
        counts = np.array([units_in(parts, built) for _, built, _ in plans])
        merit = _traded_within(feeder, buses, plans, blame.price_slopes, counts) * (1 - sites / sites[-1]) ** 2
        merit *= (fewest <= counts) & (counts < most)
        if merit.max() > 1e-12:
            plan, part = divmod(int(merit.argmax()), len(parts))
            return _by_units(part, counts[plan, part])
    if blame is not None and (by_kw := _by_kw(feeder, cells, blame)):
        return by_kw
    part = int(np.argmax((sites + sites[-1] * (ours != theirs)) * is_open))
    return _by_units(part, np.clip((ours[part] + theirs[part] - 1) // 2, fewest[part], most[part] - 1))


def _by_units(part: int, most: int) -> tuple[Side, Side]:
    return Side(part, most=most), Side(part, fewest=most + 1)


def _traded_within(
    feeder: Parts, buses: Ints, plans: list[tuple[float, Ints, Floats]], slopes: Floats, counts: Ints
) -> Floats:
    """Plans that fall short of a row can share a bound with plans that have room in it. A cut parts them.

    By plan and part, like the `counts` of units: how far the plans with no more units in the part lie from the mean
    of all, in what the multipliers pay for the kW on the part's own branches.
    """
    parts, shares = feeder.parts, np.array([share for share, _, _ in plans])
    beyond = np.array([kw_in(parts, sites, kw)[feeder.beyond[buses]] for _, sites, kw in plans])
    paid = np.insert((shares[:, None] * slopes[buses] * (beyond - shares @ beyond)).cumsum(1), 0, 0, 1)
    within = paid[:, parts["stop"]] - paid[:, parts["first"]]
    return np.abs([(within * (counts <= most)).sum(0) for most in counts])


def _by_kw(feeder: Parts, cells: Records, blame: Blame) -> tuple[Side, Side] | None:
    """Where negative mu cost much, halve the range of kW that they cost most in."""
    least, most = kw_beyond(feeder, cells)
    fed = np.append(kw_in(feeder.parts, blame.sites, blame.kw), 0)[feeder.beyond] > 0
    cost = blame.sag * (most - least) ** 2 * fed
    k = cost.argmax()
    if not (0.25 * cost.sum() > 0.3 * blame.lacking > 0 and most[k] - least[k] > 0.01 * most.max()):
        return None
    part, middle = int(feeder.beyond[k]), 0.5 * (least[k] + most[k])
    return Side(part, high=middle), Side(part, low=middle)
