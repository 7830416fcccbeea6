"""A convex quadratic program, built a block at a time and solved by Clarabel.

Pairs of variables may exclude each other, which is not convex. The QP is solved without that first. Only if it then
has both of a pair above 0 is one of each pair chosen: by HiGHS where it proves its choice in time, and else by a guess.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.refining.solvers import Answer, Matrices, best_choices, solve_convex, stacked

BOTH = 1e-4
"""A variable below this is the solver's rendering of 0."""
ROUNDS = 3
"""So many times a choice is made only for the pairs that have both. Then one is made for all the others too."""


class QuadraticProgram:
    """Minimise cost . x + x . H x / 2 under linear rows, bounds and exclusive pairs. It is built in blocks."""

    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = [np.zeros((3, 0))]
        self._curvature: list[Floats] = [np.zeros((3, 0))]
        self._costs: list[Floats] = [np.zeros((2, 0))]
        self._pairs: list[Ints] = [np.zeros((3, 0), np.int64)]
        self._width = self._height = 0

    def variables(self, count: int, low: ArrayLike = 0, high: ArrayLike = np.inf, cost: ArrayLike = 0) -> Ints:
        """Add so many variables, with their bounds and linear costs, and return their numbers."""
        self._variables.append(stacked(np.empty(count), low, high, cost)[1:])
        self._width += count
        return np.arange(self._width - count, self._width)

    def rows(self, limit: ArrayLike, *terms: tuple[ArrayLike, ArrayLike], equal: bool = False) -> Ints:
        """Add a row for each entry of `limit`, and return their numbers. The terms sum to at most that, or `equal` it.

        A term is variables and their coefficients. Its last axis is by row, and any other is summed over.
        """
        self._rows.append(stacked(limit, equal))
        numbers = np.arange(self._height, self._height + self._rows[-1].shape[1])
        self._entries += [stacked(numbers, *term) for term in terms]
        self._height += len(numbers)
        return numbers

    def cost(self, variables: ArrayLike, coefficients: ArrayLike) -> None:
        """Add to the linear costs of those variables. A variable that is named twice gets both."""
        self._costs.append(stacked(variables, coefficients))

    def curvature(self, first: ArrayLike, second: ArrayLike, coefficients: ArrayLike) -> None:
        """Add to the objective's second derivatives. They are given for both orders of two variables."""
        self._curvature.append(stacked(first, second, coefficients))

    def exclusive(self, first: Ints, second: Ints, *, at_once: bool = False) -> None:
        """Require one variable of each pair to be 0. Both must have finite upper bounds.

        A guess settles these pairs all `at_once`, or else only those that are found to have both.
        """
        self._pairs.append(stacked(first, second, at_once).astype(np.int64))

    def solve(
        self, thorough: bool, guesses: Callable[[Floats], Iterable[Floats]], stop: Callable[[], bool]
    ) -> Answer | None:
        """Return the best answer found, or None if there is none or `stop` said so.

        Only a `thorough` solve tries to prove its choice within the exclusive pairs.
        `guesses` takes an answer that has both of some pairs, and gives sets of values that have only one of each.
        """
        low, high, cost = np.hstack(self._variables)
        variables, coefficients = np.hstack(self._costs)
        cost = cost + np.bincount(variables.astype(int), coefficients, self._width)
        whole = Matrices(np.hstack(self._entries), np.hstack(self._curvature), cost, *np.hstack(self._rows))
        pairs, (at_once,) = np.split(np.hstack(self._pairs), [2])

        def solve_without(barred: Ints) -> Answer | None:
            allowed = ~np.isin(np.arange(self._width), barred)
            return solve_convex(whole, np.where(allowed, low, 0), np.where(allowed, high, 0), stop)

        def follow(guess: Floats, answer: Answer | None) -> Answer | None:
            barred = np.zeros(0, np.int64)
            for attempt in range(ROUNDS + 1):
                if answer is None or not (both := answer.x[pairs].min(0) > BOTH).any():
                    break
                doubtful = both | (at_once > 0)
                choices = np.where(doubtful & guess.any(0), guess.argmax(0), answer.x[pairs].argmax(0))
                chosen = np.flatnonzero((doubtful | (attempt == ROUNDS)) & ~np.isin(pairs, barred).any(0))
                barred = np.r_[barred, pairs[1 - choices[chosen], chosen]]
                answer = solve_without(barred)
            return answer and answer._replace(guessed=True)

        relaxed = solve_convex(whole, low, high, stop)
        if relaxed is None or not (relaxed.x[pairs].min(0) > BOTH).any():
            return relaxed
        if thorough and (choices := best_choices(whole, low, high, pairs, relaxed.x)) is not None:
            return solve_without(pairs[1 - choices, np.arange(len(choices))])
        answers = (follow(each[pairs], relaxed) for each in guesses(relaxed.x))
        return min(filter(None, answers), key=lambda answer: answer.value, default=None)
