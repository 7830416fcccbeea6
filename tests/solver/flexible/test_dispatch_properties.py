"""What a reported dispatch promises, on seeded balanced feeders, by the dense flow."""

import random
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.solver.flexible.dense_judge import ROUNDING_PU, SEEDS, DenseJudge, generator, new_load, seeded_case

RULES = ("pro_rata", "lifo", "least_energy")
PLANS = ((3, 0), (0, 3), (2, 2), (1, 0))
"""How many generators and how many loads. The seeds go through them."""
RESOLUTION_KW, LEAST_KW = 0.01, 0.6
"""The least steps up from some output and from none. The solver may take an output below 0.5 kW as none."""
each_seed = pytest.mark.parametrize("seed", range(SEEDS))
each_seed_of_one_kind = pytest.mark.parametrize("seed", [seed for seed in range(SEEDS) if seed % 4 < 2])


@cache
def planned(seed):
    """The plan's kinds and the queue do not go in step, so that each kind is met with a queue and without."""
    case, rng = seeded_case(seed + seed // 4 % 2 * 3), random.Random(-seed)
    generators, loads = PLANS[seed % 4]
    plan = {
        "generators": [generator(rng, bus, 3600 / generators) for bus in case.buses[:generators]],
        "loads": [new_load(rng, bus, 1500 / loads) for bus in case.buses[generators:][:loads]],
    }
    judge = DenseJudge(case)
    return case, plan, judge, judge.units(plan)


@cache
def dispatched(seed, rule, schedule="period"):
    """The result, and the kW of each unit in each period within the limits that it reports."""
    case, plan, _, units = planned(seed)
    result = case.evaluate(plan, rule=rule, schedule=schedule)
    limits_kw = [unit.limit_kw for unit in result.curtailment.units] if result.curtailment else np.inf
    return result, np.minimum(units.available_kw, limits_kw)


def is_cut(units, kw):
    return kw < units.offered_kw - 1e-6


def assert_kept_and_accounted_for(seed, rule, schedule):
    (case, _, judge, units), (result, kw) = planned(seed), dispatched(seed, rule, schedule)
    assert judge.excess(units, kw).max() <= ROUNDING_PU
    assert (kw >= 0).all() and (kw <= units.offered_kw + 1e-6).all()
    if case.problem["limits"]["existing_violations"] != "mend":
        assert result.outcome == "feasible"
    found, lost_kw = result.curtailment, units.available_kw - kw
    assert found.withheld_kw == pytest.approx(lost_kw.sum(0), abs=1e-3)
    assert found.share == pytest.approx(lost_kw.sum() / units.available_kw.sum(), abs=1e-6)
    assert found.hours == (lost_kw > 1e-6).any(0).sum()
    for unit, bus, lost, available in zip(found.units, units.buses, lost_kw, units.available_kw, strict=True):
        assert (unit.bus, unit.hours) == (bus, (lost > 1e-6).sum())
        assert (unit.energy_kwh, unit.share) == pytest.approx((lost.sum(), lost.sum() / available.sum()), abs=1e-3)


@pytest.mark.parametrize("rule", RULES)
@each_seed
def test_a_dispatch_keeps_every_limit_in_every_period_and_its_figures_add_up(seed, rule):
    assert_kept_and_accounted_for(seed, rule, "period")


@pytest.mark.parametrize("rule", RULES)
@each_seed
def test_where_a_unit_is_turned_down_one_percent_more_breaks_a_limit(seed, rule):
    """Under pro rata the units of a kind rise together, as one of them alone may be far from the limit that binds."""
    (_, _, judge, units), (_, kw) = planned(seed), dispatched(seed, rule)
    assert not is_cut(units, kw)[:, judge.excess(units, units.offered_kw) < -ROUNDING_PU].any()
    least_kw = RESOLUTION_KW if len(units.kinds) == 1 else LEAST_KW  # Two kinds make room for each other bit by bit.
    for rows in units.kinds if rule == "pro_rata" else np.arange(len(kw))[:, None]:
        more, offered, given_kw = kw.copy(), units.offered_kw[rows], kw[rows].sum(0)
        step_kw = np.maximum(0.01 * given_kw, np.where(given_kw > 0, least_kw, LEAST_KW))
        more[rows] = np.minimum(kw[rows] + step_kw * offered / np.maximum(offered.sum(0), 1e-9), offered)
        has_room = is_cut(units, kw)[rows].any(0) & (judge.excess(units, more) <= 0)
        has_room &= offered.sum(0) - given_kw > least_kw
        assert not has_room.any(), (rows, np.flatnonzero(has_room))


@each_seed
def test_pro_rata_takes_the_same_share_from_each_unit_of_a_kind(seed):
    units, (_, kw) = planned(seed)[3], dispatched(seed, "pro_rata")
    for rows in units.kinds:
        offered = units.offered_kw[rows]
        assert kw[rows] == pytest.approx(offered * kw[rows].sum(0) / np.maximum(offered.sum(0), 1e-9), abs=2e-3)


@each_seed_of_one_kind
def test_under_lifo_no_unit_is_turned_down_for_a_later_one(seed):
    """Each has at least what bisection gives it beside the earlier ones alone."""
    (_, _, judge, units), (_, kw) = planned(seed), dispatched(seed, "lifo")
    order = np.arange(len(kw))[:, None]
    for row, offered in enumerate(units.offered_kw):
        due_kw = offered * judge.reach(units, kw * (order < row), offered * (order == row))
        assert (kw[row] >= due_kw - np.where(kw[row] > 0, 0.05, LEAST_KW)).all(), row


@each_seed
def test_least_energy_withholds_no_more_than_the_other_rules(seed):
    """The rule applies to generators and loads apart, so another may give more of one for less of the other."""
    units = planned(seed)[3]
    for rule in RULES[:2]:
        more_kw = dispatched(seed, rule)[1] - dispatched(seed, "least_energy")[1]
        by_kind = np.array([more_kw[rows].sum(0) for rows in units.kinds])
        is_better = (by_kind.max(0) > 1e-3 * units.offered_kw.sum(0) + RESOLUTION_KW) & (
            by_kind.min(0) > -RESOLUTION_KW
        )
        assert not is_better.any(), (rule, np.flatnonzero(is_better))


def most_kw_by_slsqp(judge, units, period):
    """The most power that SciPy's SLSQP finds within the limits, from units that are off."""
    offered = units.offered_kw[:, period]

    def room(shares):
        found = judge.excesses(units, (shares * offered).T, [period] * len(shares))
        return np.nan_to_num(1e-9 - np.hstack(list(found.values())), nan=-1)

    def slopes(shares):
        rooms = room(shares + 1e-6 * np.eye(len(shares) + 1, len(shares)))
        return (rooms[:-1] - rooms[-1]).T / 1e-6

    limits = {"type": "ineq", "fun": lambda shares: room(shares[None])[0], "jac": slopes}
    weights, bounds = offered / offered.sum(), [(0, 1)] * len(offered)
    best = minimize(
        lambda x: (-weights @ x, -weights), 0 * offered, jac=True, bounds=bounds, constraints=limits, tol=1e-9
    )
    return best.x @ offered if room(best.x[None]).min() > -1e-7 else np.nan


@each_seed_of_one_kind
def test_least_energy_is_close_to_an_independent_optimiser(seed):
    (_, _, judge, units), (_, kw) = planned(seed), dispatched(seed, "least_energy")
    periods = np.flatnonzero(is_cut(units, kw).any(0))[::4]
    best_kw = np.array([most_kw_by_slsqp(judge, units, period) for period in periods])
    assert np.isnan(best_kw).sum() <= len(periods) / 4
    assert np.nanmax((best_kw - kw.sum(0)[periods]) / units.offered_kw.sum(0)[periods], initial=0) < 0.005


@pytest.mark.parametrize("schedule", ["month_hour", "hour"])
@each_seed
def test_a_fixed_schedule_keeps_every_limit_and_is_the_table_that_is_reported(seed, schedule):
    rule = RULES[(seed // 4 + (schedule == "hour")) % 3]
    assert_kept_and_accounted_for(seed, rule, schedule)
    for unit in dispatched(seed, rule, schedule)[0].curtailment.units:
        assert unit.limit_kw == pytest.approx(
            [unit.schedule_kw[row][hour] for row, hour in planned(seed)[0].slots(schedule)]
        )


def test_the_cases_are_held_back_by_every_limit():
    binding = set()
    for seed in range(12):
        (_, _, judge, units), (_, kw) = planned(seed), dispatched(seed, "pro_rata")
        partly = is_cut(units, kw).any(0) & (kw.sum(0) > 0)
        binding |= {name for name in judge.checked if (judge.excess(units, kw, name)[partly] > -1e-6).any()}
    assert len(binding) == 5
