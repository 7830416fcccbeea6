"""The schedules of batteries whose sites and sizes are given."""

from collections.abc import Callable

from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.optimize.refining.decisions import DecisionSpace
from feederplan.solver.optimize.refining.sizer import Sized, Sizer
from feederplan.solver.optimize.refining.timeline import whole_profile
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study

HALVINGS = 6
"""How often the range between a schedule that passes and one that fails is halved."""


def dispatch(study: Study, plan: Plan, stop: Callable[[], bool]) -> Sized:
    """Return the plan with the best schedules found for its batteries. They stand idle if no schedule does better."""
    sizer = Sizer(whole_profile(study), None, stop)
    idle, found = sizer.judge(plan), sizer.size(plan, thorough=True)
    if found is None:
        return idle._replace(settled=False)
    if found.fitness >= PENALTY and study.before.controls.size:
        found = _backed_off(sizer, _least_use(sizer, idle), found)
    return found if found.fitness < idle.fitness else found._replace(plan=idle.plan, fitness=idle.fitness)


def _least_use(sizer: Sizer, idle: Sized) -> Sized:
    """Return the schedules that keep the limits with the least charging and discharging.

    With no weight on any objective, the QP minimises only the batteries' work.
    """
    if idle.fitness < PENALTY:
        return idle
    found = Sizer(whole_profile(sizer.study.aiming({"loss": 0})), None, sizer.stop).size(idle.plan)
    return sizer.judge(found.plan) if found else idle


def _backed_off(sizer: Sizer, least: Sized, failed: Sized) -> Sized:
    """Return the best schedules found between the least use of the batteries, if that passes, and those that failed.

    Schedules are planned with the controls held. So they can fail by causing a tap step that gentler ones avoid.
    """
    if least.fitness >= PENALTY:
        return failed
    space, best, failing = DecisionSpace(sizer.timeline, least.plan, None), least, failed.plan.schedules
    for _ in range(HALVINGS):
        if sizer.stop():
            break
        trial = sizer.judge(space.scheduled(best.plan, (best.plan.schedules + failing) / 2))
        if trial.fitness < best.fitness:
            best = trial
        else:
            failing = trial.plan.schedules
    return best._replace(settled=False)
