"""The multipliers under which none of the plans tried looks better than it is, by a proximal bundle method.

They only guide the bound, which holds for any multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.exact.bound.constraints import ABOVE, BELOW
from feederplan.solver.optimize.exact.bound.linearisation import MOST_ROWS
from feederplan.solver.optimize.exact.tree_dp.samples import Prices, Row, Sample, Sampler, by_branch

STRIDE = 2.0
"""Units stand on few sites, so a step takes less off the bound than if power could go anywhere."""
MOST_PRICE = 1e3
"""Newton steps give far more to a limit that units hardly move. Such a multiplier fits one plan alone."""

Blend = list[tuple[float, Sample]]
"""Samples, with shares that add up to 1."""


class Proposal(NamedTuple):
    prices: Prices
    promised: float
    """The least Lagrangian of the samples at those prices."""
    blend: Blend
    """Those that have it. Together they about keep the limits, which is why no prices can lift them all."""


def propose(sampler: Sampler, samples: list[Sample], prices: Prices, depth: Floats) -> Proposal:
    """Raise the samples' least Lagrangian, at a cost for the distance from `prices`. `depth` is a tangent's."""
    rows = sorted(set(prices).union(*(sample.broken for sample in samples)))
    if not rows or not samples:
        return Proposal(prices, -math.inf, [])
    index, start = tuple(np.array(rows).T), np.array([min(prices.get(row, 0.0), MOST_PRICE) for row in rows])
    values, of_deviation = np.array([sample.rows[index] for sample in samples], float), 1.0 * (index[0] >= BELOW)
    priced = np.array([sample.loss for sample in samples]) + values @ start
    # The unknowns are the step, and how far the least Lagrangian stays below an aim. The aim is so far off that the
    # square of that distance falls as a line.
    aim = priced.min() + 1
    floors = np.r_[aim - priced, -start, of_deviation @ start - sampler.model.deviation_weight]
    try:
        steps = _steps(sampler, samples[0], rows, depth)
        sides = np.vstack([values @ steps, steps, -of_deviation @ steps])
        point, weights = _nearest(np.c_[sides, np.arange(len(sides)) < len(samples)], floors)
    except (ValueError, RuntimeError):  # The numbers are beyond the precision.
        return Proposal(prices, -math.inf, [])
    y, shares = start + steps @ point[:-1], weights[: len(samples)]
    kept = np.argsort(-y, kind="stable")[: MOST_ROWS - ABOVE]
    return Proposal(
        {rows[i]: float(y[i]) for i in kept if y[i] > max(1e-4 * y.max(), 1e-9)},
        aim - point[-1],
        [(share / shares.sum(), sample) for share, sample in zip(shares, samples, strict=True) if share > 0],
    )


def mean_of(blend: Blend) -> tuple[Ints, Floats]:
    """Sites, which may repeat, and their kW."""
    sites, kw = zip(*((sample.sites, share * sample.kw) for share, sample in blend), strict=True)
    return np.concatenate(sites), np.concatenate(kw)


def _steps(sampler: Sampler, at: Sample, rows: list[Row], depth: Floats) -> Floats:
    """Columns of changes in the multipliers that cost 1/2 each, and whose costs add up.

    The cost is what a change would take off the bound if power could go anywhere, over STRIDE.
    """
    slopes = sampler.slopes_by_branch(at, rows)
    metric = slopes / np.maximum(by_branch(sampler.model, depth[:-1]), 1e-100) @ slopes.T / STRIDE
    metric += np.diag(1e-4 * metric.diagonal() + 1e-8)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(metric)).T)


def _nearest(sides: Floats, floors: Floats) -> tuple[Floats, Floats]:
    """The point nearest 0 with sides . point >= floors, and the sides' weights (Lawson and Hanson 1974)."""
    from scipy.optimize import nnls

    matrix, last = np.vstack([sides.T, floors]), np.r_[np.zeros(sides.shape[1]), 1]
    weights = nnls(matrix, last)[0]
    residual = matrix @ weights - last
    if not residual[-1] < 0:
        raise ValueError("The sides conflict.")
    return -residual[:-1] / residual[-1], weights
