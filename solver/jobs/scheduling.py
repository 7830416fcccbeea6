"""The schedules of the batteries in a given plan, where the user gives none."""

from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.progress import PENALTY, Watcher
from feederplan.solver.optimize.refining.dispatch import dispatch
from feederplan.solver.optimize.refining.search import SCHEDULE_GUESSED
from feederplan.solver.planning.economics import is_priced
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.stopping import Stopper

SHARE_DONE = 0.5
"""The progress that is shown meanwhile, since the number of steps is not known beforehand."""


def scheduled(study: Study, plan: Plan, watcher: Watcher) -> tuple[Plan, list[Message]]:
    """Return the plan with the best schedules found for its batteries, and notes on how good they are.

    A battery that cannot mend the feeder does not try to: it only makes nothing worse.
    """
    aim, stop = study.problem.objective, Stopper(watcher, SHARE_DONE)
    if aim in ("loss_and_voltage", "capacity"):
        aim = "cost" if is_priced(study.problem) else "loss_and_voltage"

    found = dispatch(aimed := study.aiming({aim: 1}), plan, stop)
    if found.fitness >= PENALTY and not study.bounds.no_worse and (lenient := aimed.no_worse()).bounds.no_worse:
        found = dispatch(lenient, plan, stop)
    given = f'The batteries came with no schedule, so they have the best one found for the objective "{aim}".'
    notes = [Code.SCHEDULE_FOUND.says(given)]
    if stop.stopped:
        notes.append(Code.CANCELLED.says("The search for it was stopped early, so it need not be the best."))
    elif not found.settled:
        notes.append(
            Code.SCHEDULE_NOT_PROVEN.says("The search for it ended before it had settled, so it need not be the best.")
        )
    if found.step and found.step.guessed:
        notes.append(SCHEDULE_GUESSED)
    return found.plan, notes
