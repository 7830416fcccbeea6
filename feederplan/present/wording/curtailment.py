"""What a flexible connection or a cap on export withholds, in words."""

from collections.abc import Iterator, Sequence

from feederplan.present.wording.words import MONTHS, percent
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.results.curtailment import NOTHING_SERVED, Curtailment
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.plan import PlanResult

RULES = {
    "pro_rata": "Pro rata: each loses the same share of its power",
    "lifo": "Last in, first out: the plan's last is cut first",
    "least_energy": "Least energy: those are cut that relieve the limit most",
}
SCHEDULES = {
    "period": "In every period",
    "month_hour": "By a fixed table of 12 months and 24 hours",
    "hour": "By a fixed table of 24 hours",
}
_OFFER_BEGINS = "No as a firm connection"


def withheld_words(found: Curtailment, plan: PlanResult, terms: Flexible | None) -> str:
    """Return words such as "1.8 % of its energy withheld, in 212 hours"."""
    return found.in_words(sum(plan.series.hours) if plan.series else None, terms)


def flexible_words(terms: Flexible) -> str:
    """Return words such as "if up to 3 % of its energy may be withheld"."""
    how = {"period": "", "month_hour": " by a 12 \N{MULTIPLICATION SIGN} 24 schedule", "hour": " by a 24-hour schedule"}
    return f"if up to {percent(terms.max_share)} of its energy may be withheld{how[terms.schedule]}"


def offer_words(plan: EvaluateResult) -> str:
    """Return the sentence on flexible terms with which a No's `answer` ends, if it has one.

    It is quoted, since only the solver knows whether the offer keeps every limit or merely worsens none.
    """
    if plan.flexible_offer:
        _, begins, rest = plan.answer.rpartition(_OFFER_BEGINS)
        return (
            begins + rest if begins else f"{_OFFER_BEGINS}; yes with {withheld_words(plan.flexible_offer, plan, None)}."
        )
    return NOTHING_SERVED if plan.answer.endswith(NOTHING_SERVED) else ""


def when_withheld(found: Curtailment, is_one_day: bool) -> Iterator[str]:
    """Yield a sentence on the month and the hour in which the plan is most often turned down, if they are known."""
    parts = []
    if by_month := _summed([unit.hours_by_month for unit in found.units]):
        parts.append(f"in {MONTHS[by_month.index(max(by_month))]}")
    if by_hour := _summed([unit.hours_by_hour for unit in found.units]):
        parts.append(f"in the hour from {by_hour.index(max(by_hour)):02}:00")
    if parts and not is_one_day:
        yield f"It is turned down most often {', and '.join(parts)}."


def _summed(counts: Sequence[list[float] | None]) -> list[float]:
    return [sum(alike) for alike in zip(*filter(None, counts), strict=True)]
