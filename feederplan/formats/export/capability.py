"""Refuses to write a feeder in a format that would give it another flow, and names what is in the way."""

from collections.abc import Iterable

from feederplan.solver.documents.faults import Fault, citing, refuse
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Load


def refuse_unheld(feeder: Feeder, title: str, unheld: dict[str, list[str]]) -> None:
    """Refuse a feeder that a format for balanced flow cannot hold, and name the elements that are in the way.

    `title` names the format. `unheld` gives the elements that this format in particular cannot hold, by their kind.
    """
    found = {
        "source impedance": [f"at bus {source.bus}" for source in feeder.sources if source.r_ohm or source.x_ohm],
        "inverter controls": names(unit for unit in feeder.generators if unit.inverter),
        "generators that vary with voltage": names(unit for unit in feeder.generators if unit.voltage_model),
        **unheld,
    }
    parts = [f"{what} ({citing(named, 5)})" for what, named in found.items() if named]
    cure = "Export it with format=opendss, or with format=json."
    refuse(
        Fault(("query", "format"), f"{title} cannot hold this feeder's {part}. {cure}", "unsupported")
        for part in (["phases"] if feeder.is_phased else parts)
    )


def names(entries: Iterable[Load | Generator | Capacitor]) -> list[str]:
    """Return how a message names each element: by its id, or else by its bus."""
    return [entry.id or f"at bus {entry.bus}" for entry in entries]
