"""The schedules of batteries whose sites and sizes are given."""

from collections.abc import Callable

from solver.documents.progress import PENALTY
from solver.planning.plan import Plan
from solver.planning.study import Study
from solver.searches.refining.horizon import whole
from solver.searches.refining.sizer import Sized, Sizer
from solver.searches.refining.step import Shape

HALVINGS = 6
"""Of the way from the least use of the batteries to the use that fails."""


def dispatch(study: Study, plan: Plan, stop: Callable[[], bool]) -> Sized:
    """The plan with the best schedules found for its batteries. They stand idle if no schedule does better."""
    sizer = Sizer(whole(study), None, stop)
    idle, found = sizer.judge(plan), sizer.size(plan, thorough=True)
    if found is None:
        return idle._replace(settled=False)
    if found.fitness >= PENALTY and study.before.controls.size:
        found = _backed_off(sizer, idle, found)
    return found if found.fitness < idle.fitness else found._replace(plan=idle.plan, fitness=idle.fitness)


def _backed_off(sizer: Sizer, idle: Sized, failed: Sized) -> Sized:
    """Schedules are planned with the controls held, and so can fail by making a tap step that gentler ones leave alone.

    If the least use that keeps the limits passes, the best is sought between that and the schedules that failed.
    """
    least = idle
    if idle.fitness >= PENALTY:
        least = Sizer(whole(sizer.study.aiming({"loss": 0})), None, sizer.stop).size(idle.plan) or idle
    if (best := sizer.judge(least.plan)).fitness >= PENALTY:
        return failed
    shape, failing = Shape(sizer.horizon, best.plan, None), failed.plan.schedules
    for _ in range(HALVINGS):
        if sizer.stop():
            break
        trial = sizer.judge(shape.scheduled(best.plan, (best.plan.schedules + failing) / 2))
        if trial.fitness < best.fitness:
            best = trial
        else:
            failing = trial.plan.schedules
    return best._replace(settled=False)
