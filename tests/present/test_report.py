"""What the report of each kind of job says, read back from its HTML."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from html.parser import HTMLParser

import pytest

from feederplan.present.report.page import Provenance, report
from feederplan.solver.documents.builtin import builtin_feeder
from tests.present.subjects import HOSTILE, NAMES, NOON_AND_NIGHT, SEARCH, hostile, ieee33, solved

pytestmark = pytest.mark.slow


class Page(HTMLParser):
    """Reading a report checks that it stands alone. `sections` has the text of each, by id."""

    def __init__(self, subject, cancelled=False, error=None):
        super().__init__()
        self.sections, self.ids, self.figures = {"head": ""}, [], 0
        self.feed(report(subject, Provenance("job1", datetime(2030, 1, 2, tzinfo=UTC), cancelled, error)).decode())
        self.sections = {name: " ".join(text.split()) for name, text in self.sections.items()}
        assert len(set(self.ids)) == len(self.ids)
        assert list(self.sections)[1] == "recommendation"
        assert list(self.sections)[-2:] == ["inputs", "not-studied"]

    def handle_starttag(self, tag, attributes):
        assert tag not in ("script", "img", "iframe", "object", "b")
        for name, value in attributes:
            assert not name.startswith("on")
            assert not name.endswith(("href", "src")) or value.startswith(("#", "data:"))
            assert not re.search(r"url\((?!#)", value or "")
            self.ids += [value] * (name == "id")
        self.figures += tag == "svg"
        if tag == "section":
            self.sections[self.ids[-1]] = ""
        self.handle_data(" " * (tag in ("td", "th")))

    def handle_data(self, data):
        self.sections[next(reversed(self.sections))] += data


def test_a_plan():
    page = Page(ieee33("optimize"))
    text = page.sections
    assert list(text)[1:] == [
        "recommendation",
        "before-and-after",
        "limits",
        "notes",
        "figures",
        "inputs",
        "not-studied",
    ]
    assert re.search(r"Connect 3 PV units, [\d,.]+ kW in all, at buses 14, 24 and 30\.", text["recommendation"])
    assert "The plan is proven optimal" in text["recommendation"]
    assert f"Loss (kW) 202.68 {ieee33('optimize').result.after.loss_kw:.2f}" in text["before-and-after"]
    assert "Power balance Binding" in text["limits"]
    assert "3,715.0 kW and 2,300.0 kvar" in text["inputs"]
    assert "Fault level" in text["not-studied"]
    assert page.figures == 4


def test_what_no_unit_can_mend_comes_first_and_then_the_plan_that_worsens_nothing():
    text = Page(solved(builtin_feeder("ieee33"), {"problem": {"periods": NOON_AND_NIGHT}})).sections
    in_order = [
        "No plan can meet the limits",
        "give no power then",
        "Mending it takes 0.037 pu",
        "worsens nothing",
        "Connect",
    ]
    assert re.search(".*".join(in_order), text["recommendation"])
    assert "not to be built" not in text["recommendation"]
    assert "Lowest voltage Already broken, no worse Bus 18 _n 0.9131 pu 0.9500 pu 3 h" in text["limits"]
    assert " ".join(text.values()).count("Bus 18 is at 0.9131 pu") == 1


def test_an_evaluation_answers_first():
    plan = {"generators": [{"bus": "18", "p_kw": 3000}]}
    problem = {"periods": NOON_AND_NIGHT, "limits": {"existing_violations": "no_worse"}}
    text = Page(solved(builtin_feeder("ieee33"), {"kind": "evaluate", "plan": plan, "problem": problem})).sections
    assert text["recommendation"].startswith("Answer No: 3,000.0 kW of PV may not connect at bus 18.")
    assert list(text)[2:4] == ["offer", "limits"]
    assert "Highest voltage Fails Bus 18 <b>$n$" in text["limits"]
    assert "Lowest voltage Passes: already broken, no worse" in text["limits"]
    assert "Worst hour" in text["figures"]
    assert not re.search("Power balance|Objective", text["inputs"])


def test_a_comparison():
    subject = ieee33("compare")
    text, best = Page(subject).sections, min(subject.result.algorithms, key=lambda each: each.mean)
    assert "at buses 14, 24 and 30" in text["recommendation"]
    assert f"{best.label} has the lowest mean objective" in text["recommendation"]
    assert f"{best.label} 6 of 6 {best.best:.6f} {best.mean:.6f}" in text["algorithms"]
    assert subject.result.tests[0].statement in text["tests"]


def test_a_cancelled_comparison_claims_no_proof():
    request = {"kind": "compare", "runs": 2, "seed": 1, "algorithms": [SEARCH, "abc"]}
    text = Page(solved(builtin_feeder("ieee33"), request, tasks=[1]), cancelled=True).sections
    assert text["recommendation"].startswith("Recommendation This job was cancelled.")
    assert "not proven optimal" in text["recommendation"]
    assert "ABC None finished" in text["algorithms"]


def test_a_tradeoff_gives_the_flows_and_limits_of_the_plan_as_posed():
    subject = ieee33("tradeoff")
    text = Page(subject).sections
    assert f"Going from 3 to 4 units saves {subject.result.by_units[3].saved_kw:.2f} kW" in text["recommendation"]
    assert f"Loss (kW) 202.68 {subject.result.by_units[2].loss_kw:.2f}" in text["before-and-after"]
    assert "Power balance Binding" in text["limits"]


def test_a_plan_too_large_to_solve_again_is_still_recommended(monkeypatch):
    monkeypatch.setattr("feederplan.present.subject.MOST_REPLAYED", 0)
    subject = hostile(kind="tradeoff", weights=[], max_units=2)
    text = Page(subject, error="The time limit was reached.").sections
    assert "The time limit was reached." in text["recommendation"]
    assert "Connect" in text["recommendation"]
    assert "limits" not in text
    assert "Voltages without new units, at the peak load" in text["figures"]


def test_hosting_capacity():
    subject = ieee33("hosting_capacity")
    text = Page(subject).sections
    assert re.search(r"Each of the 32 buses studied can take at least 2,085\.[56] kW of PV", text["recommendation"])
    assert "No branch has a rating" in text["recommendation"]
    beyond = sum(row.capacity_kw > 3**0.5 * 12.66 * 2000 for row in subject.result.buses)
    assert (text["buses"].count("Not limited by what was checked"), beyond) == (beyond, 1)
    assert text["buses"].count("Highest voltage") == 32 - beyond
    unfinished = replace(subject, result=subject.result.model_copy(update={"buses": []}))
    assert "before any bus was finished" in Page(unfinished, cancelled=True).sections["recommendation"]


@pytest.mark.parametrize("kind", ["optimize", "hosting_capacity"])
def test_names_stay_text(kind):
    text = Page(hostile(kind=kind)).sections
    assert "</h1><script>y</script>" in text["head"]
    assert HOSTILE["description"][:-1] in text["inputs"]
    assert NAMES[1] in text["recommendation"]
    assert NAMES[0] in text["figures"]
