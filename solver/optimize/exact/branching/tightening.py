"""Bound tightening by reduced costs, for an extended model: drop the sizes at which a node's bound passes the cutoff.

The bound is linear in the zones' ratings, and costs make it steep, so most of a range often lies above the cutoff.
What negative mu and capacitors cost the bound shrinks with the square of the ranges that are left.
"""

import math

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inner
from feederplan.solver.optimize.exact.bound.aggregation import ROUGH_TOLERANCE_PU, Aggregated, linearise
from feederplan.solver.optimize.exact.bound.constraints import is_concave
from feederplan.solver.optimize.exact.bound.lagrangian import lower_bound
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation
from feederplan.solver.optimize.exact.bound.model import Extension, Model
from feederplan.solver.optimize.exact.bound.node import Node
from feederplan.solver.optimize.exact.relaxation.inequalities import QP
from feederplan.solver.optimize.exact.relaxation.point import ON_STEP


@inner
def tighten_sizes(
    extension: Extension | None, model: Model, lin: Linearisation, qp: QP, node: Node, limit: float
) -> tuple[float, float]:
    """Drop the node's sizes whose bound reaches `limit`. The bound leaves out the limits that more loss would ease.

    Returns a bound on the plans that are left, and the smallest share that is left of any range.
    """
    if extension is None:
        return -math.inf, 1.0
    constraints = lin.constraints
    for i in range(len(constraints)):
        qp.inequalities[i].target = constraints[i].y  # That field is free between Newton steps.
        constraints[i].y *= not is_concave(constraints[i])
    bound, left = -math.inf, 1.0
    for wide in range(2 if extension.shunt_direction >= 0 else 1):
        main, correction = lower_bound(model, lin, node, 1.0, qp.scratch[0], qp.scratch[1], wide > 0)
        if main - correction > bound:
            bound = main - correction
        if -math.inf < main - correction < limit:
            left = min(left, _tighten_by(extension.zone_slopes, model, node, limit - (main - correction)))
    for i in range(len(constraints)):
        constraints[i].y = qp.inequalities[i].target
    return bound, left


@inner
def _tighten_by(slopes: Floats, model: Model, node: Node, gap: float) -> float:
    """Tighten by the last bound, which has these `Extension.zone_slopes` and lies `gap` below the cutoff.

    With every other zone at its cheaper end, a zone may move slack / |slope| from its own.
    Returns the smallest share that is left of a range.
    """
    slack, left = gap + slopes[-1], 1.0
    for z in range(len(node)):
        slack -= min(slopes[z] * node[z].low, slopes[z] * node[z].high)
    for z in range(len(node)):
        zone, step_kw = node[z], model.candidates.groups[node[z].group].step_kw
        width, kept = zone.high - zone.low, slack / abs(slopes[z])
        if kept < width:
            kept = step_kw * math.floor(kept / step_kw + ON_STEP) if step_kw else kept
            zone.low, zone.high = (zone.high - kept, zone.high) if slopes[z] < 0 else (zone.low, zone.low + kept)
            left = min(left, kept / width)
    return left


@inner
def bound_at_zero(
    extension: Extension | None, model: Model, lin: Linearisation, aggregated: Aggregated, qp: QP, node: Node
) -> float:
    """Return the node's bound from the feeder without units, and without multipliers.

    It is weak, but it needs no intervals, and so still works where sizes reach far past voltage collapse.
    """
    if extension is None:
        return -math.inf
    lin.point[:] = 0.0
    for i in range(len(lin.constraints)):
        lin.constraints[i].y = 0.0
    linearise(model, lin, aggregated, node, 0, ROUGH_TOLERANCE_PU)
    main, correction = lower_bound(model, lin, node, 1.0, qp.scratch[0], qp.scratch[1], True)
    return float(main - correction)
