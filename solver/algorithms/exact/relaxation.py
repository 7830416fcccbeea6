"""One Newton step on a region's relaxation, in which power may spread over all sites of each group.

The step is a quadratic programme. Signs are settled by guessing which sites take power and correcting the guess.
For each guess, the few side constraints are settled in their multipliers. They are numbered:
the tangent's rows, then a lower and an upper bound for each group and for the total.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.algorithms.exact.multipliers import SIDE, factorise, most_violated, move_multipliers, softness
from solver.algorithms.exact.region import is_single
from solver.algorithms.exact.rows import UNUSED, is_deviation
from solver.algorithms.exact.skeleton import JOINT, eliminate, grow_skeleton, minimise
from solver.algorithms.exact.tangent import Tangent
from solver.jit import Floats, Ints, Records, inline, inner
from solver.model import Model

MARGIN = 2e-9
"""Steps aim this far inside each network limit, so that they end within it."""
STIFFNESS = 20.0
"""The deviation t costs w t + w (t - t0)^2 / (2 STIFFNESS), which treats it like any other variable."""
MOST_GUESSES = 300
MOST_OPENINGS = 10
"""Guesses that only shut sites must end. Those that open some may go round in circles."""


class Relaxation(NamedTuple):
    size: Ints
    """One entry: the number of joints."""
    joints: Records
    marks: Ints
    shut: NDArray[np.bool_]
    """By bus: whether it took no power when last it could. That is the first guess in the next region."""
    kw: Floats
    """By joint, like the next two."""
    c: Floats
    scratch: Floats
    sides: Records
    active: Ints
    matrix: Floats
    """Row i: how much a unit of multiplier i eases each constraint."""
    cholesky: Floats


def new_relaxation(buses: int, rows: int, units: int) -> Relaxation:
    sides = rows + 2 * units + 2
    return Relaxation(
        size=np.zeros(1, np.int64),
        joints=np.zeros(buses + 1, JOINT),
        marks=np.zeros((3, buses + 1), np.int64),
        shut=np.zeros(buses, bool),
        kw=np.zeros(buses + 1),
        c=np.zeros(buses + 1),
        scratch=np.zeros((2, max(buses + 1, sides))),
        sides=np.zeros(sides, SIDE),
        active=np.zeros(sides, np.int64),
        matrix=np.zeros((sides, sides)),
        cholesky=np.zeros((sides, sides)),
    )


@inner
def enter(model: Model, x: Relaxation, region: Records) -> None:
    x.size[0] = grow_skeleton(model.buses, model.sizing.sites, region, x.joints, x.marks)
    for i in range(len(x.sides)):
        x.sides[i].y = 0.0
    for i in range(x.size[0]):
        joint = x.joints[i]
        joint.free = joint.free and (is_single(region[joint.group]) or not x.shut[joint.bus])


@inner
def step(model: Model, tangent: Tangent, x: Relaxation, region: Records) -> float:
    """Set `x.kw` and the rows' multipliers. Returns the objective expected there: infinite if the limits conflict."""
    rows, joints, size, per_kw = tangent.rows, x.joints, x.size[0], model.rules.per_kw
    sides = x.sides[: len(rows) + 2 * len(region) + 2]
    deviation, weight = tangent.summary[0].deviation, model.deviation_weight
    for i in range(size):
        joints[i].a = max(tangent.depth[joints[i].bus] - tangent.depth[joints[joints[i].parent].bus], 1e-200)
    for i in range(len(rows)):
        side, row = sides[i], rows[i]
        side.y, side.offset, side.deviation = row.y, -math.inf if row.kind == UNUSED else row.offset + MARGIN, 0.0
        if is_deviation(row):
            side.offset, side.deviation = row.offset - deviation + STIFFNESS, math.sqrt(STIFFNESS / weight)
    for g in range(len(region) + 1):
        low, high = model.sizing.min_total_kw, model.sizing.max_total_kw
        if g < len(region):
            low, high = region[g].low, region[g].high
        signed = low == 0 and (g == len(region) or not is_single(region[g]))  # The signs see to this bound.
        sides[len(rows) + 2 * g].offset = -math.inf if signed else low * per_kw
        sides[len(rows) + 2 * g + 1].offset = -high * per_kw

    openings = 0
    for _ in range(MOST_GUESSES):
        _settle(tangent, x, sides, per_kw)
        shut = _shut_sites(x, region, 1e-9 / per_kw)
        opened = openings < (MOST_OPENINGS // 2 if shut else MOST_OPENINGS) and _open_sites(x, 1e-9 / per_kw)
        if not (shut or opened):
            break
        openings += opened

    expected, on_deviation, conflict = tangent.summary[0].offset, 0.0, False
    for i in range(size):
        if joints[i].group >= 0:
            x.shut[joints[i].bus] = not joints[i].free
        expected += x.kw[i] * (tangent.slope[joints[i].bus] + 0.5 * joints[i].phi)
    for k in range(len(tangent.point)):
        expected += 0.5 * tangent.point[k] * (tangent.gradient[k] - tangent.slope[k])
    for i in range(len(sides)):
        if sides[i].deviation:
            on_deviation += sides[i].y
        elif sides[i].y > 0:
            conflict |= softness(x.matrix[i, i]) * sides[i].y > 10 * MARGIN
        if i < len(rows):
            rows[i].y = sides[i].y
    if on_deviation:
        expected += weight * deviation + STIFFNESS * (on_deviation - weight)
    return math.inf if conflict else expected


@inner
def _shut_sites(x: Relaxation, region: Records, tiny_kw: float) -> bool:
    """Shut the sites with negative power. Returns whether there were any."""
    changed = False
    for i in range(x.size[0]):
        joint = x.joints[i]
        if joint.free and x.kw[i] < -tiny_kw and not is_single(region[joint.group]):
            joint.free, joint.phi, changed = False, math.inf, True
    return changed


@inner
def _open_sites(x: Relaxation, tiny_kw: float) -> bool:
    """Open the sites where power would help. Returns whether there were any."""
    changed = False
    for i in range(x.size[0]):
        joint = x.joints[i]
        if not joint.free and joint.group >= 0 and joint.phi + x.c[i] < -1e-9 * abs(x.c[i]) - joint.a * tiny_kw:
            joint.free = changed = True
    return changed


@inner
def _settle(tangent: Tangent, x: Relaxation, sides: Records, per_kw: float) -> None:
    """The minimum for the present guess."""
    joints, size, active = x.joints, x.size[0], x.active
    eliminate(joints, size)
    for i in range(size):
        x.c[i] = tangent.slope[joints[i].bus]
    minimise(joints, size, x.c, x.kw)
    _apply_rows(tangent, x, sides, per_kw, x.kw, x.scratch[0])
    count = 0
    for i in range(len(sides)):
        sides[i].excess, sides[i].ready = x.scratch[0, i] + sides[i].offset, False
        if sides[i].y > 0:
            active[count] = i
            count += 1
    touched, factored = False, 0
    for _ in range(4 * len(sides)):
        for a in range(count):
            if not sides[active[a]].ready:
                _fill_matrix_row(tangent, x, sides, per_kw, active[a])
                touched = True
        factorise(active, factored, count, x.matrix, x.cholesky)
        factored = move_multipliers(sides, active, count, x.cholesky)
        if factored < count:
            count -= 1
        else:
            worst = most_violated(sides, active, count, x.matrix)
            if worst < 0 or count == len(sides):
                break
            active[count] = worst
            count += 1
    if touched:
        for i in range(len(sides)):
            if sides[i].y > 0:
                _add_row(tangent, x, len(sides), per_kw, i, sides[i].y, x.c)
        minimise(joints, size, x.c, x.kw)


@inner
def _fill_matrix_row(tangent: Tangent, x: Relaxation, sides: Records, per_kw: float, i: int) -> None:
    c, response, row = x.scratch[0], x.scratch[1], x.matrix[i]
    c[: x.size[0]] = 0.0
    _add_row(tangent, x, len(sides), per_kw, i, -1.0, c)
    minimise(x.joints, x.size[0], c, response)
    _apply_rows(tangent, x, sides, per_kw, response, row)
    for other in range(len(sides)):
        row[other] += sides[i].deviation * sides[other].deviation
    row[i] = abs(row[i]) + softness(abs(row[i]))
    sides[i].ready = True
    tangent.summary[0].work += (x.size[0] + len(sides)) // 2


@inline
def _add_row(tangent: Tangent, x: Relaxation, sides: int, per_kw: float, i: int, weight: float, out: Floats) -> None:
    joints, bound = x.joints, i - len(tangent.rows)
    if bound < 0:
        for k in range(x.size[0]):
            out[k] += weight * tangent.row_gradients[i, joints[k].bus]
    else:
        for k in range(x.size[0]):
            if joints[k].group == bound // 2 or i >= sides - 2:
                out[k] += weight * (per_kw if bound % 2 else -per_kw)


@inline
def _apply_rows(tangent: Tangent, x: Relaxation, sides: Records, per_kw: float, kw: Floats, out: Floats) -> None:
    joints, rows = x.joints, len(tangent.rows)
    out[: len(sides)] = 0.0
    for i in range(rows):
        if tangent.rows[i].kind != UNUSED:
            product = 0.0
            for k in range(x.size[0]):
                product += tangent.row_gradients[i, joints[k].bus] * kw[k]
            out[i] = product
    for k in range(x.size[0]):
        if joints[k].free:
            out[rows + 2 * joints[k].group + 1] += per_kw * kw[k]
    for upper in range(rows + 1, len(sides) - 1, 2):
        out[upper - 1] = -out[upper]
        out[len(sides) - 1] += out[upper]
    out[len(sides) - 2] = -out[len(sides) - 1]
