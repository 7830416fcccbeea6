"""What caps a size without any power flow: the request's limits on a unit, and what any feeder could carry."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.documents.feeder.wiring import ROOT3
from feederplan.solver.planning.candidates import in_steps
from feederplan.solver.planning.study import Study

CEILING_KW = 1e9
"""The largest size that a request can state. A candidate that takes this much is unlimited."""
MOST_AMPERES = 2000
"""About what the heaviest breaker of a feeder is rated for."""
DECIMALS, ROUNDING_KW = 9, 1e-9
"""Sizes are rounded to so many decimals, and equal within so many kW, so that 3 steps of 0.1 kW are 0.3 kW."""


class SizeCap(NamedTuple):
    """A largest size, and the name of the limit that sets it. The name is None for CEILING_KW."""

    kw: float
    limit: str | None


NO_CAP = SizeCap(CEILING_KW, None)


def tightest(*caps: SizeCap) -> SizeCap:
    """Return the least of the caps, or the first of several that are equal."""
    return min(caps, key=lambda cap: cap.kw)


def round_down(kw: float, step_kw: float) -> float:
    """Return the largest multiple of `step_kw` up to `kw`, free of rounding errors. A step of 0 allows any size."""
    return round(in_steps(kw, step_kw), DECIMALS)


def unit_caps(study: Study) -> list[SizeCap]:
    """Return for each bus, by its number, the largest unit that the limits on one unit allow."""
    limits, network = study.problem.limits, study.network
    caps = [NO_CAP if limits.max_kw is None else SizeCap(limits.max_kw, "max_kw")] * network.size
    for bus, kw in limits.max_kw_by_bus.items():
        caps[network.index[bus]] = tightest(SizeCap(kw, "max_kw_by_bus"), caps[network.index[bus]])
    for bus in limits.excluded_buses:
        caps[network.index[bus]] = SizeCap(0, "excluded_buses")
    return caps


def unrated_above_kw(study: Study, sites: Ints, *sizes_kw: float | None) -> float | None:
    """Return the kW that MOST_AMPERES carry at these sites together, if a size is too large to believe.

    A size is so if it is above that figure, and the loading of some branch between the sites and their source is not
    checked. Otherwise return None.
    """
    network, limits = study.network, study.limits
    buses, is_single_phase = network.sites["bus"][sites], network.sites["phase"][sites] > 0
    kv = [network.bus_kv[network.bus_ids[k]] for k in buses]
    most_kw = float(MOST_AMPERES * ROOT3 * (kv / np.where(is_single_phase, 3, 1)).sum())
    if max(size or 0 for size in sizes_kw) <= most_kw:
        return None
    checked = set(network.elements.rated_branches[limits.elements["high"][slice(*limits.ends[:2])] < math.inf].tolist())
    path = {k for bus in buses for k in network.way_to_source(bus)}
    is_all_checked = all(checked.issuperset(network.links[network.bus_ids[k]].sections) for k in path)
    return None if is_all_checked else round(most_kw)
