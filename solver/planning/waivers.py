"""The buses and branches that are reported and not judged: those that a request names, and those outside its scope."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.documents.faults import Fault, cited, citing
from feederplan.solver.documents.feeder.topology import Topology
from feederplan.solver.documents.feeder.wiring import PRIMARY_KV
from feederplan.solver.documents.requests.limits import Limits


def secondary_buses(network: Topology) -> NDArray[np.bool_]:
    """Return whether each bus lies behind a service transformer. A low-voltage feeder is its own primary."""
    medium = np.array([network.bus_kv[bus] >= PRIMARY_KV for bus in network.bus_ids])
    behind = np.zeros(network.size, bool)
    if (medium & ~network.is_source).any():
        for k, parent in enumerate(network.parents.tolist()):
            behind[k] = parent < network.size and (behind[parent] or (medium[parent] and not medium[k]))
    return behind


def outside_scope(network: Topology, limits: Limits) -> NDArray[np.bool_]:
    """Return whether the scope of the limits leaves each bus out, of shape (buses,)."""
    return secondary_buses(network) if limits.scope == "primary" else np.zeros(network.size, bool)


def waived_elements(network: Topology, limits: Limits) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return whether each bus is waived, of shape (buses,), and whether each of `Feeder.branches` is."""
    buses, branches = outside_scope(network, limits), np.zeros(len(network.sections), bool)
    if limits.waived or buses.any():
        named, outside = set(limits.waived), {network.bus_ids[k] for k in np.flatnonzero(buses)}
        buses = buses | [bus in named for bus in network.bus_ids]
        branches[:] = [
            each.id in named or each.branch.from_bus in outside or each.branch.to_bus in outside
            for each in network.sections
        ]
    return buses, branches


def waiver_faults(network: Topology, limits: Limits) -> Iterator[Fault]:
    """Yield a fault for each waived id that names no bus or branch, at its place in the problem."""
    known = {*network.bus_kv, *(section.id for section in network.sections)} if limits.waived else set()
    for row, name in enumerate(limits.waived):
        if name not in known:
            message = f"The feeder has no bus or branch {cited(name)}. Waive one by the id that a result gives it."
            yield Fault(("limits", "waived", row), message, "unknown_element", (name,))


def waiver_notes(network: Topology, limits: Limits) -> Iterator[str]:
    """Yield a sentence wherever a waiver does more or less than its author may think."""
    if limits.scope == "primary" and not secondary_buses(network).any():
        yield "The feeder has no service transformer below its primary, so the scope leaves nothing out."
    branches = {section.id for section in network.sections} if limits.waived else set()
    if both := [name for name in limits.waived if name in branches and name in network.index]:
        yield f"These ids each name a bus and a branch, and both are waived: {citing(both)}."
