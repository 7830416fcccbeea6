"""The codes of a result's messages, why its work ended, and the outputs of tasks that have no codes."""

import re
from pathlib import Path

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.documents.messages import CAVEATS, Code
from feederplan.solver.optimize.driver import search
from feederplan.solver.results.search_result import report
from tests.solver.support import job

PAGE = (Path(__file__).parents[3] / "docs" / "reference" / "messages.md").read_text()
ONE_UNIT = {"generators": [{"bus": "18", "p_kw": 500}]}
KINDS = {
    "optimize": {},
    "evaluate": {"plan": ONE_UNIT},
    "hosting_capacity": {"tasks": 2},
    "tradeoff": {"weights": [0.5], "max_units": 2},
    "compare": {"runs": 2, "seed": 1, "algorithms": [{"name": "malo", "iterations": 20}]},
}
"""A small request of each kind."""
HARD = {"feeder": "ieee118", "problem": {"units": 9}}
NO_TIME = {"name": "exact", "gap": 0, "time_limit_s": 0.001}


def documented(text):
    return re.findall(r"^\| `(\w+)` \| [^|]+ \|$", text, re.MULTILINE)


def codes(result):
    return [each.code for each in result.messages]


def prepared(feeder="ieee33", profile=None, **request):
    task = job(feeder, profile, **request)
    return jobs.Job(task.feeder, jobs.prepare(task), profile)


def outputs_of(task, watcher=lambda steps, done: False):
    return [jobs.run_task(task, index, watcher) for index in range(jobs.count_tasks(task.request))]


def result_of(watcher=lambda steps, done: False, **request):
    task = prepared(**request)
    return jobs.assemble(task, outputs_of(task, watcher))


def test_the_page_lists_exactly_the_codes_that_exist():
    assert documented(PAGE) == list(Code)
    assert set(documented(PAGE.partition("## Caveats")[2].partition("##")[0])) == CAVEATS


@pytest.mark.parametrize("kind", KINDS)
def test_a_job_that_runs_to_its_end_is_completed_and_codes_each_note(kind):
    result = result_of(kind=kind, **KINDS[kind])
    assert result.stop_reason == "completed"
    assert [each.text for each in result.messages] == result.notes
    assert set(codes(result)) <= set(Code) - {Code.UNCODED}
    assert [each.limit for each in result.messages if each.code == "existing_violation"] == ["min_voltage_pu"]


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ({"problem": {"periods": [{"irradiance_w_m2": 0}]}}, {"unmendable", "no_output", "still_broken"}),
        ({"problem": {"units": 1, "limits": {"max_kw": 10}}}, {"infeasible", "still_broken"}),
        ({"kind": "evaluate", "plan": ONE_UNIT}, {"passes_at_light_load", "one_snapshot"}),
        ({"kind": "evaluate", "plan": {"generators": [{"bus": "18", "p_kw": 2000}]}}, {"fails_at_light_load"}),
        ({"kind": "hosting_capacity"}, {"ratings_missing", "one_unit_alone"}),
    ],
)
def test_what_a_result_warns_of_has_its_code(request_, expected):
    assert expected <= set(codes(result_of(**request_)))


@pytest.mark.parametrize(
    "request_",
    [
        HARD | {"algorithm": {"name": "exact", "gap": 0}},
        {"algorithm": {"name": "malo", "iterations": 1_000_000, "seed": 1}},
        {"kind": "evaluate", "plan": ONE_UNIT},
        {"kind": "hosting_capacity"},
        HARD | {"kind": "tradeoff", "weights": [0.5], "max_units": 1, "algorithm": {"name": "exact", "gap": 0}},
        {"kind": "compare", "runs": 2, "algorithms": [{"name": "malo", "iterations": 1_000_000}]},
    ],
)
def test_a_cancel_during_the_work_is_the_stop_reason(request_):
    assert result_of(lambda steps, done: True, **request_).stop_reason == "cancelled"


@pytest.mark.parametrize("kind", ["hosting_capacity", "tradeoff", "compare"])
def test_a_cancel_that_keeps_a_task_from_running_is_the_stop_reason(kind):
    task = prepared(kind=kind, **KINDS[kind])
    assert jobs.assemble(task, [*outputs_of(task)[:-1], None]).stop_reason == "cancelled"


def test_a_cancel_during_the_second_search_for_a_harmless_plan_is_the_stop_reason():
    too_small_to_mend = {"mix": [{"technology": "capacitor", "max_kvar": 10}]}
    asked = job("ieee33", problem=too_small_to_mend, algorithm={"name": "malo", "seed": 1})
    asked = jobs.Job(asked.feeder, jobs.prepare(asked))
    output = jobs.run_task(asked, 0, lambda steps, done: not steps and done == 1)  # The second search has no steps.
    assert "makes_nothing_worse" in [message["code"] for message in output["messages"]]
    assert output["stop_reason"] == "cancelled"


def test_a_cancel_that_comes_when_an_evaluation_is_done_cuts_nothing_short():
    late = result_of(lambda steps, done: done == 1, kind="evaluate", plan=ONE_UNIT)
    assert late.stop_reason == "completed"
    assert late.largest_passing == result_of(kind="evaluate", plan=ONE_UNIT).largest_passing


def test_a_cancel_during_the_settled_size_of_an_evaluation_keeps_the_verdict():
    request = {"feeder": "ieee13", "kind": "evaluate", "plan": {"generators": [{"bus": "671", "p_kw": 100}]}}
    stopped = result_of(lambda steps, done: done > 0.5, **request)
    assert (stopped.stop_reason, stopped.largest_passing) == ("cancelled", None)
    assert stopped.verdicts == result_of(**request).verdicts


@pytest.mark.parametrize(
    "request_",
    [
        {"algorithm": NO_TIME},
        {"kind": "tradeoff", "weights": [0.5], "max_units": 1, "algorithm": NO_TIME},
        {"kind": "compare", **KINDS["compare"], "exact": NO_TIME},
    ],
)
def test_a_search_without_time_says_so(request_):
    assert result_of(**HARD, **request_).stop_reason == "time_limit"


def test_a_proof_that_cannot_close_its_gap_has_stalled():
    result = result_of(problem={"units": 1, "sites": ["6"]}, algorithm={"name": "exact", "gap": 0})
    assert (result.outcome, result.stop_reason) == ("feasible", "stalled")


@pytest.mark.parametrize("code", [Code.TIME_LIMIT, Code.GROUPS_NOT_SEARCHED, Code.PROOF_STALLED])
def test_a_proven_plan_is_completed_whatever_its_search_believed(code):
    task = prepared()
    study = task.study()
    found = search(study, task.request.algorithm)._replace(notes=(code.says("It fell short."),))
    proven = report(study, task.request, found, 0)
    assert (proven.outcome, proven.stop_reason) == ("optimal", "completed")
    assert code in codes(report(study, task.request, found._replace(lower_bound=None), 0))


def without_codes(value):
    """A task's output as it was stored before messages had codes."""
    if isinstance(value, list):
        return [without_codes(each) for each in value]
    if not isinstance(value, dict):
        return value
    if {"code", "text"} <= set(value):
        return value["text"]
    return {name: without_codes(each) for name, each in value.items() if name not in ("messages", "stop_reason")}


@pytest.mark.parametrize("kind", KINDS)
def test_outputs_without_codes_still_assemble_and_claim_no_stop_reason(kind):
    task = prepared(kind=kind, **KINDS[kind])
    outputs = outputs_of(task)
    old = jobs.assemble(task, without_codes(outputs))
    assert (old.notes, old.stop_reason) == (jobs.assemble(task, outputs).notes, None)


def test_a_tradeoff_that_spans_an_upgrade_says_each_thing_once():
    task = prepared(kind="tradeoff", **KINDS["tradeoff"])
    first, *others = outputs_of(task)
    mixed, whole = jobs.assemble(task, [without_codes(first), *others]), jobs.assemble(task, [first, *others])
    assert mixed.notes == whole.notes
    assert "existing_violation" in codes(mixed)


@pytest.mark.parametrize(
    ("profile", "lasting"), [("typical-year", r"[\d,]+ hours a year"), ("typical-day", r"\d+ of the 24 hours")]
)
def test_a_feeder_without_a_plan_is_said_to_break_its_limit_already(profile, lasting):
    result = result_of(profile=builtin_profile(profile), kind="evaluate", plan={}, problem={"profile_id": profile})
    (text,) = [each.text for each in result.messages if each.code == "still_broken"]
    assert re.match(rf"The voltage is already too low for {lasting}\. Bus 18 is at 0\.91", text)
