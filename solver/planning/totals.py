"""The limits on a plan as a whole: on its kW, its kvar and its capital."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.planning.economics import capital_prices
from feederplan.solver.planning.plan import ABSORBED, AMOUNTS, GIVEN, KW
from feederplan.solver.planning.study import Study


class TotalLimit(NamedTuple):
    limit: str
    unit: str
    """kW, kvar, or nothing for money."""
    allowed: float
    weights: Floats
    """By group, what each of a unit's amounts counts for: see `Plan.amounts`."""
    per_unit: float
    """Makes an excess comparable to one in pu."""

    @property
    def is_floor(self) -> bool:
        return self.limit.startswith("min")

    def per_size(self, groups: list[Group]) -> Floats:
        """By group, what a kW or kvar of size counts for, but for the kvar of a free power factor."""
        return np.asarray((self.weights * amounts_per_size(groups)).sum(1))


def amounts_per_size(groups: list[Group]) -> Floats:
    return np.array(
        [(0, g.unit == "kW", max(g.kvar_per_size, 0), max(-g.kvar_per_size, 0), g.hours or 0) for g in groups], float
    )


def total_limits(study: Study) -> list[TotalLimit]:
    limits, groups, peak, per_kw = study.problem.limits, study.groups, study.peak, study.limits.per_kw
    (load_kw,), (load_kvar,) = peak.demand.load()
    kw, injected, kvar = np.zeros((3, len(groups), AMOUNTS))
    for row, group in enumerate(groups):
        kw[row, KW] = group.generates
        injected[row, GIVEN] = group.generates and bool(group.kvar_per_size > 0 or group.free_kvar_per_kw)
        kvar[row, [GIVEN, ABSORBED]] = bool(group.kvar_per_size or group.free_kvar_per_kw)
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
