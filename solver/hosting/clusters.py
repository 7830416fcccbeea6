"""A binary tree of clusters of similar periods, for the concavity bound of headroom.py.

A cluster is halved only when it is too wide to show a size safe. How it is halved, and which weight it takes, changes
the time of the search and, where that bound holds, never a capacity. The size u, the weight s, the centre c and the
flows "beyond" are as in headroom.py.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.hosting.flow_batch import FlowBatch
from feederplan.solver.hosting.headroom import Headroom, tighten_headroom
from feederplan.solver.planning.study import Study

BEYOND_DISTANCE = 0.65
"""How far from the centre the flows beyond should lie, as a share of the feeder's peak power. The bound is loose if
they lie much farther, as the flow curves more; and also if they lie much nearer, as u / s is then far above u.
"""
LEAST_WEIGHT, MOST_WEIGHT = 0.5, 0.99
"""These keep u / s within twice the size, and the flows beyond within 100 times the radius of the cluster."""
OUTPUT_IMPORTANCE = 2.0
"""In choosing how to halve a cluster, the whole range of the units' output counts as this many times the peak power."""
MOST_CACHED_BYTES = 100e6
"""The most memory that a tree spends on keeping headrooms for later candidates."""


@dataclass(eq=False)
class ClusterTree:
    """What all the clusters of one study share."""

    study: Study
    cached_bytes: int = 0

    @cached_property
    def apparent_power(self) -> Floats:
        """The kVA that follows each column of the profile, as a share of the peak power. Shape (columns,)."""
        demands = self.study.periods.demand.net
        return self._sum_by_column(np.hypot(demands["p"], demands["q"]))

    @cached_property
    def net_load(self) -> Floats:
        """The load less generation that follows each column, as a share of the peak power. Shape (columns,)."""
        return self._sum_by_column(self.study.periods.demand.net["p"])

    def _sum_by_column(self, powers: Floats) -> Floats:
        demand, shares = self.study.periods.demand, powers * self.study.limits.per_kw
        return np.asarray(np.bincount(demand.net["column"], shares, demand.factors.shape[1]), float)


@dataclass(eq=False)
class Cluster:
    """A set of periods, by their numbers, with the centre c and the weight s of its concavity bound."""

    tree: ClusterTree
    periods: Ints
    cached_headroom: RecordArray[Headroom] | None = None

    @property
    def factors(self) -> Floats:
        """The periods' factors on load and output. Shape (periods, columns)."""
        return self.tree.study.periods.demand.factors[self.periods]

    @cached_property
    def centre(self) -> Floats:
        """The middle of each column's range, but the units' highest output. Shape (columns,).

        A lower output injects what a smaller size would, and the bound covers all smaller sizes.
        """
        factors = self.factors
        centre: Floats = (factors.min(0) + factors.max(0)) / 2
        centre[OUTPUT] = factors[:, OUTPUT].max()
        return centre

    @cached_property
    def weight(self) -> float:
        """The s that puts the flow beyond the farthest period at BEYOND_DISTANCE from the centre."""
        radius = (np.abs(self.factors - self.centre) @ self.tree.apparent_power).max()
        return float(np.clip(1 - radius / BEYOND_DISTANCE, LEAST_WEIGHT, MOST_WEIGHT))

    @cached_property
    def halves(self) -> list["Cluster"]:
        """Two clusters, cut at the middle of the output, the net load or one column, whichever spreads most.

        That with more output or less load comes first, as it is the likelier to lower a capacity.
        """
        factors, tree = self.factors, self.tree
        output = OUTPUT_IMPORTANCE * factors[:, OUTPUT] / tree.study.periods.output.max()
        axes = np.column_stack([output, -factors @ tree.net_load, -factors * tree.apparent_power])
        widest = axes[:, np.ptp(axes, axis=0).argmax()]
        is_first = widest > (widest.min() + widest.max()) / 2
        if not 0 < is_first.sum() < len(is_first):
            is_first = np.arange(len(is_first)) < len(is_first) // 2
        return [Cluster(tree, self.periods[half]) for half in (is_first, ~is_first)]

    def headroom(self, batch: FlowBatch) -> Generator[int, None, RecordArray[Headroom]]:
        """Return each element's headroom, or an empty array if one of the flows has no solution.

        It overwrites the batch, and yields 0 after every WIDTH periods so that the caller can stop.
        """
        if self.cached_headroom is not None:
            return self.cached_headroom
        headroom, factors = Headroom.zeros(len(batch.limits)), self.factors
        headroom[:] = -math.inf, math.inf
        offset = (factors - self.centre) / (1 - self.weight)
        beyond, opposite = self.centre + offset, self.centre - self.weight * offset
        points = np.array([factors, beyond, opposite]).transpose(0, 2, 1)
        for first in range(0, len(factors), WIDTH):
            lanes = points.take(range(first, first + WIDTH), axis=2, mode="clip")
            if not tighten_headroom(batch, lanes, self.weight, headroom):
                headroom = Headroom.zeros(0)
                break
            yield 0
        if self.tree.cached_bytes + headroom.nbytes <= MOST_CACHED_BYTES:
            self.cached_headroom = headroom
            self.tree.cached_bytes += headroom.nbytes
        return headroom
