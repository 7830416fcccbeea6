"""Hosting capacity against known answers, and against bisection on an independent power flow."""

import math
import random

import numpy as np
import pytest

from benchmarks.feeders import synthetic_feeder, synthetic_year
from benchmarks.peers import Peer
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from tests.random_feeders import random_feeder
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.support import changed, faults_of, feeder_of, hosting, job, line, load


def by_bus(result):
    return {row.bus: row for row in result.buses}


@pytest.mark.parametrize(("scale", "bus", "kw"), [(1, "18", 2085.6), (0.3, "18", 1150.9), (0.3, "33", 1891.3)])
def test_ieee33(scale, bus, kw):
    row = by_bus(hosting("ieee33", load_scale=scale))[bus]
    assert row.capacity_kw == pytest.approx(kw, abs=0.1)
    assert (row.limit, row.element, row.period, row.already_violated) == ("max_voltage_pu", bus, None, False)


def test_the_result_says_what_it_found_and_what_it_left():
    result = hosting("ieee33")
    assert [row.bus for row in result.buses] == [str(bus) for bus in range(2, 34)]
    assert result.before.loss_kw == pytest.approx(202.677, abs=1e-3)
    assert [(check.limit, check.element) for check in result.existing_violations] == [("min_voltage_pu", "18")]
    assert "Fault level." in result.not_checked
    assert result.request.problem.power_factor == 1
    assert by_bus(result)["2"].capacity_kw > 10 * result.before.load_kw  # The power balance does not apply.


class Judge:
    """What a unit breaks or worsens, by the nodal flow."""

    def __init__(self, feeder, problem, periods):
        self.nodal, self.limits, self.periods = DenseFlow(feeder), problem.limits, periods
        self.kva = complex(1, math.tan(math.acos(problem.power_factor)) * (-1 if problem.absorb_kvar else 1))
        self.before = [self.nodal.solve({}, period["load_scale"], period.get("columns")) for period in periods]
        self.existing = [excesses(self.limits, state, state) for state in self.before]

    def harms(self, bus, kw):
        found = set()
        for t, period in enumerate(self.periods):
            after = self.nodal.solve(
                {bus: kw * period["output_pu"] * self.kva}, period["load_scale"], period.get("columns")
            )
            for key, excess in excesses(self.limits, after, self.before[t]).items():
                if excess > max(self.existing[t][key], 0) + (1e-9 if key[0].endswith("pu") else 1e-6):
                    found.add((*key, t, self.existing[t][key] > 0))
        return found

    def bisect(self, bus):
        low, high = 0, 1
        while not self.harms(bus, high):
            low, high = high, 1.5 * high
        while high - low > 0.01:
            middle = (low + high) / 2
            low, high = (low, middle) if self.harms(bus, middle) else (middle, high)
        return low


def random_problem(seed):
    rng = random.Random(seed)
    limits = {
        "min_voltage_pu": rng.choice((0.9, 0.95, 0.98)),
        "max_voltage_pu": rng.choice((1.05, 1.1)),
        "max_loading_pct": rng.choice((None, 100, 150)),
        "max_reverse_kw": rng.choice((0, 1500, 5000)),
        "max_voltage_step_pu": rng.choice((None, 0.03, 0.1)),
    }
    periods = [{"load_scale": rng.uniform(0.3, 1.1), "output_pu": rng.uniform(0.2, 1)} for _ in range(1 + seed % 3)]
    return {"limits": limits, "periods": periods, "power_factor": rng.choice((1, 0.9)), "absorb_kvar": seed % 2 == 0}


def test_random_feeders_against_bisection():
    seen = set()
    for seed in range(12):
        feeder, problem = random_feeder(seed, buses=9 + seed), random_problem(seed)
        result = hosting(feeder, **problem)
        judge = Judge(feeder, result.request.problem, problem["periods"])
        for row in result.buses:
            assert judge.harms(row.bus, row.capacity_kw) == set()
            assert (row.limit, row.element, row.period, row.already_violated) in judge.harms(
                row.bus, row.capacity_kw + 0.1
            )
            seen.add((row.limit, row.already_violated))
        for row in result.buses[:3]:
            assert row.capacity_kw == pytest.approx(judge.bisect(row.bus), abs=0.05)
    assert len({limit for limit, _ in seen}) == 5
    assert ("max_voltage_pu", True) in seen


def test_a_period_that_no_total_marks_as_critical_is_found():
    feeder = builtin_feeder("ieee33")
    loads = [row.model_dump() | {"profile": "east" if int(row.bus) <= 18 else "west"} for row in feeder.loads]
    feeder, rng = changed(feeder, loads=loads), random.Random(0)
    periods = [
        {"load_scale": 1, "output_pu": rng.uniform(0.8, 1), "columns": {"east": east, "west": 1 - 0.68 * east}}
        for east in (rng.random() for _ in range(80))
    ]
    result = hosting(feeder, periods=periods, sites=[6, 12, 18, 22, 25, 33])
    judge = Judge(feeder, result.request.problem, periods)
    for row in result.buses:
        assert judge.harms(row.bus, row.capacity_kw) == set()
        assert (row.limit, row.element, row.period, False) in judge.harms(row.bus, row.capacity_kw + 0.1)


def test_a_year_against_power_grid_model():
    year, peer = synthetic_year(), Peer(builtin_feeder("ieee33"))
    output = np.minimum(np.array(year.irradiance_w_m2) / 1000, 1)
    row, sunny = by_bus(hosting("ieee33", year))["33"], np.flatnonzero(output > 0.3)
    for added_kw, broken in ((0, []), (0.1, [row.period])):
        unit = np.array([peer.index["33"]]), np.array([row.capacity_kw + added_kw])
        flows = peer.solve(peer.periods(np.array(year.load_scale)[sunny], output[sunny], *unit))
        assert sunny[flows.voltage_pu.max(1) > 1.05 + 1e-8].tolist() == broken


@pytest.mark.parametrize("limit", [1.001, 1.004, 1.00498])
def test_the_first_crossing_counts_where_voltage_rises_and_falls(limit):
    # On a line of 1 + 10j ohm, V peaks at |z| / x = 1.004988 pu. The first root of (v - r P)^2 + (x P)^2 = v:
    r, x, v = 1e-5, 1e-4, limit**2
    first_kw = min(np.roots([r * r + x * x, -2 * r * v, v * v - v]))
    (row,) = hosting(feeder_of(line(1, 2, 1, 10)), limits={"max_voltage_pu": limit}).buses
    assert (row.capacity_kw, row.limit) == (pytest.approx(first_kw, abs=0.011), "max_voltage_pu")


def test_a_plan_of_pv_and_wind_stops_at_the_first_crossing_of_a_windy_night():
    r, x, v = 1e-5, 1e-4, 1.004**2
    first_kw = min(np.roots([r * r + x * x, -2 * r * v, v * v - v]))
    problem = {
        "mix": [{"technology": "pv"}, {"technology": "wind", "power_factor": 1}],
        "periods": [{"irradiance_w_m2": 0, "wind_speed_m_s": 15}],
        "limits": {"max_voltage_pu": 1.004, "max_total_kw": 4000},  # At 2,000 kW of wind, V is back at 1 pu.
    }
    units = [{"bus": "2", "p_kw": 100, "technology": name} for name in ("pv", "wind")]
    result = jobs.run(job(feeder_of(line(1, 2, 1, 10)), kind="evaluate", problem=problem, plan={"generators": units}))
    assert result.largest_passing.capacity_kw == pytest.approx(2 * first_kw, abs=0.03)


def test_past_the_peak_the_lower_limit_binds():
    r, x, v = 1e-5, 1e-4, 0.95**2
    (row,) = hosting(feeder_of(line(1, 2, 1, 10))).buses
    assert row.capacity_kw == pytest.approx(max(np.roots([r * r + x * x, -2 * r * v, v * v - v])), abs=0.011)
    assert row.limit == "min_voltage_pu"


def test_voltage_collapse():
    (row,) = hosting(feeder_of(line(1, 2, 0, 10)), limits={"min_voltage_pu": 0.5}).buses
    assert (row.limit, row.element) == ("voltage_collapse", "2")
    assert 4999 < row.capacity_kw <= 5000  # V^2 / 2 X


def test_a_bus_that_nothing_limits():
    result = hosting(feeder_of(line(1, 2, 0, 0), line(2, 3), loads=[load(3, 100)]))
    assert [(row.capacity_kw is None, row.limit) for row in result.buses] == [(True, None), (False, "max_voltage_pu")]
    assert "limits buses 2." in result.notes[0]


def test_a_unit_that_never_runs_meets_only_the_caps():
    result = hosting("ieee33", periods=[{"irradiance_w_m2": 0}], sites=[5, 6], limits={"max_kw_by_bus": {"6": 70}})
    assert [row.capacity_kw for row in result.buses] == [None, 70]
    assert any("no power in any period" in note for note in result.notes)


def test_a_violation_holds_back_only_the_buses_that_worsen_it():
    feeder = feeder_of(line(1, 2, 5, 1), line(2, 3), line(1, 4, 5, 0), generators=[load(2, 1500)])
    rows = by_bus(hosting(feeder))
    assert [(rows[bus].capacity_kw, rows[bus].already_violated) for bus in "23"] == [(0, True)] * 2
    assert rows["4"].capacity_kw == pytest.approx(1050, abs=0.011)  # 10.5 kV x 0.5 kV / 5 ohm


def test_a_unit_may_not_deepen_a_low_voltage_or_a_reverse_flow():
    (row,) = hosting("ieee33", sites=[18], power_factor=0.5, absorb_kvar=True).buses
    assert (row.capacity_kw, row.limit, row.already_violated) == (0, "min_voltage_pu", True)
    (row,) = hosting(feeder_of(line(1, 2), generators=[load(2, 100)]), limits={"max_reverse_kw": 50}).buses
    assert (row.capacity_kw, row.limit, row.already_violated) == (0, "max_reverse_kw", True)


def test_an_overloaded_line_may_carry_as_much_the_other_way():
    (row,) = hosting(feeder_of(line(1, 2, 0, 0, rating_a=10), loads=[load(2, 400)])).buses
    assert (row.capacity_kw, row.element, row.already_violated) == (pytest.approx(800, abs=0.011), "1-2", True)


def test_limits_on_size():
    limits = {"step_kw": 250, "max_kw": 5100, "max_kw_by_bus": {"7": 800, "18": 9000}, "excluded_buses": [9]}
    rows = by_bus(hosting("ieee33", limits=limits))
    assert {bus: (rows[bus].capacity_kw, rows[bus].limit) for bus in ("2", "7", "9", "18")} == {
        "2": (5000, "max_kw"),
        "7": (750, "max_kw_by_bus"),
        "9": (0, "excluded_buses"),
        "18": (2000, "max_voltage_pu"),
    }
    rows = by_bus(hosting("ieee33", limits={"min_kw": 2100, "max_total_kw": 2222.222}))
    assert (rows["18"].capacity_kw, rows["2"].capacity_kw, rows["2"].limit) == (0, 2222.222, "max_total_kw")


def test_a_step_that_stands_exactly_at_the_limit_is_kept():
    feeder = feeder_of(line(1, 2, 0, 0), loads=[load(2, 300)])
    (row,) = hosting(feeder, limits={"max_reverse_kw": 700, "step_kw": 100}).buses
    assert (row.capacity_kw, row.limit, row.element) == (1000, "max_reverse_kw", "1")


def test_the_period_is_named():
    periods = [
        {"irradiance_w_m2": 0},
        {"load_scale": 0.3, "irradiance_w_m2": 500, "label": "May noon"},
        {"output_pu": 0.6},
    ]
    (row,) = hosting("ieee33", periods=periods, sites=[18]).buses
    assert (row.capacity_kw, row.period, row.period_label) == (pytest.approx(2 * 1150.9, abs=0.2), 1, "May noon")


def test_sites():
    assert {row.bus for row in hosting("ieee69", sites="apls_top").buses} == {"57", "58", "61"}
    assert faults_of(hosting, "ieee33", sites=[])[0].place == ("problem", "sites")
    assert faults_of(hosting, "ieee33", load_scale=4)[0].code == "overload"


def test_progress_rises_and_a_cancel_keeps_only_finished_buses(monkeypatch):
    monkeypatch.setattr("feederplan.solver.stopping.SLICE_S", 0)
    task, shares = job(synthetic_feeder(200), kind="hosting_capacity"), []
    whole = jobs.assemble(task, [jobs.run_task(task, 0, lambda steps, done: shares.append(done))])
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    part = jobs.assemble(task, [jobs.run_task(task, 0, lambda steps, done: done > 0.4)])
    assert 80 <= len(part.buses) < 120
    assert part.buses == [row for row in whole.buses if row.bus in by_bus(part)]
    assert [(each.reason, len(each.buses)) for each in part.not_studied] == [("stopped", 199 - len(part.buses))]
    assert any("stopped early" in note for note in part.notes)
    assert jobs.assemble(task, [None]) is None
