"""One power flow, solved and reported in the planner's units."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solver.demand import Demand, snapshot
from solver.errors import Fault, InputError, refuse
from solver.feeder import Injection
from solver.jit import Floats, Records, kernel
from solver.lanes import by_bus
from solver.network import Network
from solver.results import BranchFlow, BusFlow, Flow
from solver.sections import ROOT3
from solver.sweep import State, backward, set_demand, solve, state_of, work_array

Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Solution:
    """The solved flow of one period. Arrays are by bus number."""

    network: Network
    demand: Demand
    loss_kw: float
    v: Floats
    arriving: Complexes
    """kVA that reach each bus through the series impedance above it; at a source, what the source supplies."""

    @cached_property
    def voltage_pu(self) -> Floats:
        return np.asarray(np.sqrt(self.network.buses["pu2"] * self.v))

    @property
    def loss_kvar(self) -> float:
        """Net of line charging."""
        buses = self.network.buses
        return float(buses["x"] @ (np.abs(self.arriving) ** 2 / self.v) - buses["b_loss"] @ self.v)

    def loading(self) -> Floats:
        """The share of its rating that each of the network's gauges reads."""
        gauges = self.network.gauges
        buses, kva, v = self.network.buses[gauges["bus"]], self.arriving[gauges["bus"]], self.v[gauges["bus"]]
        kva = kva + gauges["sending"] * (buses["r"] + 1j * buses["x"]) * np.abs(kva) ** 2 / v
        v = np.where(gauges["sending"], self.v[buses["parent"]], v)
        return np.asarray(np.abs(kva + (gauges["g"] - 1j * gauges["b"]) * v) * np.sqrt(gauges["weight"] / v))


def power_flow(network: Network, generators: Sequence[Injection] = (), load_scale: float = 1.0) -> Flow:
    """The flow with `generators` added. Raises InputError if the feeder cannot carry it."""
    refuse(
        fault
        for row, unit in enumerate(generators)
        for fault in network.unknown_bus(unit.bus, "generators", row, "bus")
    )
    added = np.zeros(network.size, complex)
    for unit in generators:
        added[network.index[unit.bus]] += complex(unit.p_kw, unit.q_kvar)
    return describe(solve_snapshot(network, load_scale, added))


def solve_snapshot(network: Network, load_scale: float, added: Complexes | None = None) -> Solution:
    demand = snapshot(network, load_scale)
    if solution := solve_period(network, demand, added):
        return solution
    raise InputError([overload(network, demand, load_scale, added)])


def solve_period(network: Network, demand: Demand, added: Complexes | None = None) -> Solution | None:
    """The flow of the demand's first period with `added` kVA injected at each bus, if it has one."""
    work, buses = work_array(network.size, lanes=False), network.buses
    added = np.zeros(network.size, complex) if added is None else added
    loss_kw = _solve_one(buses, demand.draws, demand.factors[0], added, work)
    if loss_kw == math.inf:
        return None
    s = State(*work)
    v, below = s.v[:-1], (s.sent_p + 1j * s.sent_q)[buses["child"]]
    return Solution(network, demand, loss_kw, v, (s.p + 1j * s.q)[:-1] + (buses["g"] - 1j * buses["b"]) * v + below)


@kernel
def _solve_one(buses: Records, draws: Records, factors: Floats, added: Complexes, work: Floats) -> float:
    s = state_of(work)
    set_demand(len(buses), draws, by_bus(factors), s)
    for k in range(len(buses)):
        s.p[k] -= added[k].real
        s.q[k] -= added[k].imag
    return backward(buses, s) if solve(buses, s) < math.inf else math.inf


def overload(
    network: Network, demand: Demand, load_scale: float, added: Complexes | None = None, when: str = ""
) -> Fault:
    """Why the demand's first period has no solution, with the largest `load_scale` that has one.

    `when` names that period, where the problem has several.
    """

    def solves(share: float) -> bool:
        draws = demand.draws.copy()
        for part in "pq":
            draws[part][: len(demand.loads)] *= share
        return solve_period(network, demand._replace(draws=draws), added) is not None

    if not solves(0):
        place = ("generators",)
        message = "The power flow has no solution even without load: the generators or capacitors are too large."
        return Fault(place, f"{message} Check their size and the units of the impedances.", "overload")
    low, high = 1e-30, 1.0
    while high > low * 1.0001:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if solves(middle) else (low, middle)
    digit = 10 ** (math.floor(math.log10(low * load_scale)) - 2)
    message = (
        f"The feeder cannot carry this load of {_in_full(demand.load()[0][0], 6, ',')} kW{when}: "
        f"the voltage collapses. The largest load_scale{' for the whole problem' if when else ''} that solves is "
        f"{_in_full(math.floor(low * load_scale / digit) * digit, 3)}. "
        "Lower the load, or check the base voltage and the units of the loads and impedances."
    )
    return Fault(("loads",) if load_scale == 1 else ("load_scale",), message, "overload")


def _in_full(value: float, digits: int, separator: str = "") -> str:
    """To so many significant digits, without an exponent."""
    return format(Decimal(f"{value:.{digits}g}"), f"{separator}f")


def describe(solution: Solution) -> Flow:
    network, voltage = solution.network, solution.voltage_pu
    branches = _branch_flows(solution)
    rated = [branch for branch in branches if branch.loading_pct is not None]
    busiest = max(rated, key=lambda branch: branch.loading_pct or 0, default=None)
    supplied = solution.arriving[network.is_source].sum()
    load_kw, load_kvar = solution.demand.load()
    voltages, angles = voltage.tolist(), _angles_deg(solution)
    return Flow(
        loss_kw=solution.loss_kw,
        loss_kvar=solution.loss_kvar,
        load_kw=load_kw[0] + (network.buses["g"] - network.buses["g_loss"]) @ solution.v,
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


def _angles_deg(solution: Solution) -> list[float]:
    """V_parent conj(V) = v + z conj(S) gives the angle across each branch."""
    buses = solution.network.buses
    across = (solution.v + (buses["r"] + 1j * buses["x"]) * solution.arriving.conj()).tolist()
    angles = [0.0] * (len(buses) + 1)
    for k, parent in enumerate(buses["parent"].tolist()):
        angles[k] = angles[parent] - math.degrees(cmath.phase(across[k]))
    return angles


def _branch_flows(solution: Solution) -> list[BranchFlow]:
    network = solution.network
    v, arriving, parents = solution.v.tolist(), solution.arriving.tolist(), network.buses["parent"].tolist()
    entering: dict[int, dict[int, complex]] = {}
    for section, k, share, series, shunt in network.members:
        through, parent = share.conjugate() * arriving[k], parents[k]
        sent = through + series * abs(through) ** 2 / v[k]
        entering[section] = {k: shunt.conjugate() * v[k] - through, parent: shunt.conjugate() * v[parent] + sent}
    for section, k, shunt in network.stubs:
        entering[section] = {k: shunt.conjugate() * v[k]}

    kva_per_a = (ROOT3 * network.no_load_kv * np.sqrt(solution.v)).tolist()
    flows = []
    for index, ends in sorted(entering.items()):
        part, loss = network.sections[index], sum(ends.values())
        amps = {network.bus_ids[k]: abs(kva) / kva_per_a[k] for k, kva in ends.items()}
        loadings = [100 * current / rating for bus, current in amps.items() if (rating := part.rating_a(bus))]
        at_from = ends.get(network.index.get(part.branch.from_bus, -1), 0j)
        flows.append(
            BranchFlow(
                id=part.id,
                from_bus=part.branch.from_bus,
                to_bus=part.branch.to_bus,
                p_kw=at_from.real,
                q_kvar=at_from.imag,
                current_a=max(amps.values()),
                loading_pct=max(loadings, default=None),
                loss_kw=loss.real,
                loss_kvar=loss.imag,
            )
        )
    return flows
