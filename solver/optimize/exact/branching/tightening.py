"""Narrowing a mixture's ranges of size by its bound, which is a line in them.

Prices make that line steep, so that most of a range often lies above the cutoff. What negative mu and capacitors cost
goes with the square of the ranges that are left.
"""

import math

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inner
from feederplan.solver.optimize.exact.bound.aggregation import Bulk, linearise
from feederplan.solver.optimize.exact.bound.constraints import is_concave
from feederplan.solver.optimize.exact.bound.lagrangian import lower_bound
from feederplan.solver.optimize.exact.bound.linearisation import Tangent
from feederplan.solver.optimize.exact.bound.model import Mixture, Model
from feederplan.solver.optimize.exact.relaxation.inequalities import Relaxation

HOPELESS = -10.0
"""A bound on the score that says nothing."""


@inner
def narrow_sizes(
    mixture: Mixture | None, model: Model, tangent: Tangent, x: Relaxation, region: Records, cutoff: float
) -> tuple[float, float]:
    """Drop sizes whose bound reaches `cutoff`, by the region's tangent without the limits that more loss would ease.

    Returns a bound on the plans that are left, and the smallest share that is left of a range.
    """
    if mixture is None:
        return -math.inf, 1.0
    rows = tangent.rows
    for i in range(len(rows)):
        x.sides[i].z = rows[i].y
        rows[i].y *= not is_concave(rows[i])
    bound, left = -math.inf, 1.0
    for wide in range(1 + (mixture.bank >= 0)):
        main, short = lower_bound(model, tangent, region, 1.0, x.scratch[0], x.scratch[1], wide > 0)
        if main - short > bound:
            bound = main - short
        if -math.inf < main - short < cutoff:
            left = min(left, _narrow_by(mixture.line, model, region, cutoff - (main - short)))
    for i in range(len(rows)):
        rows[i].y = x.sides[i].z
    return bound, left


@inner
def _narrow_by(line: Floats, model: Model, region: Records, lacking: float) -> float:
    """By the last bound, which is `lacking` below the cutoff."""
    room, left = lacking + line[-1], 1.0
    for g in range(len(region)):
        room -= min(line[g] * region[g].low, line[g] * region[g].high)
    for g in range(len(region)):
        group, step_kw = region[g], model.places.kinds[region[g].kind].step_kw
        width, kept = group.high - group.low, room / abs(line[g])
        if kept < width:
            kept = step_kw * math.floor(kept / step_kw + 1e-6) if step_kw else kept
            group.low, group.high = (group.high - kept, group.high) if line[g] < 0 else (group.low, group.low + kept)
            left = min(left, kept / width)
    return left


@inner
def bound_without_units(
    mixture: Mixture | None, model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, region: Records
) -> float:
    """By the tangent of the bare feeder. It is weak, but needs no enclosure where sizes reach far past collapse."""
    if mixture is None:
        return -math.inf
    tangent.point[:] = 0.0
    for i in range(len(tangent.rows)):
        tangent.rows[i].y = 0.0
    linearise(model, tangent, bulk, region, 0, 1e-3)
    main, short = lower_bound(model, tangent, region, 1.0, x.scratch[0], x.scratch[1], True)
    return float(main - short)
