"""Anderson acceleration of depth 2, in each lane on its own (Walker and Ni, 2011).

A lane whose flow is far from the shared Jacobian's creeps or swings. An iteration takes x to g, with the step
f = g - x. The next x is the mix of the last three g whose steps, mixed alike, are least. A sample of nodes finds it.
"""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, where
from feederplan.solver.flow.nodal.matrix import Matrix
from feederplan.solver.flow.nodal.work import Work, filled

SAMPLE = 64
"""The most nodes from which the weights are found. The slow error is smooth along the feeder, so a few show it."""
MOST_WEIGHT = 30.0
"""A mix whose weights sum to more than this extrapolates too far to be trusted."""
COLLINEAR = 1e-6
"""If the squared sine of the angle between the two differences of steps is less, only the newer one is used."""


class History(NamedTuple):
    """What the acceleration remembers of the last iterations. The arrays of floats have the shape (rows, WIDTH)."""

    sample: Ints
    """The rows of `Work.volts` from which the weights are found."""
    results: Floats
    """For each row of `Work.volts`, the last two g."""
    steps: Floats
    """For each row of the sample, the last two f, and x."""


def new_history(m: Matrix, work: Work) -> History:
    """Return an empty history, whose sample is spread evenly over the nodes of the core."""
    nodes = np.unique(np.linspace(m.passive, m.free - 1, min(SAMPLE, m.free - m.passive)).astype(np.int64))
    sample = np.ravel([2 * nodes, 2 * nodes + 1], "F")
    return History(sample, aligned(2 * len(work.volts), WIDTH), aligned(3 * len(sample), WIDTH))


@inline
def _weights(history: History, work: Work, known: Lanes, newer: int) -> tuple[Lanes, Lanes]:
    """Return the weights of the newer and the older g, by least squares on the sample.

    Both are 0 if the mix would go back against the step, as it would on a plateau.
    """
    volts, results, steps, older = by_bus(work.volts), by_bus(history.results), by_bus(history.steps), 1 - newer
    a11 = a12 = a22 = b1 = b2 = c1 = c2 = ahead = filled(work, 0.0)
    for s in range(len(history.sample)):
        row = history.sample[s]
        g = volts[row]
        f = g - steps[3 * s + 2]
        d1, d2 = f - steps[3 * s + newer], f - steps[3 * s + older]
        steps[3 * s + older] = f
        a11, a12, a22, b1, b2 = a11 + d1 * d1, a12 + d1 * d2, a22 + d2 * d2, b1 + d1 * f, b2 + d2 * f
        c1, c2 = c1 + f * (g - results[2 * row + newer]), c2 + f * (g - results[2 * row + older])
        ahead = ahead + f * f
    determinant = a11 * a22 - a12 * a12
    both = (known > 2) * (determinant > COLLINEAR * a11 * a22)
    w1 = where(both, (b1 * a22 - b2 * a12) / determinant, b1 / a11)
    w2 = where(both, (b2 * a11 - b1 * a12) / determinant, 0.0)
    sound = (known > 1) * (ahead - w1 * c1 - w2 * c2 > 0.0) * (abs(w1 + w2) < MOST_WEIGHT)
    return where(sound, w1, 0.0), where(sound, w2, 0.0)


@inline
def _mix_node(volts: Lanes, results: Lanes, node: int, w1: Lanes, w2: Lanes, newer: int) -> None:
    for row in (2 * node, 2 * node + 1):
        g = volts[row]
        mixed = g - w1 * (g - results[2 * row + newer]) - w2 * (g - results[2 * row + 1 - newer])
        volts[row], results[2 * row + 1 - newer] = where(w1, mixed, g), g


@inner
def mix(history: History, work: Work, first: int, others: Ints, known: Lanes, turn: int) -> None:
    """Replace the voltages by their mix with the last two, in the complex rows from `first` on and in the `others`.

    `known` has the number of calls in a row that each lane has had before, and `turn` counts the iterations.
    """
    volts, results, newer = by_bus(work.volts), by_bus(history.results), turn % 2
    w1, w2 = _weights(history, work, known, newer)
    for node in range(first, len(work.volts) // 2):
        _mix_node(volts, results, node, w1, w2, newer)
    for k in range(len(others)):
        _mix_node(volts, results, others[k], w1, w2, newer)
    for s in range(len(history.sample)):
        by_bus(history.steps)[3 * s + 2] = volts[history.sample[s]]
