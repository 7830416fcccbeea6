"""A phased feeder node by node: which nodes have supply, and which wires close a loop."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator

from feederplan.solver.documents.faults import Fault, cited, listing
from feederplan.solver.documents.feeder.document import Feeder, Line, Transformer
from feederplan.solver.documents.feeder.wiring import GROUND, PHASES, Winding

BusNode = tuple[str, int]


def windings_of(unit: Transformer) -> list[Winding]:
    """Return the transformer's windings, or the two grounded wyes that it stands for if it lists none."""
    return unit.windings or [
        Winding(kv=kv, tap_pct=unit.tap_pct if side == unit.tap_side else 0)
        for side, kv in (("from", unit.from_kv), ("to", unit.to_kv))
    ]


def terminal_nodes(feeder: Feeder, branch: Line | Transformer, end: str) -> list[int]:
    """Return the node of each wire at the branch's "from" or "to" end, without a winding's neutral."""
    if isinstance(branch, Line):
        return feeder.wires(branch)[end == "to"]
    return windings_of(branch)[end == "to"].nodes or list(PHASES)


def joined_nodes(feeder: Feeder, branch: Line | Transformer) -> list[list[BusNode]]:
    """Return the groups of nodes that a closed branch joins: each wire's two ends, or the ends of coupled legs."""
    if isinstance(branch, Line):
        wires = zip(*feeder.wires(branch), strict=False)
        return [[(branch.from_bus, a), (branch.to_bus, b)] for a, b in wires if a != GROUND and b != GROUND]
    groups: dict[int, list[BusNode]] = defaultdict(list)
    for k, winding in enumerate(windings_of(branch)):
        for position, leg in enumerate(winding.legs):
            groups[position] += [(branch.to_bus if k else branch.from_bus, node) for node in leg if node != GROUND]
    return list(groups.values())


def supplied_nodes(feeder: Feeder) -> set[BusNode]:
    """Return the nodes that closed wires and coupled legs join to a source."""
    groups = (group for branch in feeder.branches if branch.closed for group in joined_nodes(feeder, branch))
    return _reached([(source.bus, node) for source in feeder.sources for node in source.nodes or PHASES], groups)


def earthed_nodes(feeder: Feeder) -> set[BusNode]:
    """Return the nodes that closed wires join to ground."""
    lines = [line for line in feeder.lines if line.closed]
    wires = [[(ln.from_bus, a), (ln.to_bus, b)] for ln in lines for a, b in zip(*feeder.wires(ln), strict=False)]
    return _reached([end for wire in wires for end in wire if end[1] == GROUND], wires)


def _reached(starts: list[BusNode], groups: Iterable[list[BusNode]]) -> set[BusNode]:
    neighbours: dict[BusNode, list[list[BusNode]]] = defaultdict(list)
    for group in groups:
        for node in group:
            neighbours[node].append(group)
    frontier, reached = list(starts), set(starts)
    for node in frontier:
        for group in neighbours[node]:
            for other in group:
                if other not in reached:
                    reached.add(other)
                    frontier.append(other)
    return reached


def wire_loops(feeder: Feeder, ties: list[list[int]]) -> list[list[int]]:
    """Return those of the ties that close a loop on some phase. Each tie lists the branches between two buses.

    A loop of buses need not be a loop of wires, since the phases may take different ways.
    """
    if not ties:
        return []
    roots = [(source.bus, node) for source in feeder.sources for node in PHASES]
    leader = {root: roots[root[1] - 1] for root in roots}

    def find(node: BusNode) -> BusNode:
        while (above := leader.setdefault(node, node)) != node:
            leader[node] = leader[above]
            node = leader[above]
        return node

    def closes_loop(branch: Line | Transformer) -> bool:
        closes = False
        for group in joined_nodes(feeder, branch):
            start, end = (
                next((node for node in group if node[0] == bus and node[1] in PHASES), None)
                for bus in (branch.from_bus, branch.to_bus)
            )
            if start and end:
                closes |= find(start) == find(end)
                leader[find(start)] = find(end)
        return closes

    branches, tied = feeder.branches, {index for tie in ties for index in tie}
    for index, branch in enumerate(branches):
        if branch.closed and index not in tied:
            closes_loop(branch)
    return [tie for tie in ties if sum(closes_loop(branches[index]) for index in tie)]


def node_faults(feeder: Feeder, buses: Container[str]) -> Iterator[Fault]:
    """Yield a fault for each entry on one of `buses`, and each regulator, that uses a phase without supply."""
    supplied = supplied_nodes(feeder)
    for row, unit in enumerate(feeder.transformers):
        if (rule := unit.regulator) and rule.bus and unit.closed and unit.from_bus in buses:
            nodes = rule.nodes or terminal_nodes(feeder, unit, rule.side)
            watched = nodes[rule.phase - 1 : rule.phase] if isinstance(rule.phase, int) else nodes
            if dead := [node for node in watched if node != GROUND and (rule.bus, node) not in supplied]:
                message = (
                    f"The regulator at bus {cited(unit.to_bus)} watches node {dead[0]} of bus {cited(rule.bus)}, "
                    "which has no supply. Correct its bus or its nodes."
                )
                yield Fault(("transformers", row, "regulator", "bus"), message, "unknown_node", (rule.bus,))
    for table, entries in feeder.equipment.items():
        for row, entry in enumerate(entries):
            dead = [node for node in entry.nodes or PHASES if node in PHASES and (entry.bus, node) not in supplied]
            if dead and entry.bus in buses:
                live = [str(node) for node in PHASES if (entry.bus, node) in supplied]
                message = (
                    f"The {table[:-1]} at bus {cited(entry.bus)} is on node {listing([*map(str, dead)])}, but the bus "
                    f"has supply on {listing(live) or 'no phase'}. Correct its nodes, or those of the branch to it."
                )
                yield Fault((table, row, "nodes"), message, "unknown_node", (entry.bus,))
