"""The sentences that answer whether a given plan may connect, and how large it may be."""

from collections.abc import Iterable, Iterator

from feederplan.solver.documents.faults import cited, listing
from feederplan.solver.documents.results.curtailment import NOTHING_SERVED, is_all_withheld
from feederplan.solver.documents.results.evaluate import LargestSize
from feederplan.solver.documents.results.findings import LimitCheck, Tolerated
from feederplan.solver.documents.results.labels import at_period, labelled
from feederplan.solver.documents.results.plan import PlanResult
from feederplan.solver.planning.study import Study
from feederplan.solver.results.caveats import fails_at_light_load, withholding

_TERMS = {"no_worse": "as far as without the plan", "tolerate": "within the tolerance", "waived": "where it is waived"}


def _limits_of(entries: Iterable[LimitCheck | Tolerated]) -> str:
    return listing(list(dict.fromkeys(labelled(each.limit) for each in entries)))


def verdict_in_words(study: Study, result: PlanResult) -> Iterator[str]:
    """Yield the sentences that say whether the plan may connect, and on what terms."""
    if not result.built:
        broken = _limits_of([*result.violations, *result.remaining_violations])
        yield f"As it is, the feeder breaks {broken}." if broken else "As it is, the feeder passes."
        return
    broken, cut = _limits_of(result.violations), result.curtailment
    if broken and not result.worsens_nothing:
        yield f"No: the plan fails on {broken}."
        if cut and any(check.limit == "max_share" for check in result.violations):
            yield NOTHING_SERVED if is_all_withheld(cut.share) else f"It would run with {withholding(study, cut)}."
        return
    if broken:
        yield f"The feeder breaks {broken} with or without the plan, which makes nothing worse."
        yield f"The plan is acceptable unless {labelled('existing_violations')} is “Must be mended”."
    elif (rules := {each.rule for each in result.tolerated}) - {"no_worse"}:
        terms = " or ".join(words for rule, words in _TERMS.items() if rule in rules)
        yield f"Yes, on these terms: the feeder ends past {_limits_of(result.tolerated)}, but only {terms}."
    elif result.remaining_violations:
        yield "Yes: the plan breaks no limit, and worsens none that the feeder already breaks."
    else:
        yield "Yes: the plan keeps every limit that was checked."
    if cut and cut.rule and is_all_withheld(cut.share):
        yield NOTHING_SERVED
    elif cut and cut.energy_kwh:
        yield f"That is {cut.connection}, with {withholding(study, cut)}."
    elif cut and cut.rule:
        yield "Nothing need be withheld."
    if fails_at_light_load(result.light_load):
        yield "But it fails at light load."
    if result.flat_output and result.generators:
        yield "With no weather given, the units ran at their full rating, day and night."


def on_largest_size(study: Study, largest: LargestSize | None) -> Iterator[str]:
    """Yield the sentences that say how large the plan may be, and what sets that size."""
    if largest is None or largest.total_kw is None:
        return
    if largest.unrated_above_kw:
        yield "Its size is not limited by what was checked, as a branch on the way has no rating."
    else:
        noun = "branch" if largest.limit == "max_loading_pct" else "bus"
        where = f" at {noun} {cited(largest.element)}" if largest.element else ""
        when = at_period(largest.period, largest.period_label)
        if study.periods.snapshot:
            when += ", at this snapshot's load"
        tolerates = study.problem.limits.existing_violations == "tolerate"
        has_terms = not study.bounds.as_stated and (study.bounds.waives or tolerates)
        passes = "is acceptable on the same terms" if has_terms else "breaks no limit and worsens no violation"
        if study.problem.flexible:
            passes = "passes on these flexible terms"
        elif any(unit.max_export_kw is not None for unit in largest.generators):
            passes += ", with any cap on export in proportion,"
        cause = f", set by {labelled(largest.limit)}{where}{when}" if largest.limit else ""
        yield f"The largest size that {passes} is {largest.total_kw:,.2f} kW{cause}."
    if largest.failing_kw:
        yield f"These smaller sizes were tried and fail: {listing([f'{kw:,.2f}' for kw in largest.failing_kw])} kW."
