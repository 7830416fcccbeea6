"""Weather beside a feeder's own profile."""

from playwright.sync_api import expect

from tests.system.test_weather import FEEDER, SUN


def test_a_feeders_own_profile_gets_a_typical_years_weather_unless_it_has_some(planner):
    sunny = FEEDER | {"profile": FEEDER["profile"] | {"pv_output_pu": SUN * 2}}
    bare_id, sunny_id = (planner.api.post("/v1/feeders", json=each).json()["id"] for each in (FEEDER, sunny))
    planner.open()
    weather = planner.field("Weather")
    expect(planner.field("Profile")).to_have_value("typical-year")
    expect(weather).to_be_hidden()
    planner.field("Feeder").select_option(sunny_id)
    expect(weather).to_be_visible()
    expect(weather).to_have_value("")
    planner.field("Feeder").select_option(bare_id)
    expect(weather).to_have_value("typical-year")

    weather.select_option("")
    planner.page.reload()
    expect(planner.page.get_by_text("would run at their rating day and night")).to_be_visible()
    weather.select_option("typical-day")
    problem = planner.api.get(f"/v1/jobs/{planner.run('Hosting capacity')}/request").json()["problem"]
    assert (problem["profile_id"], problem["weather_id"]) == ("feeder", "typical-day")
