"""Batches of plans, kept within the limits on size."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.planning.candidates import Sizing
from feederplan.solver.planning.mix import Mix, sizing_of, trim_all


class Plans(NamedTuple):
    places: Ints
    """By plan and unit: a place in `Mix.sites`."""
    sizes: Floats
    """See `solver.planning.mix`."""

    def take(self, rows: Ints | slice) -> "Plans":
        return Plans(self.places[rows], self.sizes[rows])


def joined(*batches: Plans) -> Plans:
    return Plans(*map(np.concatenate, zip(*batches, strict=True)))


def fitted(mix: Mix, places: Ints, sizes: Floats) -> Plans:
    """Within the limits on size, with each group's units in the order of their places."""
    places, sizes = places.copy(), np.array(sizes, order="C")
    for group in mix.rows:
        sizing = sizing_of(mix, group)
        units, tilts = (slice(first, first + group.units) for first in (group.first, group.first_tilt))
        order = np.arange(len(places))[:, None], places[:, units].argsort(1)
        sizes[:, units] = fitted_sizes(sizing, places[:, units] - group.first_site, sizes[:, units])[order]
        places[:, units] = places[:, units][order]
        if group.free_kvar:
            sizes[:, tilts] = sizes[:, tilts][order].clip(-1, 1)
    trim_all(mix, sizes)
    return Plans(places, sizes)


def scaled(mix: Mix, plans: Plans, share: Floats | float) -> Plans:
    return fitted(mix, plans.places, plans.sizes * np.where(np.arange(mix.variables) < mix.units, share, 1))


def fitted_sizes(sizing: Sizing, places: Ints, kw: Floats) -> Floats:
    """Sizes stop at their bounds, move together until their sum is within its own, and go to the nearest step."""
    low, high = sizing.min_kw, sizing.max_kw[places]
    kw = np.clip(kw, low, high)
    total = kw.sum(1, keepdims=True)
    change = np.minimum(np.maximum(total, sizing.min_total_kw), sizing.max_total_kw) - total
    room = np.where(change > 0, high - kw, kw - low)
    kw += room * change / np.maximum(room.sum(1, keepdims=True), np.abs(change) + 1e-300)
    if sizing.step_kw:  # Rounding the running sum keeps the total within its bounds.
        kw = sizing.step_kw * np.diff(np.floor(kw.cumsum(1) / sizing.step_kw + 0.5), prepend=0)
    return np.clip(kw, low, high)


def best_by_sites(plans: Plans, values: Floats, most: int) -> Ints:
    """The rows of the best plan on each set of sites, best first."""
    order = values.argsort(kind="stable")
    first = {plans.places[row].tobytes(): row for row in order[::-1].tolist()}
    return np.asarray(order[np.isin(order, list(first.values()))][:most])
