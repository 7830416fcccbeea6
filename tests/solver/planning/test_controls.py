"""Where regulators and capacitors start, and how a plan is judged when they never come to rest."""

import numpy as np
import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.requests.units import AddedGenerator
from tests.solver.dense_flow import DenseFlow
from tests.solver.flow.nodal.test_balanced import regulated, rural
from tests.solver.support import changed, job, plan

BANK = {"bus": 2, "q_kvar": 1800, "switching": {"on_below_pu": 0.965, "off_above_pu": 0.975}}
"""It lifts its bus by about 0.018 pu, so it hunts if the voltage without it is between 0.957 and 0.965 pu."""


def with_bank(closed):
    """For an independent flow, with the bank held."""
    return DenseFlow(rural(capacitors=[{"bus": 2, "q_kvar": 1800}] * closed))


def test_a_capacitor_that_hunts_is_held_as_it_began():
    for closed in (False, True):
        flow = jobs.power_flow(rural(capacitors=[BANK | {"closed": closed}]))
        assert (flow.hunting, flow.capacitors[0].closed) == (True, closed)
        assert flow.min_voltage_pu == pytest.approx(with_bank(closed).solve({}).voltage_pu["2"])


def test_regulators_settle_around_a_capacitor_that_hunts():
    bank = {"bus": 2, "q_kvar": 3000, "closed": False, "switching": {"on_below_pu": 0.97, "off_above_pu": 0.975}}
    flow, without = jobs.power_flow(changed(regulated(), capacitors=[bank])), jobs.power_flow(regulated())
    assert (flow.hunting, flow.capacitors[0].closed) == (True, False)
    assert flow.regulators == without.regulators


@pytest.mark.parametrize("closed", [False, True])
def test_hours_that_hunt_with_the_plan_are_listed_and_judged_as_the_controls_stand_without_it(closed):
    """At 1.4 times the load the bank is on for good, until the unit lifts the voltage into the range where it hunts."""
    outputs = [float(hour in (11, 12)) for hour in range(24)]
    periods = [{"load_scale": 1.4, "output_pu": output} for output in outputs]
    feeder, given = rural(capacitors=[BANK | {"closed": closed}]), {"generators": [{"bus": 2, "p_kw": 800}]}
    result = jobs.run(job(feeder, kind="evaluate", plan=given, problem={"periods": periods}))
    assert [(each.period, each.also_before) for each in result.unsettled_hours] == [(11, False), (12, False)]
    held = with_bank(True).solve({"2": 800}, 1.4)
    assert result.series.loss_after_kw[11:13] == pytest.approx([held.loss_kw] * 2)
    assert sum("hunt for 2 h" in caveat for caveat in result.caveats) == 1


def test_the_first_day_has_its_run_in():
    """By bisection in OpenDSS, with the taps of a second day held."""
    limits = {"min_voltage_pu": 0.93, "max_voltage_pu": 1.06}
    problem = {"limits": limits, "single_phase": True, "sites": ["36", "89"]}
    task = job("ieee123", builtin_profile("typical-day"), kind="hosting_capacity", problem=problem, settled=False)
    assert [row.capacity_kw for row in jobs.run(task).buses] == pytest.approx([904, 1171, 256, 333, 343], abs=1)


def test_a_capacitor_is_remembered_for_longer_than_a_run_in():
    """It closes in the one heavy hour, and the voltage never again rises enough to open it."""
    bank = {"bus": 2, "q_kvar": 600, "closed": False, "switching": {"on_below_pu": 0.95, "off_above_pu": 1.02}}
    periods = [{"load_scale": 1.5 if hour == 30 else 0.8} for hour in range(7 * 24)]
    states = job(rural(capacitors=[bank]), problem={"periods": periods}).study().before.controls[:, 0]
    assert states.tolist() == (np.arange(7 * 24) >= 30).tolist()


def from_its_own_taps(units):
    """ieee13 starts on neutral taps, and settles at 9, 6 and 9 without a unit, as it does in OpenDSS."""
    feeder, taps = builtin_feeder("ieee13").model_dump(), iter((9, 6, 9))
    for unit in feeder["transformers"]:
        if unit.get("regulator"):
            unit["windings"][1]["tap_pct"] = 0.625 * next(taps)
    return jobs.power_flow(changed(builtin_feeder("ieee13"), **feeder), generators=units)


def test_a_snapshot_fails_a_plan_that_passes_only_from_neutral_taps():
    units = [{"bus": bus, "p_kw": kw} for bus, kw in (("671", 1565.82645), ("633", 241.368416), ("675", 904.696544))]
    result = jobs.run(job("ieee13", kind="evaluate", plan={"generators": units}))
    (check,) = result.violations
    assert (check.element, check.phase, check.value) == ("675", 2, pytest.approx(1.051322, abs=2e-6))  # OpenDSS's.
    assert result.after.max_voltage_pu == pytest.approx(check.value)


@pytest.mark.parametrize("algorithm", ["exact", "malo"])
@pytest.mark.parametrize("technology", ["pv", "wind"])
def test_a_snapshots_plan_holds_from_both_starts(technology, algorithm):
    result = plan("ieee13", algorithm, technology=technology)
    units = [AddedGenerator.model_validate(unit.model_dump()) for unit in result.generators]
    assert (result.outcome, result.loss_ratio < 0.6) == ("feasible", True)
    for flow in (from_its_own_taps(units), jobs.power_flow(builtin_feeder("ieee13"), generators=units)):
        assert flow.max_voltage_pu < 1.05 + 1e-7
