"""A real Chromium, a real service with keys, and a planner at the console."""

import os
import uuid

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.console.planner import PATIENCE_MS, Planner
from tests.system.deployment import Deployment
from tests.tools import program

_NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
"""The first is the same engine without the browser's own interface, which takes time to start and to draw."""
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def chromium():
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else _NAMES
    return program(*names, cure="Install it, or set CHROMIUM to its path.")


@pytest.fixture(scope="module")
def window(chromium):
    """A window, in which each test has a tab. It lasts for one module: Playwright holds this thread's event loop."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=_FLAGS) as browser:
        yield browser.new_context(viewport={"width": 1100, "height": 600})


@pytest.fixture(scope="session")
def keyed(chromium, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("console"), auth="keys") as deployment:
        deployment.url = deployment.serve().url
        yield deployment


@pytest.fixture
def stranger(window, keyed):
    """A new user of the service with keys, whose browser has not been given the key."""
    with Planner(window, keyed.user(keyed.url, uuid.uuid4().hex)) as planner:
        yield planner


@pytest.fixture
def planner(stranger):
    """The same, after giving the key."""
    stranger.page.add_init_script(f"sessionStorage.setItem('feederplan.key', '{stranger.key}')")
    return stranger


@pytest.fixture
def local(window, http):
    """The user of a service without keys."""
    with Planner(window, http) as planner:
        yield planner
