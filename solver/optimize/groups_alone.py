"""Holding the search of a mix to the best plan that any one of its groups has alone.

A search of the whole mix can miss that plan, above all where the group alone has a proof and the mix has none.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.messages import Code
from feederplan.solver.documents.progress import Step, Watcher
from feederplan.solver.documents.requests.algorithms import Abc, Algorithm, Alo, Bat, Exact, Malo
from feederplan.solver.optimize.constraint_generation import Incumbent
from feederplan.solver.optimize.local.search import RESULT_SERIES, search_locally
from feederplan.solver.optimize.metaheuristics.run import run_metaheuristic
from feederplan.solver.optimize.refining.moves import LEAST_GAIN
from feederplan.solver.optimize.refining.search import SCHEDULE_GUESSED, Refiner
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.plan import SearchOutcome
from feederplan.solver.planning.study import Study
from feederplan.solver.stopping import Stopper, TimedStopper

MIX_SHARE = 0.75
"""The share of the time that the whole mix may take. Its groups have what it leaves."""
LEAST_SERIES = 4
"""No group's search is begun with less time than so many flows through all periods take."""
LAST_STEP_SERIES = 2
"""The refiner may overrun its deadline by about so many flows through all periods."""
CUT_SHORT = Code.GROUPS_NOT_SEARCHED.says(
    "Within the time limit, not every group of the mix could be searched in full on its own."
)

Search = Callable[[Study, Algorithm, Watcher], SearchOutcome]
"""How any problem is searched, and so one with a single group."""


def search_mix_locally(
    search: Search, settings: Exact, reduced: Representatives, deadline: float, watcher: Watcher
) -> SearchOutcome:
    """Run the local search, and then `search` on each group alone, all by `deadline` on the `clock`.

    If a group alone does better, the mix is refined from its plan.
    """
    if len(reduced.mix.groups) == 1:
        return search_locally(reduced, deadline, watcher)
    stop, series_s = TimedStopper(watcher, deadline), reduced.study.before.solve_s
    incumbent = Incumbent(reduced, stop, settings.name, tolerant=True)

    def relay(steps: Sequence[Step], done: float) -> bool:
        incumbent.last_step = steps[-1] if steps else incumbent.last_step
        return stop.report(steps)

    _begin_with(incumbent, search_locally(reduced, stop.after_share(MIX_SHARE), relay))
    if not incumbent.within_limits:  # The time that is left may be needed for a plan that makes nothing worse.
        deadline = min(deadline, clock() + (1 - MIX_SHARE) * (deadline - stop.start))
    order = np.argsort(reduced.mix.groups["hours"] > 0, kind="stable").tolist()  # Batteries get what the others leave.
    complete, group_won = True, False
    for searched, number in enumerate(order):
        begun = clock()
        share_s = (deadline - begun) / (len(order) - searched)
        if share_s > LEAST_SERIES * series_s:
            own_settings = settings.model_copy(update={"time_limit_s": share_s})
            group_won |= _try_alone(incumbent, search, number, own_settings, stop.muted())
        complete &= share_s > max(2 * (clock() - begun), LEAST_SERIES * series_s)
    until = deadline - (RESULT_SERIES + LAST_STEP_SERIES) * series_s
    if group_won and not stop(until):
        Refiner(incumbent, sites_by=(clock() + until) / 2, deadline=until).run(reduced)
    incumbent.report()
    return incumbent.found() if complete or stop.stopped else incumbent.found(CUT_SHORT)


def run_mix_metaheuristic(
    search: Search, settings: Malo | Alo | Bat | Abc, reduced: Representatives, watcher: Watcher
) -> SearchOutcome:
    """Run the metaheuristic on the whole mix, and then on each group alone, unless `max_evaluations` rations the work.

    The watcher sees the first run's convergence. Its last row is held back, and then shows the outcome of all the runs.
    """
    groups = len(reduced.mix.groups)
    if groups == 1 or settings.max_evaluations:
        return run_metaheuristic(reduced, settings, watcher)
    stop, held_back = Stopper(watcher), list[Step]()
    incumbent = Incumbent(reduced, stop, tolerant=True)

    def relay(runs_ended: int, steps: Sequence[Step], done: float) -> bool:
        rows = [*held_back] if runs_ended else [*held_back, *steps]
        held_back[:] = rows[-1:]
        return stop.report(rows[:-1], (runs_ended + done) / (groups + 1))

    _begin_with(incumbent, run_metaheuristic(reduced, settings, partial(relay, 0)))
    for number in range(groups):
        _try_alone(incumbent, search, number, settings, partial(relay, number + 1))
    found = incumbent.found()
    for last in held_back:
        incumbent.last_step = last._replace(iteration=last.iteration - 1)
        stop.report([incumbent.next_step(incumbent.fitness)], 1.0)
    return found


def _begin_with(incumbent: Incumbent, found: SearchOutcome) -> None:
    incumbent.evaluations += found.evaluations
    incumbent.take(found.plan, incumbent.judge(found.plan).fitness, found.notes)


def _try_alone(incumbent: Incumbent, search: Search, number: int, settings: Algorithm, watcher: Watcher) -> bool:
    """Search that group alone, and return whether its plan became the incumbent.

    It does so only if it keeps the limits of the whole mix and is plainly better.
    """
    if incumbent.stop.stopped:
        return False
    alone = incumbent.study.of_group(number)
    found = search(alone, settings, watcher)
    incumbent.evaluations += found.evaluations
    plan = alone.completed(found.plan)
    plan = plan._replace(groups=plan.groups + number)
    check = incumbent.judge(plan)
    wins = check.passes and check.fitness < incumbent.fitness - LEAST_GAIN * abs(incumbent.fitness)
    if wins:
        incumbent.take(plan, check.fitness, tuple(note for note in found.notes if note == SCHEDULE_GUESSED))
    return wins
