"""The studies give what the HTTP API gives, in this process and through a Client."""

import asyncio
import io
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest

import feederplan as fp
from tests.python.test_reading import AUTUMN, LINES, LOADS, day
from tests.system.deployment import User
from tests.system.work import untimed

MALO = {"name": "malo", "seed": 1, "iterations": 10}
JOBS = {
    "optimize": {"algorithm": MALO, "problem": {"units": 2, "profile_id": "typical-day"}},
    "evaluate": {"plan": {"generators": [{"bus": 17, "p_kw": 2000}]}, "problem": {"profile_id": "typical-day"}},
    "hosting_capacity": {"problem": {"sites": [6, 18]}},
    "envelope": {"bus": 18, "problem": {"profile_id": "typical-day"}},
    "compare": {"algorithms": [MALO, "bat"], "runs": 2, "seed": 3, "problem": {"units": 1}},
    "tradeoff": {"weights": [0, 1], "max_units": 2, "problem": {"units": 1}},
}


@pytest.fixture(scope="module")
def user(service_url):
    with User(base_url=service_url, timeout=120, trust_env=False) as user:
        yield user


@pytest.fixture(scope="module")
def plan():
    return fp.optimize(fp.read_feeder(LINES, LOADS, base_kv=11), units=1, profile=day(AUTUMN))


@pytest.mark.parametrize("kind", JOBS)
def test_each_kind_gives_the_api_s_result_with_its_tables_and_figures(studies, user, kind):
    job_id = user.submit({"kind": kind, "feeder_id": "ieee33", **JOBS[kind]})
    own = {name: value for name, value in JOBS[kind].items() if name != "problem"}
    result = getattr(studies, kind)("ieee33", **own, **JOBS[kind]["problem"])
    assert untimed(result.to_dict()) == untimed(user.result(job_id))
    assert result.figures == [each["name"] for each in user.read(f"/v1/jobs/{job_id}/figures")["items"]]
    book = openpyxl.load_workbook(io.BytesIO(user.get(f"/v1/jobs/{job_id}/result.xlsx").content))
    for sheet in book:
        table = result.table(sheet.title)
        assert {cell.value for cell in sheet[1]} <= set(table.columns)
        assert len(table) == sheet.max_row - 1
    assert result.headline == user.read(f"/v1/jobs/{job_id}/presentation")["headline"] + "."
    assert result.headline[:30] in repr(result)
    assert max(len(repr(part)) for part in (result, *dict(result).values()) if not isinstance(part, list)) < 1500
    assert pickle.loads(pickle.dumps(result)) == result


def test_saved_files_are_the_service_s_downloads(studies, user, tmp_path):
    job_id = user.submit({"feeder_id": "ieee33", **JOBS["optimize"]})
    user.ended(job_id)
    result = studies.optimize("ieee33", algorithm=MALO, units=2, profile="typical-day")
    for name, options, route in [
        ("a.dss", {}, "export?format=opendss"),
        ("a.json", {"period": np.int64(12)}, "export?period=12"),
        ("a.pandapower.json", {"period": "worst"}, "export?format=pandapower&period=worst"),
        ("a.csv", {"table": "branches", "period": 3}, "result.csv?table=branches&period=3"),
        ("a.convergence.csv", {}, "convergence.csv"),
        ("voltage.svg", None, "figures/voltage.svg"),
    ]:
        saved = (
            result.save(tmp_path / name, **options)
            if options is not None
            else result.figure("voltage").save(tmp_path / name)
        )
        assert saved.read_bytes() == user.get(f"/v1/jobs/{job_id}/{route}").content, name
    assert result.save(tmp_path / "hill.m").read_text().startswith("function mpc = hill\n")
    assert json.loads(result.save(tmp_path / "result.json").read_text()) == result.to_dict()
    assert "buses" in openpyxl.load_workbook(result.save(tmp_path / "a.xlsx")).sheetnames


def test_a_pickled_result_still_draws_and_reports(plan, tmp_path):
    assert plan.figure("voltage")._repr_png_()[0].startswith(b"\x89PNG")
    assert "<svg" in pickle.loads(pickle.dumps(plan)).save(tmp_path / "report.html").read_text()


def test_ids_stay_text_and_periods_have_their_times(plan):
    assert plan.table("buses")["bus"].tolist() == ["1", "007", "7"]
    pd.testing.assert_index_equal(plan.table("periods").index, AUTUMN.rename("time"))
    limits = plan.table("limits").dropna(subset="period")
    assert len(limits) and limits["time"].tolist() == [AUTUMN[period] for period in limits["period"]]
    assert len(repr(plan.series)) + len(repr(plan.feeder)) + len(repr(plan.profile.document)) < 1500


def test_what_is_unknown_lists_what_there_is(plan, tmp_path):
    for call, words in [
        (lambda: plan.table("bus"), "The tables are buses, "),
        (lambda: plan.figure("volts"), "diagram, voltage"),
        (lambda: plan.save(tmp_path / "plan.pdf"), r"\.dss"),
        (lambda: plan.save(tmp_path / "nowhere" / "plan.csv"), "Cannot write"),
        (lambda: plan.table("buses", period=72), "71"),
        (lambda: fp.OptimizeResult.model_validate(plan.to_dict()).table(), "lacks its feeder"),
        (lambda: fp.evaluate("ieee33", fp.hosting_capacity("ieee33", sites=[6])), "no single plan"),
        (lambda: fp.hosting_capacity("ieee33", sites=[6]).save(tmp_path / "a.json"), r"\.result\.json"),
    ]:
        with pytest.raises(fp.FeederplanError, match=words):
            call()


def test_numpy_s_values_tuples_and_frames_are_taken(studies):
    plain = studies.optimize(
        "ieee33", units=2, sites=["6", "30"], limits={"max_kw_by_bus": {"6": 900}}, loss_weight=0.7
    )
    other = studies.optimize(
        "ieee33",
        units=np.float64(2),
        sites=np.array([6, 30]),
        limits={"max_kw_by_bus": {np.int32(6): np.int64(900)}, "excluded_buses": ()},
        loss_weight=np.float32(0.7),
        absorb_kvar=np.False_,
    )
    assert untimed(other.to_dict()) == untimed(plain.to_dict())
    flow = studies.power_flow("ieee33", generators=plain.table("generators"))
    assert flow.loss_kw == pytest.approx(plain.after.loss_kw)
    assert flow.table()["voltage_pu"].tolist() == pytest.approx(plain.table()["after.voltage_pu"].tolist())


def test_an_earlier_result_is_evaluated_with_its_mix(studies):
    mix = [{"technology": "wind", "sites": [30]}, {"technology": "capacitor", "sites": [14]}]
    found = studies.optimize("ieee33", mix=mix, algorithm=MALO)
    judged = studies.evaluate("ieee33", found)
    assert judged.capacitors == found.capacitors != []
    assert judged.after.loss_kw == pytest.approx(found.after.loss_kw)
    assert [group.technology for group in judged.request.problem.mix] == ["wind", "capacitor"]


@pytest.mark.parametrize(
    "problem", [{"unitz": 2}, {"units": "two", "max_kw": 3}, {"sites": [6, 99]}, {"load_scale": float("nan")}]
)
def test_a_fault_is_the_api_s_own(studies, user, problem):
    body = json.dumps({"feeder_id": "ieee33", "problem": problem})
    errors = user.post("/v1/jobs", content=body, headers={"Content-Type": "application/json"}).json()["errors"]
    with pytest.raises(fp.FeederplanError) as refused:
        studies.optimize("ieee33", **problem)
    faults = pickle.loads(pickle.dumps(refused.value)).faults
    assert [(list(f.place), f.message, f.code) for f in faults] == [
        (e["place"], e["message"], e["code"]) for e in errors
    ]


@pytest.mark.parametrize(
    ("feeder", "fields", "place", "words"),
    [
        ("ieee34", {}, ("feeder",), "ieee33, ieee69"),
        ("missing.csv", {}, ("files",), "Cannot read missing.csv"),
        (33, {}, ("feeder",), "type int"),
        ({"base_kv": 11}, {}, ("sources",), "required"),
        ("ieee33", {"profile": "typical-yaer"}, ("profile",), "typical-year"),
        ("ieee33", {"profile": "feeder"}, ("problem", "profile_id"), "no load shapes"),
        ("ieee33", {"profile": "typical-day", "profile_id": "x"}, ("problem", "profile_id"), "not both"),
        ("ieee33", {"power_balanc": True}, ("power_balanc",), 'Did you mean "power_balance"'),
        ("ieee33", {"limits": {"max_kw": object()}}, ("problem", "limits", "max_kw"), "type object"),
        ("ieee33", {"plan": {"generators": [{"bus": 18, "p_kw": 1e6}]}}, ("plan",), "the voltage collapses"),
    ],
)
def test_bad_input_gets_its_place_and_cure(studies, feeder, fields, place, words):
    with pytest.raises(fp.FeederplanError, match=words) as refused:
        studies.evaluate(feeder, **fields)
    assert [fault.place for fault in refused.value.faults] == [place]
    own_line, message = refused.value._render_traceback_()  # What a notebook shows.
    assert "studies.evaluate(feeder" in own_line and message.endswith(str(refused.value))


def test_threads_and_a_running_event_loop(studies):
    def loss_kw(bus):
        return studies.optimize("ieee33", units=1, sites=[bus]).after.loss_kw

    async def in_a_loop():
        return [loss_kw(bus) for bus in (6, 30)]

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(loss_kw, (6, 30))) == pool.submit(asyncio.run, in_a_loop()).result()
