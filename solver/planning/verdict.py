"""A plan through all periods, judged by the whole rule of what it is blamed for.

Each period has constant bounds, which `Bounds` holds. Regulators and switched capacitors add two things to them:

- Any unit shifts the hours at which they step. So under `tolerate` an element also passes if, over the whole profile,
  its worst value is within the tolerance of its worst without the plan, and it is past its limit for no more hours.
- Where they come to rest depends on where they start. So in periods that stand side by side, a plan must hold from
  the states in the feeder's document, and also from those at which the feeder stands without it.
"""

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import RecordArray
from feederplan.solver.flow.interface import Network
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.periods.arrays import Periods
from feederplan.solver.planning.extremes import HIGH, LOW, STEP, limit_number, worst_values
from feederplan.solver.planning.limits import BROKEN, Bounds
from feederplan.solver.planning.time_series import BaselineValues, Stop, TimeSeries, in_order, solve_series


def judged_series(
    network: Network,
    periods: Periods,
    bounds: Bounds,
    units: RecordArray[NewUnit],
    before: TimeSeries,
    stop: Stop | None = None,
    baseline: BaselineValues | None = None,
) -> TimeSeries:
    """The flows with these units. Of two starts of the controls, it is the first unless the second fares worse."""
    excusable, found = excusable_elements(bounds, before), []
    eased = up_to_their_worst(bounds, before, excusable)
    for start in [None, before.controls] if has_two_starts(periods, before) else [None]:
        series = solve_series(network, periods, eased, units, before, start, stop, baseline)
        longer = excusable & (series.extremes["hours"] > before.extremes["hours"] + 1e-9)[:STEP]
        if (blamed := longer & (series.extremes["excess"][:STEP] > BROKEN)).any():
            series = _blaming(series, blamed)._replace(bounds=up_to_their_worst(bounds, before, excusable & ~blamed))
        found.append(series)
    first, *others = sorted(found, key=lambda each: max(each.violation, BROKEN), reverse=True)
    return first._replace(other_start=next(iter(others), None), solve_s=sum(each.solve_s for each in found))


def has_two_starts(periods: Periods, before: TimeSeries) -> bool:
    """Whether a plan must also hold with the controls starting where they stand without it."""
    return bool(before.controls.size) and not in_order(periods.hours)


def excusable_elements(bounds: Bounds, before: TimeSeries) -> NDArray[np.bool_]:
    """By side, LOW or HIGH, and element: whether it may pass by its worst value and its hours over the profile."""
    has_tolerance = (bounds.elements["tolerance"] > 0) & ~bounds.elements["waived"]
    return np.asarray((before.extremes["hours"][:STEP] > 0) & has_tolerance & bool(before.controls.size))


def widest_bounds(bounds: Bounds, before: TimeSeries) -> Bounds:
    """Those that a plan must keep in each period, whatever its elements' hours past their limits."""
    return up_to_their_worst(bounds, before, excusable_elements(bounds, before))


def up_to_their_worst(bounds: Bounds, before: TimeSeries, which: NDArray[np.bool_]) -> Bounds:
    """In any period, the elements marked in `which` may reach their worst without the plan, and the tolerance."""
    if not which.any():
        return bounds
    elements, (lowest, highest) = bounds.elements.copy(), worst_values(before.extremes)
    elements["low"][which[LOW]] = bounds.worsened(lowest)[0][which[LOW]]
    elements["high"][which[HIGH]] = bounds.worsened(highest)[1][which[HIGH]]
    return bounds._replace(elements=elements)


def _blaming(series: TimeSeries, blamed: NDArray[np.bool_]) -> TimeSeries:
    """Count each of these elements against the plan in the period in which it is farthest beyond its tolerance."""
    excess, violation = series.worst.excess, series.worst.violation
    for side, element in np.argwhere(blamed).tolist():
        by, period = series.extremes[["excess", "excess_period"]][side, element].item()
        limit = limit_number(series.bounds, side, element)
        excess[limit, period] = max(excess[limit, period], by)
        violation[period] += by
    return series
