"""Asking a watcher whether to stop, on a clock that the test moves."""

import math

import pytest

from feederplan.solver import stopping
from feederplan.solver.documents.progress import SLICE_S, Step


class Watched:
    def __init__(self):
        self.now, self.wants_end, self.calls = 100.0, False, []

    def __call__(self, steps, done):
        self.calls.append((list(steps), done))
        return self.wants_end


@pytest.fixture
def watcher(monkeypatch):
    watcher = Watched()
    monkeypatch.setattr(stopping, "clock", lambda: watcher.now)
    return watcher


def test_the_watcher_is_asked_once_a_slice_and_its_yes_stays(watcher):
    stop = stopping.Stopper(watcher, 0.5)
    assert (stop(), stop(), watcher.calls) == (False, False, [([], 0.5)])
    watcher.now, watcher.wants_end = watcher.now + SLICE_S, True
    assert stop()
    watcher.wants_end = False
    assert stop.report([])


def test_a_time_limit_ends_a_step_but_is_no_cancel(watcher):
    stop = stopping.TimedStopper(watcher, 110.0)
    watcher.now = 104.0
    assert (stop(stop.after_share(0.5)), stop.was_late, watcher.calls) == (False, False, [([], 0.4)])
    assert (stop(stop.after_share(0.3)), stop.was_late, stop.stopped) == (True, True, False)


def test_an_inner_search_shows_no_steps_and_ends_at_its_own_time(watcher):
    inner = stopping.TimedStopper(watcher, math.inf).muted(105.0)
    assert not inner([Step(1, 0.5, True, 10)], 0.9)
    watcher.now = 106.0
    assert inner([], 0.9)
    assert watcher.calls == [([], 0.0)] * 2
