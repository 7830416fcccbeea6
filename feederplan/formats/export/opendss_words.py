"""Numbers, arrays and connections as an OpenDSS script writes them."""

from collections.abc import Iterable, Sequence

from feederplan.formats.export.names import distinct_words
from feederplan.solver.documents.feeder.document import Capacitor, Generator, Load
from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3, Wiring

HZ = 60
RELAY_VOLTS = 120
"""The relay of each exported control reads this voltage at 1 pu."""


def values(**numbers: float) -> str:
    """Return the numbers as name=value pairs. In a name, pct_ stands for OpenDSS's %."""
    return " ".join(f"{name.replace('pct_', '%')}={number:.14g}" for name, number in numbers.items())


def array(*rows: Iterable[float], digits: int = 14) -> str:
    """Return one row of numbers as [1 2 3], or several as a matrix with a bar between its rows."""
    written = f"{{:.{digits}g}}".format
    return f"[{' | '.join(' '.join(map(written, row)) for row in rows)}]"


def element_names(kind: str, entries: Sequence[Load | Generator | Capacitor]) -> list[str]:
    """Return a name for each of the entries that become elements of one class: its id, or else its kind and bus."""
    return distinct_words(entry.id or f"{kind} {entry.bus}" for entry in entries)


def connected(bus: str, wiring: Wiring, bus_kv: float, nodes: Sequence[int] = ()) -> str:
    """Return the properties that connect an element to the bus of this name, by default with all its conductors."""
    delta, kv = " conn=delta" if connection(wiring) == "delta" else "", values(kv=rated_kv(wiring, bus_kv))
    phases = len(wiring.legs)
    return f"bus1={terminal(bus, nodes or conductors(wiring), phases)} phases={phases}{delta} {kv}"


def terminal(bus: str, nodes: Iterable[int], phases: int = 3) -> str:
    """Return a bus with its nodes, as in bus.1.3. For three phases, 1.2.3 is OpenDSS's default, and is left out."""
    return bus if (nodes := tuple(nodes)) == PHASES and phases == len(PHASES) else ".".join(map(str, (bus, *nodes)))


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
