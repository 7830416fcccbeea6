"""The grid of kW for one programme: as coarse as the gap allows, and within a budget of work."""

import math

import numpy as np

from feederplan.solver.arrays import Ints, Records
from feederplan.solver.optimize.exact.bound.quadratic import Curves
from feederplan.solver.optimize.exact.tree_dp.domains import Parts, units_in
from feederplan.solver.optimize.exact.tree_dp.recursion import grid_points
from feederplan.solver.optimize.exact.tree_dp.samples import Sample
from feederplan.solver.planning.candidates import Sizing

MOST_SUMS = 2e8
"""In one programme: about 0.03 s."""


def coarsest_kw(sizing: Sizing) -> float:
    return max(sizing.max_total_kw, 1e-3) / (2 * sizing.units)


def count_sums(parts: Records, cells: Records, grid_kw: float) -> float:
    """About how many the programme takes."""
    points = np.append(np.bincount(cells["part"], grid_points(cells, grid_kw)[1], len(parts)), 0)
    return float(points[parts["left"]] @ points[parts["right"]] + 40 * points.sum())


def fine_enough_kw(feeder: Parts, curves: Curves, sites: Ints, lacking: float) -> float:
    """A grid on which rounding costs a plan at these sites a fortieth of what the bound lacks."""
    bend = curves.bend @ (np.append(units_in(feeder.parts, sites), 0)[feeder.beyond] > 0)
    return math.sqrt(0.1 * max(lacking, 1e-12) / float(bend)) if bend > 1e-200 else math.inf


def choose_grid(parts: Records, cells: Records, sizing: Sizing, centre: Sample, wanted_kw: float) -> float:
    coarsest = coarsest_kw(sizing)
    grid_kw = min(max(wanted_kw, 1e-6 * coarsest), coarsest / 4)
    while (sums := count_sums(parts, cells, grid_kw)) > MOST_SUMS and grid_kw < coarsest:
        grid_kw *= max(1.2, min(math.sqrt(sums / MOST_SUMS), 4))
    if grid_kw < 1.5 * sizing.step_kw:
        return sizing.step_kw
    # A size limit that binds should lie on the grid, or rounding would let units pass it.
    binds = (centre.kw >= sizing.max_kw[centre.sites] - 1e-6) | (centre.kw <= sizing.min_kw + 1e-6)
    limits = np.sort(centre.kw[binds & (centre.kw > grid_kw)]).tolist()
    return limits[len(limits) // 2] / round(limits[len(limits) // 2] / grid_kw) if limits else grid_kw
