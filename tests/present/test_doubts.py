"""Doubts about a profile, net load and the model of PV, in the answer and in the report."""

import pytest

from feederplan.present.tables.inputs import inputs_of
from feederplan.solver.documents.profile import Profile
from tests.present.subjects import SEARCH, solved
from tests.solver.support import feeder_of, line, load

FEEDER = feeder_of(line(1, 2), line(2, 3), loads=[load(3, 900, 300)], generators=[load(2, 300, technology="pv")])
SPIKY = Profile(hours=[1, 1], load_scale=[1, 0.4], irradiance_w_m2=[100, 900], warnings=["Row 2 is a spike."])
KINDS = {
    "optimize": {},
    "evaluate": {"plan": {"generators": [{"bus": "3", "p_kw": 100}]}},
    "hosting_capacity": {},
    "tradeoff": {"weights": [0.6], "max_units": 1},
    "compare": {"runs": 2, "seed": 1, "algorithms": [SEARCH]},
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_of_every_kind_gives_the_profiles_warning_once_and_is_not_good(kind):
    presenter = solved(FEEDER, {"kind": kind, "problem": {"units": 1}} | KINDS[kind], SPIKY).presenter
    answer = presenter.answers[-1]
    assert ("In the profile's data: Row 2 is a spike." in answer.caveats, answer.tone) == (True, "warn")
    assert not any("spike" in text for text in [*answer.reasons, *presenter.notes()])


def test_the_reports_inputs_give_the_model_of_pv_and_the_net_load_which_a_rerun_leaves_behind():
    problem = {"profile_id": "metered", "net_load": True, "output_curve": {"pv_model": "pvwatts", "dc_ac_ratio": 1.25}}
    subject = solved(FEEDER, {"kind": "evaluate", "problem": problem} | KINDS["evaluate"], SPIKY)
    rows = {fact.label: fact.value for section in inputs_of(subject) for fact in section.facts}
    assert rows["Output curve"].startswith("PVWatts: DC/AC ratio 1.25, system losses 14.08 %")
    assert rows["Load of the periods"] == "Net: existing generation is added back"
    [year] = [each.changes["problem"] for each in subject.presenter.reruns() if each.name == "typical-year"]
    assert (year["net_load"], "output_curve" in year) == (None, False)
