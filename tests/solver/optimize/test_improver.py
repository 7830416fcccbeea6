"""The neighbourhood of a plan, and the descent through it, with a judge whose answers are known."""

from typing import NamedTuple

import numpy as np
import pytest

from feederplan.solver.optimize.groups import without_empty_units
from feederplan.solver.optimize.improver import Improver, moved
from feederplan.solver.planning.mix import compile_mix
from feederplan.solver.planning.plan import Plan
from tests.solver.support import job

SITES = ["2", "3", "4"]


class Judged(NamedTuple):
    plan: Plan


class Recorder(Improver):
    """It tries every free site, writes a plan as in "a2 b3", and prefers the plans that come later in `ladder`."""

    def __init__(self, ladder=(), hurry=lambda: False, **problem):
        study = job("ieee33", problem={"sites": SITES, **problem}).study()
        super().__init__(study, compile_mix(study)[0], hurry)
        self.ladder, self.tried = list(ladder), []

    def plan_of(self, words):
        groups, sites = zip(*(("ab".index(word[0]), self.study.network.index[word[1:]]) for word in words), strict=True)
        return self.study.completed(Plan(np.array(sites), np.full(len(sites), 100.0), groups=np.array(groups)))

    def words_of(self, plan):
        buses = [self.study.network.bus_ids[site] for site in plan.sites]
        return " ".join(sorted("ab"[group] + bus for group, bus in zip(plan.groups, buses, strict=True)))

    def descent(self, start):
        return [self.words_of(each.plan) for each in self.improve(Judged(self.plan_of(start.split())))]

    def additions(self, best, group):
        own = self.words_of(best.plan).split()
        return [self.plan_of([*own, new]) for bus in SITES if (new := "ab"[group] + bus) not in own]

    def relocations(self, best, units):
        return (moved(best.plan, units, site) for site in self.free_sites(best.plan, units))

    def if_better(self, trial, best):
        self.tried.append(words := self.words_of(trial))
        now = self.words_of(best.plan)
        return Judged(trial) if now in self.ladder and words in self.ladder[self.ladder.index(now) + 1 :] else None


PV_AND_WIND = {"mix": [{"technology": "pv"}, {"technology": "wind"}]}


@pytest.mark.parametrize(
    ("problem", "start", "neighbours"),
    [
        ({"units": 2}, "a2 a3", ["a3 a4", "a2 a4"]),
        ({"mix": [{"technology": "pv", "units": 2}]}, "a2 a3", ["a3", "a2", "a3 a4", "a2 a4"]),
        (PV_AND_WIND, "a2", ["a2 b2", "a2 b3", "a2 b4", "", "a3", "a4", "b2"]),
        (PV_AND_WIND, "a2 b3", ["b3", "a2", "a3 b3", "a2 b2", "a4 b3", "a2 b4", "a3 b2"]),
        (PV_AND_WIND, "a2 b2", ["b2", "a2", "a3 b2", "a2 b3", "a3 b3", "a4 b2", "a2 b4", "a4 b4"]),
    ],
    ids=["a fixed count", "drop", "add and exchange", "swap", "move together"],
)
def test_the_neighbours_follow_from_the_counts_of_the_groups(problem, start, neighbours):
    improver = Recorder(**problem)
    assert improver.descent(start) == [start]
    assert improver.tried == neighbours


def test_the_first_better_neighbour_is_taken_and_no_sites_are_judged_twice():
    improver = Recorder(["a2 b3", "a4 b3", "a4 b2", "a2 b4"], **PV_AND_WIND)
    assert improver.descent("a2 b3") == ["a2 b3", "a4 b3", "a4 b2", "a2 b4"]
    assert len(improver.tried) == len(set(improver.tried))


def test_in_a_hurry_a_group_still_gets_a_unit():
    assert Recorder(["a2", "a2 b2", "a3 b2"], lambda: True, **PV_AND_WIND).descent("a2") == ["a2", "a2 b2"]


@pytest.mark.parametrize(
    ("problem", "left"), [({"units": 2}, "a2 a3"), ({"mix": [{"technology": "pv", "units": 2}]}, "a3")]
)
def test_an_empty_unit_stays_only_where_its_group_must_have_so_many(problem, left):
    improver = Recorder(**problem)
    plan = improver.plan_of(["a2", "a3"])._replace(kw=np.array([0.0, 100.0]))
    assert improver.words_of(without_empty_units(improver.study, improver.mix, plan)) == left
