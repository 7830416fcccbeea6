"""What is already on a feeder, over HTTP. The figures are pandapower 3.5.6's, with capacities bisected to 0.4 kW."""

import copy
import json
from pathlib import Path

import pandapower as pp
import pytest

from benchmarks.simbench import pandapower_loss_kw
from tests.formats.networks.look_alike import look_alike
from tests.system.deployment import feederplan

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

NETWORKS = Path(__file__).parents[1] / "cases" / "existing"
LINE = {"r_ohm": 2.5, "x_ohm": 2.0, "rating_a": 300}
FEEDER = {
    "base_kv": 20,
    "sources": [{"bus": "0"}],
    "lines": [{"from_bus": "0", "to_bus": "1", **LINE}, {"from_bus": "1", "to_bus": "2", **LINE}],
    "loads": [{"bus": "1", "p_kw": 1200, "q_kvar": 480}, {"bus": "2", "p_kw": 1500, "q_kvar": 600}],
}
RING = FEEDER | {"lines": [*FEEDER["lines"], {"from_bus": "0", "to_bus": "2", **LINE}]}
SEARCH = {"name": "malo", "seed": 1, "population": 10, "iterations": 10}
LIGHT = {"sites": ["2"], "load_scale": 0.2}


def created(response):
    assert response.status_code == 201, response.text
    return response.json()


def imported(http, name, **options):
    return created(
        http.post("/v1/feeders/import", files={"files": (NETWORKS / f"{name}.json").read_bytes()}, data=options)
    )


def stored(http, **changes):
    return created(http.post("/v1/feeders", json=FEEDER | changes))


def result_of(http, feeder, **request):
    job = http.post("/v1/jobs", json={"feeder_id": feeder["id"], **request}, headers={"Prefer": "wait=60"}).json()
    while job.get("status") in ("queued", "running"):
        job = http.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=60"}).json()
    assert job.get("status") == "succeeded", job
    return http.get(f"/v1/jobs/{job['id']}/result").json()


def plan(http, feeder, **problem):
    return result_of(http, feeder, problem={"units": 1, **problem}, algorithm=SEARCH)


def capacities(http, feeder, **problem):
    result = result_of(http, feeder, kind="hosting_capacity", problem=problem)
    return [bus["capacity_kw"] for bus in result["buses"]], " ".join(result["notes"])


def kw(*values):
    return pytest.approx(list(values), abs=0.5)


def test_existing_pv_does_not_run_at_night(http):
    periods = [{"hours": 12, "irradiance_w_m2": 0}, {"hours": 12, "load_scale": 0.6, "irradiance_w_m2": 700}]
    before = plan(http, imported(http, "existing-pv-runs-at-night"), periods=periods)["before"]
    assert before["energy_loss_kwh"] == pytest.approx(3642.7, abs=0.05)
    assert before["min_voltage_pu"] == pytest.approx(0.92929, abs=1e-5)


def test_a_files_limits_hold(http):
    assert capacities(http, imported(http, "file-limits-dropped-silently"), sites=["1", "2"])[0] == kw(7933.6, 4466.3)


def test_pv_at_scaling_zero_takes_its_share_of_the_capacity(http):
    found, notes = capacities(http, imported(http, "installed-pv-at-scaling-zero"), **LIGHT)
    assert found == kw(841.3)
    assert "4000 kW of existing generation runs at its rating" in notes


def test_so_does_any_generator_at_scaling_zero(http):
    feeder = stored(http, generators=[{"bus": "2", "p_kw": 4000, "scaling": 0}])
    assert capacities(http, feeder, **LIGHT)[0] == kw(841.3)


def test_a_negative_load_that_is_scaled_gets_a_note_whose_cure_works(http):
    feeder = stored(http, loads=[*FEEDER["loads"], {"bus": "2", "p_kw": -3000}])
    notes = capacities(http, feeder, **LIGHT)[1]
    assert "3000 kW of generation is entered as negative load, so the load's scale makes it 600 kW, at bus 2" in notes
    assert "enter it under generators" in notes
    assert capacities(http, stored(http, generators=[{"bus": "2", "p_kw": 3000}]), **LIGHT)[0] == kw(1841.3)


def test_loads_follow_a_files_profile_column(http):
    feeder = imported(http, "pandapower-profile-column-ignored")
    result = plan(http, feeder, periods=[{"output_pu": 0.5, "columns": {"home": 0.2, "shop": 0.4}}])
    assert result["before"]["load_kw"] == pytest.approx(0.2 * 1200 + 0.4 * 1500)
    assert not any("Nothing follows" in note for note in result["notes"])


def test_reactive_power_has_a_profile_of_its_own(http):
    table = b"hours,p_mw,q_mvar,irradiance_w_m2\n12,2.7,0.2,0\n12,1.35,1.08,700\n"
    profile = created(http.post("/v1/profiles", files={"files": ("day.csv", table)}))
    before = plan(http, stored(http), profile_id=profile["id"])["before"]
    assert before["energy_loss_kwh"] == pytest.approx(1062.17, abs=0.01)


def test_a_capacitor_is_switched_by_a_profile(http):
    bank, light = {"bus": "2", "q_kvar": 1800}, {"sites": ["2"], "periods": [{"load_scale": 0.2, "columns": {"on": 0}}]}
    assert capacities(http, stored(http, capacitors=[bank | {"profile": "on"}]), **light)[0] == kw(4841.3)
    feeder = stored(http, capacitors=[bank])
    assert capacities(http, feeder, **light, capacitor_profiles={"2": "on"})[0] == kw(4841.3)
    assert capacities(http, feeder, **light)[0] == kw(3171.8)


def test_two_generators_at_one_bus_follow_apart(http):
    feeder = stored(http, generators=[{"id": "pv", "bus": "2", "p_kw": 1000}, {"id": "chp", "bus": "2", "p_kw": 500}])
    result = plan(http, feeder, periods=[{"output_pu": 0.5, "columns": {"sun": 0.5}}], generator_profiles={"pv": "sun"})
    before = result["before"]
    assert before["load_kw"] + before["loss_kw"] - before["source_kw"] == pytest.approx(0.5 * 1000 + 500)
    assert any(note.startswith("500 kW of existing generation runs flat") for note in result["notes"])


def test_a_closed_ring_is_refused_with_the_option_that_keeps_it(http):
    files = {"files": json.dumps(RING).encode()}
    assert "allow_loops" in http.post("/v1/feeders/import", files=files).json()["errors"][0]["options"]
    flow = created(http.post("/v1/feeders/import", files=files, data={"allow_loops": True}))["base_case"]
    assert flow["loss_kw"] == pytest.approx(27.147, abs=1e-3)
    assert flow["min_voltage_pu"] == pytest.approx(0.98831, abs=1e-5)


def test_a_tap_regulates_on_request(http):
    frozen = imported(http, "regulating-tap-frozen")
    assert "full_model=true" in frozen["warnings"][0]
    assert capacities(http, frozen, **LIGHT)[0] == [0]
    regulating = imported(http, "regulating-tap-frozen", full_model=True)
    assert not regulating["warnings"]
    assert capacities(http, regulating, **LIGHT)[0] == kw(3180.4)


def test_a_generator_holds_its_voltage(http):
    flow = imported(http, "voltage-controlled-generator")["base_case"]
    assert flow["loss_kw"] == pytest.approx(45.927, abs=1e-3)
    assert flow["load_kvar"] + flow["loss_kvar"] - flow["source_kvar"] == pytest.approx(2258, abs=0.5)


def test_loads_vary_with_voltage_on_request(http):
    plain = imported(http, "voltage-dependent-load")
    assert "full_model=true" in plain["warnings"][0]
    assert plain["base_case"]["loss_kw"] == pytest.approx(280.781, abs=1e-3)
    flow = imported(http, "voltage-dependent-load", full_model=True)["base_case"]
    assert flow["loss_kw"] == pytest.approx(219.864, abs=1e-3)
    assert flow["min_voltage_pu"] == pytest.approx(0.93759, abs=1e-5)


@pytest.fixture(scope="module")
def simbench():
    """The network, and the kWh that pandapower loses over its periods."""
    net = look_alike(start=(2016, 10, 30, 0), count=10)
    net["profiles"]["renewables"]["PV3"] = [n / 10 for n in range(10)]
    return net, pytest.approx(sum(pandapower_loss_kw(net, list(range(10)))) / 4, abs=1e-3)


def test_a_network_brings_its_own_profile_to_the_command(service_url, simbench, tmp_path):
    net, lost_kwh = simbench
    pp.to_json(net, tmp_path / "net.json")
    flags = ["--profile", "feeder", "--algorithm", "malo", "--seed", 1, "--units", 1, "--json", "--url", service_url]
    result = json.loads(feederplan("optimize", tmp_path / "net.json", *flags).stdout)
    assert result["before"]["energy_loss_kwh"] == lost_kwh
    assert result["after"]["energy_loss_kwh"] < result["before"]["energy_loss_kwh"]
    assert any("the new units follow the existing PV: the column PV3" in note for note in result["notes"])


def test_or_its_profiles_come_as_simbenchs_csv_files(http, simbench):
    net, lost_kwh = copy.copy(simbench[0]), simbench[1]
    tables = net.pop("profiles")
    feeder = created(http.post("/v1/feeders/import", files={"files": pp.to_json(net).encode()}))
    names = {"load": "LoadProfile.csv", "renewables": "RESProfile.csv"}
    files = [("files", (name, tables[key].to_csv(sep=";", index=False).encode())) for key, name in names.items()]
    profile = created(http.post("/v1/profiles", files=files))
    assert plan(http, feeder, profile_id=profile["id"])["before"]["energy_loss_kwh"] == lost_kwh
    refused = http.post("/v1/jobs", json={"feeder_id": feeder["id"], "problem": {"profile_id": "feeder"}})
    assert refused.json()["errors"][0]["place"][-2:] == ["problem", "profile_id"]
