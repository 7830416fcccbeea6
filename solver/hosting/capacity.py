"""The safe capacity of each candidate: the least, over the periods, of the first size that meets a bound.

Each capacity starts at its cap and only ever falls. A period is done with when the capacity so far has been shown safe
in it, or has been lowered to that period's first crossing. Lowering it later keeps it safe there, since every test
covers all smaller sizes too. So the order of the periods changes only the time.
"""

import math
from collections.abc import Generator, Iterator
from itertools import chain

import numpy as np

from feederplan.solver.arrays import Ints, Mask, RecordArray
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.hosting.clusters import Cluster, ClusterTree
from feederplan.solver.hosting.critical_periods import order_periods
from feederplan.solver.hosting.direction import HeldFlows
from feederplan.solver.hosting.headroom import cluster_margins, solve_centre
from feederplan.solver.hosting.secant import NO_CONSTRAINT, Bracket, SafeSize, lower_capacities

RESOLUTION_KW = 0.01
"""A capacity is a multiple of this, or of `step_kw` if that is finer."""
WORK_PER_CALL = 50_000
"""The elements times the batches of flows in one call of a kernel. That is about 0.05 s, so a cancel is soon seen."""
FLOWS_PER_TEST = 2
"""What the test of a period or of a cluster costs. So no cluster of this many periods or fewer is worth testing."""
FEWEST_CANDIDATES = 8
"""For fewer candidates, the headroom of the clusters costs more than to test each period."""
BATCHES_WITH_CLUSTERS = 16
"""With clusters, a search takes this many batches of candidates, so that the few that fail a cluster still fill one."""


class SafeSearch:
    """The search for the safe capacities along a direction, at any number of candidates.

    Take capacities from `flows.at_caps`, exhaust `lower`, and read them with `flows.describe`.
    """

    def __init__(self, flows: HeldFlows) -> None:
        study, direction = flows.study, flows.direction
        self.study, self.flows, self._batch = study, flows, flows.batch
        self.critical_periods, self._other_periods = order_periods(study, direction)
        self._root = Cluster(ClusterTree(study), np.concatenate([self.critical_periods, self._other_periods]))
        is_plain = direction.demand is study.periods.demand and not study.shares_tolerance
        share_one_output = is_plain and bool((direction.units["column"] == OUTPUT).all())
        self._uses_clusters = study.network.concave and share_one_output and len(self._other_periods) > FLOWS_PER_TEST

    @property
    def candidates_at_once(self) -> int:
        """How many candidates one call of `lower` should get to keep the SIMD lanes full."""
        return BATCHES_WITH_CLUSTERS * WIDTH if self._uses_clusters else WIDTH

    def lower(self, candidates: Ints, capacities: RecordArray[SafeSize]) -> Iterator[float]:
        """Lower the capacities in place until they are safe in every period, yielding the share done on the way."""
        rows, critical = np.arange(len(candidates)), self.critical_periods
        if self._uses_clusters and len(candidates) >= FEWEST_CANDIDATES:
            others = self._lower_by_cluster(self._root, candidates, capacities, rows)
        else:
            others = self._lower_by_period(self._other_periods, candidates, capacities, rows)
        first = self._lower_by_period(critical[:1], candidates, capacities, rows, likely_safe=False)
        done = 0
        for pairs in chain(first, self._lower_by_period(critical[1:], candidates, capacities, rows), others):
            yield done / (len(candidates) * len(self._root.periods))
            done += pairs

    def _lower_by_period(
        self, periods: Ints, candidates: Ints, capacities: RecordArray[SafeSize], rows: Ints, likely_safe: bool = True
    ) -> Iterator[int]:
        """Make these rows safe in each of the periods. Yield how many pairs of a row and a period each call settles."""
        grid_kw, brackets = min(self.study.problem.limits.step_kw or math.inf, RESOLUTION_KW), Bracket.zeros(WIDTH)
        for block in _blocks(periods):
            self.flows.load(block)
            for part in self._parts(rows, WIDTH // len(block)):
                own = capacities[part]
                lower_capacities(self._batch, block, candidates[part], own, brackets, grid_kw, likely_safe)
                capacities[part] = own
                yield len(block) * len(own)

    def _lower_by_cluster(
        self, cluster: Cluster, candidates: Ints, capacities: RecordArray[SafeSize], rows: Ints
    ) -> Iterator[int]:
        """Do the same for a cluster: test it as a whole, and take the rows that fail on to its halves."""
        periods = cluster.periods[~np.isin(cluster.periods, self.critical_periods)]
        if len(periods) <= FLOWS_PER_TEST or len(periods) * len(rows) <= FLOWS_PER_TEST * WIDTH:
            yield from self._lower_by_period(periods, candidates, capacities, rows)
            return
        is_safe = yield from self._test_cluster(cluster, candidates[rows], capacities[rows])
        yield len(periods) * int(is_safe.sum())
        if not is_safe.all():
            for half in cluster.halves:
                yield from self._lower_by_cluster(half, candidates, capacities, rows[~is_safe])

    def _test_cluster(
        self, cluster: Cluster, candidates: Ints, capacities: RecordArray[SafeSize]
    ) -> Generator[int, None, Mask]:
        """Return whether the concavity bound shows each capacity safe in the cluster. Yield 0 between kernel calls.

        A capacity of 0 is safe. One that a period of this cluster has set has no margin there, and is not tested.
        """
        is_safe: Mask = capacities["kw"] <= 0
        is_set_here = np.isin(capacities["period"], cluster.periods) & (capacities["constraint"] != NO_CONSTRAINT)
        if not len(rows := np.flatnonzero(~is_safe & ~is_set_here)):
            return is_safe
        self.flows.forget()
        headroom = yield from cluster.headroom(self._batch)
        if len(headroom) and solve_centre(self._batch, cluster.centre):
            for part in self._parts(rows, WIDTH):
                margins = np.empty(len(part))
                cluster_margins(
                    self._batch, candidates[part], capacities["kw"][part], cluster.weight, headroom, margins
                )
                is_safe[part] = margins > 0
                yield 0
        return is_safe

    def _parts(self, rows: Ints, per_batch: int) -> Iterator[Ints]:
        """Split the rows into parts of about WORK_PER_CALL, where one batch of flows takes `per_batch` of them."""
        count = per_batch * math.ceil(WORK_PER_CALL / len(self._batch.limits))
        return (rows[first : first + count] for first in range(0, len(rows), count))


def _blocks(periods: Ints) -> list[Ints]:
    """Split the periods into blocks whose lengths are powers of 2, so that whole repeats of a block fill the lanes."""
    blocks = []
    while len(periods):
        count = min(WIDTH, 2 ** int(math.log2(len(periods))))
        blocks.append(np.array(periods[:count]))
        periods = periods[count:]
    return blocks
