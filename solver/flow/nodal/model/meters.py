"""Which voltages count, and where new units may go.

Each live phase is judged to the neutral of its bus, or to ground if the bus has none. Without a neutral, a system that
has no ground, or is grounded off its centre, is judged line to line. New units are connected in the same way.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from feederplan.solver.arrays import Complexes, Floats
from feederplan.solver.documents.feeder.phases import supplied_nodes
from feederplan.solver.documents.feeder.wiring import PHASES, PRIMARY_KV, ROOT3
from feederplan.solver.flow.nodal.model.circuit import Circuit
from feederplan.solver.flow.nodal.model.neutrals import OFF_CENTRE, find_neutrals, joined
from feederplan.solver.flow.nodal.work import TINY

SAME_LEVEL = 1.1
"""Nominal voltages within this ratio, such as 12.47 and 13.2 kV, count as one level."""
NEUTRAL_PU = 0.1
"""A node with less voltage than this at no load is no live phase, whatever its number."""


class Meter(NamedTuple):
    """A voltage that is judged: that between nodes a and b, over `base_pu`."""

    phase: int
    a: int
    b: int
    base_pu: float

    @property
    def line_to_line(self) -> bool:
        """True if it is measured between two phases."""
        return self.base_pu != 1

    @property
    def to_neutral(self) -> bool:
        """True if it is measured between a phase and a neutral that is not ground itself."""
        return self.b != 0 and not self.line_to_line


def meters_by_bus(circuit: Circuit, no_load: Complexes) -> list[list[Meter]]:
    """Return the voltages that are judged at each bus. `no_load` has each node's voltage without load, pu."""
    if not circuit.phased:
        return [[Meter(0, circuit.numbers[bus, 1], 0, 1)] for bus in circuit.topology.bus_ids]
    system = joined(circuit.wires + circuit.bonds, len(no_load))
    supplied, volts, meters = supplied_nodes(circuit.feeder), no_load.tolist(), []
    in_use = {source.bus for source in circuit.feeder.sources} | {load.bus for load in circuit.feeder.loads}
    phases = {
        bus: {phase: circuit.numbers[bus, phase] for phase in PHASES if (bus, phase) in supplied}
        for bus in circuit.topology.bus_ids
    }
    energised = {
        bus: {phase: node for phase, node in nodes.items() if abs(volts[node]) > NEUTRAL_PU}
        for bus, nodes in phases.items()
    }
    neutrals = find_neutrals(circuit, energised, volts)
    for bus, nodes in phases.items():
        live = energised[bus] or (nodes if bus in in_use else {})
        sizes = [abs(volts[node]) for node in live.values()]
        floats = any(system[node] != system[0] for node in nodes.values())
        off_centre = bool(live) and (max(sizes) > OFF_CENTRE * min(sizes) > NEUTRAL_PU or min(sizes) > OFF_CENTRE)
        if bus not in neutrals and len(nodes) > 1 and (floats or off_centre):
            meters.append(_line_to_line(nodes, volts))
        else:
            meters.append([Meter(phase, node, neutrals.get(bus, 0), 1) for phase, node in live.items()])
    return meters


def _line_to_line(nodes: dict[int, int], volts: list[complex]) -> list[Meter]:
    """Return a bus's meters between phases, where phase 1 stands for 1 to 2, and so on.

    Two wires in opposition may be a split phase, which is rated to its middle.
    """
    meters = [Meter(phase, a, b, ROOT3) for phase, a in nodes.items() if (b := nodes.get(phase % 3 + 1))]
    one, other = volts[meters[0].a], volts[meters[0].b]
    if len(meters) == 1 and abs(one + other) < NEUTRAL_PU and abs(one - other) > 1 + ROOT3 / 2:
        return [meters[0]._replace(base_pu=2)]
    return meters


def on_primary(circuit: Circuit, meters: list[list[Meter]]) -> list[bool]:
    """Return, for each bus, whether a search may put a unit there.

    The primary is the medium-voltage level with the most three-phase buses, and any medium voltage below it. A
    low-voltage feeder is its own primary. So is all of a balanced one.
    """
    topology = circuit.topology
    fed, kv = (~topology.is_source).tolist(), [circuit.bus_kv[bus] for bus in topology.bus_ids]
    if not circuit.phased:
        return list(fed)
    most = max((len(own) for own, is_fed in zip(meters, fed, strict=True) if is_fed), default=0)
    levels = Counter(kv[k] for k, own in enumerate(meters) if fed[k] and len(own) == most)
    medium = [level for level, count in levels.most_common() if level >= PRIMARY_KV and count > 1]
    low, high = (PRIMARY_KV, SAME_LEVEL * medium[0]) if medium else (0, max(kv))
    return [is_fed and low <= level <= high for is_fed, level in zip(fed, kv, strict=True)]


def branch_impedances(circuit: Circuit, meters: list[list[Meter]]) -> Complexes:
    """Return two impedances of what supplies each bus, in pu per kVA of one phase, in an array of shape (buses, 2).

    The first is the positive-sequence impedance. The second is what one phase alone meets: the self impedance, or that
    of the loop out on the phase and back on a line's neutral.
    """
    topology, phases = circuit.topology, Counter[str]()
    for bus, label in circuit.numbers:
        phases[bus] += label in PHASES
    sources = {source.bus: [len(topology.sections) + row] for row, source in enumerate(circuit.feeder.sources)}
    found = np.zeros((topology.size, 2), complex)
    for k, (bus, link) in enumerate(topology.links.items()):
        members = circuit.impedances[link.sections or sources[bus]] if len(link.sections) != 1 else None
        if members is None:
            found[k] = circuit.impedances[link.sections[0], 1:]
        elif np.abs(members[:, 1:]).min() > TINY:
            legs = members[:, :1].real
            found[k] = min(legs.sum(), phases[bus]) / ((legs / members[:, 1:]).sum(0) + TINY)
        is_line = link.sections and max(link.sections) < len(circuit.feeder.lines)
        if is_line and any(meter.to_neutral for meter in meters[k]):
            found[k, 1] = 2 * found[k, 0]
    return found


def from_the_source(circuit: Circuit, by_bus: Complexes) -> Complexes:
    """Return, for each bus, the sum of `by_bus` along the path from its source, itself included."""
    sums = [*by_bus.tolist(), 0]
    for k, parent in enumerate(circuit.topology.parents.tolist()):
        sums[k] += sums[parent]
    return np.array(sums[:-1], complex)


def at_and_beyond(circuit: Circuit, by_bus: ArrayLike) -> Floats:
    """Return, for each bus, the sum of `by_bus` over itself and all buses that it supplies."""
    sums = [*np.asarray(by_bus).tolist(), 0]
    for k, parent in reversed(list(enumerate(circuit.topology.parents.tolist()))):
        sums[parent] += sums[k]
    return np.array(sums[:-1], float)
