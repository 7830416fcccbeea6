"""What hosting capacities come to, in words."""

from collections.abc import Iterator
from statistics import median_low

from feederplan.present.presentation import Answer
from feederplan.present.wording.curtailment import flexible_words
from feederplan.present.wording.significance import least_that_matters_kw
from feederplan.present.wording.terms import faults_named, flat_words, let_pass_words, obstacle_words
from feederplan.present.wording.words import (
    LIMIT_NAMES,
    UNLIMITED,
    capacity,
    counted,
    joined,
    percent,
    place,
    plain,
    short,
    site,
)
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.messages import DOUBTS, Code
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.hosting import BusCapacity, HostingResult
from feederplan.solver.documents.technologies import LOAD_SHAPES, TECHNOLOGIES

_BEYOND = float("inf")
"""Where a capacity that is not limited by what was checked is sorted."""
_SETTLES_LOWER = 0.98
"""A settled capacity below this share of the capacity differs from it by more than the two searches' steps."""


def summarise(result: HostingResult) -> Answer:
    """Word the capacities.

    The tone is good only if every bus has room, no limit is broken, the unit had weather, no input is in doubt
    and the study ran to its end.
    """
    problem, rows = result.request.problem, sorted(result.buses, key=_kw)
    least_kw = least_that_matters_kw(result.before.load_kw, problem)
    blocked = [row for row in rows if _kw(row) < least_kw or not _kw(row)]
    cause = [each.message for each in result.held_back_by[:1]]
    if blocked and not cause:
        cause = [f"What limits bus {_site(blocked[0])}: {_limit(blocked[0])}."]
    left_out = [each.message for each in result.not_studied if each.reason != "not_selected"]
    reasons = [
        " ".join(_spread(result, rows[len(blocked) :], len(blocked))),
        " ".join(_flexible(result, rows)),
        *cause,
        " ".join(_settled(result)),
        *_broken(result),
        *_unrated(result, rows),
        " ".join(left_out),
    ]
    headline = _headline(result, rows, len(blocked)) + _if_flexible(result, rows)
    headline += _unless_controls_act(rows[len(blocked) :])
    doubts = [each.text for each in result.messages if each.code in (*DOUBTS, Code.CANCELLED)]
    is_clean = not (blocked or any(map(_settles_lower, rows)) or result.existing_violations or result.flat_output)
    has_flexible_room = any((row.credible_flexible_kw() or 0) >= least_kw > 0 for row in rows)
    return Answer(
        tone="bad"
        if len(blocked) == len(rows) and not has_flexible_room
        else "good"
        if is_clean and not doubts
        else "warn",
        headline=headline + flat_words(result.flat_output),
        reasons=list(filter(None, reasons)),
        caveats=doubts,
    )


def unit_noun(problem: Problem) -> str:
    """Return what a sentence calls the thing whose capacity is sought."""
    return "load" if TECHNOLOGIES[problem.technology].draws else "unit"


def _kw(row: BusCapacity, settled: bool = False) -> float:
    return _BEYOND if (kw := row.credible_kw(settled)) is None else kw


def _site(row: BusCapacity) -> str:
    return site(row.bus, row.phase)


def _limit(row: BusCapacity) -> str:
    return joined(LIMIT_NAMES[str(row.limit)].lower(), row.element and f"at {place(row)}")


def _counted(result: HostingResult, count: int) -> str:
    return counted(count, "connection" if result.request.problem.single_phase else "bus")


def _headline(result: HostingResult, rows: list[BusCapacity], blocked: int) -> str:
    """`rows` have the least capacity first, and the first `blocked` of them have no room."""
    technology = TECHNOLOGIES[result.request.problem.technology].label
    firmly = " firmly" if result.request.problem.flexible else ""
    studied = f"{_counted(result, len(rows))} studied"
    if not rows:
        return "The study ended before any bus was finished"
    if 2 * blocked > len(rows):
        where = f"{blocked:,} of the {studied}" if blocked < len(rows) else f"any of the {studied}"
        why = [f": {obstacle_words(each)}" for each in result.held_back_by[:1]]
        return "".join([f"Nothing fits{firmly} at {where if rows[1:] else f'bus {_site(rows[0])}'}", *why])
    if _kw(least := rows[blocked]) == _BEYOND:
        where = f"{len(rows) - blocked:,} of the {studied}" if blocked else f"the {studied}"
        return f"A {TECHNOLOGIES[result.request.problem.technology].noun} is {UNLIMITED} at {where}"
    size = f"{capacity(_kw(least))} kW of {technology}{firmly}"
    if not rows[1:]:
        return f"Bus {_site(least)} can take {size}"
    return f"{f'{len(rows) - blocked:,}' if blocked else 'Each'} of the {studied} can take at least {size}"


def _if_flexible(result: HostingResult, rows: list[BusCapacity]) -> str:
    """Return the end of a headline that gives the least flexible capacity, or else how many buses have one."""
    terms = result.request.problem.flexible
    sizes = [kw for row in rows if (kw := row.credible_flexible_kw()) is not None]
    least_kw = least_that_matters_kw(result.before.load_kw, result.request.problem)
    roomy = [kw for kw in sizes if kw and kw >= least_kw]
    if not (terms and roomy):
        return ""
    amount = f"{'at least ' if rows[1:] else ''}{capacity(min(roomy))} kW {flexible_words(terms)}"
    if roomy == sizes and all(_kw(row) and _kw(row) >= least_kw for row in rows):
        return f", or {amount}"
    who = "it" if not rows[1:] else "each" if roomy == sizes else f"{len(rows) - len(sizes) + len(roomy):,}"
    return f"; {who} can take {amount}"


def _flexible(result: HostingResult, rows: list[BusCapacity]) -> Iterator[str]:
    """Say what the flexible terms add to the firm capacities."""
    if not result.request.problem.flexible:
        return
    pairs = [(kw, _kw(row)) for row in rows if (kw := row.credible_flexible_kw()) is not None]
    if pairs and all(kw <= firm_kw for kw, firm_kw in pairs):
        yield "Flexible terms add nothing to the firm capacity."
    elif gains := sorted(kw / firm_kw - 1 for kw, firm_kw in pairs if firm_kw):
        span = " to ".join(dict.fromkeys(percent(gain) for gain in (gains[0], gains[-1])))
        yield f"Flexible terms add {span} to the firm capacity."
    if pairs and (result.before.regulators or result.before.capacitors):
        yield "Both are with the controls held. Check the size that you offer: with them acting, it can differ widely."


def _settles_lower(row: BusCapacity) -> bool:
    return bool(row.settled_limit) and _kw(row, settled=True) < _SETTLES_LOWER * _kw(row)


def _unless_controls_act(roomy: list[BusCapacity]) -> str:
    """Return the end of a headline whose size would fail its own check. `roomy` has the least first."""
    least = min(filter(_settles_lower, roomy), key=lambda row: _kw(row, settled=True), default=None)
    if least is None or (kw := _kw(least, settled=True)) >= _kw(roomy[0]):
        return ""
    size = f"only {capacity(kw)} kW" if kw else "no size"
    return f", but once the controls act {size} was found to pass at bus {_site(least)}"


def _spread(result: HostingResult, roomy: list[BusCapacity], blocked: int) -> Iterator[str]:
    """Say how the capacities spread over the `roomy` rows, which have the least first."""
    limited, problem = [row for row in roomy if _kw(row) < _BEYOND], result.request.problem
    if limited and roomy[1:]:
        yield f"{'Of those with room, bus' if blocked else 'Bus'} {_site(limited[0])} takes least"
        yield f"({capacity(_kw(limited[0]))} kW, set by {_limit(limited[0])})."
    elif limited:
        if blocked:
            yield f"Bus {_site(limited[0])} takes {capacity(_kw(limited[0]))} kW."
        yield f"What limits it: {_limit(limited[0])}."
    if len(limited) > 2 and _kw(limited[-1]) > _kw(limited[0]):
        middle, most = median_low(map(_kw, limited)), limited[-1]
        yield f"The median is {capacity(middle)} kW, and bus {_site(most)} takes {capacity(_kw(most))} kW."
    if (limited or blocked) and (beyond := len(roomy) - len(limited)):
        yield f"At {_counted(result, beyond)}, the size is {UNLIMITED}."
    if limited:
        is_load = TECHNOLOGIES[problem.technology].draws
        yield f"Each capacity holds for one {unit_noun(problem)} alone: they do not add up."
        if result.before.period is None:
            other = "a heavier load" if is_load else "a lighter load usually"
            yield f"It holds at a load scale of {plain(problem.load_scale)}; {other} leaves less room."
        if is_load:
            shape = (
                f"follows “{short(LOAD_SHAPES.get(problem.output_profile, problem.output_profile), 40)}”"
                if problem.output_profile
                else "is flat"
            )
            follows = "" if result.before.period is None else f"{shape}, and "
            yield f"The new load {follows}has a power factor of {plain(problem.unit_power_factor)}."


def _settled(result: HostingResult) -> Iterator[str]:
    if not (result.before.regulators or result.before.capacitors):
        return
    yield (
        "The capacity, with regulators and capacitors held, is the one to publish; a larger request can still pass "
        "its own check, in which they act."
    )
    if any(state.reversed is not None for state in result.before.regulators):
        yield "A held regulator does not reverse, though, so where that check passes less, publish the lesser size."
    rows = [row for row in result.buses if row.settled_limit]
    if sizes := sorted(kw for row in rows if (kw := _kw(row, settled=True)) < _BEYOND):
        middle = f" and the median {capacity(median_low(sizes))} kW" if len(sizes) > 2 else ""
        yield f"Of the largest sizes found to pass that check, the least is {capacity(sizes[0])} kW{middle}."
    if lower := [str(row.settled_limit) for row in rows if _settles_lower(row)]:
        noun = unit_noun(result.request.problem)
        limits = listing([LIMIT_NAMES[limit].lower() for limit in dict.fromkeys(lower)])
        yield (
            f"At {_counted(result, len(lower))} that size is below the capacity, as a {noun} "
            "shifts the controls' steps: a request between the two is likely to fail."
        )
        yield f"It then fails on the {limits}, and its own check says what it would take to pass."
    if gaps := sum(bool(row.settled_failing_kw) for row in rows):
        yield f"At {_counted(result, gaps)}, some smaller sizes fail it too."


def _broken(result: HostingResult) -> Iterator[str]:
    if result.tolerated:
        yield from let_pass_words(result.tolerated, result.request.problem.limits)
    elif result.existing_violations:
        named = faults_named([check.limit for check in result.existing_violations])
        yield f"The feeder already has {named}, which a {unit_noun(result.request.problem)} may not worsen."


def _unrated(result: HostingResult, rows: list[BusCapacity]) -> Iterator[str]:
    unchecked = result.before.max_loading_pct is None or result.request.problem.limits.max_loading_pct is None
    if unchecked and any(_kw(row) or row.flexible_capacity_kw for row in rows):
        why = "No branch has a rating" if result.before.max_loading_pct is None else "Loading was not checked"
        yield f"{why}, so the larger capacities may be far more than the conductors can carry."
