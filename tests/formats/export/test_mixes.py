"""The export of a mixed plan shows the result's loss in the planner's own tool."""

import pytest

from feederplan.formats.export import FORMATS
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.jobs import Replay, power_flow
from tests.formats.export.tools import TOOLS
from tests.solver.accounts import evaluate, problem_of


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("name", "tool"), [*(("ieee33", tool) for tool in TOOLS), ("ieee13", "opendss"), ("ieee123", "opendss")]
)
def test_every_kind_of_unit_is_carried(name, tool, sign, tmp_path):
    feeder, (a, b) = (
        builtin_feeder(name),
        {"ieee33": ("9", "30"), "ieee13": ("675", "684"), "ieee123": ("67", "44")}[name],
    )
    given = {
        "generators": [{"bus": a, "p_kw": 900}, {"bus": a, "p_kw": 500, "technology": "wind"}],
        "capacitors": [{"bus": b, "q_kvar": 200}],
        "batteries": [
            {
                "bus": a,
                "p_kw": 400,
                "schedule_kw": [0, -300 if sign > 0 else 264, 0, 0, 0, 264 if sign > 0 else -300, 0],
            }
        ],
    }
    result = evaluate(feeder, given, **problem_of("pv", "wind", "capacitor", "battery"))
    planned = Replay(feeder, result.request.problem, None, "evaluate").planned_feeder(result.built)
    (path := tmp_path / f"plan{FORMATS[tool].suffix}").write_text(FORMATS[tool].write(planned, "plan"))
    words = path.read_text().replace("_", " ")
    assert all(f"new {each}" in words for each in ("pv 1", "wind 2", "capacitor 3", "battery 4"))
    assert power_flow(planned).loss_kw == pytest.approx(result.after.loss_kw, rel=1e-6)
    assert TOOLS[tool](path)[0] == pytest.approx(result.after.loss_kw, rel=1e-4)
