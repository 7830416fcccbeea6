"""The state of the branch and bound: the incumbent, which is the best plan found, and how far the proof has got."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline
from feederplan.solver.optimize.exact.bound.node import Node, Zone
from feederplan.solver.optimize.exact.branching.rules import Split
from feederplan.solver.planning.plan import ROUNDING

LEAST_CUTOFF_SHARE = 1e-9
"""The cutoff is at least this share of the best objective, so that at a gap of 1 it stays infinite without a plan."""


class Status(Record):
    """The scalars of the search. Objectives and bounds are in scores."""

    gap: float
    """The relative gap at which the search may end."""
    best: float
    """The incumbent's objective. It is infinite until there is one."""
    closed_bound: float
    """The lowest bound of all that has been pruned, dropped or given up."""
    units: int
    """The number of units in the incumbent."""
    nodes: int
    """The number of nodes that have been solved."""
    next_rounding: int
    """The next relaxation is rounded to a plan once `nodes` gets here."""
    has_trial: bool
    """Whether `SearchState.trial` waits to be solved."""
    trial_units: int
    """The number of zones in it."""
    moves_left: int
    """How many more of the incumbent's units are to be tried at another site."""
    last_moved: int
    """The unit that was tried last."""


class SearchState(NamedTuple):
    """The incumbent and the search's work arrays. Those by unit or zone have room for the most units."""

    status: RecordArray[Status]
    """It has one entry."""
    best_sites: Ints
    """The incumbent's candidates, rising. The next two have its sizes in kW and its reactive settings."""
    best_kw: Floats
    best_settings: Floats
    trial: Node
    """A node with every site decided, which is solved only for its plan."""
    parent: Node
    """A copy of the node that is being split."""
    split: RecordArray[Split]
    """Its one entry is a copy of that node's split."""


def new_search_state(units: int, gap: float) -> SearchState:
    """Return the state of a search for up to so many `units` that has no plan yet."""
    status, (kw, settings) = Status.zeros(1), np.zeros((2, units))
    status["gap"], status["best"], status["closed_bound"] = gap, math.inf, math.inf
    sites = np.zeros(units, np.int64)
    return SearchState(status, sites, kw, settings, Zone.zeros(units), Zone.zeros(units), Split.zeros(1))


@inline
def cutoff_for(best: float, gap: float) -> float:
    """Return the bound from which a set of plans is pruned: it is then within `gap` of `best`, by `relative_gap`."""
    share = max(1 - gap, LEAST_CUTOFF_SHARE) if best > 0 else 1 + gap
    return float(min(best * share, best - 0.5 * ROUNDING))


@inline
def cutoff(status: Status) -> float:
    """Return that bound for the present incumbent."""
    return cutoff_for(status.best, status.gap)
