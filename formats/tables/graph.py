"""The little graph theory that tells a sound reading of a table from an unsound one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

Ends = tuple[str, str]


def components(edges: Iterable[Ends]) -> list[list[str]]:
    """The buses of each connected part, the largest part first."""
    neighbours = defaultdict(list)
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    seen, parts = set(), []
    for start in neighbours:
        if start not in seen:
            seen.add(start)
            part = [start]
            for bus in part:
                fresh = [other for other in dict.fromkeys(neighbours[bus]) if other not in seen]
                seen.update(fresh)
                part += fresh
            parts.append(part)
    return sorted(parts, key=len, reverse=True)


def count_loops(edges: Sequence[Ends]) -> int:
    """Lines in parallel make no loop."""
    return len(set(map(frozenset, edges))) - sum(len(part) - 1 for part in components(edges))


def is_feeder_like(edges: Sequence[Ends]) -> bool:
    """Whether these could be a feeder's lines, allowing for ties, a missing line and a few sources."""
    if not all(one and other and one != other for one, other in edges):
        return False
    parts = components(edges)
    buses = sum(map(len, parts))
    return len(parts) <= 1 + buses // 5 and count_loops(edges) <= 1 + buses // 3 and len(edges) < 1.5 * buses
