"""A verdict on a given plan states how its generators were taken to run."""

import pytest

from feederplan.cli.printing import result_text
from feederplan.solver.documents.builtin import builtin_feeder
from tests.present.subjects import recommended, solved
from tests.present.test_report import Page

PV = {"bus": "17", "p_kw": 400}


@pytest.mark.parametrize(
    ("generators", "inverter", "assumed"),
    [
        ([PV | {"q_kvar": -300}], None, "a power factor of 0.8 (absorbing kvar) for PV"),
        (
            [PV, PV | {"bus": "6", "q_kvar": 300}, PV | {"technology": "wind"}],
            None,
            "a power factor of 0.8 to 1 (injecting kvar) for PV and a power factor of 0.866 (injecting kvar) for wind",
        ),
        ([PV], {"volt_var": "ieee1547_b"}, "volt-var control by IEEE 1547, category B"),
        ([PV], {"volt_watt": "ieee1547"}, "a power factor of 1 for PV and volt-watt control by IEEE 1547"),
    ],
)
def test_a_verdict_states_the_power_factor_or_the_inverter_mode(generators, inverter, assumed):
    request = {"kind": "evaluate", "plan": {"generators": generators}, "problem": {"inverter": inverter}}
    result = solved(builtin_feeder("ieee33"), request).result
    for text in (recommended(result).reasons[0], result_text(result.model_dump(mode="json"), "ieee33")):
        assert f"This assumes {assumed}." in " ".join(text.split())


def test_the_report_states_it_too():
    subject = solved(builtin_feeder("ieee33"), {"kind": "evaluate", "plan": {"generators": [PV]}})
    assert "This assumes a power factor of 1 for PV." in Page(subject).sections["recommendation"]
