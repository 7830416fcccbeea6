"""The command's flags for loads, the queue, flexible terms and the envelope.

The expected figures are those of an independent backward/forward sweep, bisected in each hour of the year.
"""

import json

import pytest
from typer.testing import CliRunner

from feederplan.cli import studies
from feederplan.cli.failure import Failure
from feederplan.cli.main import application
from tests.system.deployment import feederplan

YEAR = ["--profile", "typical-year", "--min-voltage-pu", 0.9, "--power-factor", 1]


@pytest.fixture
def request_of(monkeypatch):
    """The request that a command line makes."""

    def made(line, *more):
        monkeypatch.setattr(studies, "run", lambda request, _: requests.append(request))
        run = CliRunner().invoke(application(line.split()[0]), [*line.split(), *more], catch_exceptions=False)
        assert run.exit_code == 0, run.output
        return requests[-1]

    requests = []
    return made


def test_flags_give_loads_caps_and_terms(request_of):
    units = "--load 611=40:10@3/heat_pump --load a/b=5 --load-shape night --unit 18=900 --max-export-kw 600"
    request = request_of(f"evaluate {units} --flexible 1.1% --rule lifo --schedule hour")
    assert request["plan"] == {
        "generators": [{"bus": "18", "p_kw": 900, "max_export_kw": 600}],
        "loads": [
            {"bus": "611", "p_kw": 40, "q_kvar": 10, "phase": 3, "profile": "heat_pump"},
            {"bus": "a/b", "p_kw": 5, "profile": "night"},
        ],
    }
    assert request["problem"]["flexible"] == {"max_share": 0.011, "rule": "lifo", "schedule": "hour"}
    request = request_of("hosting --load-shape heat_pump --max-share 0 --by-limit")
    shaped = {"technology": "load", "output_profile": "heat_pump", "flexible": {"max_share": 0}, "limits": {}}
    assert request == {"kind": "hosting_capacity", "problem": shaped, "by_limit": True}


def test_optimize_takes_a_load_at_the_end_of_the_queue(request_of):
    request = request_of("optimize --load 3=3 --committed-load 2=2", "--committed", '{"loads": [{"bus": "1"}]}')
    assert [load["bus"] for load in request["problem"]["committed"]["loads"]] == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evaluate --flexible 3", "0.03 or 3%"),
        ("evaluate --flexible=-1%", "no share from 0 to 1"),
        ("evaluate --rule lifo", "--rule is for a flexible connection"),
        ("evaluate --unit 18=500/heat_pump", "is not BUS=KW"),
        ("evaluate --unit 18=500 --technology load", "--load BUS=KW"),
        ("evaluate --unit 18=500 --load-shape heat_pump", "it has none"),
        ("hosting --technology pv --load-shape heat_pump", "--output-profile"),
        ('hosting --committed {"loads":3}', "must be a list"),
        ('hosting --committed {"request":{},"buses":[]}', "no single plan"),
        ("envelope", "--bus 18"),
    ],
)
def test_a_mistake_names_its_cure(request_of, line, words):
    with pytest.raises(Failure, match=words):
        request_of(line)


def test_the_envelope_is_printed_and_saved(service_url, tmp_path):
    run = feederplan("envelope", "ieee33", "--bus", 33, *YEAR, "--export", tmp_path / "a.csv", url=service_url)
    assert "export 1,842.4 to 3,377.9 kW and import 339.0 to 1,636.1 kW" in run.stdout, run.stderr
    assert "23:00" in run.stdout
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 8760


def test_a_printed_result_joins_the_queue(service_url):
    flags = [*YEAR, "--json", "--url", service_url]
    first = feederplan("evaluate", "ieee33", "--load", "33=200", "--committed-load", "33=39", *flags)
    run = feederplan(
        "hosting", "ieee33", "--technology", "load", "--sites", 33, "--committed", "-", *flags, stdin=first.stdout
    )
    assert json.loads(run.stdout)["buses"][0]["capacity_kw"] == pytest.approx(339.062 - 239, abs=0.02)
