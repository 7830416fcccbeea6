"""What the envelope of a bus comes to, in words."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from feederplan.present.presentation import Answer
from feederplan.present.wording.terms import faults_named
from feederplan.present.wording.words import (
    LIMIT_NAMES,
    UNLIMITED,
    capacity,
    element_name,
    joined,
    period_name,
    plain,
    site,
)
from feederplan.solver.documents.faults import in_hours
from feederplan.solver.documents.messages import DOUBTS, Code
from feederplan.solver.documents.results.envelope import EnvelopeResult, PowerLimits

Cause = tuple[str | None, str | None]
"""A limit's name and its element."""


class Way:
    """One direction of an envelope. Its `verb` is "export" or "import"."""

    def __init__(self, verb: str, limits: PowerLimits, hours: list[float]) -> None:
        self.verb, self.limits, self.hours = verb, limits, hours

    def credible(self, sizes_kw: Iterable[float | None]) -> list[float | None]:
        """Return these limits, with None for each that is more than any feeder carries."""
        most_kw = self.limits.unrated_above_kw or math.inf
        return [None if kw is None or kw > most_kw else kw for kw in sizes_kw]

    @cached_property
    def kw(self) -> list[float | None]:
        """The limit in each period, or None where it is not limited by what was checked."""
        return self.credible(self.limits.limit_kw)

    @cached_property
    def rising(self) -> list[int]:
        """The periods, from that with the least room to that with the most."""
        return sorted(range(len(self.kw)), key=lambda period: math.inf if (kw := self.kw[period]) is None else kw)

    @property
    def least_kw(self) -> float | None:
        """What holds in every period."""
        return self.kw[self.rising[0]]

    @property
    def most_kw(self) -> float | None:
        """The limit in the period with the most room."""
        return self.kw[self.rising[-1]]

    @property
    def median_kw(self) -> float | None:
        """What holds for at least half of the time."""
        left_h = sum(self.hours) / 2
        for period in self.rising:
            if (left_h := left_h - self.hours[period]) < 0:
                break
        return self.kw[period]

    @property
    def blocked_hours(self) -> float:
        """For how long there is no room at all."""
        return sum(hours for hours, kw in zip(self.hours, self.kw, strict=True) if kw == 0)

    def cause(self, period: int) -> Cause:
        """Return what sets the limit in this period."""
        return (None, None) if self.kw[period] is None else (self.limits.limit[period], self.limits.element[period])

    @cached_property
    def causes(self) -> dict[Cause, list[int]]:
        """The periods in which each cause sets the limit, the least room first. That which lasts longest is first."""
        found = defaultdict(list)
        for period in self.rising:
            found[self.cause(period)].append(period)
        return dict(sorted(found.items(), key=lambda each: -sum(self.hours[period] for period in each[1])))


def ways_of(result: EnvelopeResult) -> tuple[Way, Way]:
    """Return the export and the import."""
    return Way("export", result.exports, result.hours), Way("import", result.imports, result.hours)


def cause_words(cause: Cause) -> str:
    """Name a cause within a sentence, such as "highest voltage at bus 18"."""
    limit, element = cause
    if limit is None:
        return UNLIMITED
    return joined(LIMIT_NAMES[limit].lower(), element and f"at {element_name(limit, element)}")


def room_words(spans: Mapping[str, tuple[float | None, float | None]], ending: str = "") -> str:
    """Say what a bus may do, given the least and most kW by verb: "may export 0 to 774.4 kW and import 80.0 kW"."""
    limited = [f"{verb} {_span(least, most)}" for verb, (least, most) in spans.items() if least is not None]
    if not limited:
        return f"is {UNLIMITED}, in export or import"
    beyond = [f"its {verb} is {UNLIMITED}" for verb, (least, _) in spans.items() if least is None]
    return "; ".join([f"may {' and '.join(limited)}{ending}", *beyond])


def _span(least_kw: float, most_kw: float | None) -> str:
    if most_kw is None:
        return f"{capacity(least_kw)} kW or more"
    ends = dict.fromkeys(capacity(kw) if kw else "0" for kw in (least_kw, most_kw))
    return f"{' to '.join(ends)} kW" if most_kw else "nothing"


def is_snapshot(result: EnvelopeResult) -> bool:
    """Return whether the envelope is for one load alone."""
    return not (result.request.problem.periods or result.request.problem.profile_id)


def summarise(result: EnvelopeResult, ways: tuple[Way, Way]) -> Answer:
    """Word the envelope. The tone is good only if there is always room both ways, and no limit or input is at fault."""
    varies = any(way.least_kw != way.most_kw for way in ways)
    ending = " at this load" if is_snapshot(result) else ", depending on the period" if varies else " in every period"
    room = room_words({way.verb: (way.least_kw, way.most_kw) for way in ways}, ending)
    doubts = [each.text for each in result.messages if each.code in DOUBTS]
    held = [each.text for each in result.messages if each.code == Code.CONTROLS_HELD]
    unrated = [each.text for each in result.messages if each.code == Code.RATINGS_MISSING]
    is_clean = not (doubts or result.existing_violations or any(way.least_kw == 0 for way in ways))
    return Answer(
        tone="bad" if all(way.most_kw == 0 for way in ways) else "good" if is_clean else "warn",
        headline=f"Bus {site(result.bus, result.phase)} {room}",
        reasons=[*filter(None, (" ".join(_one_way(result, way)) for way in ways)), *_broken(result), *held, *unrated]
        or ["No limit that was checked is reached."],
        caveats=[" ".join(_assumed(result)), *doubts],
    )


def _one_way(result: EnvelopeResult, way: Way) -> Iterator[str]:
    if way.least_kw is None:
        return
    tightest, total_h = way.rising[0], sum(way.hours)
    cause = cause_words(way.cause(tightest))
    if way.most_kw == way.least_kw:
        yield f"What limits the {way.verb}: {cause}."
        return
    when = period_name(tightest, result.labels[tightest] if result.labels else None)
    if way.least_kw:
        yield f"An {way.verb} of {capacity(way.least_kw)} kW is firm: it holds in every period."
        yield f"What sets it: {cause} ({when})."
    else:
        lasting = f"{in_hours(way.blocked_hours)} of the {in_hours(total_h)} hours"
        yield f"No {way.verb} is firm: for {lasting} there is no room."
        yield f"The first such period is {when}, set by {cause}."
    if (median_kw := way.median_kw) is None:
        yield f"For half of the time it is {UNLIMITED}."
    elif median_kw > way.least_kw:
        yield f"For half of the time, at least {capacity(median_kw)} kW is possible."


def _broken(result: EnvelopeResult) -> Iterator[str]:
    if result.existing_violations:
        named = faults_named([check.limit for check in result.existing_violations])
        tolerates = result.request.problem.limits.existing_violations == "tolerate"
        may = "may worsen only by the tolerance" if tolerates else "may not worsen"
        yield f"The feeder already has {named}, which the connection {may}."


def _assumed(result: EnvelopeResult) -> Iterator[str]:
    problem, exported, imported = result.request.problem, result.exports.power_factor, result.imports.power_factor
    reactive = "" if exported == 1 else " (absorbing kvar)" if problem.absorb_kvar else " (injecting kvar)"
    committed = ", and of what is committed" if problem.committed else ""
    yield f"The limits are on top of what the bus gives and takes today{committed}."
    yield f"They assume a power factor of {plain(exported)}{reactive} for export and {plain(imported)} for import."
    if is_snapshot(result):
        yield (
            f"This is one snapshot, at a load scale of {plain(problem.load_scale)}. A lighter load usually leaves less "
            "room to export, and more to import."
        )
