"""Signing in and out: one user's lists, draft and requests never pass to another."""

import uuid

from playwright.sync_api import expect

from feederplan.store import keys


def give(planner, key):
    planner.field("API key").fill(key)
    planner.button("Continue").click()


def sign_in(planner, keyed):
    """Sign in as a person would. Returns the user's name."""
    planner.expect_refusal(401)
    planner.open()
    give(planner, planner.key)
    name = keys.owner_of(keyed.database, planner.key)
    expect(planner.page.get_by_role("banner")).to_contain_text(f"Signed in as {name}")
    return name


def test_another_users_key_leaves_nothing_of_the_former_user(stranger, keyed):
    page, name = stranger.page, uuid.uuid4().hex
    other = keys.create_key(keyed.database, name)
    job_id = stranger.api.submit({"feeder_id": "ieee33", "name": "Secret study"})
    sign_in(stranger, keyed)
    stranger.field("Name of the job").fill("Secret draft")
    stranger.open(f"jobs/{job_id}")
    expect(page.get_by_role("heading", level=1)).to_have_text("Secret study")

    stranger.button("Change key").click()
    give(stranger, other)
    expect(page.get_by_role("banner")).to_contain_text(f"Signed in as {name}")
    expect(page.get_by_role("main")).to_contain_text("There is no job yet")
    stranger.link("New job").click()
    expect(stranger.field("Name of the job")).to_have_value("")
    assert "Secret" not in page.content() + page.evaluate("JSON.stringify(sessionStorage)")

    stranger.button("Sign out").click()
    expect(stranger.field("API key")).to_be_visible()
    assert page.evaluate("sessionStorage.length") == 0


def test_a_refused_request_goes_again_only_under_a_key_of_the_same_user(stranger, keyed):
    page, name = stranger.page, sign_in(stranger, keyed)

    def run_with_a_revoked_key(key, job_name):
        stranger.field("Name of the job").fill(job_name)
        keys.revoke_key(keyed.database, key)
        stranger.button("Run the job").click()
        expect(page.get_by_role("dialog")).to_contain_text("unknown or revoked")

    stranger.button("Use the paper's snapshot").click()
    run_with_a_revoked_key(stranger.key, "Mine")
    give(stranger, renewed := keys.create_key(keyed.database, name))
    expect(page.get_by_role("heading", level=1)).to_have_text("Mine")
    stranger.link("New job").click()
    expect(stranger.field("Name of the job")).to_have_value("Mine")

    run_with_a_revoked_key(renewed, "Not theirs")
    other = keyed.user(keyed.url, uuid.uuid4().hex)
    give(stranger, other.headers["authorization"].removeprefix("Bearer "))
    expect(stranger.field("Name of the job")).to_have_value("")
    assert other.every("/v1/jobs") == []
    stranger.api = keyed.user(keyed.url, name)
    assert [job["name"] for job in stranger.api.every("/v1/jobs")] == ["Mine"]
