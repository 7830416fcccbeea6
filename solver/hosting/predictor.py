"""Where each flow of a growing size starts: on the parabola through the last three. That only saves iterations."""

from typing import NamedTuple

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, where
from feederplan.solver.flow.interface import Engine

FAR = 1e4
"""Times its last step, beyond which a course is mere rounding."""


class Course(NamedTuple):
    state: Floats
    """The engine's own. The next three have its shape."""
    idle: Floats
    """Without the units."""
    earlier: Floats
    """At the size before the last."""
    slopes: Floats
    """From the size before that."""
    sizes: Floats
    """Those three by lane, the last first."""


def new_course(engine: Engine) -> Course:
    state = engine.state()
    return Course(state, *(aligned(rows, WIDTH) for rows in (len(state), len(state), len(state), 3)))


@inner
def note_idle(course: Course) -> None:
    for row in range(len(course.state)):
        by_bus(course.idle)[row] = by_bus(course.state)[row]


@inner
def set_out(course: Course, size: Lanes) -> None:
    """Start the first flow, at `size`, from that without the units."""
    state, earlier, sizes = by_bus(course.state), by_bus(course.earlier), by_bus(course.sizes)
    for row in range(len(course.state)):
        state[row] = earlier[row] = by_bus(course.idle)[row]
    sizes[0], sizes[1], sizes[2] = size, 0.0, 0.0


@inner
def foresee(course: Course, size: Lanes, solved: Lanes) -> None:
    """Move the state on to `size`. Where the last flow was not `solved`, the course begins anew."""
    state, earlier, slopes = by_bus(course.state), by_bus(course.earlier), by_bus(course.slopes)
    sizes = by_bus(course.sizes)
    last, second, third = sizes[0], sizes[1], sizes[2]
    step = size - last
    line = solved * (abs(step) < FAR * abs(last - second))
    curve = line * (abs(step) < FAR * abs(second - third)) * (abs(step) < 2 * abs(last - third))
    per_kw, bend = where(line, 1 / (last - second), 0.0), where(curve, step * (size - second) / (last - third), 0.0)
    for row in range(len(course.state)):
        now = state[row]
        slope = (now - earlier[row]) * per_kw
        state[row], earlier[row], slopes[row] = now + step * slope + bend * (slope - slopes[row]), now, slope
    second = where(solved, last, size)
    sizes[0], sizes[1], sizes[2] = size, second, where(line, sizes[1], second)
