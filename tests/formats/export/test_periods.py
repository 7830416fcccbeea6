"""An export of any period has that period's flow, and every planned unit with its rating."""

import json

import pandapower as pp
import pytest
from matpowercaseframes import CaseFrames

from feederplan.formats.export import FORMATS
from feederplan.solver import jobs
from feederplan.solver.documents.feeder.document import Feeder
from tests.formats.export.tools import TOOLS
from tests.formats.opendss.circuits import read, solved
from tests.formats.opendss.conftest import here  # noqa: F401
from tests.solver.support import changed, faults_of, feeder_of, job, line, load
from tests.system.deployment import feederplan

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

FEEDER = feeder_of(line(1, 2), line(2, 3, 2, 1), loads=[load(2, 600, 200), load(3, 400, 100)])
NIGHT, NOON, MORNING = range(3)
PROBLEM = {
    "periods": [
        {"load_scale": 1, "pv_output_pu": 0, "wind_output_pu": 0},
        {"load_scale": 0.3, "pv_output_pu": 0.9, "wind_output_pu": 0.5},
        {"load_scale": 0.6, "pv_output_pu": 0.2, "wind_output_pu": 1},
    ],
    "mix": [
        *({"technology": each} for each in ("pv", "wind", "capacitor")),
        {"technology": "battery", "hours": 2, "round_trip": 1},
    ],
}
PLAN = {
    "generators": [{"bus": "3", "p_kw": 2500}, {"bus": "2", "p_kw": 400, "q_kvar": -300, "technology": "wind"}],
    "capacitors": [{"bus": "2", "q_kvar": 150}],
    "batteries": [{"bus": "3", "p_kw": 120, "schedule_kw": [0, -70, 70]}],
}


def planned(period, feeder=FEEDER, **problem):
    result = jobs.run(job(feeder, kind="evaluate", plan=PLAN, problem=PROBLEM | problem))
    return result, jobs.Replay(feeder, result.request.problem, None, "evaluate").planned_feeder(result.built, period)


def saved(feeder, name, folder):
    (path := folder / f"plan{FORMATS[name].suffix}").write_text(FORMATS[name].write(feeder, "plan"))
    return path


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("period", [NIGHT, NOON, MORNING])
@pytest.mark.usefixtures("here")
def test_the_flow_and_the_ratings_survive_an_export_and_an_import(period, name, tmp_path):
    result, feeder = planned(period)
    path, loss_kw = saved(feeder, name, tmp_path), result.series.loss_after_kw[period]
    if name in TOOLS and period != MORNING:
        assert TOOLS[name](path)[0] == pytest.approx(loss_kw, rel=1e-4)
    again = read({path.name: path.read_text()})
    assert again.base_case.loss_kw == pytest.approx(loss_kw, rel=1e-4)
    assert sorted(unit.rating_kw or unit.p_kw for unit in again.feeder.generators) == pytest.approx([120, 400, 2500])
    assert [bank.q_kvar for bank in again.feeder.capacitors] == pytest.approx([150])
    rated = {unit.technology: unit.p_kw for unit in again.feeder.generators}
    if name != "opendss" or period == NIGHT:
        assert rated["pv"] == pytest.approx(2500)


def test_each_tool_finds_the_ratings_at_night(tmp_path):
    _, feeder = planned(NIGHT)
    net = pp.from_json(str(saved(feeder, "pandapower", tmp_path)))
    rows = net.sgen[["p_mw", "sn_mva", "scaling", "max_e_mwh"]].astype(float).fillna(-1).to_numpy().tolist()
    assert rows == [[0.4, 0.5, 0, -1], [2.5, 2.5, 0, -1], [0, 0.12, 1, 0.24]]
    machines = CaseFrames(str(saved(feeder, "matpower", tmp_path))).gen[["PG", "PMAX", "PMIN"]].to_numpy().tolist()
    assert machines[1:] == [[0, 0.4, 0], [0, 2.5, 0], [0, 0.12, -0.12]]
    circuit = solved(FORMATS["opendss"].write(feeder, "plan"))
    assert [(unit.Pmpp, unit.kW) for unit in circuit.PVSystems] == [(2500, 0)]
    assert [(unit.kVArated, unit.kW) for unit in circuit.Generators] == [(500, 0), (120, 0)]


@pytest.mark.parametrize(("period", "given_mw"), [(NOON, -0.07), (MORNING, 0.07)])
def test_pandapower_has_a_battery_as_a_generator_that_gives_its_schedule(period, given_mw, tmp_path):
    path = saved(planned(period)[1], "pandapower", tmp_path)
    assert pp.from_json(str(path)).sgen.set_index("name").p_mw["new battery 4"] == pytest.approx(given_mw)
    battery = read({path.name: path.read_text()}).feeder.generators[-1]
    assert (battery.p_kw, battery.rating_kw, battery.energy_kwh) == pytest.approx((1000 * given_mw, 120, 240))


def test_a_unit_with_inverter_curves_is_there_at_night_and_gives_no_kvar():
    result, feeder = planned(NIGHT, load_scale=2, inverter={"volt_var": "ieee1547_b"})
    circuit = solved(FORMATS["opendss"].write(feeder, "plan"))
    assert [unit.Pmpp for unit in circuit.PVSystems] == [400, 2500]
    assert circuit.Losses[0] / 1000 == pytest.approx(result.after.loss_kw, rel=1e-4)


def test_matpower_has_a_unit_beside_a_generator_that_holds_a_voltage(tmp_path):
    feeder = changed(FEEDER, generators=[load(2, 100, voltage_pu=0.995)])
    result, feeder = planned(NOON, feeder)
    path = saved(feeder, "matpower", tmp_path)
    assert TOOLS["matpower"](path)[0] == pytest.approx(result.series.loss_after_kw[NOON], rel=1e-4)
    again = read({path.name: path.read_text()})
    assert sorted(unit.rating_kw or unit.p_kw for unit in again.feeder.generators) == pytest.approx(
        [100, 120, 400, 2500]
    )
    assert again.base_case.source_kw == pytest.approx(jobs.power_flow(feeder).source_kw, abs=0.01)


def test_controls_stand_as_they_do_in_the_period():
    rule = {"regulator": {"voltage_pu": 1.0, "band_pu": 0.02}, "tap_side": "to"}
    unit = {"from_bus": 0, "to_bus": 1, "rating_kva": 3000, "r_pct": 2, "x_pct": 8} | rule
    result, feeder = planned(NOON, changed(FEEDER, transformers=[unit], sources=[{"bus": 0}]), load_scale=1.5)
    circuit = solved(FORMATS["opendss"].write(feeder, "plan"))
    assert circuit.RegControls.TapNumber != result.after.regulators[0].tap
    assert max(circuit.AllBusVmagPu) == pytest.approx(result.series.max_voltage_after_pu[NOON], abs=1e-6)


def test_a_period_that_the_job_lacks_is_refused():
    assert "periods 0 to 2" in faults_of(planned, 3)[0].message


@pytest.mark.parametrize("unit", [load(2, 11), load(2, -1), load(2, 0, 5)])
def test_an_output_that_is_no_share_of_the_rating_is_refused(unit):
    with pytest.raises(ValueError, match="rating_kw"):
        changed(FEEDER, generators=[unit | {"technology": "pv", "rating_kw": 10}])


@pytest.fixture(scope="module")
def feeder_id(http):
    return http.post("/v1/feeders", json=FEEDER.model_dump(mode="json")).json()["id"]


def finished(http, **request):
    path = f"/v1/jobs/{http.post('/v1/jobs', json=request, headers={'Prefer': 'wait=60'}).json()['id']}"
    return path, http.get(f"{path}/result").json()


def test_the_worst_hour_shows_the_results_worst_value_in_both_tools(http, feeder_id):
    path, result = finished(http, kind="evaluate", feeder_id=feeder_id, problem=PROBLEM, plan=PLAN)
    worst = result["worst_hour"]
    assert (worst["limit"], worst["period"], result["after"]["period"]) == ("max_voltage_pu", NOON, NIGHT)

    def export(name, period="worst"):
        return http.get(f"{path}/export", params={"format": name, "period": period})

    assert max(solved(export("opendss").text).AllBusVmagPu) == pytest.approx(worst["value"], abs=1e-6)
    pp.runpp(net := pp.from_json_string(export("pandapower").text), numba=False)
    assert net.res_bus.vm_pu.max() == pytest.approx(worst["value"], abs=1e-6)
    assert export("json").json() == export("json", NOON).json() != export("json", "peak").json()
    for period in ("3", "-1", "noon", ""):
        assert export("json", period).json()["errors"][0]["place"] == ["query", "period"]


def test_the_command_saves_the_worst_hour_of_a_search(service_url, feeder_id, tmp_path):
    problem = {"periods": PROBLEM["periods"], "units": 1, "objective": "capacity", "sites": ["3"]}
    problem["limits"] = {"max_voltage_pu": 1.01, "max_penetration": 10}
    words = ["--problem", json.dumps(problem), "--export", tmp_path / "a.json", "--export-period", "worst"]
    run = feederplan("optimize", feeder_id, *words, "--url", service_url)
    assert run.returncode == 0, run.stderr
    flow = jobs.power_flow(Feeder.model_validate_json((tmp_path / "a.json").read_text()))
    assert flow.max_voltage_pu == pytest.approx(1.01, abs=1e-4)
