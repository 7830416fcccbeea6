"""Which node of each bus is its neutral, if it has one.

A node's number does not tell: one above 3 may as well be the end of an open wire, a floating or earthed star point, a
spare winding's terminal or the centre tap of a delta, and a two-wire service may have its neutral on node 2.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from feederplan.solver.documents.faults import citing
from feederplan.solver.documents.feeder.phases import BusNode, windings_of
from feederplan.solver.documents.feeder.wiring import GROUND
from feederplan.solver.flow.nodal.model.circuit import Circuit

OFF_CENTRE = 1.4
"""The ratio by which the voltages of a bus's phases to its centre may differ from each other, and from 1 pu."""
USUAL_NEUTRAL = 4
"""The label that documents usually give a neutral. Higher ones are often spare nodes."""


def joined(pairs: list[tuple[int, int]], nodes: int) -> list[int]:
    """Return each node's connected component, as a number, in the graph whose edges are these `pairs`."""
    ends = np.array(pairs, int).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(pairs)), ends), shape=(nodes, nodes))
    groups: list[int] = connected_components(graph, directed=False)[1].tolist()
    return groups


def find_neutrals(circuit: Circuit, live: dict[str, dict[int, int]], volts: list[complex]) -> dict[str, int]:
    """Return the node of the circuit that is the neutral of each bus that has one, by the bus's id.

    `live` has the nodes of each bus's phases, and `volts` each node's voltage without load, pu. Of several neutrals,
    the one that most equipment is connected to counts, and then the one with the lowest number.
    """
    if len(circuit.numbers) == sum(map(len, live.values())):
        return {}
    uses = Counter(
        circuit.numbers.get((entry.bus, label), 0)
        for entries in circuit.feeder.equipment.values()
        for entry in entries
        for leg in entry.legs
        for label in leg
    )
    found: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
    for (bus, label), node in _on_neutral_conductors(circuit, live, uses):
        sizes = [abs(volts[phase] - volts[node]) for phase in live[bus].values()]
        if sizes and max(*sizes, 1) < OFF_CENTRE * min(*sizes, 1):
            found[bus].append((-uses[node], label, node))
    return {bus: min(candidates)[-1] for bus, candidates in found.items()}


def _on_neutral_conductors(
    circuit: Circuit, live: dict[str, dict[int, int]], uses: Counter[int]
) -> Iterator[tuple[BusNode, int]]:
    """A conductor is all the nodes that wires join. `uses` counts the legs of equipment at each node.

    A neutral conductor is on no phase, runs from bus to bus or has equipment on it, and leads current back to earth
    or to a winding. One that single-phase loads depend on counts even where it is broken, as they get that voltage.
    """
    feeder, numbers = circuit.feeder, circuit.numbers
    conductor = joined([wire for wire in circuit.wires if all(wire)], len(circuit.buses))
    phases = {node for nodes in live.values() for node in nodes.values()}
    coils = [
        (numbers.get((bus, a), 0), numbers.get((bus, b), 0))
        for unit in feeder.transformers
        for bus, winding in zip((unit.from_bus, unit.to_bus, unit.to_bus), windings_of(unit), strict=False)
        for a, b in winding.legs
        if unit.closed
    ]
    single = [(load.bus, load.neutral) for load in feeder.loads if len(load.legs) == 1]
    returning = {conductor[a or b] for a, b in circuit.wires if not (a and b)}
    returning |= {conductor[a] for coil in coils for a, b in (coil, coil[::-1]) if b in phases}
    returning |= {conductor[numbers[node]] for node in single if node in numbers}
    returning -= {conductor[node] for node in phases}

    open_ends = _open_ends(circuit) - {*uses}
    nodes = {name: node for name, node in numbers.items() if conductor[node] in returning and node not in open_ends}
    in_use = {conductor[node] for node in uses} | {conductor[node] for node in _carried(circuit, live)}
    return ((name, node) for name, node in nodes.items() if conductor[node] in in_use)


def _carried(circuit: Circuit, live: dict[str, dict[int, int]]) -> Iterator[int]:
    """The nodes of the lines that lead from one bus with live phases to another, and so are no mere earthing."""
    for line in circuit.feeder.lines:
        if line.closed and line.from_bus != line.to_bus and live.get(line.from_bus) and live.get(line.to_bus):
            for bus, labels in zip((line.from_bus, line.to_bus), circuit.feeder.wires(line), strict=True):
                yield from (circuit.numbers[bus, label] for label in labels if label != GROUND)


def _open_ends(circuit: Circuit) -> set[int]:
    """The spare nodes to which a single wire is led, in place of the node that it has at its other end."""
    labels, conductors = circuit.labels, Counter(circuit.conductors["node"].tolist())
    ends = (end for wire in circuit.wires for end in (wire, wire[::-1]))
    return {a for a, b in ends if labels[a] > USUAL_NEUTRAL and labels[a] != labels[b] and conductors[a] == 1}


def earthed_load_warnings(circuit: Circuit, neutrals: set[str]) -> Iterator[str]:
    """Yield a warning if single-phase loads are wired to ground at any of the buses, `neutrals`, that have a neutral.

    Such a load gets another voltage than the one that is judged.
    """
    loads = [load for load in circuit.feeder.loads if load.bus in neutrals and len(load.legs) == 1]
    if buses := list(dict.fromkeys(load.bus for load in loads if GROUND in load.legs[0])):
        yield (
            "Voltages are judged to the neutral where a bus has one, but single-phase loads are connected to ground "
            f"at these buses: {citing(buses, 8)}. If they are on the neutral, give them its node."
        )
