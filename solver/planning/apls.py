"""Active power loss sensitivity: the paper's ranking of the buses where a unit is likely to help."""

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.documents.results.flow import V_MIN_PU, V_NORM_BELOW, BusSensitivity, Sensitivity
from feederplan.solver.flow.solution import Solution


def rank(solution: Solution) -> tuple[Ints, Ints]:
    """Return the numbers of the candidate buses and of the other buses, each by falling APLS.

    A bus is a candidate if its voltage is low enough by the paper's rule. Source buses are in neither array.
    """
    network = solution.network
    order = np.argsort(-solution.detail.loss_sensitivity(), kind="stable")
    order = order[~network.is_source[order]]
    low = solution.detail.voltage_pu[order] / V_MIN_PU < V_NORM_BELOW
    return order[low], order[~low]


def sensitivity(solution: Solution) -> Sensitivity:
    """Return the APLS and the voltage of every bus in a solved flow, with the candidates in their order."""
    network = solution.network
    apls, voltage = solution.detail.loss_sensitivity().tolist(), solution.detail.voltage_pu.tolist()
    candidates = [network.bus_ids[k] for k in rank(solution)[0]]
    chosen = set(candidates)
    buses = [
        BusSensitivity(
            bus=bus, apls=apls[k], v_norm=voltage[k] / V_MIN_PU, voltage_pu=voltage[k], candidate=bus in chosen
        )
        for bus, k in network.index.items()
    ]
    return Sensitivity(buses=buses, candidates=candidates)
