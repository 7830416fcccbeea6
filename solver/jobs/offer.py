"""The flexible offer with which a No ends: what the plan would have to give up in order to pass."""

from collections.abc import Sequence
from typing import NamedTuple

from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.results.curtailment import MOST_OFFERED, NOTHING_SERVED, Curtailment, is_all_withheld
from feederplan.solver.hosting.curtailment import curtailed
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.results.caveats import withholding
from feederplan.solver.results.curtailment import curtailment_notes, curtailment_of
from feederplan.solver.results.findings import Checked, broken
from feederplan.solver.stopping import Stopped, Stopper

_ANY_SHARE = Flexible(max_share=1)
_NEEDS_PERIODS = Code.NO_FLEXIBLE_OFFER.says(
    "A snapshot cannot tell how often the plan would be turned down. "
    'For a flexible offer, use your own profile or the built-in "typical-year".'
)
_NO_HELP = Code.NO_FLEXIBLE_OFFER.says(
    "No way was found to make the plan pass by turning its generators and loads down."
)
_TOO_LARGE = Code.NO_FLEXIBLE_OFFER.says(
    "With so many units and periods, no flexible offer is worked out unasked. For one, give flexible terms."
)
_STOPPED = Code.CANCELLED.says("The job was stopped early. The verdict holds, but no flexible offer was worked out.")


class Offer(NamedTuple):
    """The result's `flexible_offer`, the sentences that end its answer, and the notes that go with them."""

    curtailment: Curtailment | None = None
    sentences: Sequence[str] = ()
    notes: Sequence[Message] = ()


def flexible_offer(study: Study, plan: Plan, sizes: list[Checked], stop: Stopper) -> Offer:
    """Return the offer for a completed plan that fails, given the checks of its `sizes`.

    There is none if the plan is flexible already, or breaks a limit on size, which turning it down cannot mend.
    """
    if study.problem.flexible or broken(sizes) or not len(study.flexible_units(plan)):
        return Offer()
    if study.periods.snapshot:
        return Offer(notes=[_NEEDS_PERIODS])
    if len(plan.kw) * len(study.periods.hours) > MOST_OFFERED:
        return Offer(notes=[_TOO_LARGE])
    try:
        after = study.no_worse().series(curtailed(study, plan, _ANY_SHARE, stop))
    except Stopped:
        return Offer(notes=[_STOPPED])
    if after.violation > BROKEN or not (found := curtailment_of(study, after, _ANY_SHARE)):
        return Offer(notes=[_NO_HELP])
    if is_all_withheld(found.share):
        return Offer(sentences=[NOTHING_SERVED])
    terms = withholding(study, found)
    if not study.bounds.no_worse and after.bounds.no_worse and after.worst.past.max() > BROKEN:
        sentence = f"No as a firm connection; with {terms}, it makes nothing worse."
    else:
        sentence = f"No as a firm connection; yes with {terms}."
    return Offer(found, [sentence], list(curtailment_notes(study, found)))
