"""Seeded circuits with shapes, inverters and controls, against OpenDSS's own daily run of the same script."""

import os

import numpy as np
import pytest

from tests.formats.opendss.circuits import read
from tests.formats.opendss.random_days import FEATURES, day_here, day_in_opendss, random_circuit

pytestmark = pytest.mark.usefixtures("here")

SEEDS = int(os.environ.get("FEEDERPLAN_TEST_SEEDS", "12"))
CLOSE = np.array([0.5, 0.3, 3e-4, 3e-4])
"""In kW of supply and of loss, and in pu of the lowest and the highest voltage."""


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_agrees_in_every_hour(feature):
    """In a long run, a control may stand so close to the edge of its band that it goes the other way."""
    agrees = []
    for seed in range(3, 3 + SEEDS // 4):
        script = random_circuit(seed, [feature])
        if (theirs := day_in_opendss(script, run_in=24)) is not None:
            agrees.append((np.abs(day_here(read(script).feeder)[1] - theirs) < CLOSE).all())
    assert np.mean(agrees) >= 0.95


def test_a_snapshot_in_which_opendss_is_stuck_is_no_reference():
    """Its volt-watt control runs out of rounds at half the inverter's power, although the voltage is in order."""
    (warning,) = read(random_circuit(4)).feeder.warnings
    assert warning.startswith("The import could not be checked in full")


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_day_agrees_or_the_import_warns(seed):
    script = random_circuit(seed)
    imported, theirs = read(script), day_in_opendss(script)
    result, ours = day_here(imported.feeder)
    repeated = [each.text for each in result.messages if each.code == "import_difference"]
    assert repeated == imported.feeder.warnings
    if theirs is not None and not any(
        "OpenDSS's run" in each or each in repeated for each in imported.reading.warnings
    ):
        powers_kw = 0.005 * np.abs(theirs[:, :2]).max(0)
        assert (np.abs(ours - theirs) < [*powers_kw, 0.003, 0.003]).all()
