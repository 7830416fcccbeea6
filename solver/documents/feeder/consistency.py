"""Faults that show between the entries of a feeder document, whatever its topology."""

import math
from collections.abc import Iterator

from feederplan.solver.documents.faults import Fault, cited
from feederplan.solver.documents.feeder.control_faults import control_faults
from feederplan.solver.documents.feeder.document import Feeder, Line, Transformer
from feederplan.solver.documents.feeder.phases import terminal_nodes
from feederplan.solver.documents.feeder.wiring_faults import wiring_faults

_SAME_LEVEL = 0.1
"""Nominal voltages within this share of each other, such as 11 and 11.4 kV, are one level, which a line may join."""
_LEAST_RATIO, _MOST_RATIO = 0.6, 1.5
"""A winding's rating over its bus's voltage. The range shuts out a factor of root 3, and so any other level."""


def document_faults(feeder: Feeder) -> Iterator[Fault]:
    """Yield the faults between entries: repeated ids, unknown buses, mismatched voltages, wiring and controls."""
    yield from _repeats("buses", "id", [bus.id for bus in feeder.buses], "Bus {} is listed twice. Keep one entry.")
    yield from _repeats(
        "sources", "bus", [source.bus for source in feeder.sources], "Bus {} has two sources. Keep one."
    )
    yield from _branch_faults(feeder)
    yield from wiring_faults(feeder)
    yield from control_faults(feeder)
    known = feeder.bus_kv()
    for table, entries in feeder.equipment.items():
        for row, entry in enumerate(entries):
            if entry.bus not in known:
                message = (
                    f"Bus {cited(entry.bus)} is on no line or transformer. Add the line or remove the {table[:-1]}."
                )
                yield Fault((table, row, "bus"), message, "unknown_bus", (entry.bus,))


def branch_place(feeder: Feeder, index: int) -> tuple[str, int]:
    """Return the list and the row at which the document has `feeder.branches[index]`."""
    return ("lines", index) if index < len(feeder.lines) else ("transformers", index - len(feeder.lines))


def _repeats(table: str, field: str, names: list[str], message: str) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if first.setdefault(name, row) != row:
            yield Fault((table, row, field), message.format(cited(name)), "duplicate", (name,))


def _is_jumper(feeder: Feeder, branch: Line | Transformer) -> bool:
    """Return whether each wire or leg ends on another node than it starts from, as a neutral's earthing does."""
    starts, ends = (terminal_nodes(feeder, branch, end) for end in ("from", "to"))
    return all(start != end for start, end in zip(starts, ends, strict=False))


def _branch_faults(feeder: Feeder) -> Iterator[Fault]:
    kv, ids = feeder.bus_kv(), feeder.branch_ids()
    first: dict[str, int] = {}
    for index, (name, branch) in enumerate(zip(ids, feeder.branches, strict=True)):
        place = branch_place(feeder, index)
        ends = kv[branch.from_bus], kv[branch.to_bus]
        if first.setdefault(name, index) != index:
            yield Fault(
                (*place, "id"), f"Two branches have the id {cited(name)}. Give each its own.", "duplicate", (name,)
            )
        if branch.from_bus == branch.to_bus and not _is_jumper(feeder, branch):
            message = f"Branch {cited(name)} joins bus {cited(branch.to_bus)} to itself. Correct one end or remove it."
            yield Fault((*place, "to_bus"), message, "self_loop", (name,))
        if branch.closed and branch.open_end != "both":
            message = f"Branch {cited(name)} is closed but has an open_end. Set closed to false, or leave open_end out."
            yield Fault((*place, "open_end"), message, elements=(name,))
        if place[0] == "lines" and branch.closed and not math.isclose(*ends, rel_tol=_SAME_LEVEL):
            message = (
                f"Line {cited(name)} joins a {ends[0]:g} kV bus to a {ends[1]:g} kV bus. "
                "Make it a transformer, or correct the buses' kv."
            )
            yield Fault(place, message, "voltage_mismatch", (name,))
    for row, (name, unit) in enumerate(zip(ids[len(feeder.lines) :], feeder.transformers, strict=True)):
        if unit.rating_kva is None and unit.base_kva is None:
            message = f"Transformer {cited(name)} needs rating_kva, or base_kva if its rating is unknown."
            yield Fault(("transformers", row, "rating_kva"), message, elements=(name,))
        for field, rated, bus in (("from_kv", unit.from_kv, unit.from_bus), ("to_kv", unit.to_kv, unit.to_bus)):
            if rated and not _LEAST_RATIO < rated / kv[bus] < _MOST_RATIO:
                message = (
                    f"Transformer {cited(name)} has a {rated:g} kV winding at bus {cited(bus)}, "
                    f"which is a {kv[bus]:g} kV bus. Give that bus its kv under buses, or correct {field}."
                )
                yield Fault(("transformers", row, field), message, "voltage_mismatch", (name,))
