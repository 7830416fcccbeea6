"""What each bus draws in each period: loads and existing generators, each scaled by a column of factors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.feeder import Injection
from solver.jit import Floats, Ints, Records
from solver.network import Network
from solver.sweep import DRAW

SCALED, STEADY, OUTPUT = 0, 1, 2
"""The columns that loads, existing generators and new units follow. Named columns come after them."""


class Demand(NamedTuple):
    loads: Records
    draws: Records
    """The loads, and the existing generators as negative ones."""
    factors: Floats
    """By period and column."""

    def load(self) -> tuple[Floats, Floats]:
        """The total kW and kvar of the loads in each period."""
        columns = self.factors.shape[1]
        p, q = (np.bincount(self.loads["column"], self.loads[part], columns) for part in "pq")
        return self.factors @ p, self.factors @ q

    def at(self, periods: Sequence[int] | Ints) -> "Demand":
        return self._replace(factors=self.factors[periods])


def compile_demand(
    network: Network, factors: Floats, load_columns: Sequence[int], generator_columns: Sequence[int], scale: float
) -> Demand:
    """Each load, times `scale`, and each existing generator follows the column given for it."""
    loads = _draws(network, network.feeder.loads, load_columns, scale)
    generators = _draws(network, network.feeder.generators, generator_columns, -1)
    return Demand(loads, np.concatenate([loads, generators], dtype=DRAW), factors)


def snapshot(network: Network, load_scale: float) -> Demand:
    feeder = network.feeder
    columns = [SCALED] * len(feeder.loads), [STEADY] * len(feeder.generators)
    return compile_demand(network, np.ones((1, 3)), *columns, load_scale)


def _draws(network: Network, entries: Sequence[Injection], columns: Sequence[int], scale: float) -> Records:
    rows = [
        (network.index[entry.bus], column, scale * entry.p_kw, scale * entry.q_kvar)
        for entry, column in zip(entries, columns, strict=True)
        if entry.p_kw or entry.q_kvar
    ]
    return np.array(sorted(rows), DRAW)
