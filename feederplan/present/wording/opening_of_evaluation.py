"""The answer to a given plan: yes or no, on what terms, and what size would pass."""

import math
from collections.abc import Iterator

from feederplan.present.presentation import Tone
from feederplan.present.wording.curtailment import (
    offer_words,
    withheld_words,
)
from feederplan.present.wording.opening import Opening, fails_when_light, gain_words, named_faults
from feederplan.present.wording.significance import least_that_matters_kw
from feederplan.present.wording.terms import FAULTS, let_pass_words
from feederplan.present.wording.units import NewUnit, amount_of, by_technology, reactive_words, sites_of
from feederplan.present.wording.words import LIMIT_NAMES, UNLIMITED, capacity, capitalised, joined, place, when
from feederplan.present.wording.worth import worth_words
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.results.curtailment import NOTHING_SERVED, is_all_withheld
from feederplan.solver.documents.results.evaluate import EvaluateResult

_SAME_SIZE, _SIZE_STEP_KW = 0.999, 0.01
"""A largest size is searched to within this share, and rounded down to this step."""
_WORTH_SAYING = 0.99
"""The safe size is named only if it is below this share of the largest."""


def open_evaluation(plan: EvaluateResult, units: list[NewUnit]) -> Opening:
    """Word the answer to a given plan, whose units that have a size are `units`."""
    what, at = listing([amount_of(kin) for kin in by_technology(units).values()]), sites_of(units)
    worth, several = worth_words(plan, plan.request.problem, bool(units)), len(by_technology(units)) > 1
    whole = f"the plan of {what}" if several or (len(units) > 1 and units[0].s_kva is None) else what
    tone: Tone = "warn" if plan.remaining_violations or plan.tolerated else "good"
    why = "Every limit that was checked is met."
    if any(each.rule != "no_worse" for each in plan.tolerated):
        why = " ".join([*let_pass_words(plan.tolerated, plan.request.problem.limits), "No other limit is broken."])
    elif plan.remaining_violations:
        faults = named_faults(plan.remaining_violations)
        why = f"It breaks no limit, and does not worsen the {faults} that the feeder has."
    if not units:
        broken = [*plan.violations, *plan.remaining_violations]
        headline = (
            f"As it is, the feeder has {named_faults(broken)}" if broken else "As it is, the feeder keeps its limits"
        )
        return Opening("bad" if plan.violations else tone, headline, [*_worst_hour(plan), worth], "New units")
    cut, terms, closing = plan.curtailment, plan.request.problem.flexible, ""
    withheld = withheld_words(cut, plan, terms) if cut else ""
    if cut and cut.rule and is_all_withheld(cut.share):
        return Opening("bad", f"No: {what} cannot be served{at}", [NOTHING_SERVED], "The plan evaluated")
    if plan.violations and not plan.worsens_nothing:
        tone, headline = "bad", f"No: {what} may not connect{at}{' on these flexible terms' if terms else ''}"
        why, closing = f"It fails on {named_faults(plan.violations)}.", offer_words(plan)
    elif fails_when_light(plan):
        tone, headline = "bad", f"No: {whole}{at} fails at light load"
        why = "It does no harm at the load of this snapshot alone."
    elif plan.violations:
        headline = (
            f"{capitalised(whole)}{at} worsens nothing, but does not mend the feeder's {named_faults(plan.violations)}"
        )
        why = "So it fails if it must mend what is broken, and is acceptable if that may stay."
        if cut and cut.energy_kwh:
            headline += f", and only {cut.connection}, with {withheld}"
    elif cut and (cut.rule or cut.energy_kwh):
        headline = f"Yes, {cut.connection}: {what} may connect{at}, with {withheld}"
    else:
        headline = f"Yes: {what} may connect{at}"
    assumed = reactive_words(units, plan.request.problem.inverter)
    reasons = [joined(why, *_room(plan), assumed), *_worst_hour(plan), *_other_sizes(plan), worth]
    return Opening(tone, headline, reasons, "The plan evaluated", (gain_words(plan),), closing)


def _room(plan: EvaluateResult) -> Iterator[str]:
    """Say what size would pass, and what limits it."""
    if (largest := plan.largest_passing) is None:
        return
    problem, (total_kw, limit) = plan.request.problem, (largest.total_kw, largest.limit)
    limits = problem.limits
    if total_kw is None or limit is None or largest.unrated_above_kw:
        yield f"Its size is {UNLIMITED}" + (", as a branch on the way has no rating." if total_kw else ".")
        return
    named = FAULTS[limit] if limit == "max_share" else LIMIT_NAMES[limit].lower()
    cause = joined(named, largest.element and f"at {place(largest)}")
    if largest.already_violated:
        cause += ", which is already past its limit"
    if largest.period is not None:
        cause += f" ({when(largest)})"
    shares, sizes_kw = "", [*(unit.p_kw for unit in plan.generators), *(load.p_kw for load in plan.loads)]
    if len(sizes_kw) > 1:
        shares = joined(
            ", with the units in the same proportions", "as far as their steps allow" if limits.step_kw else ""
        )
    if any(unit.max_export_kw is not None for unit in plan.generators) and not problem.flexible:
        shares += " and any cap on export scaled with its unit" if shares else ", with its cap on export in proportion"
    has_controls = bool(plan.before.regulators or plan.before.capacitors)
    must_mend = plan.remaining_violations and plan.violations and problem.limits.existing_violations == "mend"
    given_kw, least_kw = sum(sizes_kw), least_that_matters_kw(plan.before.load_kw, problem)
    if (
        plan.worsens_nothing and total_kw < _SAME_SIZE * given_kw - _SIZE_STEP_KW
    ):  # Only in a result of an earlier release.
        yield f"But not every smaller size would pass: only those up to {capacity(total_kw)} kW surely do."
    elif total_kw >= min(least_kw, given_kw) and total_kw:
        most = f"{'At this load, the' if plan.light_load else 'The'} largest size that"
        passes = joined(
            "worsens nothing" if must_mend else "would pass", "on these flexible terms" if problem.flexible else ""
        )
        tried = ", of those tried," if has_controls else ""
        yield f"{most} {passes}{tried} is {capacity(total_kw)} kW{shares}."
    elif total_kw or has_controls:
        yield "No size large enough to matter was found to pass."
    elif limits.min_kw or limits.min_total_kw or limits.step_kw:
        yield f"No size{' in these proportions' if shares else ''} would pass and also keep to the least size."
    else:
        yield "Even the smallest size would fail."
    yield f"What limits it: {cause}."


def _other_sizes(plan: EvaluateResult) -> Iterator[str]:
    """Where controls act, say which sizes below the largest fail, and which size is safe."""
    if (largest := plan.largest_passing) is None or not (plan.before.regulators or plan.before.capacitors):
        return
    words, safe_kw, total_kw = [], largest.capacity_kw, largest.total_kw or 0
    least_kw = least_that_matters_kw(plan.before.load_kw, plan.request.problem)
    if total_kw < least_kw:
        return
    if sizes := largest.failing_kw:
        span = " to ".join(dict.fromkeys(map(capacity, (sizes[0], sizes[-1]))))
        tried = f"{len(sizes)} sizes tried, from {span} kW, fail" if sizes[1:] else f"{span} kW fails"
        words.append(f"Taps move in steps, so not every smaller size passes: {tried}.")
    if safe_kw is not None and safe_kw < min(_WORTH_SAYING * total_kw, largest.unrated_above_kw or math.inf):
        safe = f"{capacity(safe_kw)} kW" if safe_kw >= least_kw else "next to nothing"
        firm = " of a firm connection" if plan.request.problem.flexible else ""
        words.append(
            f"With the controls held, the safe size{firm} is {safe}: that is the one to publish, and a larger "
            "request can still pass its own check."
        )
    yield " ".join(words)


def _worst_hour(plan: EvaluateResult) -> Iterator[str]:
    if (worst := plan.worst_hour) and worst.period is not None:
        yield f"{'The worst hour' if worst in plan.violations else 'The hour closest to a limit'}: {worst.message}"
