"""PV output by PVWatts, against pvlib's own model chain, and what results say of each model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.reader import import_profile
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.documents.profile import Profile
from tests.formats.uploads import as_files
from tests.solver.support import faults_of, feeder_of, hosting, job, line, load

PVWATTS = {"pv_model": "pvwatts"}
BARE = feeder_of(line(1, 2), loads=[load(2, 1000, 300)])
WITH_PV = feeder_of(line(1, 2), loads=[load(2, 1000, 300)], generators=[load(2, 200, technology="pv")])
PRICES = {"import_price": 0.1, "export_price": 0.05, "discount_rate": 0.05}
COSTS = {"per_kw": 900, "life_years": 25}


def periods_of(profile=None, feeder=BARE, **problem):
    return job(feeder, profile, problem=problem).study().periods


def note_of(periods):
    return " ".join(note.text for note in periods.notes if note.code == "pv_model")


def by_model_chain(weather, dc_ac_ratio, losses_pct, gamma_pct, efficiency_pct):
    losses = dict.fromkeys(("shading", "snow", "mismatch", "wiring", "connections", "lid", "nameplate_rating"), 0)
    system = pvlib.pvsystem.PVSystem(
        module_parameters={"pdc0": dc_ac_ratio, "gamma_pdc": gamma_pct / 100},
        inverter_parameters={"pdc0": 100 / efficiency_pct, "eta_inv_nom": efficiency_pct / 100},
        losses_parameters=losses | {"availability": 0, "soiling": losses_pct},
        module_type="glass_polymer",
        racking_model="open_rack",
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, pvlib.location.Location(0, 0))
    return chain.run_model_from_effective_irradiance(weather).results.ac.to_numpy()


def test_800_watts_give_62_percent_by_pvwatts_and_80_by_default():
    def output(**curve):
        problem = {"periods": [{"irradiance_w_m2": 800}], "output_curve": curve}
        plan = {"generators": [{"bus": "6", "p_kw": 1000}]}
        return jobs.run(job("ieee33", kind="evaluate", plan=plan, problem=problem)).series.output_pu

    assert output() == [0.8]
    assert output(**PVWATTS, dc_ac_ratio=1) == pytest.approx([0.6163], abs=5e-5)
    unrounded = pvlib.pvsystem.pvwatts_losses()
    assert output(**PVWATTS, dc_ac_ratio=1, system_losses_pct=unrounded) == pytest.approx([0.616334], abs=1e-6)


def test_a_year_at_greensboro_yields_what_pvwatts_does():
    file = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    profile, _ = import_profile(as_files({file.name: file.read_bytes()}), ProfileOptions(tilt_deg=30))
    curves = {}, PVWATTS | {"dc_ac_ratio": 1}, PVWATTS | {"dc_ac_ratio": 1.2}
    yields = [periods_of(profile, output_curve=curve).output.sum() for curve in curves]
    assert yields == pytest.approx([1732, 1369, 1646], abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_any_weather_and_settings_agree_with_pvlibs_model_chain(seed):
    rng = np.random.default_rng(seed)
    sun = np.append([0, 1, 2000], rng.uniform(0, 1300, 47))
    air, wind = rng.uniform(-40, 50, 50), rng.uniform(0, 20, 50)
    names = "dc_ac_ratio", "system_losses_pct", "gamma_pct_per_c", "inverter_efficiency_pct"
    settings = rng.uniform([0.8, 0, -0.6, 90], [2, 30, 0, 99.5]).tolist()
    columns = {"irradiance_w_m2": sun.tolist(), "air_temperature_c": air.tolist(), "wind_speed_m_s": wind.tolist()}
    periods = periods_of(
        Profile(hours=[1] * 50, **columns), output_curve=PVWATTS | dict(zip(names, settings, strict=True))
    )
    weather = {"effective_irradiance": sun, "temp_air": air, "wind_speed": wind}
    expected = by_model_chain(pd.DataFrame(weather, pd.date_range("2025", periods=50, freq="h")), *settings)
    assert periods.output == pytest.approx(expected, abs=1e-12)
    assert (periods.output.min(), periods.output.max() <= 1, "For want" in note_of(periods)) == (0, True, False)


def test_the_note_says_what_stood_in_for_missing_weather_and_that_the_rating_is_not_reached():
    listed = [{"irradiance_w_m2": 800}, {"irradiance_w_m2": 800, "air_temperature_c": 20}, {"pv_output_pu": 0.5}]
    periods = periods_of(periods=listed, output_curve=PVWATTS | {"dc_ac_ratio": 1})
    assert periods.output == pytest.approx([0.6163, 0.6163, 0.5], abs=5e-5)
    assert "air_temperature_c in 1 of 2 periods, the air was taken to be at 20 °C" in note_of(periods)
    assert "For want of wind_speed_m_s, a wind of 1 m/s" in note_of(periods)
    assert "never passes 62 % of the rating" in note_of(periods)


def test_the_default_ratio_reaches_the_rating_in_the_typical_year_which_has_a_temperature():
    periods = periods_of(builtin_profile("typical-year"), output_curve=PVWATTS)
    assert periods.output.max() == pytest.approx(1)
    assert ("For want" in note_of(periods), "never passes" in note_of(periods)) == (False, False)
    assert np.mean(builtin_profile("typical-year").air_temperature_c) == pytest.approx(9.5, abs=0.1)


@pytest.mark.parametrize("profile", [None, builtin_profile("peak-and-light")], ids=["snapshot", "peak-and-light"])
def test_a_case_without_weather_sees_the_full_rating(profile):
    with_losses, without = (hosting(WITH_PV, profile, output_curve=c) for c in (PVWATTS | {"dc_ac_ratio": 1}, {}))
    assert with_losses.buses == without.buses
    assert with_losses.notes == without.notes


@pytest.mark.parametrize(
    ("curve", "field"),
    [({"dc_ac_ratio": 1.3}, "dc_ac_ratio"), (PVWATTS | {"rated_irradiance_w_m2": 900}, "rated_irradiance_w_m2")],
)
def test_a_setting_of_the_other_model_is_refused(curve, field):
    [fault] = faults_of(periods_of, output_curve=curve)
    assert fault.place == ("problem", "output_curve", field)


SUN = {"irradiance_w_m2": 800, "wind_speed_m_s": 8}


@pytest.mark.parametrize(
    ("feeder", "technology", "problem", "warned"),
    [
        (BARE, "pv", {}, True),
        (WITH_PV, "wind", {}, True),
        (BARE, "wind", {}, False),
        (BARE, "pv", {"output_curve": PVWATTS}, False),
        (BARE, "pv", {"economics": None}, False),
        (WITH_PV, "pv", {"periods": [SUN | {"pv_output_pu": 0.6}]}, False),
        (BARE, "pv", {"periods": [SUN | {"output_pu": 0.6}]}, False),
    ],
)
def test_money_that_rests_on_the_straight_line_has_a_caveat(feeder, technology, problem, warned):
    mix = [{"technology": name, "cost": COSTS} for name in ("pv", "wind")]
    plan = {"generators": [{"bus": "2", "p_kw": 300, "technology": technology}]}
    problem = {"mix": mix, "economics": PRICES, "periods": [SUN]} | problem
    result = jobs.run(job(feeder, kind="evaluate", plan=plan, problem=problem))
    texts = [each.text for each in result.messages if each.code == "pv_without_losses"]
    assert len(texts) == warned
    assert set(texts) <= set(result.caveats)
