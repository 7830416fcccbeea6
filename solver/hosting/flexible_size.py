"""The largest size of a plan, scaled as a whole, that passes on flexible terms."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.hosting.capacity import RESOLUTION_KW
from feederplan.solver.hosting.curtailment import curtailed
from feederplan.solver.hosting.flexible import WithheldEnergy
from feederplan.solver.hosting.secant import ONE_GRID_STEP
from feederplan.solver.hosting.settled import Effort
from feederplan.solver.hosting.size_caps import round_down
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import ROUNDING, Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.withheld import available_and_withheld_kw, withheld_share
from feederplan.solver.stopping import Stopper

MOST_GROWTH = 4
"""While no size has failed, the next is at most this many times the last."""
SPARE_CHECKS = 4
"""The effort's checks may be exceeded by so many while the latest size fails."""
PREDICTIONS = 5
"""After so many sizes, every other one halves the bracket, in case the predictions have stalled."""


class Trial(NamedTuple):
    """One total size, with its plan turned down."""

    kw: float
    plan: Plan
    passes: bool
    """Whether it keeps the limits, and withholds no more than the terms allow."""


def largest_flexible(
    study: Study,
    plan_of: Callable[[float], Plan],
    first: Trial,
    most_kw: float,
    effort: Effort,
    stop: Stopper,
) -> Trial | None:
    """Return the largest trial up to `most_kw` that was found to pass, or None if none was. Raises Stopped.

    Each size is predicted from the limits of the trial before it. For one unit and no controls, that is exact after a
    trial that fails.
    """
    low_kw, high_kw, trial, best, misses = 0.0, math.inf, first, None, 0
    for number in range(effort.checks + SPARE_CHECKS):
        misses = 0 if trial.passes else misses + 1
        if not trial.passes:
            high_kw = min(high_kw, trial.kw)
        elif low_kw <= trial.kw <= most_kw:
            low_kw, best = trial.kw, trial
        aim_kw = min(_predicted_kw(study, trial), MOST_GROWTH * max(trial.kw, low_kw))
        margin_kw = max(effort.resolution * min(aim_kw, high_kw), RESOLUTION_KW)
        kw = min(aim_kw - margin_kw * 2.0 ** (max(misses, 1) - 2), most_kw)  # Each further miss aims lower.
        is_reached = low_kw >= most_kw or (trial is best and kw < low_kw + margin_kw)
        if is_reached or high_kw - low_kw <= ONE_GRID_STEP * margin_kw or (number >= effort.checks and trial.passes):
            break
        if not low_kw + margin_kw / 2 < kw < high_kw - margin_kw / 4 or (number >= PREDICTIONS and number % 2):
            kw = min((low_kw + (high_kw if high_kw < math.inf else MOST_GROWTH * low_kw)) / 2, most_kw)
        kw = kw if kw == most_kw else round_down(kw, RESOLUTION_KW)
        trial = tried(study, kw, plan_of(kw), stop)
    return best


def tried(study: Study, kw: float, plan: Plan, stop: Stopper) -> Trial:
    """Turn the plan of a total size down on the study's terms, and judge it."""
    return judged(study, kw, curtailed(study, plan, _terms(study), stop))


def judged(study: Study, kw: float, plan: Plan) -> Trial:
    """Judge a plan that has been turned down."""
    is_within = withheld_share(study, plan) <= _terms(study).max_share + ROUNDING
    return Trial(kw, plan, is_within and study.no_worse().series(plan).violation <= BROKEN)


def _terms(study: Study) -> Flexible:
    return study.problem.flexible or Flexible(max_share=0)


def _predicted_kw(study: Study, trial: Trial) -> float:
    """Return the size that would withhold the most allowed, if the power in each period that is cut stayed the same."""
    available, withheld = (kw.sum(0) for kw in available_and_withheld_kw(study, trial.plan))
    safe_kw = np.divide(
        trial.kw * (available - withheld), available, out=np.full(len(withheld), math.inf), where=withheld > 0
    )
    return WithheldEnergy(safe_kw, study.periods.hours, available).largest_kw(_terms(study).max_share)
