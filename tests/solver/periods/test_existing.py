"""What existing loads, generators and capacitors follow, and what a result says where that had to be assumed."""

import numpy as np
import pytest

from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import Unit
from feederplan.solver.jobs import Replay, power_flow
from feederplan.solver.periods.arrays import compile_periods
from tests.solver.support import faults_of, feeder_of, line, load

PV, WIND = load(2, 1000, 100, technology="pv", scaling=0.2), load(3, 600, technology="wind", scaling=0.5)


def feeder(**tables):
    return feeder_of(line(1, 2), line(2, 3), **{"loads": [load(3, 500, 200)]} | tables)


def periods_of(feeder, profile=None, full_output=False, **problem):
    return compile_periods(check_feeder(feeder), Problem.model_validate(problem), profile, full_output)


def powers(feeder, table, periods, part="p"):
    """By entry and period."""
    demand, field = periods.demand, {"p": "p_kw", "q": "q_kvar"}[part]
    followers = zip(getattr(feeder, table), getattr(demand.shapes, table), strict=True)
    found = [
        getattr(entry, field) * row["scale"] * demand.factors[:, row[f"{part}_column"]] for entry, row in followers
    ]
    return np.round(found, 9).tolist()


@pytest.mark.parametrize(
    ("problem", "pv_kw", "wind_kw", "notes"),
    [
        ({"periods": [{"irradiance_w_m2": 700, "wind_speed_m_s": 7.5}]}, [700], [300], []),
        ({"periods": [{"pv_output_pu": 0.1, "wind_output_pu": 0.9, "irradiance_w_m2": 700}]}, [100], [540], []),
        ({"periods": [{"output_pu": 0.3, "irradiance_w_m2": 0, "wind_speed_m_s": 30}]}, [0], [0], []),
        (
            {"periods": [{"output_pu": 0.4}]},
            [400],
            [300],
            [
                "1000 kW of existing PV follows the new units' output",
                "only 300 kW runs",
                "300 kW of existing wind runs flat",
            ],
        ),
        (
            {"technology": "wind", "periods": [{"wind_speed_m_s": 12}]},
            [200],
            [600],
            ["only 200 kW runs", "200 kW of existing PV runs flat"],
        ),
        (
            {"periods": [{"irradiance_w_m2": 0, "wind_speed_m_s": 0}, {}]},
            [0, 1000],
            [0, 600],
            ["new units run at their rating", "PV runs at its rating in the 1 of 2", "wind runs at its rating"],
        ),
        ({}, [1000], [300], ["base case has it at 200 kW", "only 300 kW runs"]),
        ({"full_output": True}, [1000], [600], ["1600 kW of existing generation runs at its rating"]),
        (
            {"periods": [{"irradiance_w_m2": 700, "columns": {"x": 0.1}}], "generator_profiles": {"2": "x", "3": "x"}},
            [100],
            [60],
            [],
        ),
    ],
)
def test_pv_and_wind_follow_their_weather_or_a_note_says_what_they_do(problem, pv_kw, wind_kw, notes):
    both = feeder(generators=[PV, WIND])
    periods = periods_of(both, **problem)
    assert powers(both, "generators", periods) == [pv_kw, wind_kw]
    assert powers(both, "generators", periods, "q")[0] == [kw / 10 for kw in pv_kw]
    assert len(periods.notes) == len(notes)
    assert all(part in note.text for part, note in zip(notes, periods.notes, strict=True))


def test_the_cure_for_flat_generation_works():
    unknown, day = feeder(generators=[load(2, 800, id="roof")]), [{"irradiance_w_m2": 0}, {"irradiance_w_m2": 500}]
    (note,) = periods_of(unknown, periods=day).notes
    assert note.text.startswith("800 kW of existing generation runs flat")
    assert "under “Columns for generators”" in note.text
    cured = periods_of(unknown, periods=day, generator_profiles={"roof": "pv_output_pu"})
    assert (powers(unknown, "generators", cured), cured.notes) == ([[0, 400]], [])
    assert not periods_of(unknown).notes


def test_a_battery_that_charges_is_not_raised_to_make_room():
    battery = feeder(generators=[load(2, -800, scaling=0)])
    assert powers(battery, "generators", periods_of(battery, full_output=True)) == [[0]]


def test_without_weather_new_units_follow_the_existing_ones_of_their_kind():
    units = [PV | {"profile": "east"}, PV | {"p_kw": 3000, "profile": "west"}, PV]
    roofs, periods = feeder(generators=units), [{"columns": {"east": 0.8, "west": 0.4}}]
    borrowed = periods_of(roofs, periods=periods)
    assert (borrowed.output.tolist(), powers(roofs, "generators", borrowed)) == ([0.5], [[800], [1200], [500]])
    assert "the mean, by rating, of the columns east and west" in borrowed.notes[0].text
    assert periods_of(roofs, periods=periods, output_profile="west").output.tolist() == [0.4]
    assert periods_of(roofs, periods=[periods[0] | {"irradiance_w_m2": 100}]).output.tolist() == [0.1]


def test_wind_units_do_not_run_on_a_pv_files_output():
    sun = Profile(hours=[1], output_pu=[0.7], pv_output_pu=[0.7])
    assert periods_of(feeder(), sun, profile_id="sun").output.tolist() == [0.7]
    (fault,) = faults_of(periods_of, feeder(), sun, profile_id="sun", technology="wind")
    assert "gives pv_output_pu, but wind units need" in fault.message


def test_a_key_is_a_bus_before_it_is_an_id_and_an_id_comes_before_its_bus():
    loads = feeder(loads=[load(2, 10, id="3"), load(3, 10, id="mill"), load(3, 10)])
    named = {"3": "a", "mill": "b"}
    periods = periods_of(loads, periods=[{"output_pu": 1, "columns": {"a": 2, "b": 3}}], load_profiles=named)
    assert powers(loads, "loads", periods) == [[10], [30], [20]]
    assert "read as buses" in periods.notes[0].text


def test_reactive_power_follows_apart():
    own = [{}, {"profile": "a"}, {"profile": "a", "q_profile": "b"}, {"id": "asked"}, {"fixed": True}]
    loads = feeder(loads=[load(2, 10, 10, **more) for more in own])
    period = {"load_scale": 0.5, "load_q_scale": -0.1, "columns": {"a": 2, "b": 3}}
    periods = periods_of(loads, periods=[period], load_scale=10, load_q_profiles={"asked": "b"})
    assert powers(loads, "loads", periods) == [[50], [200], [200], [50], [10]]
    assert powers(loads, "loads", periods, "q") == [[-10], [200], [300], [300], [10]]
    assert np.ravel(periods.demand.load()) == pytest.approx([510, 800])


def test_columns_that_the_periods_lack_are_set_aside_unless_one_may_be_misspelt():
    shops = feeder(loads=[load(2, 10, profile="shop"), load(3, 10, profile="mill")])
    periods = periods_of(shops, periods=[{"load_scale": 0.5, "output_pu": 1}])
    assert powers(shops, "loads", periods) == [[5], [5]]
    assert "lack columns that the feeder names: shop and mill" in periods.notes[0].text
    for columns in ({"shop": 1}, {"shpo": 1, "mlil": 1}):
        assert faults_of(periods_of, shops, periods=[{"columns": columns}])[0].code == "unknown_column"
    with_own = shops.model_copy(update={"profile": Profile(hours=[1], columns={"shop": [2], "mill": [3]})})
    assert powers(shops, "loads", periods_of(with_own, periods=[{"columns": {"shop": 4}}])) == [[40], [10]]
    assert powers(shops, "loads", periods_of(with_own, profile_id="feeder")) == [[20], [30]]


@pytest.mark.parametrize(
    ("problem", "place"),
    [
        ({"profile_id": "feeder"}, ("profile_id",)),
        ({"output_profile": "a"}, ("output_profile",)),
        ({"periods": [{}], "output_profile": "a"}, ("output_profile",)),
        ({"periods": [{"columns": {"a": 40}}], "output_profile": "a"}, ("output_profile",)),
        ({"periods": [{"wind_output_pu": 1}]}, ("periods", 0, "irradiance_w_m2")),
        ({"periods": [{}], "capacitor_profiles": {"2": "load_scale"}}, ("capacitor_profiles", "2")),
        ({"periods": [{}], "load_q_profiles": {"3": "a"}}, ("periods",)),
    ],
)
def test_faults_have_their_place(problem, place):
    assert [fault.place for fault in faults_of(periods_of, feeder(), **problem)] == [place]


def test_the_planned_feeder_keeps_ratings_and_has_the_peaks_powers():
    units = [PV, WIND | {"q_kvar": 50, "q_profile": "a"}, load(2, 100, profile="a")]
    period = {"load_scale": 2, "load_q_scale": 3, "irradiance_w_m2": 400, "wind_speed_m_s": 12, "columns": {"a": 0.3}}
    problem = Problem.model_validate({"periods": [period]})
    planned = Replay(feeder(generators=units), problem, None, "optimize").planned_feeder(
        [Unit(bus="3", p_kw=50, q_kvar=0, s_kva=50)]
    )
    assert [(unit.p_kw, unit.technology) for unit in planned.generators[:2]] == [(1000, "pv"), (600, "wind")]
    by_hand = [load(2, 400, 40), load(3, 600, 15), load(2, 30), load(3, 20)]
    expected = power_flow(feeder(loads=[load(3, 1000, 600)], generators=by_hand))
    assert power_flow(planned).loss_kw == pytest.approx(expected.loss_kw)


REGULATED = {
    "transformers": [
        {"from_bus": 0, "to_bus": 1, "rating_kva": 5000, "r_pct": 1, "x_pct": 8}
        | {"regulator": {"voltage_pu": 1.02, "band_pu": 0.04}, "tap_side": "to"}
    ],
    "sources": [{"bus": 0}],
    "capacitors": [{"bus": 3, "q_kvar": 300, "closed": False, "switching": {"on_below_pu": 0.95, "off_above_pu": 1.1}}],
}


@pytest.mark.parametrize(
    ("loads", "unit", "problem"),
    [
        ([load(3, 2000, 900)], {}, {"inverter": {"volt_var": "ieee1547_b"}}),
        ([load(3, 1500, 900), load(3, 300, nodes=[2])], {"phase": 2}, {"single_phase": True}),
    ],
)
def test_the_planned_feeder_has_the_results_controls_and_connections(loads, unit, problem):
    # The heavy kvar of the morning leave the tap and the capacitor where the peak alone would not take them.
    hours = [{"load_scale": 0.9, "load_q_scale": 2.5, "output_pu": 0}] * 12 + [{"output_pu": 0.6}] * 12
    problem = Problem.model_validate({"periods": hours, **problem})
    replay = Replay(feeder(loads=loads, **REGULATED), problem, None, "optimize")
    units = [Unit(bus="3", p_kw=600, q_kvar=0, s_kva=600, **unit)]
    after, flow = replay.result(units).after, power_flow(replay.planned_feeder(units))
    assert (flow.regulators[0].tap, flow.capacitors[0].closed) == (after.regulators[0].tap, True)
    assert flow.loss_kw == pytest.approx(after.loss_kw, rel=1e-5)
