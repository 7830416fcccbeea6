"""Puts the opening words on a plan together with its caveats and notes, so that each thing is said once."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from feederplan.present.presentation import Tone
from feederplan.present.wording.opening import Opening, Plan, fails_when_light
from feederplan.present.wording.opening_of_search import quotes_why_unproven
from feederplan.present.wording.terms import flat_words
from feederplan.present.wording.units import NewUnit, amount_of, by_technology, new_units, sites_of
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.messages import CAVEATS, DOUBTS, Code, Message
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.plan import PlanResult

_QUALIFYING = (
    Code.PASSES_AT_LIGHT_LOAD,
    Code.ONE_SNAPSHOT,
    Code.YEAR_EXTRAPOLATED,
    Code.PERFECT_FORESIGHT,
    Code.PV_WITHOUT_LOSSES,
    Code.TURNED_DOWN,
)
"""The caveats that say how far the figures hold, and not that something is wrong."""
_COVERED_BY: dict[str, str] = {Code.ONE_SNAPSHOT: Code.ONE_SNAPSHOT, Code.WAYS_ROUND: Code.MAKES_NOTHING_WORSE}
"""By the code of a note on a study of many plans: the code of the plan's own caveat that says the same and more."""
_NEAR_MISS = 1e-3
"""A limit that is missed by less than this share may well be met by a slightly better plan."""
_LAST_SEEN_AT_ONCE = 4
"""An opening's closing words stand no later than at this place among the reasons, as a page folds the later ones."""
_UNCHECKED = (
    "This is one snapshot, with the units at their full rating, and it was not checked at light load. "
    "Run the job again for that check."
)


class Advice(NamedTuple):
    """All the words on a plan, in the order of reading. The table of its units stands before `caveats`."""

    tone: Tone
    headline: str
    reasons: list[str]
    plan_title: str
    caveats: list[str]
    notes: list[str]
    """The result's notes that have not been said above."""


def advise(
    opening: Opening,
    plan: Plan,
    problem: Problem,
    units: list[NewUnit],
    messages: Sequence[Message],
    warnings: Sequence[str] = (),
) -> Advice:
    """Sort the plan's caveats in among the opening words: what is wrong before the units, and the rest after them.

    `units` are those to show, `messages` are the whole result's, and `warnings` are further things that are wrong.
    """
    slight = [unit for unit in new_units(plan, problem) if unit not in units]
    flat = [name for name in plan.flat_output if name in by_technology(units)]
    loses_money = plan.economics is not None and (plan.economics.npv or 0) < 0
    caveats = caveats_of(plan)
    qualifying = [each.text for each in caveats if _qualifies(each, plan)] if units or not slight else []
    if units and plan.light_load is None and not (problem.periods or problem.profile_id or problem.flexible):
        qualifying.append(_UNCHECKED)
    too_small = [_too_small(slight, bool(units))] if slight else []
    cut_short = [each.text for each in messages if each.code == Code.TIME_LIMIT and plan.stop_reason == "time_limit"]
    opened = [*opening.reasons, *cut_short, *_near_miss(plan)]
    doubts = [each.text for each in caveats if each.code in DOUBTS]
    wrong = [each for each in caveats if not _qualifies(each, plan) and each.code not in DOUBTS]

    existing = plan.existing_violations if isinstance(plan, PlanResult) else []
    once = _Once([*plan.violations, *plan.remaining_violations, *existing])
    reasons = once.of([*_reasons_in_order(plan, bool(units), opened, wrong), *warnings])
    if opening.closing:
        reasons.insert(_LAST_SEEN_AT_ONCE, opening.closing)
    after = once.of([*opening.after, *too_small, *doubts, *qualifying])
    said, own_codes = {*plan.caveats, *cut_short}, {each.code for each in caveats}

    def is_said(message: Message) -> bool:
        if message.code == Code.EXISTING_VIOLATION:
            return once.of([message.text]) != [message.text]
        if message.code == Code.NOT_PROVABLE:
            return quotes_why_unproven(plan)
        return message.text in said or _COVERED_BY.get(message.code) in own_codes

    return Advice(
        tone="warn" if opening.tone == "good" and (flat or loses_money or doubts) else opening.tone,
        headline=opening.headline + flat_words(flat),
        reasons=reasons,
        plan_title=opening.plan_title,
        caveats=after,
        notes=[each.text for each in messages if not is_said(each)],
    )


def caveats_of(plan: Plan) -> list[Message]:
    """Return the plan's caveats with their codes. Those that an earlier version stored have the code `uncoded`."""
    return [each for each in plan.messages if each.code in CAVEATS] or Code.UNCODED.each(plan.caveats)


def _qualifies(caveat: Message, plan: Plan) -> bool:
    """Whether it says how far the figures hold. One without a code is taken to, unless the plan has a fault."""
    if caveat.code == Code.UNCODED:
        return not (plan.violations or plan.remaining_violations or plan.held_back_by or fails_when_light(plan))
    return caveat.code in _QUALIFYING


def _reasons_in_order(plan: Plan, builds: bool, opened: list[str], wrong: list[Message]) -> list[str]:
    """Why nothing is built comes first of all, and a violation that the plan fails on before those that only stay."""
    staying = [each.text for each in wrong if each.code == Code.STILL_BROKEN]
    others = [each.text for each in wrong if each.code != Code.STILL_BROKEN]
    if not (builds or plan.violations):
        return [*others, *opened, *staying]
    remaining = {check.limit for check in plan.remaining_violations}
    new = [check.message for check in plan.violations if check.limit not in remaining]
    old = [check.message for check in plan.violations if check.limit in remaining]
    caveats = [*others, *staying] if plan.held_back_by else [each.text for each in wrong]
    return [*opened, *new, *caveats, *old]


class _Once:
    """Several caveats may quote the message of one check. Only the first keeps the quotation."""

    def __init__(self, checks: list[LimitCheck]) -> None:
        self._quotations, self._said = {check.message for check in checks}, set[str]()

    def of(self, texts: Iterable[str]) -> list[str]:
        """Return the texts without the quotations that came before, and without those that this leaves empty."""
        kept = []
        for text in texts:
            for quotation in self._said:
                text = text.replace(f" {quotation}", "").replace(quotation, "")
            self._said |= {quotation for quotation in self._quotations if quotation in text}
            kept.append(text.strip())
        return list(filter(None, kept))


def _near_miss(plan: Plan) -> Iterator[str]:
    is_near = all(abs(check.value - check.allowed) < _NEAR_MISS * check.allowed for check in plan.violations)
    if plan.outcome == "no_feasible_plan_found" and not plan.worsens_nothing and is_near:
        yield "The closest plan misses by less than 0.1 %. A longer search, or more units or sites, may close that."


def _too_small(slight: list[NewUnit], beside_others: bool) -> str:
    what = listing([amount_of(kin) for kin in by_technology(slight).values()]) + sites_of(slight)
    if beside_others:
        return f"The result also lists {what}, which is too small to matter. Its figures include that."
    return f"The search ended at {what}, which is too small to matter and is not recommended."
