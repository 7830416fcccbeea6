"""Programs that some tests need beyond the project's own environment."""

import os
import shutil

import pytest


def program(*names, cure):
    """The first that is installed. Without one the test is skipped, except where every test must run, as in CI."""
    if path := next(filter(None, map(shutil.which, names)), None):
        return path
    message = f"This test needs {names[0]}. {cure}"
    if os.environ.get("FEEDERPLAN_REQUIRE_TOOLS") == "1":
        pytest.fail(message, pytrace=False)
    pytest.skip(message)
