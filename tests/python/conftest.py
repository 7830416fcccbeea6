"""The two places where a study can run."""

import pytest

import feederplan as fp


@pytest.fixture(scope="session")
def client(service_url):
    with fp.Client(service_url) as client:
        yield client


@pytest.fixture(params=["in process", "on a server"])
def studies(request):
    """The package itself, or a Client."""
    return fp if request.param == "in process" else request.getfixturevalue("client")
