"""Messages and notes read well for any id, and say why a result is surprising."""

import pytest

from feederplan.solver import jobs
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.jobs.compare.ranks import pair_tests
from tests.solver.support import faults_of, feeder_of, hosting, job, line, load, plan


@pytest.mark.parametrize(
    ("bus", "words"),
    [("8", "Bus 8 is"), ("farm", "Bus farm is"), ("Bus8", 'Bus "Bus8" is'), ("mill or weir", 'Bus "mill or weir" is')],
)
def test_an_id_that_reads_as_words_is_quoted(bus, words):
    result = plan(feeder_of(line(1, bus), loads=[load(bus, 6000)]), units=1)
    assert result.existing_violations[0].message.startswith(words)


def test_a_loop_quotes_its_lines_and_keeps_their_ids():
    (fault,) = faults_of(compile_network, feeder_of(line(1, 2), line(2, 3), line(3, 1, id="line 7")))
    assert fault.message.startswith('Lines 1-2, 2-3 and "line 7" form a loop')
    assert "line 7" in fault.elements


def test_a_misspelt_source_is_named():
    (fault,) = faults_of(compile_network, feeder_of(line("01", 2), loads=[load(2, 10)]))
    assert "No closed branch leaves the source at bus 1:" in fault.message


@pytest.mark.parametrize(
    ("ratings", "limits", "cause"),
    [
        ((None, None), {}, "No branch has a rating"),
        ((None, 100), {}, "Ratings are missing for 1 of 2 branches"),
        ((100, 100), {"max_loading_pct": None}, "Loading has no limit"),
        ((1000, 1000), {}, None),
        ((None, None), {"max_reverse_kw": 100}, None),
    ],
)
def test_hosting_says_when_voltage_alone_limits_a_unit(ratings, limits, cause):
    feeder = feeder_of(line(1, 2, rating_a=ratings[0]), line(2, 3, rating_a=ratings[1]), loads=[load(3, 100)])
    notes = [note for note in hosting(feeder, limits=limits).notes if "conductors" in note]
    assert [note.partition(",")[0] for note in notes] == ([cause] if cause else [])


@pytest.mark.parametrize("algorithm", ["exact", "malo"])
def test_a_result_says_that_its_search_was_stopped(algorithm):
    settings = {"exact": {"gap": 0}, "malo": {"iterations": 1_000_000, "seed": 1}}[algorithm] | {"name": algorithm}
    stopped = jobs.run_task(job("ieee118", problem={"units": 9}, algorithm=settings), 0, lambda *_: True)
    assert any("stopped early" in note for note in stopped["notes"])
    assert not any("stopped early" in note for note in plan("ieee33", algorithm).notes)


def test_units_that_never_give_power_are_explained():
    assert "no power in any period" in plan("ieee33", periods=[{"irradiance_w_m2": 0, "load_scale": 0.4}]).notes[0]


@pytest.mark.parametrize(("runs", "words"), [(5, "too few runs"), (6, "A does better than B")])
def test_too_few_runs_are_no_evidence_of_a_tie(runs, words):
    (test,) = pair_tests({"A": dict.fromkeys(range(runs), 0), "B": {run: run + 1 for run in range(runs)}})
    assert words in test.statement
