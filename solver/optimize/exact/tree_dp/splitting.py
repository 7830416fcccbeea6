"""Where to split a subproblem in two, given why the DP's relaxed solution looks better than it is."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.exact.tree_dp.bundle import Combination
from feederplan.solver.optimize.exact.tree_dp.domains import (
    Decomposition,
    Domains,
    Restriction,
    first_domains,
    kw_beyond,
    kw_in,
    undecided,
    units_in,
)
from feederplan.solver.optimize.exact.tree_dp.samples import Sample

MAJOR_SHARE = 0.3
"""A cause of more than this share of the gap chooses the split."""
LEAST_MERIT = 1e-12
"""A split that separates the plans by less than this, in scores, separates nothing."""
NARROWEST_SHARE = 0.01
"""A range of kW is not halved if it is narrower than this share of the largest total."""

Halves = tuple[Restriction, Restriction]
"""Two restrictions, one of which every plan meets."""


class GapDecomposition(NamedTuple):
    """The gap that one DP left, in scores, with what is known of its causes."""

    sites: Ints
    """The sites of the relaxed solution, which is the DP's cheapest plan. `kw` has its sizes."""
    kw: Floats
    gap: float
    """The incumbent's objective less the bound."""
    by_multipliers: float
    """The part of that which the relaxed solution gains from the multipliers, by having slack in constraints that
    have one and breaking others."""
    constraint_slopes: Floats
    """By bus, the constraints' share of the Lagrangian's slope in the kW beyond it."""
    concavity: Floats
    """As in `QuadraticBound`."""


def choose_split(
    feeder: Decomposition,
    site_buses: Ints,
    domains: Domains,
    centre: Sample,
    combination: Combination,
    causes: GapDecomposition | None,
) -> Halves:
    """Return the halves of a set in which some part's number of units is still open.

    If the multipliers cause much of the gap, the split separates the plans that hold the dual down. If negative mu
    do, it halves a range of kW. Otherwise it separates the `centre` from the relaxed solution, in the largest part.
    """
    parts = feeder.parts
    ours, is_open = units_in(parts, centre.sites), undecided(parts, domains)
    theirs = ours if causes is None else units_in(parts, causes.sites)
    firsts, sites = first_domains(parts, domains), parts["stop"] - parts["first"]
    fewest, most = domains["units"][firsts[:-1]], domains["units"][firsts[1:] - 1]
    if causes is not None and causes.by_multipliers > MAJOR_SHARE * causes.gap:
        plans = [(share, each.sites, each.kw) for share, each in combination]
        if len(plans) < 2:
            plans = [(0.5, centre.sites, centre.kw), (0.5, causes.sites, causes.kw)]
        counts = np.array([units_in(parts, built) for _, built, _ in plans])
        merit = _separation(feeder, site_buses, plans, causes.constraint_slopes, counts) * (1 - sites / sites[-1]) ** 2
        merit *= (fewest <= counts) & (counts < most)
        if merit.max() > LEAST_MERIT:
            plan, part = divmod(int(merit.argmax()), len(parts))
            return _by_units(part, counts[plan, part])
    if causes is not None and (by_kw := _by_kw(feeder, domains, causes)):
        return by_kw
    part = int(np.argmax((sites + sites[-1] * (ours != theirs)) * is_open))
    return _by_units(part, np.clip((ours[part] + theirs[part] - 1) // 2, fewest[part], most[part] - 1))


def _by_units(part: int, most: int) -> Halves:
    return Restriction(part, most=most), Restriction(part, fewest=most + 1)


def _separation(
    feeder: Decomposition, site_buses: Ints, plans: list[tuple[float, Ints, Floats]], slopes: Floats, counts: Ints
) -> Floats:
    """Return how well a split at each plan's number of units in each part separates the `plans`, shaped like `counts`.

    Plans that break a constraint can hold the dual down together with plans that have slack in it. The measure is how
    far the plans with no more units in the part lie from the mean of all, in the multipliers' terms on its branches.
    """
    parts, shares = feeder.parts, np.array([share for share, _, _ in plans])
    beyond = np.array([kw_in(parts, sites, kw)[feeder.beyond[site_buses]] for _, sites, kw in plans])
    running = np.insert((shares[:, None] * slopes[site_buses] * (beyond - shares @ beyond)).cumsum(1), 0, 0, 1)
    within = running[:, parts["stop"]] - running[:, parts["first"]]
    return np.abs([(within * (counts <= most)).sum(0) for most in counts])


def _by_kw(feeder: Decomposition, domains: Domains, causes: GapDecomposition) -> Halves | None:
    """Halve the range of kW in which negative mu cost most, if that is much. A chord costs concavity width^2 / 4."""
    lowest, highest = kw_beyond(feeder, domains)
    fed = np.append(kw_in(feeder.parts, causes.sites, causes.kw), 0)[feeder.beyond] > 0
    cost = causes.concavity * (highest - lowest) ** 2 * fed
    k = cost.argmax()
    if not (
        0.25 * cost.sum() > MAJOR_SHARE * causes.gap > 0 and highest[k] - lowest[k] > NARROWEST_SHARE * highest.max()
    ):
        return None
    part, middle = int(feeder.beyond[k]), 0.5 * (lowest[k] + highest[k])
    return Restriction(part, high=middle), Restriction(part, low=middle)
