"""The dispatch that withholds the least energy, by successive linear programming in each period.

The flows are linearised at the best dispatch so far, and HiGHS finds the most power within that model. The real flows
are then followed towards its answer, and each unit is raised as far as it can still go. So every dispatch keeps the
limits, and none gives less than the one before. The optimum is local, and is not proven.
"""

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.hosting.direction import HeldFlows
from feederplan.solver.hosting.flow_batch import values_at
from feederplan.solver.hosting.held_dispatch import HeldDispatch
from feederplan.solver.planning.plan import ROUNDING

MOST_LINEARISATIONS, LEAST_GAIN = 6, 1e-4
"""A period is linearised again while its power rises by this share, and at most so often."""
PROBE_SHARE = 1e-3
"""A unit's slopes are taken from raising it by this share of its rating."""
MODEL_TOLERANCE_PU = 1e-7
"""A limit that the program's answer passes by more than this, in the linear model, is added to the program."""


def least_energy(held: HeldDispatch, off: Floats, best: Floats, target: Floats) -> Floats:
    """Return the dispatch between `off` and `target` with the most power found in each period. `best` is a safe one."""
    kw, is_open = held.plan.kw, (target > off).any(0)
    for _ in range(MOST_LINEARISATIONS):
        if not is_open.any():
            break
        aim, start = _by_linear_model(held, off, best, target, np.flatnonzero(is_open)), np.where(is_open, off, best)
        in_full = held.towards(start, np.where(aim >= target - ROUNDING, target, start))  # No unit is cut by a hair.
        found = held.in_turn(held.towards(in_full, np.maximum(aim, in_full)), np.where(is_open, target, best))
        gain_kw = kw @ (found - best)
        best, is_open = np.where(gain_kw > 0, found, best), gain_kw > LEAST_GAIN * (kw @ (best - off))
    return best


def _by_linear_model(held: HeldDispatch, off: Floats, best: Floats, target: Floats, periods: Ints) -> Floats:
    """Return `best` with the answer of the linear model in these of its columns."""
    rows, aim = np.flatnonzero((target > off).any(1)), best.copy()
    flows, total_kw = held.flows(best, best + np.isin(np.arange(len(best)), rows)[:, None])
    for first in range(0, len(periods), WIDTH):
        held.stop.check()
        block = np.ix_(rows, periods[first : first + WIDTH])
        slopes, headroom = _linearised(flows, rows, held.periods[block[1][0]], PROBE_SHARE * total_kw)
        least, most = ((each[block] - best[block]).T for each in (off, target))
        change = _most_power(held.plan.kw[rows], slopes, headroom, least, most)
        aim[block] = (best[block] + change.T).clip(off[block], target[block])
    return aim


def _linearised(flows: HeldFlows, rows: Ints, periods: Ints, probe_kw: float) -> tuple[Floats, Floats]:
    """Return how fast each bound is neared as a unit's share rises, and how far off it is, both in per unit.

    The shapes are (periods, bounds, units) and (periods, bounds). A bound is a lower or an upper limit of an element.
    """
    flows.load(periods)
    batch, changes = flows.batch, []
    limited, columns = batch.limited, batch.units["column"]
    for row in rows:
        batch.factors[columns] = (np.arange(len(columns)) == row)[:, None]
        changes.append((values_at(batch, probe_kw) - batch.before)[limited].T / PROBE_SHARE)
    flows.forget()
    slopes = np.nan_to_num(np.stack(changes, axis=2), posinf=0, neginf=0)
    headroom = np.concatenate([(batch.before - batch.low)[limited], (batch.high - batch.before)[limited]]).T
    return np.concatenate([-slopes, slopes], axis=1)[: len(periods)], np.fmax(headroom, 0)[: len(periods)]


def _most_power(kw: Floats, slopes: Floats, headroom: Floats, least: Floats, most: Floats) -> Floats:
    """Return the changes of share, between `least` and `most`, that give the most kW. All three are (periods, units).

    The periods make one program. Few bounds bind, so each period's most broken one is added until none is broken.
    """
    from scipy import sparse  # Both are slow to import, and most jobs need neither.
    from scipy.optimize import linprog

    change, is_added, periods = most, np.zeros(headroom.shape, bool), np.arange(len(most))
    while True:
        excess = np.where(is_added, 0, np.einsum("pbu,pu->pb", slopes, change) - headroom)
        worst = excess.argmax(1)
        if not (is_broken := excess[periods, worst] > MODEL_TOLERANCE_PU).any():
            return change
        is_added[periods[is_broken], worst[is_broken]] = True
        matrix = sparse.block_diag([own[added] for own, added in zip(slopes, is_added, strict=True)])
        bounds = np.column_stack([least.ravel(), most.ravel()])
        answer = linprog(-np.tile(kw / kw.max(), len(most)), matrix, headroom[is_added], bounds=bounds)
        if not answer.success:
            return np.zeros_like(most)
        change = answer.x.reshape(most.shape)
