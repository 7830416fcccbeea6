"""A long search reports its first steps, ever fewer after those, and its last."""

from feederplan.solver.documents.progress import Step
from feederplan.solver.optimize.thinning import Thinned


def rows_of(count):
    rows = []
    thinned = Thinned(lambda steps, done: bool(rows.extend(steps)))
    for number in range(1, count + 1):
        thinned([Step(number, -number, True, number)], number / count)
    thinned.finish()
    return rows


def test_a_short_search_reports_every_step():
    assert rows_of(100) == [Step(number, -number, True, number) for number in range(1, 101)]


def test_a_long_search_reports_few_steps_without_gaps_and_ends_with_its_last():
    rows = rows_of(10_000)
    assert 200 < len(rows) < 220  # 100 + ln(100) / ln(1.04) is 217.
    assert [row.iteration for row in rows] == list(range(1, len(rows) + 1))
    assert rows[-1].objective == -10_000


def test_a_cancel_is_heard_while_steps_are_held_back():
    thinned = Thinned(lambda steps, done: done > 0.5)
    assert not thinned([Step(1, 1, True, 1)] * 1000, 0.1)
    assert thinned([Step(1, 1, True, 1)], 0.6)
