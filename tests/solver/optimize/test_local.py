"""The local search, on balanced feeders, where the proof says how good its plans are."""

import math

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.progress import unwatched
from feederplan.solver.optimize.local.search import search_locally
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.planning.mix import compile_mix
from tests.solver.optimize.exact.enumeration import Judge, already_broken_case, random_case
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import changed, job, plan


def locally(feeder, profile=None, **problem):
    study = job(feeder, profile, problem=problem).study()
    found = search_locally(first_representatives(study, compile_mix(study)[0]), math.inf, unwatched)
    return study, found


@pytest.mark.parametrize(
    ("feeder", "problem"),
    [
        ("ieee33", {}),
        ("ieee69", {"technology": "wind"}),
        ("ieee85", {"loss_weight": 1, "limits": {"step_kw": 100}}),
        ("ieee118", {"units": 5}),
        ("ieee69", {"profile": builtin_profile("typical-year"), "limits": {"existing_violations": "no_worse"}}),
    ],
)
def test_it_comes_close_to_the_proven_plan(feeder, problem):
    study, found = locally(feeder, **problem)
    assert found.within_limits
    assert study.terms(study.series(found.plan))[0] == pytest.approx(plan(feeder, **problem).objective, rel=3e-3)


@pytest.mark.parametrize("seed", range(SEEDS // 3))
def test_and_keeps_limits_that_bind(seed):
    feeder, problem = (already_broken_case if seed % 2 else random_case)(seed)
    (study, found), proven = locally(feeder, **problem.model_dump()), plan(feeder, **problem.model_dump())
    sizes = {study.network.bus_ids[k]: kw for k, kw in zip(found.plan.sites, found.plan.kw, strict=True)}
    objective = Judge(feeder, problem).objective(sizes, 3e-7)
    assert found.within_limits == (objective < math.inf) == (proven.outcome == "optimal")
    assert not found.within_limits or objective == pytest.approx(proven.objective, rel=0.02)


def test_an_overload_that_units_hardly_ease_is_not_chased():
    """The transformer feeds a load of its own, at a voltage where no unit may go."""
    feeder = builtin_feeder("ieee13")
    units = [each.model_dump() | ({"rating_kva": 450} if each.to_bus == "634" else {}) for each in feeder.transformers]
    feeder, limits = changed(feeder, transformers=units), {"max_voltage_pu": 1.06}
    result, lenient = plan(feeder, limits=limits), plan(feeder, limits=limits | {"existing_violations": "no_worse"})
    assert (result.outcome, result.worsens_nothing) == ("no_feasible_plan_found", True)
    assert result.after.loss_kw == pytest.approx(lenient.after.loss_kw)
    assert result.after.loss_kw < 0.5 * result.before.loss_kw


@pytest.mark.parametrize("limits", [{"max_voltage_pu": 1.0501}, {"max_voltage_pu": 1.04}])
def test_with_controls_and_no_time_the_plan_still_keeps_the_limits(limits):
    problem = {"limits": limits | {"existing_violations": "no_worse", "max_penetration": 3}, "objective": "capacity"}
    algorithm = {"name": "exact", "time_limit_s": 1e-3}
    result = jobs.run(job("ieee123", builtin_profile("typical-day"), problem=problem, algorithm=algorithm))
    assert (result.outcome, result.violations) == ("feasible", [])


def test_a_large_plan_is_found_beyond_middling_ones_that_fail():
    """Small units lift the buses that are too high already. Large ones make the regulators step down."""
    limits = {"existing_violations": "no_worse", "max_voltage_pu": 1.045}
    result = plan("ieee123", units=1, load_scale=1.3, limits=limits)
    assert result.violations == []
    assert result.loss_ratio < 0.5
