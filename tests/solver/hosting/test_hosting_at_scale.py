"""What makes hosting capacity quick changes no answer: clusters of periods against the plain search, and tasks."""

import random

import numpy as np
import pytest

from benchmarks.feeders import synthetic_feeder, synthetic_year
from feederplan.solver import jobs
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.flow.sweep.network import SweepNetwork
from feederplan.solver.hosting import capacity as search
from feederplan.solver.hosting.clusters import Cluster, ClusterTree
from feederplan.solver.hosting.direction import Direction, HeldFlows
from feederplan.solver.hosting.headroom import solve_centre
from tests.random_feeders import random_feeder
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import changed, feeder_of, hosting, job, line, load

pytestmark = pytest.mark.slow


def varied_case(seed, periods=300, width=1):
    """Loads and generators on up to four columns, limits that are often broken already, and units that may absorb.

    `width` is the share of its full range that each column covers.
    """
    rng = random.Random(seed)
    feeder = random_feeder(seed, buses=40) if seed % 2 else synthetic_feeder(60, seed)
    names, buses = "abcd"[: rng.randint(1, 4)], [row.bus for row in feeder.loads]
    peak_kw = sum(row.p_kw for row in feeder.loads)
    feeder = changed(
        feeder,
        loads=[row.model_dump() | {"profile": rng.choice(names)} for row in feeder.loads],
        generators=[load(rng.choice(buses), rng.uniform(0, 0.3) * peak_kw, profile="sun") for _ in range(seed % 3)],
    )
    rows, spread = [], width * rng.choice((0.02, 0.1, 0.3))
    for _ in range(periods):
        level, sun = 0.55 + width * rng.uniform(-0.25, 0.25), min(1 - width * rng.uniform(-0.1, 0.99), 1)
        columns = {name: level + rng.uniform(-spread, spread) for name in names}
        columns["sun"] = sun * (1 - width * rng.uniform(0, 0.3))
        rows.append({"load_scale": 1, "output_pu": sun, "columns": columns})
    limits = {
        "min_voltage_pu": rng.choice((0.9, 0.95, 0.98)),
        "max_voltage_pu": rng.choice((1.02, 1.05, 1.1)),
        "max_loading_pct": rng.choice((None, 30, 100)),
        "max_reverse_kw": rng.choice((None, None, 1500)),
        "max_voltage_step_pu": rng.choice((None, None, 0.03)),
        "max_kw": rng.choice((None, 4000)),
    }
    units = {"power_factor": rng.choice((1, 0.97, 0.9)), "absorb_kvar": rng.random() < 0.6}
    return feeder, {"limits": limits, "periods": rows, **units}


def sizes(result):
    return np.array([row.capacity_kw for row in result.buses], float)


@pytest.fixture
def cleared(monkeypatch):
    """Whether each candidate that was held against a cluster of periods fitted."""
    verdicts, fit = [], search.cluster_margins

    def watched(*args):
        fit(*args)
        verdicts.extend(args[-1] > 0)

    monkeypatch.setattr(search, "cluster_margins", watched)
    return verdicts


def test_clusters_of_periods_give_the_capacities_of_the_plain_search(monkeypatch, cleared):
    cases = [varied_case(seed) for seed in range(SEEDS // 3)]
    grouped = [hosting(feeder, **problem) for feeder, problem in cases]
    assert 0.1 < np.mean(cleared) < 0.95
    assert len({row.limit for result in grouped for row in result.buses}) >= 4
    cleared.clear()
    monkeypatch.setattr(SweepNetwork, "concave", False)
    for seed, (feeder, problem) in enumerate(cases):
        np.testing.assert_allclose(sizes(grouped[seed]), sizes(hosting(feeder, **problem)), 1e-8, 0.011, err_msg=seed)
    assert not cleared


def tight_case(seed):
    """Existing PV and wind, capacitors, and kvar on columns of their own. Each limit lies at or just beyond where the
    feeder stands in one of the periods, so it is broken in some and nearly so in others."""
    rng = random.Random(seed)
    feeder = random_feeder(seed, buses=20) if seed % 2 else synthetic_feeder(24, seed, rng.choice((0.97, 0.92, 0.85)))
    buses, peak_kw = [row.bus for row in feeder.loads], sum(row.p_kw for row in feeder.loads)
    feeder = changed(
        feeder,
        loads=[row.model_dump() | {key: rng.choice("abc") for key in ("profile", "q_profile")} for row in feeder.loads],
        generators=[load(rng.choice(buses), rng.uniform(0, 0.6) * peak_kw, technology=each) for each in ("pv", "wind")],
        capacitors=[{"bus": rng.choice(buses), "q_kvar": rng.uniform(0, 0.2) * peak_kw}],
    )
    width, middles = rng.choice((0.02, 0.1, 0.3)), [rng.uniform(0.35, 0.7) for _ in range(5)]
    rows = [[middle + rng.uniform(-width, width) for middle in middles] for _ in range(60)]
    periods = [
        {"pv_output_pu": pv, "wind_output_pu": wind, "columns": {"a": a, "b": b, "c": c}} for pv, wind, a, b, c in rows
    ]
    problem = {"periods": periods, "technology": rng.choice(("pv", "wind"))}
    problem |= {"power_factor": rng.choice((1, 0.95, 0.8)), "absorb_kvar": rng.random() < 0.6}
    before = job(feeder, kind="hosting_capacity", problem=problem).study().before

    def near(by_period, reach):
        return float(rng.choice(by_period) + reach * rng.choice((0, 0.002, 0.02, 0.1)))

    limits = {
        "min_voltage_pu": min(near(before.worst.min_voltage_pu, -1), 0.999),
        "max_voltage_pu": max(near(before.worst.max_voltage_pu, 1), 1.001),
        "max_loading_pct": rng.choice((None, 100 * near(before.worst.loading, 5))),
        "max_reverse_kw": rng.choice((None, max(near(-before.supply_kw, 5 * peak_kw), 0))),
    }
    return feeder, problem | {"limits": limits}


def test_clusters_find_the_period_that_binds_under_tight_limits_without_a_hint(monkeypatch, cleared):
    cases, order = [tight_case(seed) for seed in range(SEEDS // 3)], search.order_periods
    with monkeypatch.context() as patch:
        patch.setattr(search, "order_periods", lambda *given: np.split(np.concatenate(order(*given))[::-1], [1]))
        grouped = [hosting(feeder, **problem) for feeder, problem in cases]
    assert 0.05 < np.mean(cleared) < 0.95
    assert len({row.limit for result in grouped for row in result.buses if row.capacity_kw}) >= 4
    monkeypatch.setattr(SweepNetwork, "concave", False)
    for seed, (feeder, problem) in enumerate(cases):
        plain, firm = hosting(feeder, **problem), [row.limit != "voltage_collapse" for row in grouped[seed].buses]
        np.testing.assert_allclose(sizes(grouped[seed])[firm], sizes(plain)[firm], 1e-8, 0.011, err_msg=seed)


def fitting(feeder, problem, periods, kw):
    """Whether each row of `kw`, by bus, fits those periods as one cluster."""
    study = job(feeder, kind="hosting_capacity", problem=problem).study()
    units = NewUnit.array([(0, 1, study.problem.kvar_per_kw, OUTPUT, False)])
    batch = HeldFlows(study, Direction(units, study.periods.demand)).batch
    cluster, margins = Cluster(ClusterTree(study), periods), np.full(kw.shape, -1.0)
    list(cluster.headroom(batch))
    sites = np.array([[study.network.index[bus]] for bus in study.network.index if bus not in sources(feeder)])
    if len(cluster.cached_headroom) and solve_centre(batch, cluster.centre):
        for row, out in zip(kw, margins, strict=True):
            search.cluster_margins(batch, sites, row, cluster.weight, cluster.cached_headroom, out)
    return margins > 0


def sources(feeder):
    return {source.bus for source in feeder.sources}


def test_no_size_above_the_least_capacity_in_a_cluster_fits_it():
    shares, close = np.array([0.9, 1, 1.01, 1.1, 1.5, 3, 10])[:, None], []
    for seed in range(SEEDS // 2):
        feeder, problem = varied_case(seed, periods=6, width=(0.01, 0.1, 0.4, 1)[seed // 2 % 4])
        problem["limits"]["max_kw"] = None
        least_kw = np.min([sizes(hosting(feeder, **problem | {"periods": [one]})) for one in problem["periods"]], 0)
        fits = fitting(feeder, problem, np.arange(6), shares * (np.nan_to_num(least_kw) + 0.6))[:, least_kw > 0]
        assert not fits[1:].any(), seed
        close += fits[0].tolist()
    assert np.mean(close) > 0.25


def test_a_year_takes_a_few_clusters_a_bus_even_where_another_circuit_breaks_a_limit(cleared):
    own = synthetic_feeder(100)
    feeder = changed(
        own,
        lines=[*(row.model_dump() for row in own.lines), line(1, "far", 12, 6)],
        loads=[*(row.model_dump() for row in own.loads), load("far", 2000)],
    )
    result = hosting(feeder, synthetic_year(), sites=list(range(2, 101)))
    assert "far" in [check.element for check in result.existing_violations]
    assert 99 < len(cleared) < 40 * 99
    assert np.mean(cleared) > 0.6
    np.testing.assert_allclose(sizes(result), sizes(hosting(own, synthetic_year())), atol=0.011)


def test_a_series_capacitor_leaves_each_period_to_be_tried(cleared):
    feeder = feeder_of(*(line(k, k + 1, 0.3, -0.2 if k == 3 else 0.3) for k in range(1, 12)), loads=[load(12, 500)])
    assert sizes(hosting(feeder, synthetic_year())).min() > 0
    assert not cleared


def prepared(feeder, profile=None, **request):
    task = job(feeder, profile, kind="hosting_capacity", **request)
    return jobs.Job(task.feeder, jobs.prepare(task), profile)


def test_tasks_in_any_order_give_the_result_of_one():
    feeder, problem = synthetic_feeder(150), {"limits": {"max_loading_pct": None}}
    whole, task = jobs.run(prepared(feeder, problem=problem)), prepared(feeder, problem=problem, tasks=3)
    assert (whole.request.tasks, jobs.count_tasks(task.request)) == (1, 3)
    outputs = [jobs.run_task(task, index) for index in (2, 1, 0)][::-1]
    dealt = jobs.assemble(task, outputs)
    assert (dealt.buses, dealt.notes, dealt.before) == (whole.buses, whole.notes, whole.before)

    stopped = jobs.assemble(task, [None, outputs[1], jobs.run_task(task, 2, lambda steps, done: True)])
    assert len(stopped.buses) == 50
    assert stopped.buses == [row for row in whole.buses if row in stopped.buses]
    assert "The study was stopped early, with 50 of 149 buses finished." in stopped.notes


def test_only_long_jobs_are_dealt_out_and_no_task_is_empty():
    year = synthetic_year()
    assert prepared("ieee69", year).request.tasks == 1
    assert prepared(synthetic_feeder(5000), year).request.tasks > 1
    assert prepared("ieee123", year).request.tasks > 1
    few = jobs.run(prepared("ieee33", problem={"sites": [5, 6]}, tasks=8))
    assert (few.request.tasks, [row.bus for row in few.buses]) == (2, ["5", "6"])
