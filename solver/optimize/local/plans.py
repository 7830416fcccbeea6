"""Batches of plans, kept within the limits on size."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.planning.candidates import Sizing
from feederplan.solver.planning.mix import Mix, sizing_of, trim_all

TINY = 1e-300
"""Added to a divisor that may be 0, where the dividend is then 0 too."""


class Plans(NamedTuple):
    """A batch of plans, one in each row."""

    candidates: Ints
    """By plan and unit, the index of its site in `Mix.sites`."""
    sizes: Floats
    """By plan, the units' sizes in kW or kvar, and then their reactive settings: see `planning.mix`."""

    def take(self, rows: Ints | slice) -> "Plans":
        """Return the batch of those rows."""
        return Plans(self.candidates[rows], self.sizes[rows])


def joined(*batches: Plans) -> Plans:
    """Return one batch that holds the rows of all, in order."""
    return Plans(*map(np.concatenate, zip(*batches, strict=True)))


def fitted(mix: Mix, candidates: Ints, sizes: Floats) -> Plans:
    """Return those plans brought within the limits on size, with each group's units in the order of their sites."""
    candidates, sizes = candidates.copy(), np.array(sizes, order="C")
    for group in mix.rows:
        sizing = sizing_of(mix, group)
        units, settings = (slice(first, first + group.units) for first in (group.first, group.first_setting))
        order = np.arange(len(candidates))[:, None], candidates[:, units].argsort(1)
        sizes[:, units] = fitted_sizes(sizing, candidates[:, units] - group.first_site, sizes[:, units])[order]
        candidates[:, units] = candidates[:, units][order]
        if group.free_kvar:
            sizes[:, settings] = sizes[:, settings][order].clip(-1, 1)
    trim_all(mix, sizes)
    return Plans(candidates, sizes)


def scaled(mix: Mix, plans: Plans, share: Floats | float) -> Plans:
    """Return the plans with their sizes times `share`, as far as the limits on size allow."""
    return fitted(mix, plans.candidates, plans.sizes * np.where(np.arange(mix.variables) < mix.units, share, 1))


def fitted_sizes(sizing: Sizing, candidates: Ints, kw: Floats) -> Floats:
    """Return one group's sizes, by plan and unit, within its bounds. `candidates` count within the group.

    Each size stops at its own bounds. Then all move together until their sum is within its bounds, and go to the
    nearest step.
    """
    low, high = sizing.min_kw, sizing.max_kw[candidates]
    kw = np.clip(kw, low, high)
    total = kw.sum(1, keepdims=True)
    change = np.minimum(np.maximum(total, sizing.min_total_kw), sizing.max_total_kw) - total
    headroom = np.where(change > 0, high - kw, kw - low)
    kw += headroom * change / np.maximum(headroom.sum(1, keepdims=True), np.abs(change) + TINY)
    if sizing.step_kw:  # Rounding the running sum keeps the total within its bounds.
        kw = sizing.step_kw * np.diff(np.floor(kw.cumsum(1) / sizing.step_kw + 0.5), prepend=0)
    return np.clip(kw, low, high)


def best_by_sites(plans: Plans, values: Floats, most: int) -> Ints:
    """Return the row of the plan of least value on each set of sites, best first, and at most `most` of them."""
    order = values.argsort(kind="stable")
    first = {plans.candidates[row].tobytes(): row for row in order[::-1].tolist()}
    return np.asarray(order[np.isin(order, list(first.values()))][:most])
