"""Who is turned down when a limit is met: pro rata, last in first out, or so that the least energy is lost.

Each rule starts from units that are off and raises them until a limit is met.
"""

from collections.abc import Callable

import numpy as np

from feederplan.solver.arrays import Floats, Mask
from feederplan.solver.documents.requests.flexible import Rule
from feederplan.solver.hosting.held_dispatch import HeldDispatch
from feederplan.solver.hosting.least_energy import least_energy
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study

MOST_FILLS, LEAST_GAIN = 200, 1e-4
"""One unit can make room for another, as a load does for a generator. So all are raised again, at most so often, while
one of them gains this share of its output."""


def kinds_of(study: Study, plan: Plan) -> list[Mask]:
    """Return which units are loads and which are generators, as far as the plan has them. Each is (units, 1)."""
    rows = np.arange(len(plan.kw))[:, None]
    kinds = [np.isin(rows, study.flexible_units(plan, sign)) for sign in (-1, 1)]
    return [kind for kind in kinds if kind.any()]


def turned_down(held: HeldDispatch, rule: Rule, offered: Floats) -> Floats:
    """Return the `offered` dispatch, turned down by the rule in each period in which it breaks a limit.

    The rule applies among the generators and among the loads. Where both must give way, they begin at the same share.
    """
    kinds = kinds_of(held.study, held.plan)
    all_off = np.where(np.any(kinds, axis=0), 0, offered)
    dispatch = held.towards(all_off, offered)
    if len(kinds) > 1:
        dispatch = _filled(held.towards, kinds, dispatch, offered)
    if rule == "pro_rata" or not (shared := [kind for kind in kinds if kind.sum() > 1]):
        return dispatch
    for kind in shared:
        is_cut = (kind & (dispatch < offered)).any(0)
        off = np.where(kind & is_cut, 0, dispatch)
        # The other kind may lean on this one, and must then give way until this one runs again.
        safe = held.towards(np.where(is_cut, all_off, off), off)
        if rule == "lifo":
            dispatch = held.in_turn(safe, np.where(kind, offered, safe))
        else:
            is_free = kind & is_cut & (safe == off).all(0)
            dispatch = least_energy(
                held, np.where(is_free, 0, dispatch), dispatch, np.where(is_free, offered, dispatch)
            )
    return _filled(held.in_turn, kinds, dispatch, offered)


def _filled(raised: Callable[[Floats, Floats], Floats], kinds: list[Mask], dispatch: Floats, offered: Floats) -> Floats:
    """Raise one kind of unit after the other towards what is offered, until no room is left."""
    is_open = np.ones(dispatch.shape[1], bool)
    for _ in range(MOST_FILLS):
        last = dispatch
        for kind in kinds:
            dispatch = raised(dispatch, np.where(kind & is_open, offered, dispatch))
        if not (is_open := np.asarray((dispatch - last > LEAST_GAIN * dispatch).any(0))).any():
            break
    return dispatch
