"""Numbers, arrays and connections as an OpenDSS script writes them."""

from collections.abc import Iterable

from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3, Wiring


def values(**numbers: float) -> str:
    """A name that starts with pct_ starts with %."""
    return " ".join(f"{name.replace('pct_', '%')}={number:.14g}" for name, number in numbers.items())


def array(*rows: Iterable[float]) -> str:
    return f"[{' | '.join(' '.join(f'{number:.14g}' for number in row) for row in rows)}]"


def terminal(bus: str, nodes: Iterable[int]) -> str:
    return bus if (nodes := tuple(nodes)) == PHASES else ".".join(map(str, (bus, *nodes)))


def conductors(wiring: Wiring) -> list[int]:
    return [*(wiring.nodes or PHASES), *[wiring.neutral] * (wiring.connection == "wye" and wiring.neutral > 0)]


def connection(wiring: Wiring) -> str:
    return "wye" if wiring.connection == "wye" else "delta"


def rated_kv(wiring: Wiring, bus_kv: float) -> float:
    is_star = wiring.connection == "wye" and len(wiring.legs) > 1
    return wiring.kv or (bus_kv if is_star else wiring.leg_kv(bus_kv))


def base_volts(bus_kv: float, wiring: Wiring) -> float:
    """What a control's per-unit voltages refer to."""
    return 1000 * bus_kv / (ROOT3 if wiring.connection == "wye" else 1)
