"""The safe capacity of each candidate: the least, over the periods, of the first size that meets a bound.

Each capacity starts at its cap and only ever falls. A period is done with when the capacity so far has been shown safe
in it, or has been lowered to that period's first crossing. Lowering it later keeps it safe there, since every test
covers all smaller sizes too. So the order of the periods changes only the time.
"""

import math
from collections.abc import Generator, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Mask, RecordArray
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.hosting.clusters import Cluster, ClusterTree
from feederplan.solver.hosting.critical_periods import order_periods
from feederplan.solver.hosting.flow_batch import new_batch, solve_baseline
from feederplan.solver.hosting.headroom import cluster_margins, solve_centre
from feederplan.solver.hosting.secant import COLLAPSE, NO_CONSTRAINT, Bracket, SafeSize, lower_capacities
from feederplan.solver.planning.extremes import STEP, limit_number
from feederplan.solver.planning.limits import LIMITS
from feederplan.solver.planning.study import Study
from feederplan.solver.results.findings import name_element

RESOLUTION_KW = 0.01
"""A capacity is a multiple of this, or of `step_kw` if that is finer."""
NEGLIGIBLE_KW = 0.5
"""Where an element may not worsen at all, an output below this passes only by the tolerance of the flow, and is 0."""
WORK_PER_CALL = 50_000
"""The elements times the batches of flows in one call of a kernel. That is about 0.05 s, so a cancel is soon seen."""
FLOWS_PER_TEST = 2
"""What the test of a period or of a cluster costs. So no cluster of this many periods or fewer is worth testing."""
FEWEST_CANDIDATES = 8
"""For fewer candidates, the headroom of the clusters costs more than to test each period."""
BATCHES_WITH_CLUSTERS = 16
"""With clusters, a search takes this many batches of candidates, so that the few that fail a cluster still fill one."""
LEAST_IMPEDANCE = 1e-100
"""It stands in for an impedance of 0, as behind a switch at the source, so that nothing is divided by 0."""


class Capacity(NamedTuple):
    """A total size, and what holds it back."""

    kw: float
    limit: str | None = None
    """The limit that a larger size would break, or "voltage_collapse". None if the size is the search's cap."""
    element: str | None = None
    """The id of the bus or branch at which it would."""
    period: int | None = None
    already_violated: bool = False
    """Whether that element is past the limit in that period without the units."""
    constraint: int = NO_CONSTRAINT
    """The number of that bound, as in `SafeSize`."""


class SafeSearch:
    """The search for the safe capacities of a set of `units`, whose kW add up to 1, at any number of candidates.

    The controls are held in each period where they settle without the units. Call `start`, exhaust `lower`, and read
    each row with `describe`.
    """

    def __init__(self, study: Study, units: RecordArray[NewUnit]) -> None:
        self.study, self._batch = study, new_batch(study, units)
        self._output = study.periods.demand.factors[:, units["column"]] @ units["kw"]
        self.critical_periods, self._other_periods = order_periods(study, self._output)
        self._root = Cluster(ClusterTree(study), np.concatenate([self.critical_periods, self._other_periods]))
        share_one_output = bool((units["column"] == OUTPUT).all())
        self._uses_clusters = study.network.concave and share_one_output and len(self._other_periods) > FLOWS_PER_TEST
        self._baseline_periods = b""
        """The periods whose baseline the batch holds, as bytes."""

    @property
    def candidates_at_once(self) -> int:
        """How many candidates one call of `lower` should get to keep the SIMD lanes full."""
        return BATCHES_WITH_CLUSTERS * WIDTH if self._uses_clusters else WIDTH

    def start(self, candidates: Ints, caps_kw: Floats) -> RecordArray[SafeSize]:
        """Return a capacity for each row of `candidates`, of shape (candidates, units), that stands at its cap."""
        units, capacities = self._batch.units, SafeSize.zeros(len(candidates))
        impedance = self.study.network.impedance[candidates] @ np.hypot(units["kw"], units["kvar"])
        capacities["kw"], capacities["constraint"] = caps_kw, NO_CONSTRAINT
        capacities["kw_per_pu"] = 1 / np.maximum(impedance, LEAST_IMPEDANCE)
        return capacities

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
            self._load_baseline(block)
            for part in self._parts(rows, WIDTH // len(block)):
                own = capacities[part]
                lower_capacities(self._batch, block, candidates[part], own, brackets, grid_kw, likely_safe)
                capacities[part] = own
                yield len(block) * len(own)

    def _load_baseline(self, periods: Ints) -> None:
        """Repeat the periods along the lanes and solve them without the units, unless the batch holds them already."""
        if periods.tobytes() != self._baseline_periods:
            lanes, self._baseline_periods = np.resize(periods, WIDTH), periods.tobytes()
            self._batch.factors[:] = self.study.periods.demand.factors[lanes].T
            self._batch.controls[:] = self.study.before.controls[lanes].T
            solve_baseline(self._batch)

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
        self._baseline_periods = b""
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

    def describe(self, capacity: SafeSize) -> Capacity:
        """Return one finished row with the names of the limit and the element that set it."""
        kw, _, constraint, period, before = capacity.item()
        if constraint == NO_CONSTRAINT:
            return Capacity(kw)
        if constraint == COLLAPSE:
            return Capacity(kw, "voltage_collapse", None, period)
        (e, is_upper), noise_pu = divmod(constraint, 2), self._batch.noise_pu
        low, high, step, tolerance = self._batch.limits[e].item()
        headroom = high - before if is_upper else before - low
        allowed_change = max(headroom, tolerance)
        limit = LIMITS[limit_number(self.study.limits, STEP if step < allowed_change else is_upper, e)]
        if allowed_change < noise_pu and kw * self._output[period] < NEGLIGIBLE_KW:
            kw = 0.0
        already_violated = headroom < -noise_pu and tolerance <= step
        return Capacity(kw, limit, name_element(self.study.network, e)[0], period, already_violated, constraint)


def _blocks(periods: Ints) -> list[Ints]:
    """Split the periods into blocks whose lengths are powers of 2, so that whole repeats of a block fill the lanes."""
    blocks = []
    while len(periods):
        count = min(WIDTH, 2 ** int(math.log2(len(periods))))
        blocks.append(np.array(periods[:count]))
        periods = periods[count:]
    return blocks
