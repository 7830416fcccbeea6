"""A plan through all periods, judged by the whole rule of what it is blamed for.

Each period has constant bounds, which `Bounds` holds. Regulators and switched capacitors add two things to them:

- Any unit shifts the hours at which they step. So under `tolerate` an element also passes if, over the whole profile,
  its worst value is within the tolerance of its worst without the plan, and it is past its limit for no more hours.
- Where they come to rest depends on where they start. So in periods with no order in time, a plan must hold from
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
from feederplan.solver.planning.time_series import BaselineValues, Stop, TimeSeries, is_chronological, solve_series

_ROUNDING_H = 1e-9
"""Sums of the same hours in another order differ by less than this."""


def judged_series(
    network: Network,
    periods: Periods,
    bounds: Bounds,
    units: RecordArray[NewUnit],
    before: TimeSeries,
    stop: Stop | None = None,
    baseline: BaselineValues | None = None,
) -> TimeSeries:
    """Return the flows with these units, judged by the whole rule. The arguments are those of `solve_series`.

    Of two starts of the controls, it returns the first unless the second fares worse, with the other as its
    `other_start`.
    """
    excusable, found = excusable_elements(bounds, before), []
    eased = up_to_their_worst(bounds, before, excusable)
    for start in [None, before.controls] if has_two_starts(periods, before) else [None]:
        series = solve_series(network, periods, eased, units, before, start, stop, baseline)
        longer = excusable & (series.extremes["hours"] > before.extremes["hours"] + _ROUNDING_H)[:STEP]
        if (blamed := longer & (series.extremes["excess"][:STEP] > BROKEN)).any():
            series = _blaming(series, blamed)._replace(bounds=up_to_their_worst(bounds, before, excusable & ~blamed))
        found.append(series)
    first, *others = sorted(found, key=lambda each: max(each.violation, BROKEN), reverse=True)
    return first._replace(other_start=next(iter(others), None), solve_s=sum(each.solve_s for each in found))


def has_two_starts(periods: Periods, before: TimeSeries) -> bool:
    """Return whether a plan must also hold with the controls starting where they stand without it."""
    return bool(before.controls.size) and not is_chronological(periods.hours)


def excusable_elements(bounds: Bounds, before: TimeSeries) -> NDArray[np.bool_]:
    """Return which elements may pass by their worst value and their hours past the limit over the whole profile.

    The shape is (2, elements), with the rows LOW and HIGH.
    """
    has_tolerance = (bounds.elements["tolerance"] > 0) & ~bounds.elements["waived"]
    return np.asarray((before.extremes["hours"][:STEP] > 0) & has_tolerance & bool(before.controls.size))


def widest_bounds(bounds: Bounds, before: TimeSeries) -> Bounds:
    """Return the bounds that a plan must keep in each period, whatever its elements' hours past their limits."""
    return up_to_their_worst(bounds, before, excusable_elements(bounds, before))


def up_to_their_worst(bounds: Bounds, before: TimeSeries, which: NDArray[np.bool_]) -> Bounds:
    """Return bounds in which some elements may reach, in any period, their worst without the plan and the tolerance.

    `which` marks them, and has shape (2, elements), with the rows LOW and HIGH.
    """
    if not which.any():
        return bounds
    elements, (lowest, highest) = bounds.elements.copy(), worst_values(before.extremes)
    elements["low"][which[LOW]] = bounds.worsened(lowest)[0][which[LOW]]
    elements["high"][which[HIGH]] = bounds.worsened(highest)[1][which[HIGH]]
    return bounds._replace(elements=elements)


def _blaming(series: TimeSeries, blamed: NDArray[np.bool_]) -> TimeSeries:
    """Count each of these elements against the plan in the period in which it is farthest beyond its tolerance."""
    excess, violation = series.worst.excess, series.worst.violation
    for row, element in np.argwhere(blamed).tolist():
        by, period = series.extremes[["excess", "excess_period"]][row, element].item()
        limit = limit_number(series.bounds, row, element)
        excess[limit, period] = max(excess[limit, period], by)
        violation[period] += by
    return series
