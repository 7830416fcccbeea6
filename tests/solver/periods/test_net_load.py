"""A load that is net of the feeder's generation, and one that runs backwards."""

import numpy as np
import pytest

from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.reader import import_profile
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.documents.profile import Profile
from tests.formats.uploads import as_files
from tests.solver.support import changed, faults_of, feeder_of, hosting, job, line, load

FEEDER = feeder_of(
    line("head", "mid", 1.65, 1.26),
    line("mid", "end", 2.2, 1.68),
    base_kv=12.47,
    sources=[{"bus": "head", "voltage_pu": 1.02}],
    loads=[load("mid", 900, 300), load("end", 700, 250)],
    generators=[load("end", 600, technology="pv")],
)
NET_KW = [672, 608, 576, 560, 592, 720, 930, 1000, 722, 412, 208, 116]
NET_KW += [88, 128, 260, 520, 910, 1336, 1588, 1552, 1376, 1152, 928, 768]
SUN = [0] * 6 + [50, 200, 450, 700, 880, 980, 1000, 960, 820, 600, 350, 120, 20] + [0] * 5
SCADA = "time,Feeder head net load (kW),irradiance (W/m2)\n" + "".join(
    f"2025-06-02 {hour:02}:00,{kw},{sun}\n" for hour, (kw, sun) in enumerate(zip(NET_KW, SUN, strict=True))
)
ON_NET_LOAD = {"counted_twice", "load_may_be_net", "generation_added_back", "loads_run_backwards"}


def profile_of(load_scale, sun=(0, 1000), **more):
    return Profile(hours=[1] * len(load_scale), load_scale=list(load_scale), irradiance_w_m2=sun and list(sun), **more)


def periods_of(profile=None, feeder=FEEDER, kind="optimize", **problem):
    return job(feeder, profile, kind=kind, problem=problem).study().periods


def said(notes):
    return {note.code: note.text for note in notes if note.code in ON_NET_LOAD}


def test_a_meter_at_the_head_gives_the_capacity_on_the_gross_load():
    """OpenDSS lets the bus have 1,887 kW under the gross load, and 600 kW are installed."""
    profile, _ = import_profile(as_files({"scada.csv": SCADA}), ProfileOptions())
    for each in (profile, profile.model_copy(update={"load_peak_kw": None})):
        result = hosting(FEEDER, each, sites=["end"], net_load=True)
        assert result.buses[0].capacity_kw == pytest.approx(1286.77, abs=0.01)
        [note] = said(result.messages).values()
        assert "up to 600 kW, and 4,278 kWh in all" in note
        assert "peaks at 1,600 kW at 2025-06-02 18:00" in note
        assert not any(each.startswith("Nothing follows") for each in result.notes)
    as_before = hosting(FEEDER, profile, sites=["end"])
    assert as_before.buses[0].capacity_kw == pytest.approx(760.94, abs=0.01)
    assert "of up to 600 kW, counts twice" in said(as_before.messages)["counted_twice"]


@pytest.mark.parametrize(
    ("profile", "problem", "load_kw", "words"),
    [
        # Metered as 800 and -200 kW, so 800 and 400 kW gross.
        (profile_of([1, -0.25], load_peak_kw=800), {}, [1600, 800], "import the profile with 1,600 kW as “Load base”"),
        # Metered as 100 and -400 kW, so 100 and 200 kW gross.
        (profile_of([0.25, -1], load_peak_kw=400), {}, [800, 1600], "peaks at 200 kW in period 1"),
        (profile_of([0.5, 1]), {}, [500, 1600], "a net load scale of 1 stand for 1,000 kW"),
        (profile_of([0.5, -0.25]), {}, [800, 200], "1 was taken as the feeder's stated load"),
        (profile_of([0.5, -0.25]), {"load_scale": 2}, [1600, 400], "up to 600 kW"),
        (None, {"periods": [{"load_scale": 1, "pv_output_pu": 0.5}]}, [1900], "1 was taken as the feeder's stated"),
    ],
)
def test_which_peak_is_the_feeders_stated_load(profile, problem, load_kw, words):
    periods = periods_of(profile, net_load=True, **problem)
    kw, kvar = periods.demand.load()
    assert (kw, kvar) == (pytest.approx(load_kw), pytest.approx(np.array(load_kw) * 550 / 1600))
    assert list(said(periods.notes)) == ["generation_added_back"]
    assert words in said(periods.notes)["generation_added_back"]


@pytest.mark.parametrize("kind", ["optimize", "hosting_capacity"])
def test_every_generator_is_added_back_at_what_it_gave_in_any_kind_of_job(kind):
    units = [load("end", 600, technology="pv"), load("mid", 400, technology="wind"), load("mid", 200, scaling=0.5)]
    feeder = changed(FEEDER, generators=units)
    profile = profile_of([0.5, -0.25], wind_speed_m_s=[7.5, 12], load_q_scale=[0.9, 0.7])
    periods = periods_of(profile, feeder, kind, net_load=True)
    kw, kvar = periods.demand.load()
    assert (kw, kvar) == (pytest.approx([800 + 200 + 100, -400 + 600 + 400 + 100]), pytest.approx([495, 385]))
    assert "follow the profile's reactive load as it is given" in said(periods.notes)["generation_added_back"]


def test_a_share_of_the_forward_peak_may_run_backwards_by_more_than_that_peak():
    feeder = changed(FEEDER, generators=[load("end", 1400, technology="pv")])
    periods = periods_of(profile_of([1, -2], (1000, 1000)), feeder, net_load=True)
    assert periods.demand.load()[0] == pytest.approx([200 + 1400, -400 + 1400])


def test_a_fixed_load_takes_no_part():
    feeder = changed(FEEDER, loads=[load("mid", 1000), load("end", 700, fixed=True)])
    periods = periods_of(profile_of([0.5, -0.25]), feeder, net_load=True)
    assert periods.demand.load()[0] == pytest.approx([500 + 700, -250 + 600 + 700])
    assert "the others are unchanged" in said(periods.notes)["generation_added_back"]


@pytest.mark.parametrize("seed", range(5))
def test_a_gross_load_that_is_netted_and_added_back_is_itself(seed):
    rng = np.random.default_rng(seed)
    gross, sun = rng.uniform(0.1, 1, 30), rng.uniform(0, 1000, 30)
    gross /= gross.max()
    net_kw = 1600 * gross - 0.6 * sun
    peak_kw = float(net_kw.max())
    for stated in (peak_kw, None):
        profile = profile_of((net_kw / peak_kw).tolist(), sun.tolist(), load_peak_kw=stated)
        assert periods_of(profile, net_load=True).demand.load()[0] == pytest.approx(1600 * gross)


@pytest.mark.parametrize(
    ("profile", "problem", "words"),
    [
        (None, {}, "needs periods or a profile_id"),
        (builtin_profile("typical-day"), {"profile_id": "typical-day"}, "has no generation netted in it"),
        (profile_of([1, 0.5], None), {}, "The existing PV cannot be added back"),
        (None, {"periods": [{"irradiance_w_m2": 0}, {}]}, "not known in every period"),
        (profile_of([0.5, -0.5]), {}, "The net load is -800 kW in period 1, and the generators give 600 kW"),
        (profile_of([-0.5, -1], (1000, 1000)), {}, "Import the load in kW"),
        (profile_of([0, -0.375]), {}, "no load in any period"),
        (Profile(hours=[1], irradiance_w_m2=[500]), {}, "no load follows that"),
    ],
)
def test_what_cannot_be_added_back_is_refused_with_the_cause(profile, problem, words):
    [fault] = faults_of(periods_of, profile, net_load=True, **problem)
    assert (fault.place, words in fault.message) == (("problem", "net_load"), True)


@pytest.mark.parametrize(
    ("feeder", "profile", "problem", "codes"),
    [
        (FEEDER, profile_of([1, 0.2]), {}, ["load_may_be_net"]),
        (FEEDER, profile_of([1, 0.2], net_load=True), {}, ["counted_twice"]),
        (FEEDER, profile_of([1, -0.2]), {}, ["counted_twice", "loads_run_backwards"]),
        (FEEDER, profile_of([1, -0.2], net_load=True), {"net_load": False}, ["loads_run_backwards"]),
        (FEEDER, profile_of([1, 0.2], net_load=False), {}, []),
        (FEEDER, profile_of([1, 0.2], (0, 0)), {}, []),
        (FEEDER, None, {}, []),
        (FEEDER, builtin_profile("typical-day"), {"profile_id": "typical-day"}, []),
        (changed(FEEDER, profile=profile_of([1, 0.2])), None, {"profile_id": "feeder"}, []),
        (changed(FEEDER, generators=[]), profile_of([1, 0.2], net_load=True), {}, []),
    ],
)
def test_generation_is_said_to_count_twice_only_where_it_can(feeder, profile, problem, codes):
    assert list(said(periods_of(profile, feeder, **problem).notes)) == codes


@pytest.mark.parametrize(
    ("q_scale", "kvar", "words"),
    [(None, -110, "kvar are reversed too"), ([1, 0.4], 220, "kvar follow the profile's reactive load")],
)
def test_a_negative_multiplier_says_what_becomes_of_the_kvar(q_scale, kvar, words):
    periods = periods_of(profile_of([1, -0.2], load_q_scale=q_scale))
    assert [each[1] for each in periods.demand.load()] == pytest.approx([-320, kvar])
    assert words in said(periods.notes)["loads_run_backwards"]


def test_weather_from_another_profile_is_added_back_with_a_doubt():
    request = job(FEEDER, problem={"profile_id": "load", "weather_id": "sun", "net_load": True}).request
    stored = {"load": profile_of(np.array(NET_KW, float) / 1600, None), "sun": profile_of([1] * 24, SUN)}
    periods = jobs.job_of(FEEDER, request, stored.get).study().periods
    assert periods.demand.load()[0] == pytest.approx(np.array(NET_KW) + 0.6 * np.array(SUN))
    assert "only if the chosen weather is that of the same days" in said(periods.notes)["generation_added_back"]
