"""Fixtures for every test that needs the service: `service_url` and `http`."""

import gc
import signal

import httpx
import pytest

from tests.service.deployment import Deployment

gc.set_threshold(100_000)  # As the command does: the libraries' million objects need not be searched so often.

# A shell's background job ignores Ctrl-C, and so would every command that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def service_url(tmp_path_factory):
    """A running `feederplan serve`, without keys. All tests share it, so none may count on its lists being empty."""
    with Deployment(tmp_path_factory.mktemp("service"), auth="none") as deployment:
        yield deployment.serve().url


@pytest.fixture(scope="session")
def http(service_url):
    """An HTTP client of that service."""
    with httpx.Client(base_url=service_url, timeout=120, trust_env=False) as client:
        yield client
