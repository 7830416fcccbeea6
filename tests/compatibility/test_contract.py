"""The OpenAPI document only grows. The comparisons themselves are shown to fail on planted breaks."""

import copy
import json

import pytest

from feederplan.api.app import routes_only
from tests.compatibility.contract import breaks
from tests.compatibility.growth import losses
from tests.compatibility.transcript import RELEASES, recorded

FIRST = recorded(next(release for release in RELEASES if release.name == "ae09f82"), "openapi")
GONE = object()


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_document_only_grows(release):
    assert breaks(recorded(release, "openapi"), json.loads(json.dumps(routes_only().openapi()))) == []


def changed(document, place, value):
    """With `value` at a place such as "Job properties id". A function is given what stood there."""
    document = copy.deepcopy(document)
    *steps, last = [int(step) if step.isdecimal() and len(step) == 1 else step for step in place.split()]
    part = (
        document
        if "paths" not in document
        else document["paths"]
        if "/" in place
        else document["components"]["schemas"]
    )
    for step in steps:
        part = part[step]
    if value is GONE:
        del part[last]
    else:
        part[last] = value(part[last]) if callable(value) else value
    return document


def restated(field, **changes):
    """With its default as `x-default`."""
    default = field.pop("default")
    return field | {"x-default": default | changes}


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("/v1/jobs/{job_id}/report", GONE, "report: is gone"),
        ("/v1/jobs get operationId", "jobs", "operationId"),
        ("/v1/jobs get security", [{"key": []}], "credentials"),
        ("/v1/jobs get parameters 2", GONE, "parameter status is gone"),
        ("/v1/jobs get parameters 0 required", True, "after is now required"),
        ("/v1/jobs get parameters 1 schema default", 50, "limit: default"),
        ("/v1/jobs post responses 202", GONE, "202: is gone"),
        ("/v1/jobs post responses 422 content", {"application/json": {}}, "problem+json is gone"),
        ("Problem-Input properties absorb_kvar", GONE, "absorb_kvar: is gone"),
        ("Problem-Input required", ["units"], "units: is now required"),
        ("Problem-Input properties units maximum", 999, "units: maximum is tighter"),
        ("Problem-Input properties loss_weight exclusiveMinimum", 0, "loss_weight: minimum is tighter"),
        ("Problem-Input properties loss_weight type", "integer", "is no longer number"),
        ("Problem-Input properties loss_weight default", 0.6000001, "loss_weight: default"),
        ("Problem-Input properties loss_weight default", GONE, "loss_weight: default"),
        ("OptimizeRequest-Input properties algorithm", lambda was: restated(was, name="malo"), "algorithm: default"),
        ("/v1/jobs post parameters 1 schema", {"type": "integer"}, "Prefer: is no longer string"),
        ("FeederUpload properties base_kv", {"type": "boolean"}, "base_kv: is no longer number"),
        ("Problem-Input properties technology enum", ["pv"], "no longer has ['wind']"),
        ("Limits-Input properties max_kw anyOf 1", GONE, "max_kw: is no longer null"),
        ("Limits-Input properties excluded_buses maxItems", 5, "maxItems is tighter"),
        ("Feeder-Input properties name pattern", "^[a-z]*$", "pattern has changed"),
        ("Line-Input properties r_ohm maximum", 5, "lines: items: r_ohm"),
        ("Malo properties levy_alpha", GONE, "levy_alpha: is gone"),
        ("Unit properties p_kw", GONE, "p_kw: is gone"),
        ("Unit properties p_kw", lambda was: {"anyOf": [was, {"type": "null"}]}, "p_kw: may now be null"),
        ("Unit properties bus type", "integer", "bus: may now be integer"),
        ("Job required", lambda was: was[1:], "id: may now be left out"),
        ("Job properties status enum", lambda was: was[1:], "no longer has ['queued']"),
        ("ProblemItem properties place", GONE, "place: is gone"),
    ],
)
def test_a_planted_break_of_the_document_is_found(place, value, words):
    assert any(words in each for each in breaks(FIRST, changed(FIRST, place, value)))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("Problem-Input properties mix", {"type": "array", "default": []}),
        ("Problem-Input properties units maximum", 2000),
        ("Problem-Input properties technology enum", lambda was: [*was, "battery"]),
        ("Line-Input required", lambda was: was[:2]),
        ("OptimizeRequest-Input properties algorithm", restated),
        ("Unit properties technology", {"type": "string"}),
        ("/v1/jobs get parameters", lambda was: [*was, {"in": "query", "name": "kind", "schema": {}}]),
    ],
)
def test_growth_is_no_break(place, value):
    assert breaks(FIRST, changed(FIRST, place, value)) == []


ANSWER = {
    "outcome": "optimal",
    "name": "Mill Lane",
    "generators": [{"bus": "farm", "p_kw": 500.0}],
    "items": [{"id": "ieee33"}, {"id": "mine"}],
    "notes": ["A note."],
    "message": "Some words.",
    "solve_s": 0.1,
}


@pytest.mark.parametrize(
    ("place", "value", "is_loss"),
    [
        ("outcome", "feasible", True),
        ("name", "Mill Road", True),
        ("generators 0 p_kw", 500.1, True),
        ("generators 0 p_kw", "500", True),
        ("generators 0 bus", GONE, True),
        ("generators", lambda was: was * 2, True),
        ("items 1", GONE, True),
        ("notes", None, True),
        ("message", "", True),
        ("solve_s", GONE, True),
        ("generators 0 p_kw", 500.0000001, False),
        ("generators 0 technology", "pv", False),
        ("items", lambda was: [{"id": "ieee13"}, *was], False),
        ("notes", ["Other words.", "And more."], False),
        ("message", "Better words.", False),
        ("solve_s", 7, False),
    ],
)
def test_an_answer_may_grow_but_not_change(place, value, is_loss):
    assert bool(list(losses(ANSWER, changed(ANSWER, place, value)))) == is_loss
