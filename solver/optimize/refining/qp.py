"""A convex quadratic programme, built a block at a time and solved by Clarabel.

Pairs of variables may exclude each other, which is not convex. The programme is solved without that first. Only if it
then has both of a pair is a side chosen for each: by HiGHS where it proves its choice in time, and else by a guess.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.refining.solvers import Answer, Matrices, best_sides, solve_convex, stacked

BOTH = 1e-4
"""A variable below this is the solver's rendering of 0."""
ROUNDS = 3
"""Of choosing sides only for the pairs that have both. Then all the others get one too."""


class Programme:
    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = [np.zeros((3, 0))]
        self._curvature: list[Floats] = [np.zeros((3, 0))]
        self._costs: list[Floats] = [np.zeros((2, 0))]
        self._pairs: list[Ints] = [np.zeros((3, 0), np.int64)]
        self._width = self._height = 0

    def variables(self, count: int, low: ArrayLike = 0, high: ArrayLike = np.inf, cost: ArrayLike = 0) -> Ints:
        self._variables.append(stacked(np.empty(count), low, high, cost)[1:])
        self._width += count
        return np.arange(self._width - count, self._width)

    def rows(self, limit: ArrayLike, *terms: tuple[ArrayLike, ArrayLike], equal: bool = False) -> Ints:
        """For each entry of `limit`: the sum of the terms is at most that, or `equal` to it.

        A term is variables and their coefficients. Its last axis is by row, and any other is summed over.
        """
        self._rows.append(stacked(limit, equal))
        numbers = np.arange(self._height, self._height + self._rows[-1].shape[1])
        self._entries += [stacked(numbers, *term) for term in terms]
        self._height += len(numbers)
        return numbers

    def cost(self, variables: ArrayLike, coefficients: ArrayLike) -> None:
        self._costs.append(stacked(variables, coefficients))

    def curve(self, first: ArrayLike, second: ArrayLike, coefficients: ArrayLike) -> None:
        """Add to the objective's second derivatives. They are given for both orders of two variables."""
        self._curvature.append(stacked(first, second, coefficients))

    def either(self, first: Ints, second: Ints, *, at_once: bool = False) -> None:
        """Of each pair, one is 0. Both have finite upper bounds.

        A guess settles these pairs all `at_once`, or else only those that are found to have both.
        """
        self._pairs.append(stacked(first, second, at_once).astype(np.int64))

    def solve(
        self, thorough: bool, guesses: Callable[[Floats], Iterable[Floats]], stop: Callable[[], bool]
    ) -> Answer | None:
        """None if there is no answer, or `stop` said so. Only a `thorough` solve tries to prove its choice of sides.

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

        def follow(guessed: Floats, answer: Answer | None) -> Answer | None:
            barred = np.zeros(0, np.int64)
            for attempt in range(ROUNDS + 1):
                if answer is None or not (both := answer.x[pairs].min(0) > BOTH).any():
                    break
                doubtful = both | (at_once > 0)
                sides = np.where(doubtful & guessed.any(0), guessed.argmax(0), answer.x[pairs].argmax(0))
                chosen = np.flatnonzero((doubtful | (attempt == ROUNDS)) & ~np.isin(pairs, barred).any(0))
                barred = np.r_[barred, pairs[1 - sides[chosen], chosen]]
                answer = solve_without(barred)
            return answer and answer._replace(rounded=True)

        relaxed = solve_convex(whole, low, high, stop)
        if relaxed is None or not (relaxed.x[pairs].min(0) > BOTH).any():
            return relaxed
        if thorough and (sides := best_sides(whole, low, high, pairs, relaxed.x)) is not None:
            return solve_without(pairs[1 - sides, np.arange(len(sides))])
        answers = (follow(guess[pairs], relaxed) for guess in guesses(relaxed.x))
        return min(filter(None, answers), key=lambda answer: answer.value, default=None)
