"""Numbers, arrays and connections as an OpenDSS script writes them."""

from collections.abc import Iterable

from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3, Wiring

RELAY_VOLTS = 120
"""The relay of each exported control reads this voltage at 1 pu."""


def values(**numbers: float) -> str:
    """Return the numbers as name=value pairs. In a name, pct_ stands for OpenDSS's %."""
    return " ".join(f"{name.replace('pct_', '%')}={number:.14g}" for name, number in numbers.items())


def array(*rows: Iterable[float]) -> str:
    """Return one row of numbers as [1 2 3], or several rows as a matrix with

    between them.
    """
    return f"[{' | '.join(' '.join(f'{number:.14g}' for number in row) for row in rows)}]"


def terminal(bus: str, nodes: Iterable[int]) -> str:
    """Return a bus with its nodes, as in bus.1.3. The nodes 1.2.3 are OpenDSS's default, and are left out."""
    return bus if (nodes := tuple(nodes)) == PHASES else ".".join(map(str, (bus, *nodes)))


def conductors(wiring: Wiring) -> list[int]:
    """Return the nodes of an element's conductors: its phases, then a wye's neutral unless that is ground."""
    phases = list(wiring.nodes or PHASES)
    return [*phases, wiring.neutral] if wiring.connection == "wye" and wiring.neutral > 0 else phases


def connection(wiring: Wiring) -> str:
    """Return "wye" or "delta". OpenDSS writes an open delta as a delta of two phases."""
    return "wye" if wiring.connection == "wye" else "delta"


def rated_kv(wiring: Wiring, bus_kv: float) -> float:
    """Return an element's kV as OpenDSS takes it: line to line, except across the leg of a single-phase element."""
    is_star = wiring.connection == "wye" and len(wiring.legs) > 1
    return wiring.kv or (bus_kv if is_star else wiring.leg_kv(bus_kv))


def base_volts(bus_kv: float, wiring: Wiring) -> float:
    """Return the volts of 1 pu for a control: line to neutral for a wye, and line to line otherwise."""
    return 1000 * bus_kv / (ROOT3 if wiring.connection == "wye" else 1)
