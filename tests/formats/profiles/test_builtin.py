"""The built-in profiles, as documents and through the service."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.reader import import_profile
from feederplan.formats.reading import File, ImportLimits
from feederplan.solver.documents.builtin import BUILTIN_PROFILES, builtin_profile


def test_the_typical_day_is_the_example_file():
    example = Path(__file__).parents[3] / "examples" / "typical-day.csv"
    read, _ = import_profile([File("day.csv", example.read_bytes())], ProfileOptions(), ImportLimits())
    about = {"name", "description"}
    assert builtin_profile("typical-day").model_dump(exclude=about) == read.model_dump(exclude=about)


def test_the_typical_year_has_the_sun_and_the_clock_of_its_place():
    year = builtin_profile("typical-year")
    assert (year.labels[0], year.labels[194 * 24 + 13], year.labels[-1]) == (
        "1 Jan 00:00",
        "14 Jul 13:00",
        "31 Dec 23:00",
    )
    assert max(year.load_scale) == 1
    sun = np.reshape(year.irradiance_w_m2, (365, 24))
    assert 1100 < sun.sum() / 1000 < 1350
    noon = [np.average(np.arange(24) + 0.5, weights=days.sum(axis=0)) for days in (sun[:60], sun[150:240])]
    assert noon == pytest.approx([12.2, 13.2], abs=0.4)


def test_they_are_listed_last_with_a_date_and_cannot_be_deleted(http):
    items = http.get("/v1/profiles", params={"limit": 1000}).json()["items"][-3:]
    assert [item["id"] for item in items] == ["peak-and-light", "typical-day", "typical-year"]
    for item in items:
        assert item["builtin"] and item["description"] and datetime.fromisoformat(item["created_at"])
        assert http.delete(f"/v1/profiles/{item['id']}").status_code == 409
        assert len(http.get(f"/v1/profiles/{item['id']}").json()["document"]["labels"]) == item["period_count"]


@pytest.mark.parametrize("technology", ["pv", "wind"])
@pytest.mark.parametrize("profile_id", BUILTIN_PROFILES)
def test_a_job_runs_on_each(http, profile_id, technology):
    problem = {"technology": technology, "units": 1, "sites": ["6"], "limits": {"min_voltage_pu": 0.9}}
    search = {"name": "malo", "population": 6, "iterations": 3}
    request = {"feeder_id": "ieee33", "problem": problem | {"profile_id": profile_id}, "algorithm": search}
    job = http.post("/v1/jobs", headers={"Prefer": "wait=30"}, json=request).json()
    while job["status"] in ("queued", "running"):
        job = http.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=30"}).json()
    assert http.get(f"/v1/jobs/{job['id']}/result").json()["generators"][0]["p_kw"] > 0
