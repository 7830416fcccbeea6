"""What is shown of a job that was stopped: what it had found, and no conclusion from what it lacks."""

from feederplan.present.presenters import present
from feederplan.solver.documents.builtin import builtin_feeder
from tests.present.subjects import SEARCH, solved

COMPARISON = {"kind": "compare", "runs": 3, "seed": 1, "algorithms": [SEARCH, "abc"]}


def stopped(request, tasks=None, stops=lambda steps: True):
    return solved(builtin_feeder("ieee33"), request, tasks=tasks, stops=stops)


def test_a_run_cut_short_is_kept_beside_the_finished_ones_and_counts_in_no_statistic():
    whole = solved(builtin_feeder("ieee33"), COMPARISON, tasks=[1]).result.algorithms[0]
    subject = stopped(COMPARISON, [1], lambda steps: any(step.run == 3 for step in steps))
    malo = subject.result.algorithms[0]
    assert malo.objectives == whole.objectives[:2]
    assert malo.unfinished_plan.stop_reason == "cancelled"
    ranking = present(subject).answers[0]
    assert ranking.tone == "warn"
    assert "stopped after 2 of its 6 runs" in ranking.reasons[0]
    assert [row[:3] for row in ranking.table.rows] == [
        ["MALO", "2 of 3", malo.unfinished_plan.objective],
        ["ABC", "0 of 3", None],
    ]


def test_the_limits_are_not_blamed_for_runs_that_never_finished():
    hopeless = COMPARISON | {"problem": {"limits": {"max_kw": 1}}}
    subject = stopped(hopeless, [1], lambda steps: any(step.run == 2 for step in steps))
    assert present(subject).headline == "The comparison was stopped after 1 of its 6 runs"


def test_a_stopped_trade_off_does_not_claim_that_there_is_nothing_to_trade():
    shown = present(stopped({"kind": "tradeoff", "weights": [0, 1], "algorithm": SEARCH}, [0]))
    assert "stopped" in shown.headline
    assert shown.answers[0].tone == "warn"


def test_a_stopped_search_does_not_claim_that_the_feeder_needs_other_work():
    shown = present(stopped({"problem": {"limits": {"max_kw": 1}}, "algorithm": SEARCH}))
    assert shown.headline == "No plan within the limits was found before the search was stopped"
