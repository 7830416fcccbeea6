"""The calls of Clarabel and HiGHS. Each has a time limit, gives way to a stop, and has its status read."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.waiting import clock

LARGE = 20_000
"""From so many rows on, Clarabel does without refining its linear solves, which would double its time."""
CONVEX_S = 120.0
"""Clarabel's time limit. A year of hours takes it a few seconds."""
INTEGER_S = 1.0
"""HiGHS's time limit. SciPy gives no way to interrupt it, so this is also the longest that a cancel waits for it."""
MOST_PAIRS = 400
"""HiGHS is not asked to choose between more, as it would rarely end in time."""
INTEGER_GAP = 1e-7
"""HiGHS must close its gap to this share, which is below the least gain that the refiner counts."""


class Answer(NamedTuple):
    """The values `x` of a QP's variables, and the `value` of its objective there."""

    x: Floats
    multipliers: Floats
    """By row, its Lagrange multiplier: how much the objective rises if the row's left side is 1 larger."""
    value: float
    guessed: bool = False
    """True if which of each pair is above 0 was not proven, so this may not be the best answer."""


class Matrices(NamedTuple):
    """A QP without its bounds: minimise cost . x + x . H x / 2, with A x at most `limits`."""

    entries: Floats
    """The entries of A, as three rows: their rows, their columns and their values."""
    curvature: Floats
    """The entries of H, likewise."""
    cost: Floats
    limits: Floats
    equal: Floats
    """By row, 1 if it is an equality and otherwise 0."""

    def hessian_times(self, x: Floats) -> Floats:
        """Return H x."""
        first, second, values = self.curvature
        return np.bincount(first.astype(int), values * x[second.astype(int)], len(x)).astype(float)

    def value(self, x: Floats) -> float:
        """Return the objective at x."""
        return float(x @ (self.cost + 0.5 * self.hessian_times(x)))


def stacked(*parts: ArrayLike) -> Floats:
    """Return the parts, broadcast against each other and flattened, as the rows of one array."""
    rows = np.empty((len(parts), *np.broadcast(*parts).shape))
    for row, part in enumerate(parts):
        rows[row] = part
    return rows.reshape(len(parts), -1)


def _sparse(entries: Floats, shape: tuple[int, int]) -> Any:
    from scipy import sparse  # Like the solvers, it is slow to import, and most jobs need none of them.

    rows, columns, values = entries[:, entries[2] != 0]
    return sparse.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)


def solve_convex(whole: Matrices, low: Floats, high: Floats, stop: Callable[[], bool]) -> Answer | None:
    """Return the QP's minimum within those bounds, or None if Clarabel ends without it, or `stop` says so.

    Clarabel takes the equalities first, and bounds as rows. Variables whose bounds meet are taken out.
    """
    import clarabel

    free = low < high
    x, columns, count = np.where(free, 0.0, low), free.cumsum() - 1, int(free.sum())
    if not count:  # Clarabel fails on a QP without variables.
        return Answer(x, np.zeros(len(whole.limits)), whole.value(x))
    (rows, variables), values = whole.entries[:2].astype(int), whole.entries[2]
    limits = whole.limits - np.bincount(rows, values * x[variables], len(whole.limits))
    live = free[variables] & (values != 0)
    kept = np.flatnonzero(np.bincount(rows[live], minlength=len(limits)))
    kept = kept[np.argsort(-whole.equal[kept], kind="stable")]
    new_rows = np.zeros(len(limits))
    new_rows[kept] = np.arange(len(kept))
    floored, capped = (np.flatnonzero(free & np.isfinite(bound)) for bound in (low, high))
    signs = np.repeat([-1.0, 1.0], [len(floored), len(capped)])
    bounds = len(kept) + np.arange(len(signs)), columns[np.concatenate([floored, capped])], signs
    entries = np.hstack([[new_rows[rows[live]], columns[variables[live]], values[live]], bounds])
    first, second = whole.curvature[:2].astype(int)
    upper = free[first] & free[second] & (first <= second)
    curvature = np.array([columns[first[upper]], columns[second[upper]], whole.curvature[2, upper]])

    equalities, height = int(whole.equal[kept].sum()), len(kept) + len(signs)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.max_threads = False, "qdldl", 1
    settings.iterative_refinement_enable = height < LARGE
    solver = clarabel.DefaultSolver(
        _sparse(curvature, (count, count)),
        (whole.cost + whole.hessian_times(x))[free],
        _sparse(entries, (height, count)),
        np.concatenate([limits[kept], -low[floored], high[capped]]),
        [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(height - equalities)],
        settings,
    )
    found = _run(solver, stop)
    if str(found.status) not in ("Solved", "AlmostSolved"):
        return None
    x[free], multipliers = found.x, np.zeros(len(limits))
    multipliers[kept] = found.z[: len(kept)]
    return Answer(x, multipliers, whole.value(x))


def _run(solver: Any, stop: Callable[[], bool]) -> Any:
    """Ask `stop` at every iteration. Clarabel would swallow what it raises, so that is raised again afterwards.

    Clarabel's own time limit is not used, as it would also count the time for which `stop` pauses the task.
    """
    deadline, raised = clock() + CONVEX_S, list[BaseException]()

    def must_end(info: object) -> bool:
        try:
            return bool(stop() or clock() > deadline)
        except BaseException as error:
            raised.append(error)
            return True

    solver.set_termination_callback(must_end)
    found = solver.solve()
    if raised:
        raise raised[0]
    return found


def best_choices(whole: Matrices, low: Floats, high: Floats, pairs: Ints, near: Floats) -> Ints | None:
    """Return, for each column of `pairs`, the row of the variable that may be above 0.

    It is a mixed-integer program with the objective linearised at `near`. The result is None unless HiGHS proves its
    choice in time.
    """
    count, width, height = pairs.shape[1], len(low), len(whole.limits)
    if count > MOST_PAIRS:
        return None
    from scipy.optimize import Bounds, LinearConstraint, milp

    choices, (first, second) = width + np.arange(count), height + np.arange(2 * count).reshape(2, count)
    switches = [
        *(stacked(first, pairs[0], 1), stacked(first, choices, high[pairs[0]])),
        *(stacked(second, pairs[1], 1), stacked(second, choices, -high[pairs[1]])),
    ]
    rows = LinearConstraint(
        _sparse(np.hstack([whole.entries, *switches]), (height + 2 * count, width + count)),
        np.r_[np.where(whole.equal, whole.limits, -np.inf), np.full(2 * count, -np.inf)],
        np.r_[whole.limits, high[pairs[0]], np.zeros(count)],
    )
    found = milp(
        np.r_[whole.cost + whole.hessian_times(near), np.zeros(count)],
        constraints=rows,
        integrality=np.arange(width + count) >= width,
        bounds=Bounds(np.r_[low, np.zeros(count)], np.r_[high, np.ones(count)]),
        options={"mip_rel_gap": INTEGER_GAP, "time_limit": INTEGER_S},
    )
    return np.rint(found.x[width:]).astype(np.int64) if found.success else None
