"""Envelopes, flexible capacities and capacities by limit, on seeded balanced feeders, by the dense flow."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from feederplan.solver.documents.results.evaluate import COLLAPSES
from tests.solver.flexible.dense_judge import ROUNDING_PU, SEEDS, DenseJudge, seeded_case
from tests.solver.support import faults_of

CAP_KW = 20_000
"""Bisection looks no farther. A bus behind a switch at the source may have no limit at all."""
LAGGING = math.tan(math.acos(0.95))
CONNECTIONS = (
    ({"technology": "pv"}, "generators", 0, {"technology": "pv"}),
    ({"technology": "load"}, "loads", LAGGING, {}),
    ({"technology": "wind", "power_factor": 0.95, "absorb_kvar": True}, "generators", -LAGGING, {"technology": "wind"}),
    ({"technology": "load", "output_profile": "shift", "power_factor": 1}, "loads", 0, {"profile": "shift"}),
)
"""The problem's fields, and the table, the kvar per kW and the other fields of the same unit in a plan."""
each_seed = pytest.mark.parametrize("seed", range(SEEDS))


def connection(seed):
    """The problem's fields, and a function from a bus and a size to a plan."""
    problem, table, kvar_per_kw, fields = CONNECTIONS[(seed + seed // 4) % 4]
    return problem, lambda bus, kw=1: {table: [{"bus": bus, "p_kw": kw, "q_kvar": kw * kvar_per_kw, **fields}]}


def by_bisection(judge, units):
    """The most kW of one unit in each period, whatever its shape."""
    return CAP_KW * judge.reach(units, 0, np.full((1, len(judge.periods)), CAP_KW))


@each_seed
def test_an_envelope_is_that_of_bisection_and_names_what_more_power_breaks(seed):
    case = seeded_case(seed)
    judge, result = DenseJudge(case), case.run("envelope", bus=case.buses[0])
    for found, table, kvar in ((result.exports, "generators", 0), (result.imports, "loads", LAGGING)):
        units = judge.units({table: [{"bus": result.bus, "p_kw": 1, "q_kvar": kvar}]})
        kw = np.fmin(np.array(found.limit_kw, float), CAP_KW)
        assert judge.excess(units, [kw]).max() <= ROUNDING_PU
        assert kw == pytest.approx(by_bisection(judge, units), abs=0.05)
        past = judge.excesses(units, [kw + 0.6])
        for period in np.flatnonzero(kw < CAP_KW):
            limit, element = found.limit[period], found.element[period]
            assert past[limit][period, judge.elements[limit].index(element)] > 0
        for schedule, rows in (("hour", [found.by_hour_kw]), ("month_hour", found.by_month_hour_kw)):
            scheduled = np.array([rows[row][hour] for row, hour in case.slots(schedule)], float)
            assert np.fmin(scheduled, CAP_KW) == pytest.approx(case.least_in_slot(kw, schedule))


def share_lost(size_kw, shape, limits_kw):
    return np.maximum(size_kw * shape - limits_kw, 0).sum() / (size_kw * shape.sum())


@pytest.mark.parametrize("schedule", ["period", "month_hour", "hour"])
@each_seed
def test_a_flexible_capacity_is_that_of_bisection_and_passes_evaluate_and_one_percent_more_fails(seed, schedule):
    case, (problem, plan_at), share = seeded_case(seed), connection(seed), (0.02, 0.05, 0.15, 0.3, 0.1)[seed % 5]
    problem = problem | {"flexible": {"max_share": share, "schedule": schedule}}
    problem["limits"] = case.problem["limits"] | {"max_kw": CAP_KW}
    judge, bus = DenseJudge(case), case.buses[0]
    units = judge.units(plan_at(bus))
    shape, limits_kw = units.available_kw[0], case.least_in_slot(by_bisection(judge, units), schedule)

    def beyond(size_kw):
        return share_lost(size_kw, shape, limits_kw) - share

    expected_kw = CAP_KW if beyond(CAP_KW) < 0 else 0 if beyond(0.5) > 0 else brentq(beyond, 0.5, CAP_KW)
    among, (alone,) = (case.run("hosting_capacity", problem | {"sites": sites}).buses for sites in ("all", [bus]))
    for row in (alone, *(row for row in among if row.bus == bus)):
        assert row.flexible_capacity_kw == pytest.approx(expected_kw, rel=1e-4, abs=0.1)
    for point in alone.curtailment_curve[1:]:
        assert point.share == pytest.approx(
            share_lost(point.size_kw, shape, limits_kw), abs=1e-4 + 0.05 / point.size_kw
        )

    if case.problem["limits"]["existing_violations"] == "mend":
        problem["limits"]["existing_violations"] = "no_worse"
    kw = alone.flexible_capacity_kw
    for size_kw, outcome in ((kw, "feasible"), (max(1.01 * kw, 0.6), "violates_limits"))[not kw :]:
        assert case.run("evaluate", problem, plan=plan_at(bus, size_kw)).outcome == outcome


@each_seed
def test_each_capacity_by_limit_is_where_that_limit_is_first_broken_and_the_least_is_the_capacity(seed):
    case, (problem, plan_at) = seeded_case(seed), connection(seed)
    judge = DenseJudge(case)
    for row in case.run("hosting_capacity", problem | {"sites": case.buses[:3]}, by_limit=True).buses:
        units = judge.units(plan_at(row.bus))
        assert set(row.by_limit) - {"voltage_collapse"} == set(judge.checked)
        assert min((kw for kw in row.by_limit.values() if kw is not None), default=None) == row.capacity_kw
        for limit in judge.checked:
            kw = row.by_limit[limit]
            for size_kw in np.geomspace(10, 1e6, 60) if kw is None else kw * np.array([0.25, 0.5, 0.75, 1]):
                excess = judge.excess(units, size_kw * units.available_kw, limit)
                if excess.max() == math.inf:  # The dense flow gives up a little before the voltage collapses.
                    break
                if kw is None and excess.max() > ROUNDING_PU:
                    # None means that the solver's own flow collapses first, which may be well before the dense one.
                    (fault,) = faults_of(case.run, "evaluate", plan=plan_at(row.bus, size_kw))
                    assert fault.message.startswith(COLLAPSES)
                    break
                assert excess.max() <= ROUNDING_PU, (row.bus, limit, size_kw)
            if kw is not None:
                assert judge.excess(units, (1.0001 * kw + 0.6) * units.available_kw, limit).max() > 0, (row.bus, limit)
