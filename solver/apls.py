"""Active power loss sensitivity: the paper's ranking of the buses where a unit is likely to help."""

import numpy as np

from solver.flow import Solution, solve_snapshot
from solver.jit import Floats, Ints
from solver.network import Network
from solver.results import BusSensitivity, Sensitivity

V_MIN_PU = 0.95
"""V_norm = V / V_MIN_PU, whatever limits a request sets, so that a feeder has one list of candidates."""
V_NORM_BELOW = 1.01


def loss_sensitivity(solution: Solution) -> Floats:
    """APLS = 2 Q R / V^2 for the branch into each bus, Q being the reactive load at and beyond the bus."""
    buses, loads = solution.network.buses, solution.demand.loads
    kvar = np.bincount(loads["bus"], loads["q"] * solution.demand.factors[0, loads["column"]], len(buses) + 1).tolist()
    for k, parent in reversed(list(enumerate(buses["parent"].tolist()))):
        kvar[parent] += kvar[k]
    return np.asarray(2 * np.array(kvar[:-1]) * buses["r"] / solution.v)


def rank(solution: Solution) -> tuple[Ints, Ints]:
    """The candidates and the other buses, each by falling APLS. Source buses are in neither."""
    network = solution.network
    order = np.argsort(-loss_sensitivity(solution), kind="stable")
    order = order[~network.is_source[order]]
    low = solution.voltage_pu[order] / V_MIN_PU < V_NORM_BELOW
    return order[low], order[~low]


def sensitivity(network: Network, load_scale: float = 1.0) -> Sensitivity:
    solution = solve_snapshot(network, load_scale)
    apls, voltage = loss_sensitivity(solution).tolist(), solution.voltage_pu.tolist()
    candidates = [network.bus_ids[k] for k in rank(solution)[0]]
    chosen = set(candidates)
    buses = [
        BusSensitivity(
            bus=bus, apls=apls[k], v_norm=voltage[k] / V_MIN_PU, voltage_pu=voltage[k], candidate=bus in chosen
        )
        for bus, k in network.index.items()
    ]
    return Sensitivity(buses=buses, candidates=candidates)
