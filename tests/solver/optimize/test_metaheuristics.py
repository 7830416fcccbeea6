"""Each metaheuristic against its published definition, watched one batch at a time."""

import itertools

import numpy as np
import pytest
from scipy import stats

from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.documents.requests.algorithms import Abc, Alo, Bat, Malo
from feederplan.solver.optimize.metaheuristics import antlion
from feederplan.solver.optimize.metaheuristics.random_numbers import first_state
from feederplan.solver.optimize.metaheuristics.run import METHODS
from feederplan.solver.optimize.metaheuristics.swarm import Tally, new_judge, new_swarm
from feederplan.solver.optimize.metaheuristics.walk import walk
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.planning.mix import compile_mix
from tests.solver.support import job

LOOSE = {"min_voltage_pu": 0.8, "max_voltage_pu": 1.2}


class Stepper:
    """A run on fixed sites, where repair only clips. After a step, `swarm.trials` are those not yet scored."""

    def __init__(self, settings, sites=("7", "14", "25", "30"), units=4):
        study = job("ieee33", problem={"units": units, "sites": list(sites), "limits": LOOSE}).study()
        self.judge, self.method = (
            new_judge(first_representatives(study, compile_mix(study)[0])),
            METHODS[settings.name],
        )
        self.swarm = new_swarm(self.judge.encoding.variables, settings, 5)
        self.state = self.method.begin(settings, self.swarm)

    def step(self):
        """Score one batch. Returns its points, clipped, and their fitness."""
        tally = self.swarm.tally[0]
        points = self.swarm.trials[: tally["proposed"]].clip(0, 1)
        tally["batches_left"], tally["traced"] = 1, 0
        self.method.advance(self.judge, self.swarm, self.state)
        return points, self.swarm.fitness[: len(points)].copy()


@kernel
def fill_with_walks(tally, t, steps, out):
    walk(tally[0], t, steps, out)


def walks(t, steps):
    tally, out = Tally.zeros(1), np.zeros((600, WIDTH))
    tally["random"] = first_state(t, steps)
    fill_with_walks(tally, t, steps, out)
    return out.ravel()


def scaled(moves, t):
    path = np.cumsum(np.pad(moves, ((0, 0), (1, 0))), axis=1)
    return (path[:, t] - path.min(1)) / np.ptp(path, axis=1)


@pytest.mark.parametrize(("t", "steps"), [(0, 4), (1, 1), (3, 7), (10, 10)])
def test_short_walks_fall_as_all_possible_walks_do(t, steps):
    every = scaled(np.array(list(itertools.product((-1, 1), repeat=steps))), t)
    values, counts = np.unique(np.concatenate([every, -every]), return_counts=True)
    ours = walks(t, steps)
    seen = (ours[:, None] == values).sum(0)
    assert seen.sum() == len(ours)
    assert stats.chisquare(seen, counts / counts.sum() * len(ours)).pvalue > 1e-3


@pytest.mark.parametrize("t", [20, 75, 130])
def test_long_walks_fall_as_numpy_s_do(t):
    theirs = scaled(np.random.default_rng(0).choice((-1, 1), (20_000, 130)), t)
    assert stats.ks_2samp(np.abs(walks(t, 130)), theirs).pvalue > 1e-3


def test_the_antlions_are_the_fittest_so_far_and_their_traps_close():
    run, seen = Stepper(Alo()), []
    for t in range(1, 101):
        seen += run.step()[1].tolist()
        assert sorted(run.state.fitness) == sorted(seen)[:30]
        assert np.array_equal(run.swarm.best, run.state.antlions[run.state.fitness.argmin()])
        w = 2 + sum(t > after for after in (50, 75, 90, 95))
        reach = 1 if t <= 10 else 1 / (1 + 10**w * t / 100)
        offsets = run.swarm.trials[:, None] - (run.state.antlions + run.swarm.best) / 2
        nearest = np.abs(offsets).max(2).min(1)
        assert 0.3 * reach < nearest.max() <= reach * (1 + 1e-9)


def test_ants_follow_antlions_in_proportion_to_one_over_fitness():
    run = Stepper(Alo(population=4, iterations=3000, shrink=[{"after": 0, "exponent": 30}]))
    run.step()
    places, fitness, picks = run.state.antlions.copy(), [1e-3, 2e-3, 4e-3, 8e-3], []
    run.state.fitness[:] = fitness  # No ant is as fit, so the antlions stay.
    for _ in range(1000):
        run.step()
        picks += np.abs(2 * run.swarm.trials[:, None] - run.swarm.best - places).sum(2).argmin(1).tolist()
    assert stats.chisquare(np.bincount(picks), np.array([8, 4, 2, 1]) / 15 * 4000).pvalue > 1e-3


def test_a_long_run_reads_shorter_walks_at_the_same_share():
    run = Stepper(Alo(iterations=40, max_walk_steps=4))
    for _ in range(20):
        run.step()
    assert set(np.abs(run.state.walks).ravel()) == set(scaled(np.array([*itertools.product((-1, 1), repeat=4)]), 2))


def test_malo_adds_mantegna_s_flights_to_alo():
    assert antlion.mantegna_sigma(1.5) == pytest.approx(0.69657, abs=1e-5)
    plain, flying = (Stepper(settings(population=2000)) for settings in (Alo, Malo))
    for _ in range(63):
        plain.step(), flying.step()
    flights, away = flying.swarm.trials - plain.swarm.trials, plain.swarm.trials - plain.swarm.best
    steps = flights[away != 0] / (0.01 * away[away != 0])
    x, y = np.random.default_rng(0).normal(size=(2, 20_000))
    assert stats.ks_2samp(steps, 0.69657 * x / np.abs(y) ** (1 / 1.5)).pvalue > 1e-3


def test_bats_fly_by_frequency_and_grow_quieter_as_they_improve():
    run = Stepper(Bat(loudness=0.6))
    bats, frequencies, taken, flown = run.state, [], [], []
    run.step()
    for t in range(1, 40):
        fitness, loudness, velocity = bats.fitness.copy(), bats.loudness.copy(), bats.velocity.copy()
        points, trial = run.step()
        moved = bats.fitness != fitness
        assert (trial < fitness)[moved].all()
        assert np.array_equal(bats.position[moved], points[moved])
        assert bats.loudness == pytest.approx(np.where(moved, 0.9, 1) * loudness)
        assert bats.pulse_rate[moved] == pytest.approx(0.5 * (1 - np.exp(-0.9 * t)))
        taken += (moved - loudness)[trial < fitness].tolist()

        away = bats.position - run.swarm.best
        frequency = ((bats.velocity - velocity) * away).sum(1) / np.maximum((away**2).sum(1), 1e-300)
        assert bats.velocity == pytest.approx(velocity + frequency[:, None] * away)
        frequencies += frequency[away.any(1)].tolist()
        flies = (run.swarm.trials == bats.position + bats.velocity).all(1)
        assert np.abs(run.swarm.trials - run.swarm.best)[~flies].max() <= 0.1 * bats.loudness.mean()
        flown += (flies - bats.pulse_rate).tolist()
    assert stats.kstest(frequencies, "uniform", (0, 2)).pvalue > 1e-3
    assert (np.mean(taken), np.mean(flown)) == pytest.approx((0, 0), abs=0.06)


def test_bees_move_one_variable_and_a_scout_replaces_a_spent_source():
    run, scouts = Stepper(Abc(population=10, limit=6)), 0
    hive = run.state
    sources, fitness = run.step()
    failures = np.zeros(10, int)
    for _ in range(60):
        for employed in (True, False):
            visited, moves = hive.visited.copy(), run.swarm.trials - sources[hive.visited]
            assert not employed or visited.tolist() == list(range(10))
            assert ((moves != 0).sum(1) <= 1).all()
            assert (np.abs(moves) <= np.abs(sources[visited, None] - sources).max(1)).all()
            for source, point, value in zip(visited, *run.step(), strict=True):
                failures[source] += 1
                if value < fitness[source]:
                    sources[source], fitness[source], failures[source] = point, value, 0
        if failures.max() >= 6:
            spent, scouts = failures.argmax(), scouts + 1
            (sources[spent],), (fitness[spent],) = run.step()
            failures[spent] = 0
        assert np.array_equal(hive.sources, sources)
    assert 0 < scouts <= 60


@pytest.mark.parametrize("settings", [Malo(levy_alpha=1000, levy_lambda=0.3), Alo(), Bat(max_frequency=100), Abc()])
def test_no_point_is_scored_outside_its_bounds(settings):
    run = Stepper(settings, sites=[str(bus) for bus in range(2, 9)], units=5)
    (sizing,) = run.judge.scorer.mix.sizings
    for _ in range(60):
        run.step()
        buses, kw = run.judge.sites[:30], run.judge.sizes[:30]
        assert np.isin(buses, sizing.sites).all()
        assert (np.diff(np.sort(buses)) > 0).all()
        assert (kw >= 0).all()
        assert (kw.sum(1) <= sizing.max_total_kw + 1e-9).all()
        assert all(((points >= 0) & (points <= 1)).all() for points in (run.swarm.best, run.state[0]))
