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

MOST_FILLS, LEAST_GAIN, LEAST_GAIN_KW = 200, 1e-4, 0.005
"""One unit can make room for another, as a load does for a generator. So all are raised again, at most so often, while
one of them gains this share of its output, and this many kW."""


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
    pro_rata = held.towards(np.where(np.any(kinds, axis=0), 0, offered), offered)
    if len(kinds) > 1:
        pro_rata = _filled(held, held.towards, kinds, pro_rata, offered)
    if rule == "pro_rata" or not (shared := [kind for kind in kinds if kind.sum() > 1]):
        return pro_rata
    lifo = pro_rata
    for kind in shared:
        start = _with_kind_off(held, kinds, kind, lifo, offered)
        lifo = held.in_turn(start, np.where(kind, offered, start))
    lifo = _filled(held, held.in_turn, kinds, lifo, offered)
    if rule == "lifo":
        return lifo
    best = pro_rata
    for kind in shared:
        start = _with_kind_off(held, kinds, kind, best, offered)
        is_free = kind & (kind | (start == best)).all(0)  # The program holds the other kind as it is.
        best = least_energy(held, np.where(is_free, start, best), best, np.where(is_free, offered, best))
    best = _filled(held, held.in_turn, kinds, best, offered)
    return np.where(held.plan.kw @ (lifo - best) > 0, lifo, best)


def _with_kind_off(held: HeldDispatch, kinds: list[Mask], kind: Mask, dispatch: Floats, offered: Floats) -> Floats:
    """Return the dispatch with one kind of unit off wherever it is cut. The other gives way if it leans on that one."""
    is_cut = (kind & (dispatch < offered)).any(0)
    return held.towards(np.where(np.any(kinds, axis=0) & is_cut, 0, dispatch), np.where(kind & is_cut, 0, dispatch))


def _filled(
    held: HeldDispatch, raised: Callable[[Floats, Floats], Floats], kinds: list[Mask], dispatch: Floats, offered: Floats
) -> Floats:
    """Raise one kind of unit after the other towards what is offered, until no room is left."""
    is_open = np.ones(dispatch.shape[1], bool)
    for _ in range(MOST_FILLS):
        last = dispatch
        for kind in kinds:
            dispatch = raised(dispatch, np.where(kind & is_open, offered, dispatch))
        gains = (dispatch - last > LEAST_GAIN * dispatch) & ((dispatch - last) * held.plan.kw[:, None] > LEAST_GAIN_KW)
        if not (is_open := np.asarray(gains.any(0))).any():
            break
    return dispatch
