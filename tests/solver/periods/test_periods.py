"""Periods: output curves, named columns, and plans that hold for a whole profile."""

import random

import numpy as np
import pytest

from benchmarks.feeders import synthetic_year
from benchmarks.peers import Peer
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.planning.mix import compile_mix
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.support import ALGORITHMS, changed, faults_of, feeder_of, job, line, load, plan

every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


def output_of(periods, **problem):
    return job("ieee33", problem={"periods": periods, **problem}).study().periods.output.tolist()


def test_the_pv_curve():
    expected = {0: 0, 1: 0.001, 500: 0.5, 999: 0.999, 1000: 1, 1001: 1, 2000: 1}
    assert output_of([{"irradiance_w_m2": g} for g in expected]) == pytest.approx(list(expected.values()))
    assert output_of([{"irradiance_w_m2": 400}], output_curve={"rated_irradiance_w_m2": 800}) == [0.5]


def test_the_wind_curve():
    expected = {0: 0, 2.991: 0, 3: 0, 3.009: 0.001, 7.5: 0.5, 11.991: 0.999, 12: 1, 12.01: 1, 24.99: 1, 25: 0, 25.01: 0}
    assert output_of([{"wind_speed_m_s": v} for v in expected], technology="wind") == pytest.approx(
        [*expected.values()]
    )
    curve = {"cut_in_m_s": 4, "rated_m_s": 14, "cut_out_m_s": 20}
    assert output_of([{"wind_speed_m_s": v} for v in (9, 20)], technology="wind", output_curve=curve) == [0.5, 0]


def test_a_given_output_comes_before_the_weather():
    assert output_of([{"output_pu": 0.2, "irradiance_w_m2": 900}, {"irradiance_w_m2": 900}, {}]) == [0.2, 0.9, 1]


@every_algorithm
def test_one_period_at_full_output_is_the_snapshot(algorithm):
    snapshot, period = plan("ieee33", algorithm), plan("ieee33", algorithm, periods=[{"irradiance_w_m2": 1000}])
    assert (period.generators, period.objective) == (snapshot.generators, snapshot.objective)
    assert (snapshot.after.energy_loss_kwh, snapshot.series, snapshot.energy_generated_kwh) == (None, None, None)
    assert period.after.energy_loss_kwh == pytest.approx(snapshot.after.loss_kw)


@every_algorithm
def test_24_flat_hours(algorithm):
    result = plan("ieee33", algorithm, periods=[{}] * 24)
    assert result.before.energy_loss_kwh == pytest.approx(4864.25, abs=0.005)
    assert result.energy_generated_kwh == pytest.approx(24 * sum(unit.p_kw for unit in result.generators))
    assert 0.22365 < result.objective < (0.2237 if algorithm == "exact" else 0.26)


def test_a_stored_profile_is_its_list_of_periods():
    columns = {"hours": [2, 0.25], "load_scale": [0.5, 0.9], "wind_speed_m_s": [6, 14]}
    periods = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    listed = plan("ieee33", "malo", technology="wind", periods=periods)
    stored = plan("ieee33", "malo", Profile(**columns), technology="wind", profile_id="stored")
    assert (stored.generators, stored.after) == (listed.generators, listed.after)


def year_differences(result, year, output):
    """The largest relative differences from power-grid-model, in energy lost and in the worst voltages."""
    peer, energy, voltage = Peer(builtin_feeder("ieee69")), [], []
    buses = np.array([peer.index[unit.bus] for unit in result.generators])
    kw = np.array([unit.p_kw for unit in result.generators])
    for flow, share in ((result.before, 0), (result.after, 1)):
        batch = peer.periods(np.array(year.load_scale), output, buses, share * kw, result.request.problem.kvar_per_kw)
        theirs = peer.solve(batch)
        low, high = theirs.voltage_pu.min(0), theirs.voltage_pu.max(0)
        energy.append(flow.energy_loss_kwh / (theirs.loss_kw @ year.hours))
        voltage += [flow.min_voltage_pu / low.min(), flow.max_voltage_pu / high.max()]
        voltage += [bus.min_voltage_pu / low[peer.index[bus.bus]] for bus in flow.buses]
        voltage += [bus.max_voltage_pu / high[peer.index[bus.bus]] for bus in flow.buses]
    assert result.worst[0].period == theirs.voltage_pu.min(1).argmin()
    return np.abs(np.array(energy) - 1).max(), np.abs(np.array(voltage) - 1).max()


def test_a_year_agrees_with_power_grid_model():
    year = synthetic_year()
    output = np.interp(year.wind_speed_m_s, [3, 12], [0, 1]) * (np.array(year.wind_speed_m_s) < 25)
    result = plan("ieee69", "malo", year, technology="wind", limits={"min_voltage_pu": 0.9})
    assert max(year_differences(result, year, output)) < 1e-6
    assert result.energy_generated_kwh == pytest.approx(output.sum() * sum(unit.p_kw for unit in result.generators))


def states(feeder, result, periods, share=1):
    nodal = DenseFlow(feeder)
    for period in periods:
        units = {u.bus: share * period["output_pu"] * complex(u.p_kw, u.q_kvar) for u in result.generators}
        yield nodal.solve(units, period.get("load_scale", 1), period.get("columns"))


def test_loads_and_generators_follow_their_columns():
    def feeder(shop, roof):
        loads = [load(2, 500, 200), load(3, 300, 100, profile=shop), load(4, 200, 50, profile="mill")]
        generators = [load(3, 150, profile=roof), load(4, 80)]
        return feeder_of(line(1, 2), line(2, 3), line(2, 4), loads=loads, generators=generators)

    periods = [
        {"hours": 3, "load_scale": 0.4, "output_pu": 1, "columns": {"shop": 1.2, "mill": 0.1, "roof": 1, "idle": 1}},
        {"hours": 5, "load_scale": 0.9, "output_pu": 0.2, "columns": {"shop": 0.3, "mill": 2, "roof": -0.1}},
    ]
    following = {"load_profiles": {"3": "shop"}, "generator_profiles": {"3": "roof"}}
    result = plan(feeder("mill", None), "malo", units=1, periods=periods, **following)
    for flow, share in ((result.before, 0), (result.after, 1)):
        first, second = states(feeder("shop", "roof"), result, periods, share)
        assert flow.energy_loss_kwh == pytest.approx(3 * first.loss_kw + 5 * second.loss_kw)
    assert (result.before.period, result.before.load_kw) == (1, pytest.approx(450 + 90 + 400))
    assert "Nothing follows these columns: idle." in result.notes[0]


def test_the_problems_load_scale_multiplies_every_period():
    result = plan("ieee69", "malo", load_scale=3, periods=[{"load_scale": 0.5, "hours": 2}])
    assert result.before.energy_loss_kwh == pytest.approx(2 * 560.5078, abs=0.002)


@every_algorithm
def test_a_violated_period_outside_the_sample_is_added(algorithm):
    # In period 77 the load moves from one source to the other. No total marks it, yet it alone limits the unit.
    lines = line(1, 2, 3), line(2, 3, 3), line(4, 5, 0.1, 0.1)
    loads = [load(3, 700, 200, profile="near"), load(5, 700, 200, profile="far")]
    feeder, rng = feeder_of(*lines, loads=loads, sources=[{"bus": 1}, {"bus": 4}]), random.Random(0)
    shares = [(rng.uniform(0.8, 1), rng.uniform(0, 0.2), rng.uniform(0.5, 1)) for _ in range(200)]
    shares[77] = (0.2, 0.8, 0.7)
    periods = [{"output_pu": output, "columns": {"near": near, "far": far}} for near, far, output in shares]
    problem = {"units": 1, "periods": periods, "limits": {"max_reverse_kw": 50, "min_voltage_pu": 0.9}}
    study = job(feeder, problem=problem).study()
    assert 77 not in first_representatives(study, compile_mix(study)[0]).critical

    result = plan(feeder, algorithm, **problem)
    after = list(states(feeder, result, periods))
    assert result.outcome == ("optimal" if algorithm == "exact" else "feasible")
    assert max(max(excesses(result.request.problem.limits, state, state).values()) for state in after) < 1e-4
    assert after[77].reverse_kw["1"] == pytest.approx(50, abs=1)
    assert result.after.energy_loss_kwh == pytest.approx(sum(state.loss_kw for state in after))


@every_algorithm
def test_the_power_balance_is_against_the_peak_period(algorithm):
    periods = [{"load_scale": 0.5, "output_pu": 0.3}, {"load_scale": 1, "output_pu": 0.3}]
    result = plan("ieee33", algorithm, periods=periods, limits={"min_voltage_pu": 0.9})
    assert 0.97 < sum(unit.p_kw for unit in result.generators) / (0.75 * 3715 + 202.6771) < 1 + 1e-7


@pytest.mark.parametrize(
    ("problem", "place"),
    [
        ({"periods": [{}], "profile_id": "p"}, ("profile_id",)),
        ({"periods": [{}, {"wind_speed_m_s": 5}]}, ("periods", 1, "irradiance_w_m2")),
        ({"periods": [{}], "load_profiles": {"5": "shop"}}, ("periods",)),
        ({"periods": [{"columns": {"shop": 1}}, {}], "load_profiles": {"5": "shop"}}, ("periods", 1, "columns")),
        ({"periods": [{}], "generator_profiles": {"5": "load_scale"}}, ("generator_profiles", "5")),
        ({"load_profiles": {"5": "shop"}}, ("load_profiles",)),
        ({"output_curve": {"rated_m_s": 3}}, ("output_curve",)),
    ],
)
def test_faults_have_their_place(problem, place):
    assert [fault.place for fault in faults_of(jobs.prepare, job("ieee33", problem=problem))] == [("problem", *place)]


def test_a_period_that_the_feeder_cannot_carry_is_named():
    feeder = changed(builtin_feeder("ieee33"), generators=[load(18, 1000, profile="roof")])
    periods = [{"columns": {"roof": 1}}, {"load_scale": 3.7, "label": "frost", "columns": {"roof": 0}}]
    (fault,) = faults_of(plan, feeder, "malo", periods=periods)
    assert fault.code == "overload"
    assert "at frost" in fault.message
