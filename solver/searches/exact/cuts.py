"""Where to halve a set of plans, given why the programme's plan, the rival, looks better than it is."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, Records
from solver.searches.exact.cells import Parts, Side, first_cells, kw_beyond, kw_in, undecided, units_in
from solver.searches.exact.samples import Sample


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
    """By bus, the rows' share of the gradient."""
    sag: Floats


def choose_cut(feeder: Parts, parents: Ints, cells: Records, centre: Sample, blame: Blame | None) -> tuple[Side, Side]:
    """Some part's number of units must be open."""
    parts = feeder.parts
    ours, is_open = units_in(parts, centre.sites), undecided(parts, cells)
    theirs = ours if blame is None else units_in(parts, blame.sites)
    firsts, sites = first_cells(parts, cells), parts["stop"] - parts["first"]
    fewest, most = cells["units"][firsts[:-1]], cells["units"][firsts[1:] - 1]
    if blame is not None and blame.by_prices > 0.5 * blame.lacking:
        merit = _gain_within(feeder, parents, centre, blame) * (1 - sites / sites[-1]) * (theirs > fewest)
        if merit.max() > 0:
            part = int(merit.argmax())
            return _by_units(part, theirs[part] - 1)
    if blame is not None and (by_kw := _by_kw(feeder, cells, blame)):
        return by_kw
    part = int(np.argmax((sites + sites[-1] * (ours != theirs)) * is_open))
    return _by_units(part, np.clip((ours[part] + theirs[part] - 1) // 2, fewest[part], most[part] - 1))


def _by_units(part: int, most: int) -> tuple[Side, Side]:
    return Side(part, most=most), Side(part, fewest=most + 1)


def _gain_within(feeder: Parts, parents: Ints, centre: Sample, blame: Blame) -> Floats:
    """By part, what the rival gains from the multipliers on the part's own branches."""
    parts, slopes = feeder.parts, np.append(blame.price_slopes, 0)
    more_kw = np.append(kw_in(parts, blame.sites, blame.kw) - kw_in(parts, centre.sites, centre.kw), 0)[feeder.beyond]
    by_bus = np.maximum((slopes[parents] - slopes[:-1]) * more_kw, 0)
    gain = np.bincount(feeder.beyond + 1, by_bus, len(parts) + 1)[1:].tolist()
    for part, (_, _, left, right) in enumerate(parts.tolist()):
        gain[part] += gain[left] + gain[right] if left >= 0 else 0
    return np.array(gain)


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
