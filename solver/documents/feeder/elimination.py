"""Elimination on a network's graph by minimum degree, which refuses a mesh whose factors would not fit."""

import heapq

from feederplan.solver.documents.faults import Fault, InputError

MOST_FILL, FILL_AN_ENTRY = 1_000_000, 2
"""The factors may fill in this many entries, and this many more for each that the matrix has. A ring fills in one."""
MOST_UPDATES, UPDATES_AN_ENTRY = 50_000_000, 30
"""A factorisation may take this many updates, and this many more for each entry. No radial feeder needs those."""
_TOO_MESHED = (
    f"The network is too densely meshed: the factors of its matrix pass the limit of {MOST_FILL:,} further entries or "
    f"{MOST_UPDATES:,} steps. Open the ties that are open in service, or send a part of the network."
)


def eliminate(near: list[set[int]], node: int) -> int:
    """Make the node's neighbours each other's, and return how many entries that fills in.

    Its own set of neighbours stays, as its column.
    """
    others, fill = near[node], 0
    for other in others:
        new = others - near[other] - {other}
        near[other] |= new
        near[other].discard(node)
        fill += len(new)
    return fill


def least_degree_turns(near: list[set[int]], left: set[int]) -> dict[int, int]:
    """Eliminate the nodes that are `left`, and return each one's turn. `near` has each node's neighbours.

    A node with d neighbours takes d^2 updates, and leaves a clique that takes d^3 / 3 more in any order. So a mesh
    that is too dense raises InputError long before it has filled in.
    """
    queue = [(len(near[node]), -node) for node in left]
    heapq.heapify(queue)
    turn: dict[int, int] = {}
    entries = sum(degree for degree, _ in queue)
    spare_fill, spare_updates = MOST_FILL + FILL_AN_ENTRY * entries, MOST_UPDATES + UPDATES_AN_ENTRY * entries
    while queue:
        degree, negative = heapq.heappop(queue)
        if (node := -negative) not in turn and degree == len(near[node]):
            spare_updates -= degree**2
            if spare_fill < 0 or degree**3 // 3 > spare_updates:
                raise InputError([Fault(("lines",), _TOO_MESHED, "limit")])
            turn[node] = len(turn)
            spare_fill -= eliminate(near, node)
            for other in near[node] & left:
                heapq.heappush(queue, (len(near[other]), -other))
    return turn
