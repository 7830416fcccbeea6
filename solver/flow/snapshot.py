"""The flow of a feeder at one load, and what to say when it has none."""

import math
from collections.abc import Sequence
from decimal import Decimal

from feederplan.solver.arrays import RecordArray
from feederplan.solver.documents.faults import Fault, InputError, refuse
from feederplan.solver.documents.requests.units import AddedGenerator, GivenCapacitor
from feederplan.solver.flow.demand import STEADY, Demand, snapshot
from feederplan.solver.flow.interface import Network
from feederplan.solver.flow.solution import NewUnit, Solution, solve_period

LEAST_SHARE = 1e-30
"""The search for the largest load that solves starts at this share, which is below any mistake of units."""
BRACKET = 1.0001
"""That search ends when its two ends are within this ratio, which is finer than the three digits that are shown."""


def solve_snapshot(
    network: Network,
    generators: Sequence[AddedGenerator] = (),
    load_scale: float = 1.0,
    capacitors: Sequence[GivenCapacitor] = (),
) -> Solution:
    """Return the flow at one `load_scale`, with `generators` and `capacitors` added.

    Raises InputError if a unit's bus or phase is unknown, or if the flow has no solution.
    """
    refuse([*network.site_faults(generators, "generators"), *network.site_faults(capacitors, "capacitors")])
    rows = [(network.site_of(each.bus, each.phase or 0), each.p_kw, each.q_kvar, STEADY, False) for each in generators]
    rows += [(network.site_of(each.bus, each.phase or 0), 0, each.q_kvar, STEADY, True) for each in capacitors]
    units = NewUnit.array(rows)
    demand = snapshot(network, load_scale)
    if solution := solve_period(network, demand, units):
        return solution
    raise InputError([overload(network, demand, load_scale, units)])


def overload(network: Network, demand: Demand, load_scale: float, units: RecordArray[NewUnit], when: str = "") -> Fault:
    """Return the fault that says why the demand's first period has no solution.

    It gives the largest `load_scale` that has one, found by bisection on a logarithmic scale. `when` names the period,
    where the problem has several.
    """

    def solves(share: float) -> bool:
        return solve_period(network, demand.lightened(share), units) is not None

    if not solves(0):
        place = ("generators",)
        message = "The power flow has no solution even without load: the generators or capacitors are too large."
        message += " Check their size and the units of the impedances."
        if sum(unit.voltage_pu is not None for unit in network.feeder.generators) > 1:
            message = (
                "No solution of the power flow was found, at this load or without any. Several generators hold a "
                "voltage, and the solver is made for feeders: it can miss the solution of a transmission grid. "
                "Import the feeder alone, or give those generators a fixed q_kvar."
            )
        return Fault(place, message, "overload")
    low, high = LEAST_SHARE, 1.0
    while high > low * BRACKET:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if solves(middle) else (low, middle)
    digit = 10 ** (math.floor(math.log10(low * load_scale)) - 2)
    message = (
        f"The feeder cannot carry this load of {_in_full(demand.load()[0][0], 6, ',')} kW{when}: "
        f"the voltage collapses. The largest load scale{' for the whole problem' if when else ''} that solves is "
        f"{_in_full(math.floor(low * load_scale / digit) * digit, 3)}. "
        "Lower the load, or check the base voltage and the units of the loads and impedances."
    )
    return Fault(("loads",) if load_scale == 1 else ("load_scale",), message, "overload")


def _in_full(value: float, digits: int, separator: str = "") -> str:
    """Format a number to so many significant digits, without an exponent."""
    return format(Decimal(f"{value:.{digits}g}"), f"{separator}f")
