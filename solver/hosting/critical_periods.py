"""The order in which the safe search takes the periods. It changes the time of the search, and never a capacity."""

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.hosting.direction import Direction
from feederplan.solver.planning.study import Study

EXPORT_SIZES = (*2.0 ** np.arange(6, -5, -1), 0)
"""Sizes, as shares of the feeder's peak power, that span any likely capacity. Each has a period of most export."""
HEAVY_LOAD_SIZES = (8, 1)
"""For these, high output at heavy load is critical too, since a unit that absorbs kvar lowers voltages then."""
OUTPUT_LEVELS = 40
"""The other periods are sorted into so many levels of output, and by net load within each."""


def order_periods(study: Study, direction: Direction) -> tuple[Ints, Ints]:
    """Return the numbers of the critical periods, and those of the others with similar ones side by side.

    A period is left out if the units give nothing in it, or if an earlier one has the same factors and control states.
    It is critical if a generator of some size exports most in it, or meets the heaviest load. For a load, export and
    import change places.
    """
    demand, output = direction.demand, direction.output
    periods = np.sort(np.unique(np.hstack([demand.factors, study.before.controls]), axis=0, return_index=True)[1])
    periods = periods[output[periods] > 0]
    if not len(periods):
        return periods, periods
    output, net_load = output[periods], -direction.net_export[periods] * study.limits.per_kw
    extremes = [(size * output - net_load).argmax() for size in EXPORT_SIZES]
    extremes += [(size * output + net_load).argmax() for size in HEAVY_LOAD_SIZES]
    critical = np.array(list(dict.fromkeys(extremes)))
    order = np.lexsort((net_load, np.rint(OUTPUT_LEVELS * output)))
    return periods[critical], periods[order[~np.isin(order, critical)]]
