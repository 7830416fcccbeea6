"""Where a problem's fields contradict each other or the feeder."""

from collections.abc import Iterator

from feederplan.solver.documents.calendar import NO_DATES, NO_TIMES, Calendar
from feederplan.solver.documents.faults import Fault, Place, cited
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.requests.units import GivenPlan
from feederplan.solver.flow.interface import Network
from feederplan.solver.planning.waivers import waiver_faults


def problem_faults(network: Network, problem: Problem) -> Iterator[Fault]:
    """Yield each fault, at its place in the problem."""
    limits = problem.limits
    if problem.periods and problem.profile_id:
        yield Fault(("profile_id",), "Give either periods or a profile_id, not both.")
    if limits.min_voltage_pu >= limits.max_voltage_pu:
        yield Fault(("limits", "min_voltage_pu"), "min_voltage_pu must be below max_voltage_pu. Lower it.")
    for quantity in ("kw", "total_kw", "total_kvar"):
        most = getattr(limits, f"max_{quantity}")
        if most is not None and getattr(limits, f"min_{quantity}") > most:
            yield Fault(("limits", f"min_{quantity}"), f"min_{quantity} is above max_{quantity}. Lower it.")
    if limits.min_total_kw and not any(group.generates for group in problem.groups):
        yield Fault(("limits", "min_total_kw"), "min_total_kw counts PV and wind, and the mix has none. Leave it out.")
    if limits.min_total_kvar and not any(group.kvar_per_size or group.free_kvar_per_kw for group in problem.groups):
        yield Fault(("limits", "min_total_kvar"), "Units at unity power factor give no kvar. Set power_factor below 1.")
    if problem.single_phase and not network.sites["phase"].any():
        yield Fault(("single_phase",), "This feeder is balanced, and so describes no phases. Leave single_phase out.")
    for row, bus in enumerate(limits.excluded_buses):
        yield from network.unknown_bus(bus, "limits", "excluded_buses", row)
    yield from waiver_faults(network, limits)
    for bus in limits.max_kw_by_bus:
        yield from network.unknown_bus(bus, "limits", "max_kw_by_bus", bus)
    sources = {source.bus for source in network.feeder.sources}
    lists: dict[Place, object] = {("sites",): problem.sites}
    lists |= {("mix", number, "sites"): group.sites for number, group in enumerate(problem.mix or [])}
    for place, sites in lists.items():
        for row, bus in enumerate(sites if isinstance(sites, list) else []):
            yield from network.unknown_bus(bus, *place, row)
            if bus in sources:
                yield Fault((*place, row), f"Bus {cited(bus)} is a source, where a unit changes nothing. Leave it out.")
    yield from plan_site_faults(network, problem.committed or GivenPlan(), "committed")


def schedule_faults(terms: Flexible, calendar: Calendar) -> Iterator[Fault]:
    """Yield a fault, at its place in a job request, if the periods cannot be put into the terms' fixed schedule."""
    if terms.schedule != "period" and calendar.slots(terms.schedule) is None:
        what, lack = ("24 hours", NO_TIMES) if terms.schedule == "hour" else ("12 months and 24 hours", NO_DATES)
        cure = 'Use such a profile, as "typical-year" is, or let the limit change in every period.'
        yield Fault(("problem", "flexible", "schedule"), f"A fixed schedule of {what} {lack}. {cure}")


def plan_site_faults(network: Network, plan: GivenPlan, field: str) -> Iterator[Fault]:
    """Yield a fault for each unit of the plan in that `field` whose bus or phase cannot take it."""
    sources = {source.bus for source in network.feeder.sources}
    for table, units in plan:
        yield from network.site_faults(units, field, table)
        for row, unit in enumerate(units):
            if unit.bus in sources:
                message = f"Bus {cited(unit.bus)} is a source, where a unit changes nothing. Name another bus."
                yield Fault((field, table, row, "bus"), message)
