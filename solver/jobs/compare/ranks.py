"""Wilcoxon's signed-rank test, of voltages and between algorithms, each with a sentence that says what it shows."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederplan.solver.documents.results.compare import PairTest, RankTest

LEVEL = 0.05
"""The significance level, which is the paper's."""
DECIMALS = 7
"""Finer differences are the power flow's own error, and count as ties."""


class _Ranked(NamedTuple):
    pairs: int
    statistic: float | None = None
    p_value: float | None = None
    rises: bool = False
    """True if the second sample is the higher."""


def _signed_rank(first: Sequence[float], second: Sequence[float]) -> _Ranked:
    changes = np.subtract(second, first).round(DECIMALS)
    changes = changes[changes != 0]
    if not len(changes):
        return _Ranked(0)
    from scipy import stats  # It takes most of a second to import, and only a comparison needs it.

    test = stats.wilcoxon(changes)
    rises = np.sign(changes) @ stats.rankdata(np.abs(changes)) > 0
    return _Ranked(len(changes), float(test.statistic), float(test.pvalue), bool(rises))


def holm(p_values: Sequence[float]) -> list[float]:
    """Return the p-values after Holm's step-down correction for multiple tests, in the order given."""
    order = np.argsort(p_values)
    stepped = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return [min(float(p), 1.0) for p in stepped[order.argsort()]]


def voltage_test(before: Sequence[float], after: Sequence[float]) -> RankTest:
    """Return the two-sided signed-rank test of the bus voltages, in pu, without and with a plan."""
    pairs, statistic, p, rises = _signed_rank(before, after)
    significant = p is not None and p < LEVEL
    if p is None:
        statement = "The plan changes no voltage, so there is nothing to test."
    elif significant:
        statement = f"The plan {'raises' if rises else 'lowers'} the bus voltages (p = {p:.2g})."
    else:
        statement = f"The plan shifts the bus voltages in no clear direction (p = {p:.2g})."
    return RankTest(pairs=pairs, statistic=statistic, p_value=p, significant=significant, statement=statement)


def pair_tests(scores: dict[str, dict[int, float]]) -> list[PairTest]:
    """Test every two algorithms on the runs that both have. `scores` is by label and run; lower is better."""
    ranked = {}
    for first, second in itertools.combinations(scores, 2):
        if shared := sorted(scores[first].keys() & scores[second].keys()):
            ranked[first, second] = _signed_rank(*([scores[each][run] for run in shared] for each in (first, second)))
    tested = {pair: each.p_value for pair, each in ranked.items() if each.p_value is not None}
    corrected = dict(zip(tested, holm(list(tested.values())), strict=True))
    return [_pair_test(*pair, each, corrected.get(pair)) for pair, each in ranked.items()]


def _pair_test(first: str, second: str, ranked: _Ranked, p: float | None) -> PairTest:
    winner, loser = (first, second) if ranked.rises else (second, first)
    significant = p is not None and p < LEVEL
    if p is None:
        statement = f"{first} and {second} tie in every run, so there is nothing to test."
    elif significant:
        statement = f"{winner} does better than {loser} (p = {p:.2g} after Holm's correction)."
    elif 2 / 2**ranked.pairs >= LEVEL:
        statement = f"{first} and {second} differ in too few runs ({ranked.pairs}) for the test to tell them apart."
    else:
        statement = f"The runs show no difference between {first} and {second} (p = {p:.2g} after Holm's correction)."
    return PairTest(
        first=first,
        second=second,
        pairs=ranked.pairs,
        statistic=ranked.statistic,
        p_value=ranked.p_value,
        holm_p_value=p,
        significant=significant,
        better=winner if significant else None,
        statement=statement,
    )
