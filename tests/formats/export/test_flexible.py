"""The export of a plan with a load and with units that are turned down gives our flows in the planner's own tool."""

import numpy as np
import pytest

from feederplan.formats.export import FORMATS
from feederplan.present.downloads import feeder_with_plan
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from tests.formats.export.through_time import onwards, run, script_of, settled
from tests.formats.export.tools import TOOLS
from tests.formats.opendss.circuits import solved as compiled
from tests.present.subjects import solved


def planned(feeder, plan, **problem):
    problem = {"profile_id": "typical-day", "flexible": {"max_share": 1}} | problem
    request = {"kind": "evaluate", "plan": plan, "problem": problem}
    subject = solved(builtin_feeder(feeder), request, builtin_profile("typical-day"))
    assert all(unit.energy_kwh for unit in subject.result.curtailment.units)
    return subject


@pytest.fixture(scope="module")
def balanced():
    plan = {
        "generators": [{"bus": "18", "p_kw": 3500}, {"bus": "25", "p_kw": 900, "max_export_kw": 500}],
        "loads": [{"bus": "33", "p_kw": 900, "profile": "home_charging"}],
    }
    committed = {"loads": [{"bus": "7", "p_kw": 100}], "generators": [{"bus": "22", "p_kw": 200}]}
    return planned("ieee33", plan, committed=committed, limits={"min_voltage_pu": 0.9})


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("period", [12, 19])
def test_one_period_has_the_results_loss(balanced, tool, period, tmp_path):
    feeder, stem = feeder_with_plan(balanced, str(period))
    (path := tmp_path / f"plan{FORMATS[tool].suffix}").write_text(FORMATS[tool].write(feeder, stem))
    assert "new load 3" in path.read_text().replace("_", " ")
    assert TOOLS[tool](path)[0] == pytest.approx(balanced.result.series.loss_after_kw[period], rel=1e-4)


def test_opendss_keeps_the_limits_through_the_day_and_just_reaches_both(balanced):
    circuit = compiled(script_of(feeder_with_plan(balanced)[0]))
    circuit.Solution.Mode, losses_kw, voltages_pu = 2, [], []
    for _ in range(24):
        losses_kw.append(onwards(circuit, [1])[1, 0])
        voltages_pu.append(circuit.AllBusVmagPu)
    assert losses_kw == pytest.approx(balanced.result.series.loss_after_kw, rel=1e-4)
    assert (np.min(voltages_pu), np.max(voltages_pu)) == pytest.approx((0.9, 1.05), abs=2e-5)


def test_opendss_agrees_with_regulators_and_a_load_on_one_phase():
    plan = {"generators": [{"bus": "83", "p_kw": 3000}], "loads": [{"bus": "65", "p_kw": 400, "phase": 1}]}
    subject = planned("ieee123", plan, limits={"existing_violations": "no_worse"})
    _, losses_kw = settled(script_of(feeder_with_plan(subject)[0]), [1] * 24)
    assert losses_kw == pytest.approx(subject.result.series.loss_after_kw, rel=1e-3)


def test_opendss_agrees_on_a_unit_with_volt_var_that_is_turned_down():
    problem = {"inverter": {"volt_var": "ieee1547_b"}, "limits": {"min_voltage_pu": 0.9}}
    subject = planned("ieee33", {"generators": [{"bus": "18", "p_kw": 5000}]}, **problem)
    _, losses_kw = run(script_of(feeder_with_plan(subject)[0]), [1] * 24)
    assert losses_kw == pytest.approx(subject.result.series.loss_after_kw, rel=1e-3)
