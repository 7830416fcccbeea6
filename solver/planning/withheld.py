"""What a plan's generators and loads lose to their caps and limits."""

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study


def available_and_withheld_kw(study: Study, plan: Plan) -> tuple[Floats, Floats]:
    """Return what each of `study.flexible_units` could give or take, and how much of that it may not.

    Both have the shape (flexible units, periods).
    """
    plan = study.completed(plan)
    rows = study.flexible_units(plan)
    available_kw = plan.kw[rows, None] * study.available(plan)[rows]
    return available_kw, np.maximum(available_kw - plan.ceilings_kw[rows], 0)


def withheld_share(study: Study, plan: Plan) -> float:
    """Return the share that those units lose together, of the energy that they could give and take."""
    available_kwh, withheld_kwh = (study.energy_kwh(kw.sum(0)) for kw in available_and_withheld_kw(study, plan))
    return withheld_kwh / available_kwh if withheld_kwh else 0.0
