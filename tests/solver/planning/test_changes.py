"""Plans that change the network, judged against the unchanged feeder."""

import numpy as np
import pytest

from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.feeder.changes import Change, changed_feeder
from feederplan.solver.planning.limits import LIMITS
from feederplan.solver.planning.plan import Plan
from feederplan.solver.results.findings import broken, network_checks
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.flow.nodal.test_balanced import regulated
from tests.solver.support import changed, faults_of, feeder_of, job, line, load

IEEE33 = builtin_feeder("ieee33")
ENGINES = pytest.mark.parametrize("nodal", [False, True], ids=["sweep", "nodal"])


def study_of(feeder, nodal=False, **problem):
    if nodal:  # A capacitor that is off needs that engine, and changes no flow.
        feeder = changed(feeder, capacitors=[{"bus": feeder.loads[0].bus, "q_kvar": 1, "closed": False}])
    study = job(feeder, problem={"units": 1} | problem).study()
    assert study.network.needs_nodal >= nodal
    return study


def plan_of(study, changes, kw=None):
    sites = [study.network.site_of(bus) for bus in kw or {}]
    return Plan(np.array(sites, np.int64), np.array([*(kw or {}).values()], float), changes=tuple(changes))


def switching(opened, closed):
    return [Change("lines", name, {"closed": name in closed}) for name in [*opened, *closed]]


def switched(feeder, opened, closed):
    """The same by an edit of the document, for the independent flow."""
    lines = feeder.model_dump()["lines"]
    for name, entry in zip(feeder.branch_ids(), lines, strict=False):
        entry["closed"] = name in closed or (entry["closed"] and name not in opened)
    return changed(feeder, lines=lines)


def violations(study, plan):
    study, assets = study.after_changes(plan)
    return {check.limit: check for check in broken(network_checks(study, study.series(assets), judged=True))}


BEST_OPEN_POINTS = ["7-8", "9-10", "14-15", "32-33"], ["21-8", "9-15", "12-22", "18-33"]


@ENGINES
def test_the_best_open_points_of_the_33_bus_feeder_lose_what_is_published(nodal):
    study = study_of(IEEE33, nodal)
    after = study.series(plan_of(study, switching(*BEST_OPEN_POINTS)))
    assert after.loss_kw[0] == pytest.approx(139.55, abs=0.005)
    assert study.loss_ratio(after) == pytest.approx(139.55 / 202.68, abs=1e-4)
    assert study.series(plan_of(study, [])).loss_kw[0] == pytest.approx(202.68, abs=0.005)


@ENGINES
def test_units_stay_at_their_buses_when_switches_reorder_them(nodal):
    study, kw = study_of(IEEE33, nodal), {"15": 500, "33": 300}
    plan = plan_of(study, switching(*BEST_OPEN_POINTS), kw)
    assert (study.after_changes(plan)[1].sites != plan.sites).all()
    flow = study.solution(study.series(plan), 0).detail.describe()
    expected = DenseFlow(switched(IEEE33, *BEST_OPEN_POINTS)).solve(kw)
    assert {bus.bus: bus.voltage_pu for bus in flow.buses} == pytest.approx(expected.voltage_pu, abs=1e-7)


@ENGINES
def test_a_new_conductor_a_larger_transformer_and_a_raised_source_give_the_independent_flow(nodal):
    def feeder(conductor, kva, source):
        unit = {"from_bus": "hv", "to_bus": 1, "r_pct": 1, "x_pct": 6} | kva
        tables = {"buses": [{"id": "hv", "kv": 33}], "sources": [{"bus": "hv"} | source], "transformers": [unit]}
        return feeder_of(line(1, 2) | conductor, line(2, 3), loads=[load(3, 1800, 600)], **tables)

    conductor, kva, source = {"r_ohm": 0.4, "x_ohm": 0.7, "rating_a": 300}, {"rating_kva": 4000}, {"voltage_pu": 1.03}
    study = study_of(feeder({"rating_a": 100}, {"rating_kva": 1600}, {}), nodal)
    changes = Change("lines", "1-2", conductor), Change("transformers", "hv-1", kva), Change("sources", "hv", source)
    after, expected = study.series(plan_of(study, changes)), DenseFlow(feeder(conductor, kva, source)).solve()
    flow = study.solution(after, 0).detail.describe()
    assert after.loss_kw[0] == pytest.approx(expected.loss_kw)
    assert {bus.bus: bus.voltage_pu for bus in flow.buses} == pytest.approx(expected.voltage_pu, abs=1e-7)
    loading_pct = {branch.id: branch.loading_pct for branch in flow.branches if branch.loading_pct}
    assert loading_pct == pytest.approx(expected.loading_pct)
    assert after.violation == 0 < study.before.violation


@ENGINES
@pytest.mark.parametrize("rule", ["mend", "no_worse", "tolerate"])
@pytest.mark.parametrize(
    "switches", [BEST_OPEN_POINTS, (["32-33"], ["18-33"]), (["17-18"], ["18-33"]), (["28-29"], ["25-29"])]
)
def test_each_bus_is_held_against_its_own_voltage_on_the_unchanged_feeder(nodal, rule, switches):
    """There are more periods than one call of the kernel takes, and they are in no order."""
    scales = np.random.default_rng(1).uniform(0.3, 1.1, 300).tolist()
    study = study_of(
        IEEE33, nodal, periods=[{"load_scale": each} for each in scales], limits={"existing_violations": rule}
    )
    after = study.series(plan_of(study, switching(*switches)))
    flows = DenseFlow(switched(IEEE33, *switches)), DenseFlow(IEEE33)
    states = [flow.solve_all([flow.injected(load_scale=each) for each in scales]) for flow in flows]
    past = [max(excesses(study.problem.limits, *pair).values()) for pair in zip(*states, strict=True)]
    excess = after.worst.excess[LIMITS.index("min_voltage_pu")]
    assert excess.clip(0) == pytest.approx(np.clip(past, 0, None), rel=0.1, abs=1e-7)  # It is linear in v squared.


@ENGINES
def test_a_change_that_worsens_an_existing_violation_fails_and_names_the_bus(nodal):
    switches = ["32-33"], ["18-33"]
    before, after = DenseFlow(IEEE33).solve().voltage_pu, DenseFlow(switched(IEEE33, *switches)).solve().voltage_pu
    bus = max(after, key=lambda bus: min(before[bus], 0.95) - after[bus])
    assert bus != min(before, key=before.get)

    def judged(**limits):
        study = study_of(IEEE33, nodal, limits=limits)
        return violations(study, plan_of(study, switching(*switches)))

    (check,) = judged(existing_violations="no_worse").values()
    assert (check.element, check.before, check.value) == (bus, pytest.approx(before[bus]), pytest.approx(after[bus]))
    worse_pu = before[bus] - after[bus]
    assert judged(existing_violations="tolerate", tolerance_pu=0.99 * worse_pu)["min_voltage_pu"].element == bus
    assert not judged(existing_violations="tolerate", tolerance_pu=1.01 * worse_pu)


@ENGINES
@pytest.mark.parametrize("rule", ["no_worse", "tolerate"])
def test_a_line_that_was_open_inherits_no_excuse(nodal, rule):
    """The tie takes the position of a line that was overloaded by more."""
    lines = line(1, 2, rating_a=30), line(1, 3), line(3, 2, rating_a=50, closed=False)
    study = study_of(feeder_of(*lines, loads=[load(2, 1000)]), nodal, limits={"existing_violations": rule})
    (check,) = violations(study, plan_of(study, switching(["1-2"], ["3-2"]))).values()
    assert (check.element, check.allowed, check.before) == ("3-2", 100, None)


def test_a_change_may_move_the_feeder_to_the_other_engine():
    study = study_of(IEEE33, limits={"existing_violations": "no_worse"})
    plan = plan_of(study, [Change("sources", "1", {"r_ohm": 0.1, "x_ohm": 0.2})])
    behind = changed(IEEE33, sources=[{"bus": 0}], lines=[*IEEE33.model_dump()["lines"], line(0, 1, 0.1, 0.2)])
    check = violations(study, plan)["min_voltage_pu"]
    assert (check.element, check.value) == ("18", pytest.approx(DenseFlow(behind).solve().voltage_pu["18"]))
    assert check.before == pytest.approx(DenseFlow(IEEE33).solve().voltage_pu["18"])


def test_a_regulator_that_the_plan_adds_acts():
    with_it = regulated()
    unit = with_it.model_dump()["transformers"][0]
    study = study_of(
        changed(with_it, transformers=[unit | {"regulator": None}]), limits={"existing_violations": "no_worse"}
    )
    after = study.series(plan_of(study, [Change("transformers", "hv-0", {"regulator": unit["regulator"]})]))
    (step,) = after.controls[0]
    tapped = changed(with_it, transformers=[unit | {"regulator": None, "tap_pct": 1.5 * float(step)}])
    expected = DenseFlow(tapped).solve()
    assert abs(expected.voltage_pu["0"] - 1.025) <= 0.01
    assert (after.loss_kw[0], after.violation) == (pytest.approx(expected.loss_kw, rel=1e-5), 0)


def test_the_controls_of_the_baseline_are_matched_by_id():
    """Without its first regulator, each of the feeder's others moves up a place."""
    feeder = builtin_feeder("ieee13")
    study = study_of(feeder, limits={"existing_violations": "tolerate"})
    taps = {state.branch: state.tap_pct / 0.625 for state in study.peak.detail.describe().regulators}
    first, *others = taps
    plan = plan_of(study, [Change("transformers", first, {"regulator": None})])
    assert study.after_changes(plan)[0].before.controls[0] == pytest.approx([taps[name] for name in others])
    assert study.series(plan).controls.shape == (1, len(others))


def test_a_changed_feeder_that_collapses_is_a_plan_without_a_solution():
    study = study_of(IEEE33)
    assert study.series(plan_of(study, [Change("lines", "1-2", {"r_ohm": 50})])).violation == np.inf


@pytest.mark.parametrize(
    ("change", "place", "words"),
    [
        (Change("lines", "1-9", {"closed": False}), (0, "element"), "no line 1-9"),
        (Change("transformers", "1-2", {"tap_pct": 1}), (0, "element"), "no transformer 1-2"),
        (Change("lines", "1-2", {"r_ohm": -1}), (0, "r_ohm"), "greater than or equal to 0"),
        (Change("lines", "1-2", {"ohms": 1}), (0, "ohms"), "not permitted"),
        (Change("lines", "1-2", {"to_bus": "3"}), (0, "to_bus"), "cannot change to_bus"),
        (Change("sources", "1", {"voltage_pu": float("nan")}), (0, "voltage_pu"), "finite"),
        (Change("lines", "18-33", {"closed": True}), (), "form a loop"),
        (Change("lines", "17-18", {"closed": False}), (), "Bus 18 has no path"),
    ],
)
def test_a_bad_change_is_refused_at_its_place(change, place, words):
    study = study_of(IEEE33)
    (fault,) = faults_of(study.series, plan_of(study, [change]))
    assert fault.place == ("plan", "changes", *place)
    assert words in fault.message


def test_a_unit_may_not_be_cut_off():
    study = study_of(feeder_of(line(1, 2), line(2, 3), loads=[load(2, 100)]))
    (fault,) = faults_of(study.series, plan_of(study, switching(["2-3"], []), {"3": 50}))
    assert fault.elements == ("3",)


def test_changes_apply_in_turn_and_leave_the_original_as_it_is():
    feeder = feeder_of(line(1, 2))
    changes = Change("lines", "1-2", {"r_ohm": 2, "x_ohm": 3}), Change("lines", "1-2", {"r_ohm": 4})
    assert changed_feeder(feeder, changes) == feeder_of(line(1, 2, 4, 3))
    assert feeder == feeder_of(line(1, 2))


@pytest.mark.parametrize("profile", ["typical-day", "peak-and-light"])
def test_a_change_that_alters_nothing_gives_the_verdict_of_the_plan_without_it(profile):
    """The feeder has phases and regulators, which carry over through the day and start twice in the two cases."""
    limits = {"existing_violations": "tolerate", "max_voltage_step_pu": 0.005, "max_unbalance_pct": 1}
    study = job("ieee13", builtin_profile(profile), problem={"limits": limits}).study()
    idle = Change("lines", study.network.sections[0].id, {})
    plain, same = (study.series(plan_of(study, changes, {"675": 2500})) for changes in ([], [idle]))
    assert plain.violation > 0
    assert same.worst.violation == pytest.approx(plain.worst.violation, abs=1e-6)
    assert same.controls.tolist() == plain.controls.tolist()
