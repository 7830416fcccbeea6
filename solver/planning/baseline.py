"""The unchanged feeder without the plan, matched by id to the feeder that the plan's changes leave.

A switch reorders the buses and may bring a rated line or a regulator into service, so positions mean nothing from one
compiled network to the other. An element that the unchanged feeder lacks has no baseline, and must keep its limit.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.lanes import aligned, by_bus
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.documents.feeder.document import Transformer
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.interface import Engine, Network
from feederplan.solver.flow.solution import Solution, read_values
from feederplan.solver.planning.extremes import new_extremes
from feederplan.solver.planning.limits import Bounds, solve_without
from feederplan.solver.planning.time_series import BaselineValues, TimeSeries, in_blocks


class Baseline:
    """Puts what was solved on the `unchanged` network into the order of the elements and controls of `changed`."""

    def __init__(self, unchanged: Network, changed: Network) -> None:
        self._unchanged, self._changed = unchanged, changed
        self._elements = _positions(_element_ids(changed), _element_ids(unchanged))
        self._controls = _positions(_control_ids(changed), _control_ids(unchanged))
        self._is_new = self._elements < 0

    def peak(self, peak: Solution) -> Solution:
        """Return a flow with its values reordered, from which limits can be compiled. A new node stands at 1 pu."""
        return replace(peak, values=np.where(self._is_new, 1.0, peak.values[self._elements]))

    def bounds(self, bounds: Bounds) -> Bounds:
        """Return the changed network's bounds, with no tolerance for an element that has no baseline."""
        elements = bounds.elements.copy()
        elements["tolerance"][self._is_new] = 0
        return bounds._replace(elements=elements)

    def solution(self, solution: Solution, bounds: Bounds) -> Solution:
        """Return a flow with its values reordered. Its `network` and `detail` still describe the unchanged feeder."""
        return replace(solution, values=np.where(self._is_new, _harmless(bounds), solution.values[self._elements]))

    def series(self, before: TimeSeries, bounds: Bounds, demand: Demand) -> TimeSeries:
        """Return the time series with its extremes and controls reordered, given the changed network's bounds.

        A control that has no baseline stands where the changed document puts it.
        """
        extremes = new_extremes(bounds)
        extremes[:, ~self._is_new] = before.extremes.take(self._elements[~self._is_new], axis=1)
        controls = np.tile(self._changed.engine(demand).controls[:, 0], (len(before.loss_kw), 1))
        controls[:, self._controls >= 0] = before.controls[:, self._controls[self._controls >= 0]]
        return before._replace(extremes=extremes, controls=controls, bounds=bounds)

    def values(self, before: TimeSeries, bounds: Bounds) -> BaselineValues:
        """Return a function that solves some periods of the unchanged feeder's `before` again, and reorders the values.

        They are not kept, because a year of every element's values would take gigabytes on a large feeder.
        """
        engine, ends = self._unchanged.engine(before.demand), self._unchanged.elements.ends
        harmless = _harmless(bounds)[self._is_new, None]

        def solved(periods: Ints) -> Floats:
            blocks, lanes = periods.shape
            values, matched = aligned(blocks, ends[-1], lanes), aligned(blocks, len(self._elements), lanes)
            factors, controls = in_blocks(before.demand.factors, periods), in_blocks(before.controls, periods)
            _solve_blocks(engine, ends, factors, controls, values)
            values.take(self._elements, axis=1, out=matched, mode="clip")
            matched[:, self._is_new] = harmless
            return matched

        return solved


def _element_ids(network: Network) -> list[Hashable]:
    nodes, rated_branches, sources, three_phase_buses = network.elements
    return [
        *(("node", network.bus_ids[bus], phase) for bus, phase in nodes[["bus", "phase"]].tolist()),
        *(("branch", network.sections[branch].id) for branch in rated_branches),
        *(("source", network.bus_ids[bus]) for bus in sources),
        *(("unbalance", network.bus_ids[bus]) for bus in three_phase_buses),
    ]


def _control_ids(network: Network) -> list[Hashable]:
    """Identify each row of `Engine.controls`: the regulators in service, the switched capacitors, the directions.

    A tap is counted in steps, so a regulator with other steps or another range is another control.
    """
    in_service = [each for each in network.sections if each.branch.closed and each.branch.from_bus in network.index]
    rules = {s.id: s.branch.regulator for s in in_service if isinstance(s.branch, Transformer) and s.branch.regulator}
    return [
        *((name, rule.step_pct, rule.min_tap_pct, rule.max_tap_pct) for name, rule in rules.items()),
        *(row for row, each in enumerate(network.feeder.capacitors) if each.switching and each.bus in network.index),
        *(name for name, rule in rules.items() if rule.reverse),
    ]


def _positions(wanted: Sequence[Hashable], among: Sequence[Hashable]) -> Ints:
    """Return the position of each of the `wanted` ids `among` the others, or -1."""
    position = {name: row for row, name in enumerate(among)}
    return np.array([position.get(name, -1) for name in wanted], np.int64)


def _harmless(bounds: Bounds) -> Floats:
    """Return a value for each element that is within its limits, and so excuses nothing."""
    return np.asarray(np.maximum(bounds.elements["stated_low"], 0.0))


@kernel
def _solve_blocks(engine: Engine, ends: tuple[int, ...], factors: Floats, controls: Floats, values: Floats) -> None:
    engine_ = by_reference(engine)
    for block in range(len(values)):
        solve_without(engine_, by_bus(factors[block]), by_bus(controls[block]))
        read_values(engine_, ends, by_bus(values[block]))
