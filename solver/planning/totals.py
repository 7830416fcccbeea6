"""The limits on a plan as a whole: on its kW, its kvar and its capital."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.planning.economics import capital_prices
from feederplan.solver.planning.plan import ABSORBED, AMOUNTS, GIVEN, KW
from feederplan.solver.planning.study import Study


class TotalLimit(NamedTuple):
    """One limit on a weighted sum over all the units of a plan."""

    limit: str
    """The name of the request's field that sets it."""
    unit: str
    """The unit of the sum: kW, kvar, or empty for money."""
    allowed: float
    weights: Floats
    """What each of a unit's `Plan.amounts` counts for, of shape (groups, AMOUNTS)."""
    per_unit: float
    """The factor that makes an excess of the sum comparable to a voltage's, in per unit."""

    @property
    def is_floor(self) -> bool:
        """Whether `allowed` is the least that the sum may be, and not the most."""
        return self.limit.startswith("min")

    def per_size(self, groups: list[Group]) -> Floats:
        """Return what a kW or kvar of size counts for, of shape (groups,), leaving out a free power factor's kvar."""
        return np.asarray((self.weights * amounts_per_size(groups)).sum(1))


def amounts_per_size(groups: list[Group]) -> Floats:
    """Return the `Plan.amounts` that each kW or kvar of a unit's size adds, of shape (groups, AMOUNTS)."""
    return np.array(
        [(0, g.unit == "kW", max(g.kvar_per_size, 0), max(-g.kvar_per_size, 0), g.hours or 0) for g in groups], float
    )


def total_limits(study: Study) -> list[TotalLimit]:
    """Return the limits on sums that apply to the study's groups: the power balance, the totals and the budget."""
    limits, groups, peak, per_kw = study.problem.limits, study.groups, study.peak, study.limits.per_kw
    (load_kw,), (load_kvar,) = peak.demand.load()
    kw, injected, kvar = np.zeros((3, len(groups), AMOUNTS))
    for row, group in enumerate(groups):
        kw[row, KW] = group.generates
        injected[row, GIVEN] = group.generates and bool(group.kvar_per_size > 0 or group.free_kvar_per_kw)
        kvar[row, [GIVEN, ABSORBED]] = bool(group.kvar_per_size or group.free_kvar_per_kw) and not group.traits.draws
    found = [
        ("max_penetration", "kW", max(limits.max_penetration * load_kw + peak.loss_kw, 0), kw),
        ("min_total_kw", "kW", limits.min_total_kw, kw),
        ("max_total_kw", "kW", limits.max_total_kw, kw),
        ("max_penetration", "kvar", max(limits.max_penetration * load_kvar + peak.detail.loss_kvar, 0), injected),
        ("min_total_kvar", "kvar", limits.min_total_kvar, kvar),
        ("max_total_kvar", "kvar", limits.max_total_kvar, kvar),
    ]
    if study.problem.economics:
        found.append(("budget", "", study.problem.economics.budget, capital_prices(groups)))
    return [
        TotalLimit(limit, unit, float(allowed), weights, per_kw if unit else 1 / max(allowed, 1))
        for limit, unit, allowed, weights in found
        if allowed is not None and weights.any()
    ]
