"""A job's line in a list says what its own page does. Each figure of an outcome must stand in the presentation."""

import re

import pytest

from feederplan.present import summary
from feederplan.present.presenters import PRESENTERS, present
from feederplan.present.writing import write_row
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.results.digest import Digest, digest_of
from feederplan.store.documents import with_job_name
from tests.present.subjects import NOON_AND_NIGHT, SEARCH, solved
from tests.present.test_presenters import subject_of

KW = r"[\d,.]+ kW"
LESS = r"[\d.]+\s% less loss"


def check(p_kw, **problem):
    return {"kind": "evaluate", "plan": {"generators": [{"bus": "17", "p_kw": p_kw}]}, "problem": problem}


def hosting(**problem):
    return {"kind": "hosting_capacity", "problem": problem}


def rule(name, **limits):
    return {"existing_violations": name, **limits}


MIX = [{"technology": "pv", "max_kw": 800}, {"technology": "capacitor", "max_kvar": 600}]
CASES = [
    (
        check(5000, technology="wind", profile_id="typical-day"),
        "5,000.0 kW of wind at bus 17",
        f"No: {KW} passes, or all of it with .* % withheld",
        "No: ",
    ),
    (check(100, limits=rule("no_worse")), "100.0 kW of PV at bus 17", f"Yes: {KW} passes too at this load", "Yes: "),
    (check(1500, limits=rule("no_worse")), "1,500.0 kW of PV at bus 17", "No: it fails at light load", "No: "),
    (check(100, limits=rule("mend")), "100.0 kW of PV at bus 17", "It worsens nothing, but .*", ".* worsens nothing"),
    (check(0), "The feeder as it is", "The feeder breaks a limit", "As it is, the feeder has"),
    (
        {"problem": {"units": 3, "periods": NOON_AND_NIGHT, "limits": rule("no_worse")}},
        "3 PV units, through 2 periods",
        f"{KW} of PV at 3 buses, {LESS}, but a limit stays broken",
        "Connect 3 PV units",
    ),
    (
        {"problem": {"mix": MIX, "limits": {"min_voltage_pu": 0.9}}},
        "Up to 1 PV unit and 1 capacitor",
        f"{KW} of PV and a capacitor of 600.0 kvar at bus.*, {LESS}",
        "Connect ",
    ),
    (
        {"problem": {"units": 1, "limits": rule("mend", max_kw=10)}},
        "1 PV unit",
        "No plan can meet the limits",
        "No plan can meet the limits",
    ),
    (
        {"problem": {"units": 1, "objective": "capacity", "limits": rule("no_worse", max_voltage_pu=0.99)}},
        "1 PV unit for the best capacity",
        "No new unit",
        "Nothing fits",
    ),
    (hosting(), "The largest PV unit at each bus", f"At least {KW} at each of 32 buses", "Each of the 32 buses"),
    (
        hosting(limits=rule("no_worse", max_voltage_pu=0.99)),
        "The largest PV unit at each bus",
        "Nothing fits at most or all of 32 buses",
        "Nothing fits at",
    ),
]


def line_of(subject):
    """The question and the outcome, and the page's first headline. Fails if the outcome has a figure of its own."""
    outcome = summary.outcome(Digest.model_validate_json(digest_of(subject.result)))
    shown = present(subject, listings=False)
    cells = [write_row(table, row) for table in shown.tables() for row in table.rows]
    page = str([cells, *((answer.headline, answer.reasons) for answer in shown.answers)])
    assert [kw for kw in re.findall(r"[\d,.]+(?= kW)", outcome) if kw not in page] == []
    return summary.asked(subject.result.request), outcome, shown.headline


@pytest.mark.parametrize(("job", "asked", "outcome", "headline"), CASES, ids=[case[2] for case in CASES])
def test_the_line_gives_the_pages_answer(job, asked, outcome, headline):
    profile = job["problem"].get("profile_id")
    line = line_of(solved(builtin_feeder("ieee33"), job, profile and builtin_profile(profile)))
    assert line[0] == asked and re.fullmatch(outcome, line[1]) and re.match(headline, line[2]), line


@pytest.mark.parametrize("kind", PRESENTERS)
def test_every_kind_has_a_line_from_a_small_digest(kind):
    subject = subject_of(kind)
    assert all(line_of(subject))
    assert len(digest_of(subject.result)) < 1000


def test_the_lines_of_studies_name_the_leaders_and_the_last_plan():
    asked, outcome, headline = line_of(subject_of("compare"))
    assert asked == "3 PV units, by 2 runs each of MALO"
    leaders, mean = re.fullmatch(r"(.*) (?:has|share) the lowest mean objective F, (.*)", headline).groups()
    assert outcome == f"{leaders} did best, with a mean objective F of {mean}"
    asked, outcome, headline = line_of(subject_of("tradeoff"))
    assert asked == "Loss against voltage deviation, with 1 PV unit"
    before, after = map(float, re.findall(r"([\d.]+) kW", headline))
    assert re.fullmatch(
        rf"With 2 units: {KW}, {100 * (1 - after / before):.1f}\s% less loss; \d plans? on the front", outcome
    )


def test_a_comparison_that_was_cut_short_blames_no_algorithm():
    request = {"kind": "compare", "runs": 2, "algorithms": [SEARCH]}
    assert line_of(solved(builtin_feeder("ieee33"), request, tasks=[0]))[1] == "Stopped before it had an answer"


@pytest.mark.parametrize("kind", PRESENTERS)
def test_a_new_name_reaches_the_request_in_every_kind_of_result(kind):
    result = subject_of(kind).result
    renamed = type(result).model_validate_json(with_job_name(result.model_dump_json(), 'A "new" name'))
    assert renamed.request == result.request.model_copy(update={"name": 'A "new" name'})
