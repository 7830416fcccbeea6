"""What a result lets pass: the elements that end past a limit, and the hours in which the controls hunt."""

from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Mask
from feederplan.solver.documents.faults import cited, in_hours, listing
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.results.findings import Tolerated, UnsettledHour
from feederplan.solver.documents.results.labels import labelled
from feederplan.solver.planning.extremes import HIGH, LOW, STEP, limit_number
from feederplan.solver.planning.limits import BROKEN, LIMITS
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.results.findings import LIMIT_DECIMALS, in_its_unit, name_element

_MOST_HOURS_NAMED = 3
"""A note names this many of the hours in which controls hunt, and counts the rest."""


def is_let_pass(series: TimeSeries) -> Mask:
    """Return whether each element ends past its limit without the plan being blamed for it.

    The shape is (3, elements), with the rows LOW, HIGH and STEP of the table of extremes.
    """
    elements, extremes = series.bounds.elements, series.extremes
    bounds = np.array([-elements["low"], elements["high"], elements["step_pu"]])
    passes = extremes["worst"] <= bounds + BROKEN / elements["weight"]
    if series.bounds.no_worse:
        passes[:STEP] |= extremes["excess"][:STEP] <= BROKEN
    return np.asarray(passes & (extremes["hours"] > 0))


def tolerated(study: Study, after: TimeSeries) -> list[Tolerated]:
    """Return the elements that are let pass, by limit and with the worst first. A bus gives its worst phase."""
    found: dict[tuple[int, str], tuple[float, Tolerated]] = {}
    for direction, e in np.argwhere(is_let_pass(after)).tolist():
        number, entry = limit_number(after.bounds, direction, e), _entry(study, after, direction, e)
        past = abs((entry.after or 0) - entry.allowed)
        if past > found.get((number, entry.element), (-1, entry))[0]:
            found[number, entry.element] = past, entry
    return [entry for _, (_, entry) in sorted(found.items(), key=lambda item: (item[0][0], -item[1][0]))]


def _entry(study: Study, after: TimeSeries, direction: int, e: int) -> Tolerated:
    limit, bound = LIMITS[limit_number(after.bounds, direction, e)], after.bounds.elements[e]
    (element, phase), sign = name_element(study.network, e), -1 if direction == LOW else 1
    without, with_plan = study.before.extremes[direction, e], after.extremes[direction, e]
    stated = {LOW: bound["stated_low"], HIGH: bound["stated_high"], STEP: after.bounds.step_pu}[direction]
    hours = {} if study.periods.snapshot else {"hours_before": without["hours"], "hours_after": with_plan["hours"]}
    return Tolerated(
        limit=limit,
        element=element,
        phase=phase or None,
        rule="waived" if bound["waived"] else "tolerate" if bound["tolerance"] else "no_worse",
        allowed=round(in_its_unit(limit, stated), LIMIT_DECIMALS),
        before=0 if direction == STEP else in_its_unit(limit, sign * without["worst"]),
        after=in_its_unit(limit, sign * with_plan["worst"]),
        **hours,
        **study.period_fields(int(with_plan["period"])),
    )


def newly_past(entries: list[Tolerated]) -> Iterator[Message]:
    """Say for each limit which elements kept it without the plan, and are now past it and let pass."""
    for limit in LIMITS:
        sign = -1 if limit == "min_voltage_pu" else 1
        crossing = [each for each in entries if each.limit == limit and sign * (each.before - each.allowed) <= 0]
        for rule, why in (("tolerate", "within the tolerance"), ("waived", "where it is waived")):
            if own := [each for each in crossing if each.rule == rule]:
                worst, noun = own[0], "branch" if limit == "max_loading_pct" else "bus"
                others = f", and {len(own) - 1:,} more cross it too" if len(own) > 1 else ""
                yield Code.NEWLY_PAST_LIMIT.says(
                    f"The plan crosses {labelled(limit)}, {why}: {noun} {cited(worst.element)} goes from "
                    f"{worst.before:.6g} to {worst.after:.6g} against a limit of {worst.allowed:g}{others}.",
                    limit,
                )


def unsettled_hours(study: Study, series: TimeSeries) -> list[UnsettledHour]:
    """Return the periods in which a regulator or a capacitor hunts, from either start of the controls."""
    hunting = series.hunting | (series.other_start.hunting if series.other_start else False)
    return [
        UnsettledHour(
            **study.period_fields(period), hours=study.periods.hours[period], also_before=study.before.hunting[period]
        )
        for period in np.flatnonzero(hunting).tolist()
    ]


def hunting_note(unsettled: list[UnsettledHour], with_plan: bool) -> Iterator[Message]:
    """Say when the controls hunt, if they do, and how those periods were judged."""
    if not unsettled:
        return
    when = "at this load"
    if unsettled[0].period is not None:
        names = [each.period_label or f"period {each.period}" for each in unsettled]
        when = f"for {in_hours(sum(each.hours for each in unsettled))} h ({listing(names, _MOST_HOURS_NAMED)})"
    held = "A capacitor that hunts is held as it stood before it began, and the regulators settle around it."
    if with_plan:
        when += ", with the plan"
        held = "The plan is judged then with the controls held where they stand without it."
    yield Code.CONTROLS_HUNT.says(
        f"Regulators or capacitors hunt {when}: they keep undoing their own moves. "
        f"{held} Check their bands and set points."
    )
