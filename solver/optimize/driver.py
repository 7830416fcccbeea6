"""Running the search that a request names, and what to show when no plan can mend the feeder."""

import math
from collections.abc import Sequence
from functools import partial

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.messages import ENDED_UNPROVEN, Code
from feederplan.solver.documents.progress import PENALTY, Step, Watcher, unwatched
from feederplan.solver.documents.requests.algorithms import Algorithm, Exact
from feederplan.solver.flow.sweep.network import SweepNetwork
from feederplan.solver.optimize.exact.search import GRACE_S, prove
from feederplan.solver.optimize.exact.support import beyond_proof
from feederplan.solver.optimize.flexible import search_flexibly
from feederplan.solver.optimize.groups import is_loss_siting
from feederplan.solver.optimize.groups_alone import run_mix_metaheuristic, search_mix_locally
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.optimize.thinning import Thinned
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.mix import compile_mix
from feederplan.solver.planning.plan import Plan, SearchOutcome
from feederplan.solver.planning.study import Study
from feederplan.solver.results.findings import unmendable

WORTH_MENDING = 0.5
"""A plan that leaves more than this share of the worst violation has given up its objective for too little."""


def search(study: Study, algorithm: Algorithm, watcher: Watcher = unwatched) -> SearchOutcome:
    """Return the best plan that the algorithm finds, with any lower bound that it proves.

    The default search reports ever fewer of its steps as it goes on, as `Thinned` says.
    """
    if not isinstance(algorithm, Exact):
        return _firm_or_flexible(study, algorithm, watcher)
    found = _firm_or_flexible(study, algorithm, thinned := Thinned(watcher))
    thinned.finish()
    return found


def _firm_or_flexible(study: Study, algorithm: Algorithm, watcher: Watcher) -> SearchOutcome:
    if (terms := study.problem.flexible) and terms.max_share:
        return search_flexibly(_mending_or_harmless, study, algorithm, terms.max_share, watcher)
    return _mending_or_harmless(study, algorithm, watcher)


def _mending_or_harmless(study: Study, algorithm: Algorithm, watcher: Watcher) -> SearchOutcome:
    """Search for a plan that mends the feeder, or else for one that does no harm.

    Chasing a violation that no plan mends only does harm. In that case the result is the best plan that worsens
    nothing, and is marked `only_no_worse`.
    """

    def beyond(value: float) -> float:
        return study.objective.shown(PENALTY + max(value / study.objective.scale, 0))

    def outside_limits(steps: Sequence[Step], done: float) -> bool:
        marked = [step._replace(objective=beyond(step.objective), feasible=False, lower_bound=None) for step in steps]
        return watcher(marked, done)

    start = clock()
    if unmendable(study):
        found = _search(study.no_worse(), algorithm, outside_limits)
        return found._replace(lower_bound=math.inf, only_no_worse=True)
    found = _search(study, algorithm, watcher)
    if found.within_limits or found.stopped or not _does_harm(study, found.plan):
        return found
    if isinstance(algorithm, Exact):
        left_s = max(algorithm.time_limit_s - (clock() - start), GRACE_S)
        algorithm = algorithm.model_copy(update={"time_limit_s": left_s})
    harmless = _search(study.no_worse(), algorithm, lambda steps, done: watcher([], 1.0))
    cut_short = [note for note in harmless.notes if note.code in ENDED_UNPROVEN and note not in found.notes]
    found = found._replace(stopped=harmless.stopped, notes=(*found.notes, *cut_short))
    if not harmless.within_limits:
        return found
    return found._replace(plan=harmless.plan, evaluations=found.evaluations + harmless.evaluations, only_no_worse=True)


def _search(study: Study, algorithm: Algorithm, watcher: Watcher) -> SearchOutcome:
    """Run a metaheuristic if one is named; else branch and bound where a bound is known; else the local search."""
    start = clock()
    mix, notes = compile_mix(study)
    reduced = first_representatives(study, mix)
    if not isinstance(algorithm, Exact):
        found = run_mix_metaheuristic(_search, algorithm, reduced, watcher)
    elif not (why := listing(list(beyond_proof(study, mix)))):
        found = prove(reduced, algorithm, watcher, partial(search_mix_locally, _search, algorithm))
    else:
        found = search_mix_locally(_search, algorithm, reduced, start + algorithm.time_limit_s, watcher)
        unproven = f"This plan is not proven optimal: it is the best one found. No proof is known with {why}."
        notes.insert(0, Code.NOT_PROVABLE.says(unproven))
    return found._replace(notes=(*notes, *found.notes))


def _does_harm(study: Study, plan: Plan) -> bool:
    """Return whether the plan, in trying to mend the feeder, worsens another element or raises a loss it is to lower.

    So does one that mends too little, except in the classical problem on a balanced radial feeder: there the result is
    the plan that comes closest to the limits.
    """
    if study.bounds.no_worse or not (lenient := study.no_worse()).bounds.no_worse:
        return False
    shows_closest = isinstance(study.network, SweepNetwork) and is_loss_siting(study, compile_mix(study)[0])
    if (
        not shows_closest
        and study.series(plan).worst.violation.max() > WORTH_MENDING * study.before.worst.violation.max()
    ):
        return True
    after = lenient.series(plan)
    return bool(not after.worst.excess.max() <= BROKEN or (lenient.objective.loss and lenient.loss_ratio(after) > 1))
