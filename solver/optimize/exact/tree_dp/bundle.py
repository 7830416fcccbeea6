"""Maximise the Lagrangian dual over the sampled plans, by a proximal bundle method.

Any multipliers >= 0 give a valid bound, so this only makes it tighter.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.exact.bound.constraints import BELOW
from feederplan.solver.optimize.exact.tree_dp.samples import (
    MOST_MULTIPLIERS,
    ConstraintKey,
    Multipliers,
    Sample,
    Sampler,
    by_branch,
)

STEP_LENGTH = 2.0
"""Units stand on few sites, so a step takes less off the bound than if power could go anywhere, and may be longer."""
MOST_MULTIPLIER = 1e3
"""A step starts from no more than this. Newton steps give far more to a limit that units hardly move, and such a
multiplier fits one plan alone."""
LEAST_MULTIPLIER_SHARE, LEAST_MULTIPLIER = 1e-4, 1e-9
"""A multiplier below this share of the largest, or below the second number, is dropped from the working set."""
RIDGE_SHARE, LEAST_RIDGE, LEAST_BRANCH_CURVATURE = 1e-4, 1e-8, 1e-100
"""The metric's diagonal grows by the first share and the second amount, as neighbouring buses' constraints are nearly
alike. The third keeps it finite at a branch without curvature."""

Combination = list[tuple[float, Sample]]
"""A convex combination of samples: each with its share, and the shares add up to 1."""


class Proposal(NamedTuple):
    """The outcome of one step of the bundle method."""

    multipliers: Multipliers
    predicted: float
    """The least Lagrangian of the samples at those multipliers. The true dual is no higher."""
    combination: Combination
    """The samples that have that least value. Together they about keep the limits, so no multipliers lift them all."""


def propose(sampler: Sampler, samples: list[Sample], multipliers: Multipliers, path_curvature: Floats) -> Proposal:
    """Return multipliers that raise the samples' least Lagrangian, less a penalty on the distance from `multipliers`.

    Those of the deviation add up to at most its weight. `path_curvature` is that of any recent linearisation.
    """
    keys = sorted(set(multipliers).union(*(sample.violated for sample in samples)))
    if not keys or not samples:
        return Proposal(multipliers, -math.inf, [])
    index = tuple(np.array(keys).T)
    start = np.array([min(multipliers.get(key, 0.0), MOST_MULTIPLIER) for key in keys])
    values, of_deviation = np.array([sample.values[index] for sample in samples], float), 1.0 * (index[0] >= BELOW)
    lagrangians = np.array([sample.loss for sample in samples]) + values @ start
    # The unknowns are the step, and how far the least Lagrangian stays below an aim. The aim is so far off that the
    # square of that distance is nearly linear in it, which makes this a least-distance problem.
    aim = lagrangians.min() + 1
    floors = np.r_[aim - lagrangians, -start, of_deviation @ start - sampler.model.deviation_weight]
    try:
        basis = _step_basis(sampler, samples[0], keys, path_curvature)
        rows = np.vstack([values @ basis, basis, -of_deviation @ basis])
        point, weights = _least_distance(np.c_[rows, np.arange(len(rows)) < len(samples)], floors)
    except (ValueError, RuntimeError):  # The numbers are beyond the precision.
        return Proposal(multipliers, -math.inf, [])
    y, shares = start + basis @ point[:-1], weights[: len(samples)]
    kept = np.argsort(-y, kind="stable")[:MOST_MULTIPLIERS]
    return Proposal(
        {keys[i]: float(y[i]) for i in kept if y[i] > max(LEAST_MULTIPLIER_SHARE * y.max(), LEAST_MULTIPLIER)},
        aim - point[-1],
        [(share / shares.sum(), sample) for share, sample in zip(shares, samples, strict=True) if share > 0],
    )


def mean_of(combination: Combination) -> tuple[Ints, Floats]:
    """Return the combination's mean plan, as sites that may repeat and their kW."""
    sites, kw = zip(*((sample.sites, share * sample.kw) for share, sample in combination), strict=True)
    return np.concatenate(sites), np.concatenate(kw)


def _step_basis(sampler: Sampler, at: Sample, keys: list[ConstraintKey], path_curvature: Floats) -> Floats:
    """Return a square matrix B such that the proximal penalty of a change B u in the multipliers is |u|^2 / 2.

    The penalty is what the change would take off the bound if power could go anywhere, over STEP_LENGTH.
    """
    slopes, curvature = sampler.slopes_by_branch(at, keys), by_branch(sampler.model, path_curvature[:-1])
    metric = slopes / np.maximum(curvature, LEAST_BRANCH_CURVATURE) @ slopes.T / STEP_LENGTH
    metric += np.diag(RIDGE_SHARE * metric.diagonal() + LEAST_RIDGE)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(metric)).T)


def _least_distance(rows: Floats, floors: Floats) -> tuple[Floats, Floats]:
    """Return the point nearest 0 with rows . point >= floors, and the rows' weights (Lawson and Hanson 1974)."""
    from scipy.optimize import nnls

    matrix, last = np.vstack([rows.T, floors]), np.r_[np.zeros(rows.shape[1]), 1]
    weights = nnls(matrix, last)[0]
    residual = matrix @ weights - last
    if not residual[-1] < 0:
        raise ValueError("The inequalities conflict.")
    return -residual[:-1] / residual[-1], weights
