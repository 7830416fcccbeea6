"""Choosing the grid of kW for one DP: as coarse as the gap allows, and within a budget of work. Any grid is valid."""

import math

import numpy as np

from feederplan.solver.arrays import Ints, RecordArray
from feederplan.solver.optimize.exact.bound.quadratic import QuadraticBound
from feederplan.solver.optimize.exact.tree_dp.domains import Decomposition, Domains, Part, units_in
from feederplan.solver.optimize.exact.tree_dp.recursion import grid_points
from feederplan.solver.optimize.exact.tree_dp.samples import Sample
from feederplan.solver.planning.candidates import Sizing

MOST_SUMS = 2e8
"""The most additions in one DP, which take about 0.03 s."""
SUMS_PER_POINT = 40
"""Setting a grid point's own cost and reducing its domain take about as long as so many additions."""
LEAST_TOTAL_KW, LEAST_GAP, LEAST_SUMMED_CURVATURE = 1e-3, 1e-12, 1e-200
"""These floors keep the grid positive and finite where the total, the gap or the curvature is 0."""
GAP_SHARE = 0.1
"""The share of the gap that curvature x grid^2 may be. Rounding costs a quarter of that."""
FINEST_SHARE, USUAL_SHARE = 1e-6, 0.25
"""The grid starts between these shares of the coarsest one."""
LEAST_COARSENING, MOST_COARSENING = 1.2, 4
"""A grid that takes too many additions grows by a factor between these, until it does not."""
NEAR_STEP = 1.5
"""A grid below this many size steps is set to the step, on which nothing is rounded."""
AT_LIMIT_KW = 1e-6
"""A size this near its limit is taken to be held by it."""


def coarsest_kw(sizing: Sizing) -> float:
    """Return the coarsest useful grid: half a unit's even share of the largest total."""
    return max(sizing.max_total_kw, LEAST_TOTAL_KW) / (2 * sizing.units)


def count_sums(parts: RecordArray[Part], domains: Domains, grid_kw: float) -> float:
    """Return about how many additions the DP takes on this grid."""
    points = np.append(np.bincount(domains["part"], grid_points(domains, grid_kw)[1], len(parts)), 0)
    return float(points[parts["left"]] @ points[parts["right"]] + SUMS_PER_POINT * points.sum())


def fine_enough_kw(feeder: Decomposition, terms: QuadraticBound, sites: Ints, gap: float) -> float:
    """Return a grid on which rounding costs a plan at these sites a small share of `gap`, which is in scores."""
    curvature = float(terms.curvature @ (np.append(units_in(feeder.parts, sites), 0)[feeder.beyond] > 0))
    return math.sqrt(GAP_SHARE * max(gap, LEAST_GAP) / curvature) if curvature > LEAST_SUMMED_CURVATURE else math.inf


def choose_grid(parts: RecordArray[Part], domains: Domains, sizing: Sizing, centre: Sample, wanted_kw: float) -> float:
    """Return the grid nearest `wanted_kw` that the budget allows, fitted to the step or to a limit of the `centre`."""
    coarsest = coarsest_kw(sizing)
    grid_kw = min(max(wanted_kw, FINEST_SHARE * coarsest), USUAL_SHARE * coarsest)
    while (sums := count_sums(parts, domains, grid_kw)) > MOST_SUMS and grid_kw < coarsest:
        grid_kw *= max(LEAST_COARSENING, min(math.sqrt(sums / MOST_SUMS), MOST_COARSENING))
    if grid_kw < NEAR_STEP * sizing.step_kw:
        return sizing.step_kw
    # A size limit that binds should lie on the grid, or rounding would let units pass it.
    binds = (centre.kw >= sizing.max_kw[centre.sites] - AT_LIMIT_KW) | (centre.kw <= sizing.min_kw + AT_LIMIT_KW)
    limits = np.sort(centre.kw[binds & (centre.kw > grid_kw)]).tolist()
    return limits[len(limits) // 2] / round(limits[len(limits) // 2] / grid_kw) if limits else grid_kw
