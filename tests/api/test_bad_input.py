"""Bad input gets one problem document that lists every fault with its place."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feederplan.api.bodies import Gauge
from feederplan.api.examples import FEEDERS
from feederplan.solver.documents.faults import InputError
from feederplan.store.settings import Settings

SMALL = FEEDERS["small"]["value"]


def refused(response, status=422):
    """The messages, by place."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (problem["status"], problem["type"]) == (status, "about:blank")
    assert problem["title"] and problem["detail"]
    return {tuple(error["place"]): error["message"] for error in problem["errors"]}


def post_text(http, path, body):
    return http.post(path, content=body, headers={"Content-Type": "application/json"})


def test_every_fault_is_listed_in_the_place_that_the_user_wrote(http):
    request = {
        "feeder": "ieee33",
        "problem": {"unitz": 2, "sites": 7, "limits": {"max_kw": "9", "max_kw_by_bus": {"7": -1, "": 1}}},
        "algorithm": {"name": "malo", "populaton": 9, "shrink": [{"after": 2, "exponent": 1}]},
    }
    faults = refused(http.post("/v1/jobs", json=request))
    assert set(faults) == {
        ("feeder",),
        ("feeder_id",),
        ("problem", "unitz"),
        ("problem", "sites"),
        ("problem", "limits", "max_kw"),
        ("problem", "limits", "max_kw_by_bus", "7"),
        ("problem", "limits", "max_kw_by_bus", ""),
        ("algorithm", "populaton"),
        ("algorithm", "shrink", 0, "after"),
    }
    assert faults["algorithm", "populaton"] == 'algorithm.populaton: There is no such field. Did you mean "population"?'
    assert 'Did you mean "units"?' in faults["problem", "unitz"]


@pytest.mark.parametrize(
    ("fields", "place", "words"),
    [
        ('"kind": "optimise"', ("kind",), '"optimize"'),
        ('"kind": ["optimize"]', ("kind",), '"optimize"'),
        ('"algorithm": {"name": "pso"}', ("algorithm", "name"), "'malo'"),
        ('"algorithm": {"seed": 1}', ("algorithm", "name"), "required"),
        ('"algorithm": "pso"', ("algorithm", "name"), "'malo'"),
        ('"algorithm": 7', ("algorithm",), "object"),
        ('"max_kw": 500', ("max_kw",), "Put it in problem.limits."),
        ('"seed": 1', ("seed",), "Put it in algorithm."),
        ('"problem": {"step_kw": 50}', ("problem", "step_kw"), "Put it in problem.limits."),
        ('"problem": {"limits": {"min_voltage_pu": 95}}', ("problem", "limits", "min_voltage_pu"), "any bus, pu"),
        ('"problem": {"periods": []}', ("problem", "periods"), "entries must be at least 1"),
        ('"problem": {"units": 2.5}', ("problem", "units"), "integer"),
        ('"problem": {"load_scale": 611}', ("problem", "load_scale"), "2,269,860 kW"),
        ('"algorithm": {"name": "malo", "malo": 1}', ("algorithm", "malo"), "no such field"),
        ('"kind": "compare", "algorithms": [{"name": "bat", "sed": 1}]', ("algorithms", 0, "sed"), '"seed"'),
        ('"problem": {"periods": [{}, {"hour": 1}]}', ("problem", "periods", 1, "hour"), '"hours"'),
        ('"problem": {"load_scale": NaN}', ("problem", "load_scale"), "finite"),
        ('"problem": {"load_scale": -Infinity}', ("problem", "load_scale"), "finite"),
        ('"problem": {"load_scale": 1e999}', ("problem", "load_scale"), "finite"),
        (f'"problem": {{"load_scale": {"9" * 350}}}', ("problem", "load_scale"), "number"),
        (f'"problem": {{"units": {"9" * 5000}}}', ("problem", "units"), "integer"),
        (f'"problem": {{"units": {"9" * 30}}}', ("problem", "units"), "1000"),
        ('"problem": {"units": true}', ("problem", "units"), "integer"),
        ('"problem": {"units": 2, "units": 3}', ("problem", "units"), "more than once"),
        ('"name": "a\\u0000b"', ("name",), "NUL"),
        ('"name": "\\ud800"', ("name",), "Unicode"),
        ('"problem": {"sites": [2, 3, 99]}', ("problem", "sites", 2), "no bus 99"),
        ('"problem": {"load_scale": 3.7}', ("problem", "load_scale"), "3.6"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_fault_in_a_job(http, fields, place, words):
    faults = refused(post_text(http, "/v1/jobs", f'{{"feeder_id": "ieee33", {fields}}}'))
    assert list(faults) == [place]
    assert words in faults[place]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "no body"),
        (b"null", "object"),
        (b"[]", "object"),
        (b'{"a": \n 1,}', "line 2"),
        (b'{"name": "caf\xe9"}', "byte 13"),
        ('{"name": "x"}'.encode("utf-16"), "UTF-8"),
        (b"\0", "not JSON"),
        (b'{"\\ud800": 1}', ""),
        (b"[" * 100_000, "32 levels"),
    ],
    ids=lambda value: str(value)[:20],
)
@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/feeders"])
def test_a_body_that_is_no_document(http, path, body, words):
    assert words in " ".join(refused(post_text(http, path, body)).values())


def test_a_byte_order_mark_is_no_fault(http):
    assert post_text(http, "/v1/feeders", json.dumps(SMALL).encode("utf-8-sig")).status_code == 201


def test_faults_of_the_whole_feeder_name_their_elements(http):
    tie = {"id": "tie", "from_bus": "mill", "to_bus": "farm", "r_ohm": 1, "x_ohm": 1}
    feeder = SMALL | {"lines": [*SMALL["lines"], tie], "loads": [*SMALL["loads"], {"bus": "dairy", "p_kw": 5}]}
    response = http.post("/v1/feeders", json=feeder)
    assert ("loads", 3, "bus") in refused(response)
    (loop,) = (error for error in response.json()["errors"] if error["code"] == "loop")
    assert set(loop["elements"]) == {"village-mill", "village-farm", "tie"}


def test_a_long_list_of_faults_is_cut_and_says_so(http):
    response = http.post("/v1/feeders", json=SMALL | {"loads": [{"bus": 1}] * 5000})
    assert len(refused(response)) == 1000
    assert "5000 problems" in response.json()["detail"]


def test_faults_outside_the_body(http):
    assert '"limit"' in refused(http.get("/v1/jobs?limt=5"))["query", "limt"]
    assert set(refused(http.get("/v1/jobs?limit=0&after=%00"))) == {("query", "limit"), ("query", "after")}
    assert ("query", "load_scale") in refused(http.get("/v1/feeders/ieee33/sensitivity?load_scale=nan"))
    key = {"Idempotency-Key": "k" * 256}
    assert list(refused(http.post("/v1/jobs", json={"feeder_id": "ieee33"}, headers=key))) == [("header", *key)]
    form = http.post("/v1/feeders/import", files={"files": ("a.csv", b"1")}, data={"basekv": "11"})
    assert '"base_kv"' in refused(form)["basekv",]


def test_other_refusals_are_problem_documents_too(http):
    refused(http.get("/v1/jobs/%00"), 404)
    refused(http.get("/v1/feeders/%ff"), 404)
    refused(http.post("/v1/jobs", json={"feeder_id": "ieee34"}), 404)
    refused(http.get("/v2/jobs"), 404)
    refused(http.post("/v1/jobs", data={"feeder_id": "ieee33"}), 415)
    refused(http.post("/v1/profiles", content=b"x", headers={"Content-Type": "multipart/form-data"}), 400)
    refused(wrong_method := http.put("/v1/jobs"), 405)
    assert set(wrong_method.headers["allow"].split(", ")) == {"GET", "POST"}


def depth(value):
    inner = value.values() if isinstance(value, dict) else value
    return 1 + max(map(depth, inner), default=0) if isinstance(value, dict | list) else 0


AWKWARD = st.text('"\\[]{},a', max_size=6)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.recursive(AWKWARD, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(AWKWARD, inner, max_size=3)),
    st.integers(1, 9),
)
def test_nesting_is_measured_wherever_the_chunks_break(value, chunk_size):
    def feed(levels):
        text = ("[" * levels + json.dumps(value) + "]" * levels).encode()
        gauge = Gauge(Settings.model_construct(max_nesting=40))
        for start in range(0, len(text), chunk_size):
            gauge.feed(text[start : start + chunk_size])

    feed(40 - depth(value))
    with pytest.raises(InputError):
        feed(41 - depth(value))
