"""What a format for one balanced flow cannot hold: refused if it would change that flow, and otherwise noted."""

from collections.abc import Iterable

from feederplan.solver.documents.faults import Fault, citing
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Load


def unheld_faults(feeder: Feeder, title: str, unheld: dict[str, list[str]]) -> list[Fault]:
    """Return why a format for balanced flow cannot hold the feeder, naming the elements that are in the way.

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
    return [
        Fault(("query", "format"), f"{title} cannot hold this feeder's {part}. {cure}", "unsupported")
        for part in (["phases"] if feeder.is_phased else parts)
    ]


def remarks(feeder: Feeder) -> list[str]:
    """Return what a file that holds one flow should say of the feeder, and of the periods that it leaves out."""
    periods = (
        f"This file holds one moment. The {feeder.profile_periods:,} periods of the feeder's own profile are only in "
        "its exports to OpenDSS and as a feeder document."
    )
    return [text for text in (feeder.description, *feeder.warnings, periods if feeder.profile else "") if text]


def names(entries: Iterable[Load | Generator | Capacitor]) -> list[str]:
    """Return how a message names each element: by its id, or else by its bus."""
    return [entry.id or f"at bus {entry.bus}" for entry in entries]
