"""What pages say of sizes that do not matter, sizes that nothing limits, and the terms on which a plan passes."""

import re
from dataclasses import replace

import pytest

from feederplan.cli.printing import result_text
from feederplan.present.figures.capacities import by_capacity
from feederplan.present.figures.catalogue import draw
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from tests.present.subjects import ieee33, recommended, solved, summarised
from tests.present.test_report import Page
from tests.solver.planning.test_tolerate import high, lifting_kw, overloaded_service
from tests.solver.support import feeder_of, line, load

DAY = builtin_profile("typical-day")
ALL_IS_WELL = re.compile(r"[Ee]very limit|feeder passes|keeps (its|the) limits")


def asked(feeder, profile=None, problem=(), plan=None, kind="optimize", **limits):
    feeder = builtin_feeder(feeder) if isinstance(feeder, str) else feeder
    request = {"kind": kind, "problem": {"limits": limits} | dict(problem)}
    if plan is not None:
        request |= {"kind": "evaluate", "plan": {"generators": [{"bus": bus, "p_kw": kw} for bus, kw in plan.items()]}}
    return solved(feeder, request, profile)


def advice(subject):
    return recommended(subject.result)


def every_page(subject):
    return " ".join([*Page(subject).sections.values(), result_text(subject.result.model_dump(mode="json"), "feeder")])


@pytest.mark.slow
def test_watts_are_not_recommended_and_the_headline_says_why():
    subject = asked("ieee13", DAY, existing_violations="no_worse")
    found = advice(subject)
    assert 0 < sum(unit.p_kw for unit in subject.result.generators) < 35
    assert (found.tone, found.units, subject.units) == ("warn", [], [])
    assert found.headline.startswith("Nothing fits: bus rg60 is already above its voltage limit")
    assert [offer.limits for offer in found.offers][:2] == [{"existing_violations": "tolerate"}, {"waived": ["rg60"]}]
    assert not re.search(r"Connect \d|[Ee]as(e|ing) (the|that|one)|set max_", every_page(subject))


def test_small_units_matter_where_the_request_or_the_feeder_is_small():
    assert len(advice(asked("ieee33", DAY, existing_violations="tolerate", max_kw=3)).units) == 3
    house = feeder_of(line(1, 2, 0.3, 0.1), base_kv=0.4, loads=[load(2, 1.2)])
    assert advice(asked(house, problem={"units": 1})).units[0].p_kw == pytest.approx(0.9, abs=0.01)


def test_a_slight_unit_beside_large_ones_is_named_apart():
    feeder = feeder_of(line(1, 2), line(1, 3), loads=[load(2, 2000), load(3, 2)])
    found = advice(asked(feeder, problem={"units": 2, "loss_weight": 1}, max_kw_by_bus={"2": 1000}, min_kw=0.5))
    assert [unit.bus for unit in found.units] == ["2"]
    assert any("at bus 3, which is too small to matter" in caveat for caveat in found.caveats)


@pytest.mark.parametrize(
    ("source_pu", "kw", "limits", "finding"),
    [
        (1.049, lifting_kw(1.049, 1.0505), {"existing_violations": "tolerate"}, "crossed, within the tolerance"),
        (1.06, lifting_kw(1.06, 1.061), {"existing_violations": "tolerate"}, "already broken, within the tolerance"),
        (1.0, lifting_kw(1, 1.07), {"waived": ["2"]}, "crossed, waived"),
        (1.06, 0, {"waived": ["1", "2"]}, "already broken, waived"),
    ],
)
def test_no_page_says_that_all_is_well_while_a_limit_is_broken(source_pu, kw, limits, finding):
    subject = asked(high(source_pu), plan={"2": kw} if kw else {}, **limits)
    found = advice(subject)
    assert (found.tone, found.limits[0].finding) == ("warn", f"Passes: {finding}")
    assert "Bus 2" in [row[0] for row in found.terms[0].rows]
    assert not ALL_IS_WELL.search(every_page(subject) + subject.result.answer)


def test_nor_of_a_plan_that_a_search_takes_past_a_limit():
    problem = {"units": 1, "objective": "capacity", "sites": ["2"]}
    feeder = feeder_of(line(1, 2, 5, 0), line(1, 3), sources=[{"bus": 1, "voltage_pu": 1.049}], loads=[load(3, 1000)])
    subject = asked(feeder, problem=problem, existing_violations="tolerate")
    assert (advice(subject).tone, advice(subject).limits[0].finding) == ("warn", "Crossed, within the tolerance")
    assert not ALL_IS_WELL.search(every_page(subject))


def test_hosting_with_no_room_is_not_green_and_names_its_cause():
    subject = asked(overloaded_service(), DAY, {"sites": ["a", "b"]}, kind="hosting_capacity")
    found = summarised(subject.result)
    assert found.tone == "bad"
    assert found.headline.startswith("Nothing fits at any of the 2 buses studied: service transformer b-home is")
    assert any("voltage-dependent load" in reason for reason in found.reasons)
    offered = [{"existing_violations": "tolerate"}, {"waived": ["b-home"]}, {"scope": "primary"}]
    assert [offer.limits for offer in found.offers] == offered


@pytest.mark.slow
def test_hosting_says_which_size_to_publish_and_what_it_did_not_study():
    pages = every_page(asked("ieee13", DAY, kind="hosting_capacity", existing_violations="tolerate"))
    assert "is the one to publish; a larger request can still pass its own check" in " ".join(pages.split())
    left_out = "5 buses with fewer phases than the unit. To study such buses, choose “Single-phase units”"
    assert left_out in " ".join(pages.split())


def test_a_size_that_no_conductor_carries_stays_out_of_summaries_and_scales():
    feeder = feeder_of(line(1, "near", 0.0005, 0.0005), line("near", "far", 5, 0), loads=[load("far", 100)])
    subject = asked(feeder, kind="hosting_capacity")
    near, far = subject.result.buses
    assert (near.capacity_kw > 1e6, near.unrated_above_kw, far.unrated_above_kw) == (True, 34641, None)
    assert by_capacity(subject).bounds.max() < 2 * far.capacity_kw
    assert b"Not limited by what was checked" in draw(subject, "hosting", "svg")
    for text in (every_page(subject), every_page(asked(feeder, plan={"near": 500}))):
        assert "not limited by what was checked" in " ".join(text.split())
        assert not re.search(r"\d,\d{3},\d{3}", text)


def test_a_rated_way_makes_a_large_size_credible():
    feeder = feeder_of(line(1, 2, 0.05, 0, rating_a=90_000))
    (row,) = asked(feeder, kind="hosting_capacity").result.buses
    assert (row.limit, row.credible_kw()) == ("max_voltage_pu", pytest.approx(105_000, abs=0.02))


def test_a_summary_of_no_bus_says_so():
    subject = ieee33("hosting_capacity")
    unfinished = replace(subject, result=subject.result.model_copy(update={"buses": []}))
    assert (summarised(unfinished.result).tone, summarised(unfinished.result).offers) == ("bad", [])


@pytest.mark.parametrize("more", [{}, {"plan": {"18": 500}}, {"kind": "hosting_capacity"}])
def test_without_weather_the_headline_says_that_the_units_ran_flat(more):
    problem = {"periods": [{"load_scale": scale} for scale in DAY.load_scale]}
    result = asked("ieee33", problem=problem, existing_violations="tolerate", **more).result
    found = summarised(result) if result.kind == "hosting_capacity" else recommended(result)
    assert (found.tone, "with PV running flat day and night" in found.headline) == ("warn", True)


@pytest.mark.parametrize("kw", [70, 250])
def test_an_overload_that_the_plan_itself_causes_is_not_offered_for_a_waiver(kw):
    found = advice(asked(overloaded_service(), DAY, plan={"home": kw}, existing_violations="tolerate"))
    assert (found.tone, found.offers) == ("bad", [])
    assert any("which makes it worse than the 111" in reason for reason in found.reasons)


def test_a_largest_size_says_what_steps_and_least_sizes_do_to_its_proportions():
    terms = {"existing_violations": "tolerate", "max_kw": 1000}
    stepped = advice(asked("ieee33", DAY, plan={"6": 3000, "18": 250}, step_kw=250, **terms))
    assert "in the same proportions as far as their steps allow" in stepped.reasons[0]
    squeezed = advice(asked("ieee33", DAY, plan={"6": 1960, "18": 100}, min_kw=100, **terms))
    assert "No size in these proportions would pass and also keep to the least size" in squeezed.reasons[0]
