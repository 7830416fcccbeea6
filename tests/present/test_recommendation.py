"""What a plan comes to, in the words that the report, the console and the command share."""

import re

import pytest

from feederplan.solver.documents.builtin import builtin_feeder
from tests.present.subjects import NOON_AND_NIGHT, SEARCH, ieee33, recommended, solved

NO_WORSE = {"periods": NOON_AND_NIGHT, "limits": {"existing_violations": "no_worse"}}
FINE = "Every limit that was checked is met."


def advice(subject):
    """Also checks that no sentence is said twice, and that no caveat is lost."""
    found = recommended(subject.result)
    text = " ".join([f"{found.headline}.", *found.reasons, *found.caveats, *found.notes])
    sentences = re.split(r"(?<=\.) ", text)
    assert len(set(sentences)) == len(sentences), text
    for caveat in subject.plan.caveats:
        assert all(sentence in text for sentence in re.split(r"(?<=\.) ", caveat))
    return found, text


def on_33(problem, *units, **request):
    plan = {"kind": "evaluate", "plan": {"generators": [{"bus": bus, "p_kw": kw} for bus, kw in units]}}
    return advice(solved(builtin_feeder("ieee33"), {"problem": problem} | (plan if units else {}) | request))


@pytest.mark.parametrize("kind", ["optimize", "compare", "tradeoff"])
def test_a_snapshot_says_what_it_is_and_how_light_load_goes(kind):
    found, text = advice(ieee33(kind))
    assert (found.tone, FINE in text) == ("good", True)
    assert [caveat[:13] for caveat in found.caveats] == ["At light load", "This is one s"]


@pytest.mark.parametrize("study", [{}, {"kind": "tradeoff", "weights": [], "max_units": 3}])
def test_a_plan_that_fails_at_light_load_is_not_recommended(study):
    found, text = on_33({"technology": "wind", "light_load_scale": 0.1}, **study)
    assert (found.tone, found.headline) == ("warn", "The best plan for this snapshot fails at light load")
    assert found.reasons[0].startswith("At light load (10 % of this load) a limit is broken")
    assert not re.search(f"Connect|{FINE}", text)


def test_no_worse_never_says_that_every_limit_is_met():
    found, text = on_33(NO_WORSE, algorithm=SEARCH)
    assert (found.tone, FINE in text, "not proven optimal" in text) == ("warn", False, True)
    assert (found.limits[0].limit, found.limits[0].state) == ("Lowest voltage", "no_worse")


@pytest.mark.parametrize(
    ("problem", "kw", "tone", "headline", "states"),
    [
        ({"load_scale": 0.3}, 100, "good", "Yes: 100.0 kW of PV may connect at bus 18", {"met"}),
        (NO_WORSE, 500, "warn", "Yes: 500.0 kW", {"no_worse", "met"}),
        (
            {"periods": NOON_AND_NIGHT},
            500,
            "warn",
            "500.0 kW of PV at bus 18 worsens nothing, but",
            {"no_worse", "met"},
        ),
        ({"periods": NOON_AND_NIGHT}, 3000, "bad", "No: 3,000.0 kW", {"broken"}),
        (
            {"limits": {"min_voltage_pu": 0.9}},
            2000,
            "bad",
            "No: 2,000.0 kW of PV at bus 18 fails at light",
            {"broken", "met"},
        ),
        ({}, 0, "bad", "As it is, the feeder has low voltage", {"no_worse", "met"}),
    ],
)
def test_the_answers_of_an_evaluation(problem, kw, tone, headline, states):
    found, text = on_33(problem, ("18", kw))
    assert (found.tone, found.headline[: len(headline)]) == (tone, headline)
    assert {row.state for row in found.limits} == states
    assert (FINE in text) == (tone == "good")


def test_a_result_without_the_later_fields_is_not_taken_for_checked():
    result = ieee33("optimize").result
    stored = result.model_dump(exclude={"remaining_violations", "worsens_nothing", "light_load", "caveats", "messages"})
    earlier = type(result).model_validate(stored | {"notes": []})
    found = recommended(earlier)
    assert found.headline.startswith("Connect 3 PV units")
    assert "not checked at light load" in found.caveats[0]
