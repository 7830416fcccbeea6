"""Who is turned down when a limit is met: pro rata, last in first out, or so that the least energy is lost.

Each rule starts from units that are off and raises them, so the way to the dispatch that it gives breaks no limit.
"""

import numpy as np

from feederplan.solver.arrays import Floats, Mask
from feederplan.solver.documents.requests.flexible import Rule
from feederplan.solver.hosting.held_dispatch import HeldDispatch
from feederplan.solver.hosting.least_energy import least_energy

MOST_ALTERNATIONS = 4
"""Generators and loads make room for each other, so each kind is raised again after the other, at most so often."""


def kinds_of(held: HeldDispatch) -> list[Mask]:
    """Return which units are loads and which are generators, as far as the plan has them. Each is (units, 1)."""
    rows = np.arange(len(held.plan.kw))[:, None]
    kinds = [np.isin(rows, held.study.flexible_units(held.plan, sign)) for sign in (-1, 1)]
    return [kind for kind in kinds if kind.any()]


def turned_down(held: HeldDispatch, rule: Rule, offered: Floats, periods: Mask) -> Floats:
    """Return the `offered` dispatch, turned down by the rule in those of the `periods` in which it breaks a limit.

    The rule applies among the generators and among the loads. Where both must give way, they begin at the same share.
    """
    kinds = kinds_of(held)
    dispatch = held.towards(np.where(np.any(kinds, axis=0) & periods, 0, offered), offered)
    for _ in range(MOST_ALTERNATIONS if len(kinds) > 1 else 0):
        for kind in kinds:
            dispatch = held.towards(dispatch, np.where(kind, offered, dispatch))
    for kind in kinds if rule != "pro_rata" else ():
        if kind.sum() > 1:
            target, is_cut = np.where(kind, offered, dispatch), (kind & (dispatch < offered)).any(0)
            off = np.where(kind & is_cut, 0, dispatch)
            dispatch = held.in_turn(off, target) if rule == "lifo" else least_energy(held, off, dispatch, target)
    return dispatch
