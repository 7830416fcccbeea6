"""What the branch and bound knows so far: the plan in hand, and how far the proof has got."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline
from feederplan.solver.planning.plan import ROUNDING

PROGRESS = record(
    gap=float,
    best=float,  # the objective of the plan in hand
    closed=float,  # the lowest bound of the regions that are done with
    units=np.int64,  # in the plan in hand
    regions=np.int64,
    next_guess=np.int64,  # round the relaxation to a plan once `regions` gets here
    trial=bool,  # whether `Ledger.trial` waits to be solved
    trial_units=np.int64,
    moves_left=np.int64,  # how many more units of the plan to try at another site
    mover=np.int64,
)


class Ledger(NamedTuple):
    progress: Records
    """One entry."""
    best_sites: Ints
    """Rising places."""
    best_kw: Floats
    best_tilts: Floats
    trial: Records
    """A region with every site decided, tried for its plan alone."""
    parent: Records
    """The region being cut, and its cut."""
    cut: Records


@inline
def cutoff(progress: Records) -> float:
    """A region whose bound reaches this needs no more work. See `solver.planning.plan.relative_gap`."""
    share = max(1 - progress.gap, 1e-9) if progress.best > 0 else 1 + progress.gap
    return float(min(progress.best * share, progress.best - 0.5 * ROUNDING))
