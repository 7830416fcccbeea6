"""Schedules that are hard to prove, and solvers that run out of time, fail or are cancelled."""

import inspect

import numpy as np
import pytest
import scipy.optimize

from feederplan.solver import jobs
from feederplan.solver.optimize.refining import solvers
from tests.solver.accounts import check_batteries, evaluate
from tests.solver.optimize.test_batteries import CHEAP, LOSSLESS, least_cost
from tests.solver.support import job, plan

pytestmark = pytest.mark.slow

SCALES, PRICES = 0.35 + 0.15 * np.sin(np.arange(24) / 4), 0.1 + 0.01 * np.cos(np.arange(24) / 4)
ONE_BATTERY = {"batteries": [{"bus": 2, "p_kw": 1000}]}


def feed_in(days, export_price=0.2):
    """Like days on which export earns more than import costs."""
    day = [{"load_scale": scale, "import_price": price} for scale, price in zip(SCALES, PRICES, strict=True)]
    economics = {"export_price": export_price, "discount_rate": 0}
    return {"objective": "cost", "mix": [CHEAP], "economics": economics, "periods": day * days}


def run_watched(problem, watcher):
    asked = job(LOSSLESS, kind="evaluate", problem=problem, plan=ONE_BATTERY)
    prepared = jobs.Job(LOSSLESS, jobs.prepare(asked))
    return jobs.assemble(prepared, [jobs.run_task(prepared, 0, watcher)])


def says(result, words):
    return any(words in note for note in result.notes)


@pytest.fixture(scope="module")
def near_best():
    """The yearly cost with 99 % of the saving of the best schedule that repeats daily, by a separate programme."""
    best, idle = least_cost(1000 * SCALES, PRICES, 0.2, 0, 50, 1000)[0], 365 * 1000 * SCALES @ PRICES
    assert best < idle / 2
    return best + 0.01 * (idle - best)


@pytest.fixture
def highs_calls(monkeypatch):
    """The options of each call of a HiGHS that runs out of time, with a poor answer."""
    calls = []

    def out_of_time(cost, options, **programme):
        calls.append(options)
        return scipy.optimize.OptimizeResult(x=np.zeros(len(cost)), status=1, success=False)

    monkeypatch.setattr(scipy.optimize, "milp", out_of_time)
    return calls


@pytest.mark.parametrize("batteries", [1, 4])
def test_a_month_with_a_feed_in_tariff_is_scheduled_near_the_best(batteries, near_best):
    """Of four batteries, none is large enough to export alone at most hours."""
    result = evaluate(LOSSLESS, {"batteries": [{"bus": 2, "p_kw": 1000 / batteries}] * batteries}, **feed_in(30))
    check_batteries(result, 1)
    assert result.objective <= near_best
    assert says(result, "not proven")


def test_a_battery_that_pays_only_once_it_can_export_is_built(near_best):
    assert plan(LOSSLESS, **feed_in(30)).objective <= near_best


def test_what_highs_does_not_prove_in_time_is_not_called_the_best(near_best, highs_calls):
    result = evaluate(LOSSLESS, ONE_BATTERY, **feed_in(7))
    assert [options["time_limit"] for options in highs_calls] == [1]
    assert result.objective <= near_best
    assert says(result, "not proven")


def test_a_cancel_while_highs_runs_ends_with_a_result(highs_calls, monkeypatch):
    monkeypatch.setattr("feederplan.solver.stopping.SLICE_S", 0)
    result = run_watched(feed_in(7), lambda steps, done: bool(highs_calls))
    check_batteries(result, 1)
    assert len(highs_calls) == 1
    assert says(result, "stopped early")


def test_what_the_watcher_raises_inside_clarabel_ends_the_task(monkeypatch):
    def watcher(steps, done):
        if any(frame.function == "solve_convex" for frame in inspect.stack(0)):
            raise ConnectionError
        return False

    monkeypatch.setattr("feederplan.solver.stopping.SLICE_S", 0)
    with pytest.raises(ConnectionError):
        run_watched(feed_in(1, export_price=0), watcher)


def test_a_schedule_says_when_clarabel_ran_out_of_time(monkeypatch):
    assert not says(evaluate(LOSSLESS, ONE_BATTERY, **feed_in(1, export_price=0)), "need not be the best")
    monkeypatch.setattr(solvers, "CONVEX_S", -1)
    result = evaluate(LOSSLESS, ONE_BATTERY, **feed_in(1, export_price=0))
    assert not any(result.batteries[0].schedule_kw)
    assert says(result, "ended before it had settled")
