"""`here`: read circuits in this process."""

import pytest

from feederplan.formats.opendss import reader
from tests.formats.opendss.circuits import read_here


@pytest.fixture
def here(monkeypatch):
    monkeypatch.setattr(reader, "read_apart", read_here)
