"""The operating envelope: the first size that meets a bound in each period apart, by the secant method."""

import numpy as np

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.hosting.direction import HeldFlows
from feederplan.solver.hosting.secant import Bracket, SafeSize, first_crossings
from feederplan.solver.stopping import Stopper


def by_severity(flows: HeldFlows, size_kw: float) -> Ints:
    """Return the periods in which the units give or take power, from the mildest for this size to the hardest."""
    periods = np.flatnonzero(flows.output > 0)
    return periods[(size_kw * flows.output + flows.direction.net_export)[periods].argsort(kind="stable")]


def sizes_by_period(
    flows: HeldFlows, candidates: RecordArray[NewUnit], caps_kw: Floats, periods: Ints, grid_kw: float, stop: Stopper
) -> RecordArray[SafeSize]:
    """Return each candidate's safe size in each of the `periods`, of shape (candidates, periods). Raises Stopped.

    A row of `candidates` is the units of the direction, with sites and powers of its own. A size that meets no bound
    stands at its cap. The units must give or take power in all those periods, and similar ones should be neighbours.
    """
    caps, brackets = flows.at_caps(candidates["site"], caps_kw), Bracket.zeros(WIDTH)
    found, block = SafeSize.zeros((len(caps), len(periods))), SafeSize.zeros((len(caps), WIDTH))
    block[:] = caps.reshape(-1, 1)
    figures, in_block = (each.view(np.uint8).reshape(*each.shape, each.itemsize) for each in (found, block))
    for first in range(0, len(periods), WIDTH):
        stop.check()
        flows.load(lanes := periods[first : first + WIDTH])
        first_crossings(flows.batch, candidates, caps, brackets, grid_kw, block)
        figures[:, first : first + WIDTH] = in_block[:, : len(lanes)]  # As bytes, records are copied far sooner.
    found["period"] = periods
    return found
