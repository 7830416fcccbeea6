"""The outputs of a plan's units, raised from a safe dispatch until a limit is met, with the controls held.

A dispatch here is an array of shape (units, periods), with the share of its rating that each unit gives or takes.
"""

from dataclasses import dataclass

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.hosting.by_period import by_severity, sizes_by_period
from feederplan.solver.hosting.direction import Direction, HeldFlows
from feederplan.solver.planning.limits import Bounds
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.stopping import Stopper

GRID_KW, COARSEST_SHARE = 1e-3, 1e-5
"""Units are turned down in steps of this many kW, or of this share of their rating if that is less."""


def dispatch_of(study: Study, plan: Plan) -> Floats:
    """Return the dispatch of a plan. A battery's row is its schedule in kW, and a capacitor's is 1."""
    return study.demand(plan).factors.T.take(study.units(plan)["column"], 0)


@dataclass(frozen=True, eq=False)
class HeldDispatch:
    """A completed plan within `bounds` in some rising `periods`, which are the columns of its dispatches.

    The controls are held at `controls`, of shape (all periods, controls).
    """

    study: Study
    plan: Plan
    periods: Ints
    controls: Floats
    bounds: Bounds
    stop: Stopper

    def flows(self, start: Floats, target: Floats) -> tuple[HeldFlows, float]:
        """Return the flows on the straight way from one dispatch to a higher one, and the size at its end."""
        fixed, demand, step = self.study.units(self.plan), self.study.periods.demand, target - start
        count, moving, units = len(fixed), step.any(1), fixed.copy()
        total_kw = float(self.plan.kw[moving].sum()) or 1
        for power in ("kw", "kvar"):
            units[power] *= moving / total_kw
        fixed["column"], units["column"] = demand.factors.shape[1] + np.arange(2 * count).reshape(2, count)
        own = np.zeros((len(demand.factors), 2 * count))
        own[self.periods] = np.column_stack([start.T, step.T])
        demand = demand._replace(factors=np.column_stack([demand.factors, own]))
        return HeldFlows(self.study, Direction(units, demand, fixed), self.controls, self.bounds), total_kw

    def towards(self, start: Floats, target: Floats) -> Floats:
        """Return the dispatch that is reached on that way, in each period, before a limit is broken. Raises Stopped."""
        if not (target > start).any():
            return start
        flows, total_kw = self.flows(start, target)
        periods, grid_kw = by_severity(flows, total_kw), min(GRID_KW, COARSEST_SHARE * total_kw)
        sizes = sizes_by_period(
            flows, flows.direction.units.reshape(1, -1), np.array([total_kw]), periods, grid_kw, self.stop
        )
        remaining = np.zeros(len(flows.output))
        # Next to nothing counts as nothing, unless it adds to what those units give already.
        is_running = (start * (target > start))[:, self.periods.searchsorted(periods)].any(0)
        remaining[periods] = 1 - np.where(is_running, sizes["kw"][0], flows.usable_kw(sizes)[0]) / total_kw
        return np.asarray(np.maximum(target - remaining[self.periods] * (target - start), start))

    def in_turn(self, start: Floats, target: Floats) -> Floats:
        """Raise one unit after another as far as it can go, in the plan's order."""
        for row in np.flatnonzero((target > start).any(1)):
            start = self.towards(start, np.where(np.arange(len(start))[:, None] == row, target, start))
        return start
