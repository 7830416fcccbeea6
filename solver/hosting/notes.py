"""What a hosting result says beside its figures: what they mean, what holds them back, and what was left out."""

from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.documents.faults import cited, citing
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.results.findings import is_voltage
from feederplan.solver.documents.results.hosting import BusCapacity, NotStudied
from feederplan.solver.documents.results.labels import labelled
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.waivers import secondary_buses
from feederplan.solver.results.curtailment import terms_note

MOST_BUSES_NAMED = 5
"""A note names this many buses, and counts the rest."""

_LIST_IT = "To study such a bus, list it under “Sites”"
_LEFT_OUT = {
    "not_selected": "that “Sites” does not select. To study all of the primary, set it to “Any bus”",
    "fewer_phases": "with fewer phases than the unit. To study such buses, choose “Single-phase units”",
    "secondary": f"behind a service transformer. {_LIST_IT}",
    "above_primary": f"at another voltage than the primary. {_LIST_IT}",
    "stopped": f"that the study had not finished when it was stopped. {_LIST_IT}",
}


def not_studied(study: Study, sites: Ints) -> list[NotStudied]:
    """Return the buses that could take a unit and have none of these sites, listed by the reason."""
    network, every = study.network, study.network.sites
    left = np.isin(np.arange(network.size), np.setdiff1d(every["bus"], every["bus"][sites])) & ~network.is_source
    reasons = np.full(network.size, "not_selected", object)
    if study.groups[0].sites == "all":
        reasons[:] = "above_primary"
        reasons[every["bus"][every["offered"]]] = "fewer_phases"
        reasons[secondary_buses(network)] = "secondary"
    buses = {
        reason: [bus for bus, k in network.index.items() if left[k] and reasons[k] == reason] for reason in _LEFT_OUT
    }
    return [left_out(reason, names) for reason, names in buses.items() if names]


def left_out(reason: str, buses: list[str]) -> NotStudied:
    """Return the result's entry for buses that were not studied for one reason, with how to get them studied."""
    message = f"Not studied: {len(buses):,} {'bus' if len(buses) == 1 else 'buses'} {_LEFT_OUT[reason]}."
    return NotStudied.model_validate({"reason": reason, "buses": buses, "message": message})


def controls_notes(study: Study, settled: bool) -> Iterator[Message]:
    """Say what the safe and the settled capacity mean, if the feeder has regulators or switched capacitors."""
    if study.before.controls.size:
        note = (
            "The capacity is for a sudden change: regulators and capacitors stand where they settle without the unit. "
            "It is the figure to publish. A larger unit may still pass once they have acted."
        )
        if settled:
            note += " The result also gives the largest size found that does."
        yield Code.CONTROLS_HELD.says(note)


def flexible_notes(study: Study) -> Iterator[Message]:
    """Say what a flexible capacity means, if the problem asks for one."""
    if terms := study.problem.flexible:
        held = " Taps were held for it too." if study.before.controls.size else ""
        meaning = f"A unit of the flexible capacity loses at most {100 * terms.max_share:g} % of its energy.{held}"
        yield Code.FLEXIBLE_TERMS.says(f"{meaning} {terms_note(study)}")
        if terms.schedule != "period" and study.calendar.assumption:
            yield Code.SCHEDULE_CLOCK.says(study.calendar.assumption)


def unrated_cause(study: Study) -> tuple[str, str] | None:
    """Return in words why some loading is not checked, and the cure. Return None if every branch's is."""
    network, limits = study.network, study.problem.limits
    checked = set(network.elements.rated_branches.tolist() if limits.max_loading_pct is not None else [])
    closed = {index for link in network.links.values() for index in link.sections}
    if not (unchecked := closed - checked):
        return None
    if limits.max_loading_pct is None:
        cause, cure = "Loading has no limit", f"Set {labelled('max_loading_pct')}"
    elif checked:
        cause, cure = f"Ratings are missing for {len(unchecked)} of {len(closed)} branches", "Give them"
    else:
        cause, cure = "No branch has a rating", "Give ratings"
    if limits.max_reverse_kw is None:
        cure += f", or set {labelled('max_reverse_kw')} to what the substation can take back"
    return cause, cure


def rating_notes(cause: str, cure: str, buses: list[BusCapacity]) -> Iterator[Message]:
    """Warn that a capacity which voltage sets may overload a branch, given the words of `unrated_cause`."""
    by_voltage = [row for row in buses if row.capacity_kw and is_voltage(row.limit)]
    if not by_voltage:
        return
    largest = max(by_voltage, key=lambda row: row.capacity_kw or 0)
    example = f"Voltage alone allows {largest.capacity_kw:,.2f} kW at bus {cited(largest.bus)}"
    if beyond := list(dict.fromkeys(row.bus for row in by_voltage if row.credible_kw() is None)):
        where = f"{'bus' if len(beyond) == 1 else 'buses'} {citing(beyond, MOST_BUSES_NAMED)}"
        example = f"At {where} it is not limited by what was checked"
    yield Code.RATINGS_MISSING.says(
        f"{cause}, so a capacity may be far more than the conductors can carry. {example}. Near a source, a unit "
        f"hardly moves the voltage. {cure}."
    )
