"""The terms of an answer: what it lets pass, and what a planner could let pass to get a better one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any

from feederplan.present.tables.phases import TextTable
from feederplan.present.wording.units import capitalised
from feederplan.present.wording.words import LIMIT_NAMES, counted, fixed, place, plain, short, unit_of, when
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import cited, in_hours, listing
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.results.findings import Obstacle, Tolerated, UnsettledHour, waivable
from feederplan.solver.documents.results.hosting import HostingResult
from feederplan.solver.documents.results.plan import PlanResult

MOST_ROWS = 100
"""Of a table of what is let pass. The result has them all."""
FAULTS = {
    "min_voltage_pu": "low voltage",
    "max_voltage_pu": "high voltage",
    "max_loading_pct": "overload",
    "max_reverse_kw": "reverse power",
    "max_unbalance_pct": "unbalance",
}
"""What it is called when each limit is broken."""
_RULES = {"waived": "Waived", "no_worse": "No worse", "tolerate": "Within the tolerance"}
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
    """`must_mend`: the answer is held back by the demand to mend what is broken already."""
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
    """Such as "low voltage and overload"."""
    return listing(list(dict.fromkeys(FAULTS.get(limit) or LIMIT_NAMES[limit].lower() for limit in limits)))


def obstacle_words(obstacle: Obstacle) -> str:
    """For a headline: "bus 83 is already above its voltage limit"."""
    name = cited(short(obstacle.element, 40))
    noun = "service transformer" if obstacle.secondary else "branch"
    noun = noun if obstacle.limit == "max_loading_pct" else "bus"
    if obstacle.is_widespread:
        return f"much of the feeder already has {FAULTS[obstacle.limit]}, which any unit worsens"
    return f"{noun} {name} {_PAST[obstacle.limit]}, and any unit worsens that"


def let_pass_words(entries: list[Tolerated], limits: Limits) -> Iterator[str]:
    """One sentence that counts them and gives the terms."""
    if not entries:
        return
    counts = Counter(each.limit for each in entries)
    what = [
        f"{faults_named([limit])} {'on' if 'loading' in limit else 'at'} "
        + (place(first) if count == 1 else counted(count, "branch" if "loading" in limit else "bus"))
        for limit, count in counts.items()
        for first in [next(each for each in entries if each.limit == limit)]
    ]
    rules, amounts = (
        {each.rule for each in entries},
        {unit_of(each.limit) for each in entries if each.rule == "tolerate"},
    )
    tolerance = [f"{plain(limits.tolerance_pu)} pu"] * ("pu" in amounts)
    tolerance += [f"{plain(limits.tolerance_pct)} point{'s' * (limits.tolerance_pct != 1)}"] * ("%" in amounts)
    terms = ["waived"] * ("waived" in rules) + ["no worse than today"] * ("no_worse" in rules)
    terms += [f"at most {' or '.join(tolerance)} worse than today"] * bool(tolerance)
    yield f"This lets pass {listing(what)}, {'which is' if len(entries) == 1 else 'each'} {' or '.join(terms)}."


def terms_tables(result: PlanResult | HostingResult, builds: bool) -> list[TextTable]:
    """What is let pass, and the hours in which the controls hunt: those tables that have rows."""
    return [table for table in (_let_pass(result.tolerated, builds), _unsettled(result.unsettled_hours)) if table.rows]


def _let_pass(entries: list[Tolerated], builds: bool) -> TextTable:
    def cells(each: Tolerated) -> dict[str, str | None]:
        def figure(value: float | None) -> str | None:
            decimals = 4 if each.limit.endswith("pu") else 2 if "unbalance" in each.limit else 1
            return None if value is None else f"{fixed(value, decimals)}\N{NO-BREAK SPACE}{unit_of(each.limit)}"

        hours = [in_hours(hours) for hours in (each.hours_before, each.hours_after)[: 1 + builds] if hours is not None]
        return {
            "Bus or branch": capitalised(place(each)),
            "Limit": f"{LIMIT_NAMES[each.limit]}, {figure(each.allowed)}",
            "Terms": _RULES[each.rule],
            "Before" if builds else "As it is": figure(each.before),
            "After": figure(each.after) if builds else None,
            "Hours past it": " to ".join(hours) or None,
            "Worst in": None if each.period is None else when(each),
        }

    share = MOST_ROWS // max(len({each.limit for each in entries}), 1)
    rows = [cells(each) for _, kin in groupby(entries, lambda each: each.limit) for each in islice(kin, share)]
    headings = [name for name in (rows[0] if rows else ()) if rows[0][name] is not None]
    about = "These end past a limit and do not count against the answer. Each value is the element's worst."
    about += f" They are the worst {len(rows)} of {len(entries):,}, which the result lists." * (
        len(rows) < len(entries)
    )
    return TextTable(
        title="Let pass", about=about, headings=headings, rows=[[row[h] or "" for h in headings] for row in rows]
    )


def _unsettled(hours: list[UnsettledHour]) -> TextTable:
    timed = [each for each in hours if each.period is not None]
    about = "Regulators or capacitors keep undoing their own moves then, so they are judged as held."
    about += f" These are the first {MOST_ROWS} of {len(timed):,}." * (len(timed) > MOST_ROWS)
    rows = [[when(each), "Yes" if each.also_before else "No"] for each in timed[:MOST_ROWS]]
    return TextTable(
        title="Hours in which the controls hunt", about=about, headings=["Period", "Also without new units"], rows=rows
    )


def flat_words(technologies: Sequence[str]) -> str:
    """The end of a headline, where units had no weather to follow."""
    names = listing(["PV" if name == "pv" else name for name in technologies])
    return f", with {names} running flat day and night as no weather was given" * bool(technologies)
