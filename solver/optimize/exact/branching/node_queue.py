"""The open nodes, in a binary heap with the lowest bound first, within a fixed amount of memory."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Int32, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inner
from feederplan.solver.optimize.exact.bound.node import Node, Zone
from feederplan.solver.optimize.exact.branching.rules import UNSOLVED, Split

FIRST_CAPACITY, GROWTH = 1024, 4
"""The queue starts with room for the nodes of a small proof, and grows by this factor, so that it is seldom copied."""
MOST_BYTES = 128 * 2**20
"""The memory that the open nodes of one search may take, so that several jobs fit on a small server."""


class HeapEntry(Record):
    """An open node, by its bound and by where it is stored."""

    bound: float
    row: Int32
    """Its row in `NodeQueue.nodes` and `NodeQueue.splits`."""
    zones: Int32
    """Its number of zones."""


class NodeQueue(NamedTuple):
    """The heap and the nodes that it points to."""

    size: Ints
    """Its one entry is the number of open nodes."""
    heap: RecordArray[HeapEntry]
    """The entries past `size` hold the free rows."""
    nodes: RecordArray[Zone]
    """By row and zone."""
    splits: RecordArray[Split]
    """By row. A node that has been solved waits with its split, and gets its children when it is next the lowest."""


def new_queue(units: int) -> NodeQueue:
    """Return an empty queue for nodes of up to so many `units`."""
    return _empty(FIRST_CAPACITY + 2 * units, units)


def open_node(queue: NodeQueue, node: Node, bound: float) -> None:
    """Add an unsolved node from Python, as `push` does in a kernel. There must be a free row."""
    heap, at = queue.heap, int(queue.size[0])
    row = heap["row"][at]
    queue.nodes[row, : len(node)], queue.splits["kind"][row] = node, UNSOLVED
    queue.size[0] += 1
    while at and heap["bound"][(at - 1) // 2] >= bound:
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = bound, row, len(node)


def _empty(capacity: int, units: int) -> NodeQueue:
    heap = HeapEntry.zeros(capacity)
    heap["row"] = np.arange(capacity)
    return NodeQueue(np.zeros(1, np.int64), heap, Zone.zeros((capacity, units)), Split.zeros(capacity))


def make_room(old: NodeQueue) -> tuple[NodeQueue, float]:
    """Return a larger queue, or at the memory limit one without the worse half; and the lowest bound given up."""
    size, (capacity, units) = int(old.size[0]), old.nodes.shape
    grow = GROWTH * (old.heap.nbytes + old.nodes.nbytes + old.splits.nbytes) <= MOST_BYTES
    entries = old.heap[np.argsort(old.heap["bound"][:size], kind="stable")]  # Sorted entries form a heap.
    kept = entries if grow else entries[: size // 2]
    new = _empty(GROWTH * capacity if grow else capacity, units)
    new.size[0] = size = len(kept)
    new.heap["bound"][:size], new.heap["zones"][:size] = kept["bound"], kept["zones"]
    new.nodes[:size], new.splits[:size] = old.nodes[kept["row"]], old.splits[kept["row"]]
    return new, math.inf if grow else float(entries["bound"][size])


@inner
def push(heap: RecordArray[HeapEntry], size: Ints, bound: float, zones: int) -> None:
    """Open the node that has been written to the first free row."""
    at = size[0]
    row = heap[at].row
    size[0] += 1
    while at and heap[(at - 1) // 2].bound >= bound:  # Among equals the newest comes first, so the search dives.
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at].bound, heap[at].row, heap[at].zones = bound, row, zones


@inner
def pop(heap: RecordArray[HeapEntry], size: Ints) -> tuple[float, int, int]:
    """Remove the node with the lowest bound, and return its bound, row and zones. Its row is the next one used."""
    best = heap[0].bound, heap[0].row, heap[0].zones
    size[0] -= 1
    last, at = size[0], 0
    while 2 * at + 1 < last:
        child = 2 * at + 1
        child += child + 1 < last and heap[child + 1].bound < heap[child].bound
        if heap[child].bound >= heap[last].bound:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = heap[last]
    heap[last].row = best[1]
    return best
