"""The safe capacity under each limit alone, as published maps of hosting capacity give it."""

from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.hosting.capacity import SafeSearch
from feederplan.solver.hosting.direction import Direction, HeldFlows
from feederplan.solver.hosting.size_caps import CEILING_KW
from feederplan.solver.planning.limits import LIMITS
from feederplan.solver.planning.study import Study
from feederplan.solver.stopping import Stopper


def searches_by_limit(study: Study, direction: Direction) -> Iterator[tuple[str, SafeSearch]]:
    """Yield the name of each network limit that is checked on this feeder, with a search under it alone."""
    for limit in LIMITS:
        if (flows := HeldFlows(study, direction, only=limit)).is_limited:
            yield limit, SafeSearch(flows)


def capacities_alone(search: SafeSearch, sites: Ints, stop: Stopper) -> list[float | None]:
    """Return each site's capacity, or None if the voltage collapses before the limit is met. Raises Stopped."""
    sizes = search.flows.at_caps(sites[:, None], np.full(len(sites), CEILING_KW))
    for _ in search.lower(sites[:, None], sizes):
        stop.check()
    return [each.kw if each.constraint >= 0 else None for each in search.flows.describe(sizes)]
