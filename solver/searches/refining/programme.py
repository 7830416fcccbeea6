"""A convex quadratic programme, built a block at a time and solved by Clarabel.

Pairs of variables may exclude each other, which is not convex. The programme is solved without that first. Only if it
then has both of a pair is a side chosen for each: by HiGHS where they are few, and else by the larger of the two.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints

BOTH = 1e-4
"""A variable below this is the solver's rendering of 0."""
MOST_PAIRS, MOST_NODES = 400, 2000
LARGE = 20_000
"""From so many rows on, the solver does without refining its linear solves, which would double its time."""
ROUNDS = 3
"""Of choosing sides only for the pairs that have both. Then all the others get one too."""


class Answer(NamedTuple):
    x: Floats
    prices: Floats
    """By row, what the objective loses if the row's left side is 1 larger."""
    value: float
    rounded: bool = False
    """Sides were chosen by the larger of the two, so this may not be the best answer."""


class Programme:
    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = [np.zeros((3, 0))]
        self._curvature: list[Floats] = [np.zeros((3, 0))]
        self._costs: list[Floats] = [np.zeros((2, 0))]
        self._pairs: list[Ints] = [np.zeros((2, 0), np.int64)]
        self._width = self._height = 0

    def variables(self, count: int, low: ArrayLike = 0, high: ArrayLike = np.inf, cost: ArrayLike = 0) -> Ints:
        self._variables.append(_stacked(np.empty(count), low, high, cost)[1:])
        self._width += count
        return np.arange(self._width - count, self._width)

    def rows(self, limit: ArrayLike, *terms: tuple[ArrayLike, ArrayLike], equal: bool = False) -> Ints:
        """For each entry of `limit`: the sum of the terms is at most that, or `equal` to it.

        A term is variables and their coefficients. Its last axis is by row, and any other is summed over.
        """
        self._rows.append(_stacked(limit, equal))
        numbers = np.arange(self._height, self._height + self._rows[-1].shape[1])
        self._entries += [_stacked(numbers, *term) for term in terms]
        self._height += len(numbers)
        return numbers

    def cost(self, variables: ArrayLike, coefficients: ArrayLike) -> None:
        self._costs.append(_stacked(variables, coefficients))

    def curve(self, first: ArrayLike, second: ArrayLike, coefficients: ArrayLike) -> None:
        """Add to the objective's second derivatives. They are given for both orders of two variables."""
        self._curvature.append(_stacked(first, second, coefficients))

    def either(self, first: Ints, second: Ints) -> None:
        """Of each pair, one is 0. Both have finite upper bounds."""
        self._pairs.append(np.array([first, second]))

    def solve(self, thorough: bool, stop: Callable[[], bool]) -> Answer | None:
        """None if there is no answer, or `stop` said so. It is asked at every iteration of the solver."""
        low, high, cost = np.hstack(self._variables)
        variables, coefficients = np.hstack(self._costs)
        cost = cost + np.bincount(variables.astype(int), coefficients, self._width)
        whole = _Matrices(np.hstack(self._entries), np.hstack(self._curvature), cost, *np.hstack(self._rows))
        pairs = np.hstack(self._pairs)
        answer, rounded = _convex(whole, low, high, stop), False
        for attempt in range(ROUNDS + 1):
            if answer is None or not (both := answer.x[pairs].min(0) > BOTH).any():
                break
            sides = _best_sides(whole, low, high, pairs, answer.x) if thorough and not attempt else None
            if sides is None:
                sides, rounded = answer.x[pairs].argmax(0), True
            chosen = np.flatnonzero(both | (not rounded) | (attempt == ROUNDS))
            barred = pairs[1 - sides[chosen], chosen]
            low[barred] = high[barred] = 0
            answer = _convex(whole, low, high, stop)
        return answer and answer._replace(rounded=rounded)


class _Matrices(NamedTuple):
    entries: Floats
    """Their rows, columns and values, like those of `curvature`."""
    curvature: Floats
    cost: Floats
    limits: Floats
    equal: Floats

    def bent(self, x: Floats) -> Floats:
        """The second derivatives times x."""
        first, second, values = self.curvature
        return np.bincount(first.astype(int), values * x[second.astype(int)], len(x)).astype(float)


def _stacked(*parts: ArrayLike) -> Floats:
    stacked = np.empty((len(parts), *np.broadcast(*parts).shape))
    for row, part in enumerate(parts):
        stacked[row] = part
    return stacked.reshape(len(parts), -1)


def _sparse(entries: Floats, shape: tuple[int, int]) -> Any:
    from scipy import sparse  # Like the solvers, it is slow to import, and most jobs need none of them.

    rows, columns, values = entries[:, entries[2] != 0]
    return sparse.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)


def _convex(whole: _Matrices, low: Floats, high: Floats, stop: Callable[[], bool]) -> Answer | None:
    """Clarabel takes the equalities first, and bounds as rows. Variables whose bounds meet are taken out."""
    import clarabel

    free = low < high
    x, columns, count = np.where(free, 0.0, low), free.cumsum() - 1, int(free.sum())
    (rows, variables), values = whole.entries[:2].astype(int), whole.entries[2]
    limits = whole.limits - np.bincount(rows, values * x[variables], len(whole.limits))
    live = free[variables] & (values != 0)
    kept = np.flatnonzero(np.bincount(rows[live], minlength=len(limits)))
    kept = kept[np.argsort(-whole.equal[kept], kind="stable")]
    places = np.zeros(len(limits))
    places[kept] = np.arange(len(kept))
    floored, capped = (np.flatnonzero(free & np.isfinite(bound)) for bound in (low, high))
    signs = np.repeat([-1.0, 1.0], [len(floored), len(capped)])
    bounds = len(kept) + np.arange(len(signs)), columns[np.concatenate([floored, capped])], signs
    entries = np.hstack([[places[rows[live]], columns[variables[live]], values[live]], bounds])
    first, second = whole.curvature[:2].astype(int)
    upper = free[first] & free[second] & (first <= second)
    curvature = np.array([columns[first[upper]], columns[second[upper]], whole.curvature[2, upper]])

    equalities, height = int(whole.equal[kept].sum()), len(kept) + len(signs)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.max_threads = False, "qdldl", 1
    settings.iterative_refinement_enable = height < LARGE
    solver = clarabel.DefaultSolver(
        _sparse(curvature, (count, count)),
        (whole.cost + whole.bent(x))[free],
        _sparse(entries, (height, count)),
        np.concatenate([limits[kept], -low[floored], high[capped]]),
        [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(height - equalities)],
        settings,
    )
    solver.set_termination_callback(lambda info: stop())
    found = solver.solve()
    if str(found.status) not in ("Solved", "AlmostSolved"):
        return None
    x[free], prices = found.x, np.zeros(len(limits))
    prices[kept] = found.z[: len(kept)]
    return Answer(x, prices, float(x @ (whole.cost + 0.5 * whole.bent(x))))


def _best_sides(whole: _Matrices, low: Floats, high: Floats, pairs: Ints, near: Floats) -> Ints | None:
    """Which of each pair may be above 0, with the objective taken as linear about `near`."""
    count, width, height = pairs.shape[1], len(low), len(whole.limits)
    if count > MOST_PAIRS:
        return None
    from scipy.optimize import Bounds, LinearConstraint, milp

    sides, (first, second) = width + np.arange(count), height + np.arange(2 * count).reshape(2, count)
    switches = [
        *(_stacked(first, pairs[0], 1), _stacked(first, sides, high[pairs[0]])),
        *(_stacked(second, pairs[1], 1), _stacked(second, sides, -high[pairs[1]])),
    ]
    rows = LinearConstraint(
        _sparse(np.hstack([whole.entries, *switches]), (height + 2 * count, width + count)),
        np.r_[np.where(whole.equal, whole.limits, -np.inf), np.full(2 * count, -np.inf)],
        np.r_[whole.limits, high[pairs[0]], np.zeros(count)],
    )
    found = milp(
        np.r_[whole.cost + whole.bent(near), np.zeros(count)],
        constraints=rows,
        integrality=np.arange(width + count) >= width,
        bounds=Bounds(np.r_[low, np.zeros(count)], np.r_[high, np.ones(count)]),
        options={"mip_rel_gap": 1e-7, "node_limit": MOST_NODES},
    )
    return None if found.x is None else np.rint(found.x[width:]).astype(np.int64)
