"""The `feederplan` command, as a planner and an operator use it."""

import json
import re
import signal
import socket
import subprocess
import sys

import psutil
import pytest

from tests.system.deployment import ROOT, START_S, eventually, feederplan
from tests.system.work import ENDLESS, search, undisturbed, untimed


def test_the_demo_starts_its_own_service_and_prints_the_plan(embedded):
    unused = {"database_url": "sqlite:///nowhere/x.db", "auth": "keys"}  # An embedded service ignores these.
    run = embedded.start(
        "optimize", "ieee69", "--algorithm", "malo", "--sites", "apls", "--seed", 1, data_dir=None, **unused
    )
    assert run.process.wait(START_S) == 0, run.err.read_text()
    result, _ = undisturbed(search(feeder_id="ieee69", iterations=100) | {"problem": {"sites": "apls"}})
    rows = [line.split() for line in run.out.read_text().splitlines()]
    for unit in result["generators"]:
        assert [unit["bus"], f"{unit['p_kw']:.1f}", "0.0", f"{unit['p_kw']:.1f}"] in rows
    assert ["Loss,", "kW", "224.99", f"{result['after']['loss_kw']:.2f}"] in [row[:4] for row in rows]
    assert "100%" in run.err.read_text()
    assert not run.family()


def test_ctrl_c_prints_the_best_plan_so_far_and_leaves_no_process(embedded):
    run = embedded.start("optimize", "--request", json.dumps(ENDLESS), data_dir=None)
    eventually(lambda: "iteration" in run.err.read_text(), "progress", START_S)
    assert len(psutil.Process(run.process.pid).children(recursive=True)) >= 3
    run.signal_all(signal.SIGINT)
    assert run.process.wait(60) == 130
    assert "Loss, kW" in run.out.read_text()
    assert not run.family()


def test_flags_override_a_request_and_json_is_the_result_alone(service_url):
    request = search(name="abc") | {"problem": {"units": 4, "limits": {"max_kw": 900}}}
    flags = ["--units", 2, "--sites", "6, 14,30", "--min-kw", 10, "--technology", "wind", "--iterations", 7]
    run = feederplan("optimize", "--request", "-", "--json", "--url", service_url, *flags, stdin=json.dumps(request))
    problem = {"units": 2, "sites": [6, 14, 30], "technology": "wind", "limits": {"max_kw": 900, "min_kw": 10}}
    assert untimed(json.loads(run.stdout)) == undisturbed(search(name="abc", iterations=7) | {"problem": problem})[0]


def test_limits_that_cannot_be_met_print_the_closest_plan_and_what_it_breaks(service_url):
    run = feederplan("optimize", "ieee33", "--max-kw", 10, url=service_url)
    assert "No plan can meet the limits" in run.stdout
    assert "Mending it takes" in " ".join(run.stdout.split())
    assert re.search(r"Lowest voltage +Already broken, no worse +Bus 18", run.stdout)


def test_evaluate_answers_first_and_saves_its_files(service_url, tmp_path):
    flags = ["--profile", "peak-and-light", "--existing-violations", "no_worse", "--url", service_url]
    files = ["--export", tmp_path / "a.csv", "--export", tmp_path / "a.json", "--export", tmp_path / "a.xlsx"]
    run = feederplan("evaluate", "ieee33", "--unit", "17=2000", "--unit", "25=100:-20", *flags, *files)
    assert run.returncode == 0, run.stderr
    assert run.stdout.split("\n\n")[1].startswith("No: 2,100.0 kW of PV may not connect at buses 17 and 25.")
    assert "max_voltage_pu,false,17," in (tmp_path / "a.csv").read_text()
    units = json.loads((tmp_path / "a.json").read_text())["generators"]
    assert [(unit["bus"], unit["q_kvar"] / unit["p_kw"]) for unit in units] == [("17", 0), ("25", -0.2)]
    assert "17=2000" in feederplan("evaluate", "ieee33", "--unit", "17=2,000", *flags).stderr


def test_hosting(service_url):
    run = feederplan("hosting", "ieee33", "--sites", 18, url=service_url)
    assert re.search(r"18 +2,085\.5 +Highest voltage at bus 18", run.stdout)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["ieee34"], 'no feeder "ieee34"'),
        (["missing.csv"], "Cannot read missing.csv"),
        (["ieee33", "--units", 0, "--max-kw", "nan"], "problem.limits.max_kw: Give a finite number"),
        (["ieee33", "--population", 9], "exact has no --population"),
        (["ieee33", "--base-kv", 11], "--base-kv can only say how to read a file"),
        (["--request", '{"feeder_id": '], "--request is not JSON"),
    ],
)
def test_a_mistake_gets_a_sentence_and_no_traceback(service_url, arguments, words):
    run = feederplan("optimize", *arguments, "--url", service_url)
    assert (run.returncode, run.stdout) == (1, "")
    assert words in run.stderr
    assert "Traceback" not in run.stderr


def test_a_closed_port_and_a_taken_one(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        port = ours.getsockname()[1]
        assert "No answer from" in feederplan("optimize", "ieee33", "--url", f"http://127.0.0.1:{port}").stderr
        assert "Choose another --host or --port" in feederplan("serve", "--port", port, data_dir=tmp_path).stderr
        run = feederplan("migrate", database_url=f"postgresql://ada:hunter2@127.0.0.1:{port}/plans")
    assert "The database does not answer" in run.stderr
    assert "hunter2" not in run.stderr


def test_bad_settings_are_named(tmp_path):
    run = feederplan("migrate", data_dir=tmp_path, auth="key", lease_s="soon", database_url="mysql://ada:hunter2@/x")
    assert run.returncode == 1
    assert all(f"FEEDERPLAN_{name}" in run.stderr for name in ("AUTH", "LEASE_S", "DATABASE_URL"))
    assert "hunter2" not in run.stderr


def test_the_client_loads_none_of_the_servers_libraries():
    script = "import sys, feederplan.cli.main; feederplan.cli.main.application(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert not {"numba", "numpy", "sqlalchemy", "celery", "fastapi", "matplotlib"} & set(loaded.split())


def test_a_priced_mix_comes_from_a_file_and_flags_override_its_prices(service_url):
    flags = ["--problem", ROOT / "examples" / "priced-mix.json", "--discount-rate", 0, "--url", service_url]
    run = feederplan(
        "evaluate", "ieee33", "--unit", "6=1000", "--capacitor", "30=300", "--battery", "6=100:200", *flags
    )
    text = " ".join(run.stdout.split())
    pv, capacitor, battery = 1000 * 1000 + 30_000, 300 * 15 + 4000, 100 * 200 + 200 * 200
    assert f"It costs {pv + capacitor + battery:,} EUR to build" in text, run.stderr
    assert f"Capital, spread (EUR) 0 {pv / 25 + capacitor / 20 + battery / 15:,.0f}" in text


def test_flags_choose_the_model_of_pv_and_say_that_a_load_is_not_net(service_url):
    flags = ["--profile", "typical-day", "--no-net-load", "--pv-model", "pvwatts", "--dc-ac-ratio", 1.1, "--json"]
    result = json.loads(feederplan("hosting", "ieee33", "--sites", 18, *flags, url=service_url).stdout)
    problem, curve = result["request"]["problem"], result["request"]["problem"]["output_curve"]
    assert (problem["net_load"], curve["pv_model"], curve["dc_ac_ratio"]) == (False, "pvwatts", 1.1)
