"""The terms of an answer: what it lets pass, and what a planner could let pass to get a better one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from feederplan.present.wording.words import LIMIT_NAMES, counted, place, plain, short, unit_of
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import cited, listing
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.results.findings import Obstacle, Tolerated, waivable
from feederplan.solver.documents.technologies import TECHNOLOGIES

FAULTS = {
    "min_voltage_pu": "low voltage",
    "max_voltage_pu": "high voltage",
    "max_loading_pct": "overload",
    "max_reverse_kw": "reverse power",
    "max_unbalance_pct": "unbalance",
    "max_share": "the share of its energy that may be withheld",
}
"""What it is called when each limit is broken."""
_PAST = {
    "min_voltage_pu": "is already below its voltage limit",
    "max_voltage_pu": "is already above its voltage limit",
    "max_loading_pct": "is already overloaded",
    "max_reverse_kw": "already takes back too much",
    "max_unbalance_pct": "is already too unbalanced",
}


class Offer(Output):
    """The same job on other terms."""

    label: str
    limits: dict[str, Any]
    """The fields of `problem.limits` to replace."""


def offers(limits: Limits, obstacles: list[Obstacle], must_mend: bool = False) -> list[Offer]:
    """Return the other terms on which these obstacles would not hold the answer back.

    `must_mend` says that it is also held back by the demand to mend what is broken already.
    """
    found = []
    if (obstacles or must_mend) and limits.existing_violations != "tolerate":
        found.append(Offer(label="Tolerate what is already past its limit", limits={"existing_violations": "tolerate"}))
    for name in waivable(obstacles):
        label = f"Waive {place(next(each for each in obstacles if each.element == name))}"
        found.append(Offer(label=label, limits={"waived": [*limits.waived, name]}))
    if any(each.secondary and each.is_bystander for each in obstacles):
        found.append(Offer(label="Judge the primary alone", limits={"scope": "primary"}))
    return found


def faults_named(limits: Sequence[str]) -> str:
    """Name what it is to break these limits, such as "low voltage and overload"."""
    return listing(list(dict.fromkeys(FAULTS.get(limit) or LIMIT_NAMES[limit].lower() for limit in limits)))


def obstacle_words(obstacle: Obstacle) -> str:
    """Word an obstacle for a headline: "branch 1-2 is already overloaded, and any unit worsens that"."""
    name = cited(short(obstacle.element, 40))
    noun = "service transformer" if obstacle.secondary else "branch"
    noun = noun if obstacle.limit == "max_loading_pct" else "bus"
    if obstacle.is_widespread:
        return f"much of the feeder already has {FAULTS[obstacle.limit]}, which any unit worsens"
    return f"{noun} {name} {_PAST[obstacle.limit]}, and any unit worsens that"


def let_pass_words(entries: list[Tolerated], limits: Limits) -> Iterator[str]:
    """Yield one sentence that counts what is let pass and gives the terms, if anything is."""
    if not entries:
        return
    counts = Counter(each.limit for each in entries)
    what = [
        f"{faults_named([limit])} {'on' if 'loading' in limit else 'at'} "
        + (place(first) if count == 1 else counted(count, "branch" if "loading" in limit else "bus"))
        for limit, count in counts.items()
        for first in [next(each for each in entries if each.limit == limit)]
    ]
    rules = {each.rule for each in entries}
    units = {unit_of(each.limit) for each in entries if each.rule == "tolerate"}
    points = f"{plain(limits.tolerance_pct)} {'point' if limits.tolerance_pct == 1 else 'points'}"
    tolerance = [words for unit, words in (("pu", f"{plain(limits.tolerance_pu)} pu"), ("%", points)) if unit in units]
    terms = [words for rule, words in (("waived", "waived"), ("no_worse", "no worse than today")) if rule in rules]
    if tolerance:
        terms.append(f"at most {' or '.join(tolerance)} worse than today")
    yield f"This lets pass {listing(what)}, {'which is' if len(entries) == 1 else 'each'} {' or '.join(terms)}."


def flat_words(technologies: Sequence[str]) -> str:
    """Return the end of a headline that says that these technologies had no weather, or nothing if there are none."""
    names = listing([TECHNOLOGIES[name].label for name in technologies])
    return f", with {names} running flat day and night as no weather was given" if technologies else ""
