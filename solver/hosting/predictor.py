"""Warm starts for the secant method: each flow starts on the parabola through the states of the last three.

This is the predictor of a continuation power flow. It saves iterations, and has no say in any capacity.
"""

from typing import NamedTuple

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, where
from feederplan.solver.flow.interface import Engine

MOST_STEP_RATIO = 1e4
"""A difference quotient is not extrapolated over more than this many times its own step, as rounding would swamp it."""
MOST_PARABOLA_REACH = 2
"""A parabola is followed for at most this many times the span of its three sizes. Farther out, a line is safer."""


class Predictor(NamedTuple):
    """The engine's state at the last few sizes. The first four arrays have the shape (rows of the state, WIDTH)."""

    state: Floats
    """The engine's own array, from which its next flow starts."""
    baseline: Floats
    """The state without the units."""
    earlier: Floats
    """The state at the size before the last."""
    slopes: Floats
    """The change of the state for each kW, between the two sizes before the last."""
    sizes_kw: Floats
    """The last three sizes, with the latest first. Shape (3, WIDTH)."""


def new_predictor(engine: Engine) -> Predictor:
    """Allocate a predictor that writes to this engine's state."""
    state = engine.state()
    predictor = Predictor(state, *(aligned(rows, WIDTH) for rows in (len(state), len(state), len(state), 3)))
    predictor.baseline[:] = state
    return predictor


@inner
def store_baseline(predictor: Predictor) -> None:
    """Keep the engine's present state as that without the units."""
    for row in range(len(predictor.state)):
        by_bus(predictor.baseline)[row] = by_bus(predictor.state)[row]


@inner
def start_from_baseline(predictor: Predictor, size_kw: Lanes) -> None:
    """Forget all earlier sizes, and start the flow at `size_kw` from the state without the units."""
    state, earlier, sizes = by_bus(predictor.state), by_bus(predictor.earlier), by_bus(predictor.sizes_kw)
    for row in range(len(predictor.state)):
        state[row] = earlier[row] = by_bus(predictor.baseline)[row]
    sizes[0], sizes[1], sizes[2] = size_kw, 0.0, 0.0


@inner
def predict(predictor: Predictor, size_kw: Lanes, solved: Lanes) -> None:
    """Extrapolate the engine's state x to the size u, from the last three sizes u1, u2 and u3.

    In Newton's divided differences, x(u) = x(u1) + (u - u1) x[u1, u2] + (u - u1) (u - u2) x[u1, u2, u3]. A lane drops
    the terms that its sizes cannot support, and starts anew if its last flow was not `solved`.
    """
    state, earlier, slopes = by_bus(predictor.state), by_bus(predictor.earlier), by_bus(predictor.slopes)
    sizes = by_bus(predictor.sizes_kw)
    u1, u2, u3 = sizes[0], sizes[1], sizes[2]
    step = size_kw - u1
    has_line = solved * (abs(step) < MOST_STEP_RATIO * abs(u1 - u2))
    has_parabola = has_line * (abs(step) < MOST_STEP_RATIO * abs(u2 - u3))
    has_parabola = has_parabola * (abs(step) < MOST_PARABOLA_REACH * abs(u1 - u3))
    per_kw = where(has_line, 1 / (u1 - u2), 0.0)
    quadratic = where(has_parabola, step * (size_kw - u2) / (u1 - u3), 0.0)
    for row in range(len(predictor.state)):
        now = state[row]
        slope = (now - earlier[row]) * per_kw
        state[row], earlier[row], slopes[row] = now + step * slope + quadratic * (slope - slopes[row]), now, slope
    latest = where(solved, u1, size_kw)
    sizes[0], sizes[1], sizes[2] = size_kw, latest, where(has_line, u2, latest)
