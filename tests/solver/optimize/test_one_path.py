"""What a search does follows from the groups and the objective, and not from how the request was written."""

import math

import pytest

from feederplan.solver.documents.builtin import builtin_profile
from tests.solver.optimize.test_local import locally
from tests.solver.support import ALGORITHMS, plan

pytestmark = pytest.mark.slow

CASES = {
    "proven": ("ieee33", {}),
    "with phases and a day": (
        "ieee13",
        {"profile": builtin_profile("typical-day"), "limits": {"existing_violations": "tolerate"}},
    ),
    "beyond mending": ("ieee33", {"limits": {"max_total_kw": 200}}),
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("feeder", "problem"), CASES.values(), ids=CASES)
def test_a_mix_of_one_group_takes_the_work_and_gives_the_plan_of_the_plain_problem(feeder, problem, algorithm):
    plain = plan(feeder, algorithm, units=2, **problem)
    mixed = plan(feeder, algorithm, mix=[{"technology": "pv", "units": 2}], **problem)
    assert (mixed.outcome, mixed.evaluations) == (plain.outcome, plain.evaluations)
    assert mixed.objective == pytest.approx(plain.objective, rel=1e-9)


def test_the_local_search_leaves_a_unit_out_where_a_least_size_makes_that_best():
    problem = {"mix": [{"technology": "pv", "units": 4, "min_kw": 1300}], "limits": {"max_penetration": 2}}
    (study, found), proven = locally("ieee33", **problem), plan("ieee33", **problem)
    assert len(found.plan.sites) == len(proven.generators) < 4
    assert math.isclose(study.terms(study.series(found.plan))[0], proven.objective, rel_tol=1e-3)
