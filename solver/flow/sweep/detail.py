"""One flow of the sweep in full, in the planner's units."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from feederplan.solver.arrays import Complexes, Floats
from feederplan.solver.documents.feeder.wiring import ROOT3
from feederplan.solver.documents.results.flow import BranchFlow, BusFlow, Flow
from feederplan.solver.flow.demand import Demand

if TYPE_CHECKING:
    from feederplan.solver.flow.sweep.network import SweepNetwork


@dataclass(frozen=True, eq=False)
class SweepDetail:
    """The `Detail` of a DistFlow solution. Its arrays have the shape (buses,)."""

    network: "SweepNetwork"
    demand: Demand
    loss_kw: float
    v: Floats
    """The squared voltages, each in its bus's voltage without load."""
    arriving: Complexes
    """The kVA that reach each bus through the series impedance above it. At a source, it is what the source supplies.
    """

    @cached_property
    def voltage_pu(self) -> Floats:
        """Each bus's voltage, in pu of its nominal voltage."""
        return np.asarray(np.sqrt(self.network.buses["pu2"] * self.v))

    @property
    def loss_kvar(self) -> float:
        """The reactive power that the branches consume, net of line charging."""
        buses = self.network.buses
        return float(buses["x"] @ (np.abs(self.arriving) ** 2 / self.v) - buses["b_loss"] @ self.v)

    @property
    def peak_kva(self) -> float:
        """The largest apparent power that arrives at any bus or leaves any source."""
        return float(np.abs(self.arriving).max())

    @property
    def drop(self) -> Floats:
        """For each bus, the share of the squared voltage that is lost on the way from the source."""
        return 1 - self.v

    def loss_sensitivity(self) -> Floats:
        """Return 2 Q r / v for the branch into each bus, in kW per kvar. Q is the load at and beyond the bus."""
        buses, loads, factors = self.network.buses, self.demand.loads, self.demand.factors[0]
        kvar = np.bincount(loads["bus"], loads["q"] * factors[loads["column"]], len(buses) + 1).tolist()
        for k, parent in reversed(list(enumerate(buses["parent"].tolist()))):
            kvar[parent] += kvar[k]
        return np.asarray(2 * np.array(kvar[:-1]) * buses["r"] / self.v)

    def describe(self) -> Flow:
        """Return the flow as the document that users see, with every bus and branch."""
        return _describe(self)


def _describe(flow: SweepDetail) -> Flow:
    network, voltage = flow.network, flow.voltage_pu
    branches = _branch_flows(flow)
    rated = [branch for branch in branches if branch.loading_pct is not None]
    busiest = max(rated, key=lambda branch: branch.loading_pct or 0, default=None)
    supplied = flow.arriving[network.is_source].sum()
    load_kw, load_kvar = flow.demand.load()
    voltages, angles = voltage.tolist(), _angles_deg(flow)
    return Flow(
        loss_kw=flow.loss_kw,
        loss_kvar=flow.loss_kvar,
        load_kw=load_kw[0] + (network.buses["g"] - network.buses["g_loss"]) @ flow.v,
        load_kvar=load_kvar[0],
        source_kw=supplied.real,
        source_kvar=supplied.imag,
        min_voltage_pu=voltage.min(),
        min_voltage_bus=network.bus_ids[voltage.argmin()],
        max_voltage_pu=voltage.max(),
        max_voltage_bus=network.bus_ids[voltage.argmax()],
        deviation_pu=np.abs(voltage - network.buses["set_pu"]).max(),
        max_loading_pct=busiest.loading_pct if busiest else None,
        max_loading_branch=busiest.id if busiest else None,
        buses=[BusFlow(bus=bus, voltage_pu=voltages[k], angle_deg=angles[k]) for bus, k in network.index.items()],
        branches=branches,
    )


def _angles_deg(flow: SweepDetail) -> list[float]:
    """Return each bus's voltage angle. The angle across a branch follows from V_parent conj(V) = v + z conj(S)."""
    buses = flow.network.buses
    across = (flow.v + (buses["r"] + 1j * buses["x"]) * flow.arriving.conj()).tolist()
    angles = [0.0] * (len(buses) + 1)
    for k, parent in enumerate(buses["parent"].tolist()):
        angles[k] = angles[parent] - math.degrees(cmath.phase(across[k]))
    return angles


def _branch_flows(flow: SweepDetail) -> list[BranchFlow]:
    """Return the flow, current, loading and loss of each branch that has supply, in the document's order."""
    network = flow.network
    v, arriving, parents = flow.v.tolist(), flow.arriving.tolist(), network.buses["parent"].tolist()
    entering: dict[int, dict[int, complex]] = {}
    for section, k, share, series, shunt in network.members:
        through, parent = share.conjugate() * arriving[k], parents[k]
        sent = through + series * abs(through) ** 2 / v[k]
        entering[section] = {k: shunt.conjugate() * v[k] - through, parent: shunt.conjugate() * v[parent] + sent}
    for section, k, shunt in network.stubs:
        entering[section] = {k: shunt.conjugate() * v[k]}

    kva_per_a = (ROOT3 * network.no_load_kv * np.sqrt(flow.v)).tolist()
    flows, bus_ids = [], network.bus_ids
    for index in sorted(entering):
        part, loss, at_from, current_a, loading_pct = network.sections[index], 0j, 0j, 0.0, None
        from_bus, to_bus = part.branch.from_bus, part.branch.to_bus
        for k, kva in entering[index].items():
            amps, rating_a = abs(kva) / kva_per_a[k], part.rating_a(bus_ids[k])
            loss, current_a, at_from = loss + kva, max(current_a, amps), kva if bus_ids[k] == from_bus else at_from
            if rating_a:
                loading_pct = max(loading_pct or 0.0, 100 * amps / rating_a)
        flows.append(
            BranchFlow(
                id=part.id,
                from_bus=from_bus,
                to_bus=to_bus,
                p_kw=at_from.real,
                q_kvar=at_from.imag,
                current_a=current_a,
                loading_pct=loading_pct,
                loss_kw=loss.real,
                loss_kvar=loss.imag,
            )
        )
    return flows
