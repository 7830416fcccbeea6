"""`feederplan reproduce`, and with it the studies, through the service."""

import json

import pytest

from feederplan.cli.paper import CASES
from feederplan.cli.paper_tables import study_text
from tests.solver.support import REFERENCE
from tests.system.deployment import feederplan


def test_the_69_bus_study(service_url):
    done = feederplan("reproduce", "--feeder", "ieee69", "--runs", 3, "--json", "--url", service_url)
    assert done.returncode == 0, done.stderr
    assert "24 runs took" in done.stderr
    pv, wind = cases = json.loads(done.stdout)["cases"]
    assert [case["replay"]["loss_kw"] for case in cases] == pytest.approx([73.083, 19.4637], abs=0.001)
    assert [case["least_loss"]["after"]["loss_kw"] for case in cases] == pytest.approx([69.43, 5.91], abs=0.01)
    assert pv["load_growth"]["optimum"]["objective"] == pytest.approx(0.181558, rel=2e-4)
    assert [each["evaluations"] for each in wind["equal_evaluations"]["algorithms"]] == [3030, 3030]
    assert len(wind["weights"]["by_weight"]) == 11

    lines = study_text(cases).splitlines()
    assert sum(line.startswith("## ") for line in lines) == 6
    pv_row, wind_row = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines[4:6])
    assert [*pv_row[:4], pv_row[-1]] == ["69 PV", "224.99", "70.51", "73.08", "is reached"]
    assert [*wind_row[:4], wind_row[-1]] == ["69 wind", "224.99", "4.78", "19.46", "is impossible"]


def test_the_paper_s_plans_are_those_of_the_reference():
    plans = [case for case in REFERENCE["power_flow"] if case.get("note", "").startswith("the paper's")]
    expected = [(plan["feeder"], {unit["bus"]: unit["p_kw"] for unit in plan["generators"]}) for plan in plans]
    assert [(case.feeder, case.plan_kw) for case in CASES if case.plan_kw] == expected


def test_a_feeder_that_the_paper_does_not_study():
    done = feederplan("reproduce", "--feeder", "ieee33")
    assert done.returncode == 1
    assert "Give --feeder one of ieee69, ieee85, ieee118." in done.stderr
