"""What the branch and bound knows so far: the plan in hand, and how far the proof has got."""

from typing import NamedTuple

import numpy as np

from solver.jit import Floats, Ints, Records, inline, record
from solver.model import ROUNDING

PROGRESS = record(
    gap=float,
    best=float,  # the objective of the plan in hand
    closed=float,  # the lowest bound of the regions that are done with
    regions=np.int64,
    next_guess=np.int64,  # round the relaxation to a plan once `regions` gets here
    trial=bool,  # whether `Ledger.trial` waits to be solved
    moves_left=np.int64,  # how many more units of the plan to try at another site
    mover=np.int64,
)


class Ledger(NamedTuple):
    progress: Records
    """One entry."""
    best_sites: Ints
    best_kw: Floats
    trial: Records
    """A region with every site decided, tried for its plan alone."""
    parent: Records
    """The region being cut, and its cut."""
    cut: Records


@inline
def cutoff(progress: Records) -> float:
    """A region whose bound reaches this needs no more work. See `solver.model.relative_gap`."""
    return float(min(progress.best * max(1 - progress.gap, 1e-9), progress.best - 0.5 * ROUNDING))
