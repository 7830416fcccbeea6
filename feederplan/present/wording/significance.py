"""How small a unit or a difference may be and still be worth a planner's while."""

from feederplan.present.wording.units import NewUnit
from feederplan.solver.documents.requests.problem import Problem

SHARE_OF_LOAD = 0.002
"""A smaller unit changes the feeder by less than its loads are known."""
SHARE_IF_HELD_BACK = 0.01
"""The same for a whole plan, where a limit of the network is what keeps it small."""
LEAST_KW, LEAST_SHARE_OF_LOAD = 1.0, 0.05
"""No unit under the first matters, unless the feeder is so small that it is the second of the load."""
SAME_MEAN = 1e-9
"""Means within this share of each other differ by rounding alone."""


def least_that_matters_kw(load_kw: float, problem: Problem, share: float = SHARE_OF_LOAD) -> float:
    """Return the least size worth naming, in kW or kvar, on a feeder whose peak load is `load_kw`.

    A size that the request itself names always matters.
    """
    limits, load_kw = problem.limits, abs(load_kw)
    floors = [limits.min_kw, limits.step_kw]
    caps = [limits.max_kw, (limits.max_total_kw or 0) / problem.most_units, *limits.max_kw_by_bus.values()]
    for group in problem.mix or ():
        floors += [group.min_kw, group.step_kw, group.min_kvar, group.step_kvar]
        caps += [group.max_kw, group.max_kvar]
    usual = max(share * load_kw, min(LEAST_KW, LEAST_SHARE_OF_LOAD * load_kw))
    return min([usual, *(kw for kw in floors if kw and kw >= LEAST_KW), *(kw / 2 for kw in caps if kw)])


def that_matter(units: list[NewUnit], load_kw: float, problem: Problem, held_back: bool) -> list[NewUnit]:
    """Return the units that are large enough to matter. `held_back` says that a small plan was found to fail."""
    if held_back and sum(unit.rating for unit in units) < least_that_matters_kw(load_kw, problem, SHARE_IF_HELD_BACK):
        return []
    least_kw = least_that_matters_kw(load_kw, problem)
    return [unit for unit in units if unit.rating >= least_kw - 1e-9]
