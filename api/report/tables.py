"""The rows of the report's tables that take more than a loop to make."""

import statistics
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from api.figures.subject import Subject
from api.figures.words import LIMIT_NAMES, counted, fixed, plain
from solver.algorithms.settings import Algorithm, Exact
from solver.errors import cited, listing
from solver.periods import WEATHER
from solver.problem import Problem
from solver.results import LimitCheck, OptimizeResult
from solver.studies.hosting import BusCapacity, HostingResult

Row = tuple[str, str]

_UNITS = {"pu": "pu", "pct": "%", "kw": "kW", "kvar": "kvar", "bus": "kW"}
"""By the last word of a limit's name."""
_SITES = {"all": "Any bus", "apls": "The APLS candidates", "apls_top": "The top APLS candidates"}
_MOST_LISTED = 40


class LimitRow(NamedTuple):
    check: LimitCheck
    state: str
    value: str
    allowed: str


def limit_rows(plan: OptimizeResult) -> list[LimitRow]:
    """Broken limits, then binding ones, then those with room to spare."""
    rows: dict[tuple[str, str | None], LimitRow] = {}
    for state, checks in (("Broken", plan.violations), ("Binding", plan.binding), ("Met", plan.worst)):
        for check in checks:
            unit = _UNITS.get(check.limit.rpartition("_")[2]) or ("kvar" if " kvar" in check.message else "kW")
            value = max(check.value, 0) if check.limit == "max_reverse_kw" else check.value
            amounts = (f"{fixed(each, 4 if unit == 'pu' else 1)} {unit}" for each in (value, check.allowed))
            rows.setdefault((check.limit, check.element), LimitRow(check, state, *amounts))
    return list(rows.values())


class Capacities(NamedTuple):
    limited: list[BusCapacity]
    """Those that have a capacity, the least first."""
    with_room: int
    median_kw: float | None
    by_limit: list[tuple[str, list[BusCapacity]]]
    """`limited` by what limits them, the commonest first."""


def capacities(result: HostingResult) -> Capacities:
    limited = sorted((row for row in result.buses if row.capacity_kw is not None), key=lambda row: row.capacity_kw or 0)
    groups = defaultdict(list)
    for row in limited:
        groups[str(row.limit)].append(row)
    median_kw = statistics.median(row.capacity_kw or 0 for row in limited) if limited else None
    with_room = sum(row.capacity_kw != 0 for row in result.buses)
    return Capacities(limited, with_room, median_kw, sorted(groups.items(), key=lambda group: -len(group[1])))


def feeder_rows(subject: Subject) -> Iterator[Row]:
    feeder = subject.feeder
    levels = sorted(set(feeder.bus_kv().values()), reverse=True)
    parts = [counted(subject.network.size, "bus"), counted(len(feeder.lines), "line")]
    parts += [counted(len(feeder.transformers), "transformer")] if feeder.transformers else []
    opened = sum(not branch.closed for branch in feeder.branches)
    yield "Network", ", ".join(parts) + (f" ({opened:,} open)" if opened else "")
    yield "Nominal voltage", f"{listing([plain(kv) for kv in levels])} kV"
    yield "Supply", listing([f"bus {cited(source.bus)} at {plain(source.voltage_pu)} pu" for source in feeder.sources])
    for label, entries in (("Load", feeder.loads), ("Existing generation", feeder.generators)):
        if entries:
            kw, kvar = sum(each.p_kw for each in entries), sum(each.q_kvar for each in entries)
            yield label, f"{fixed(kw)} kW and {fixed(kvar)} kvar at {counted(len({e.bus for e in entries}), 'bus')}"
    if feeder.capacitors:
        yield "Capacitors", f"{len(feeder.capacitors):,}, of {fixed(sum(c.q_kvar for c in feeder.capacitors))} kvar"


def problem_rows(subject: Subject) -> Iterator[Row]:
    problem, periods = subject.problem, subject.study.periods
    reactive = "" if not problem.kvar_per_kw else ", absorbing kvar" if problem.absorb_kvar else ", injecting kvar"
    technology = "PV" if problem.technology == "pv" else "Wind"
    yield "Technology", f"{technology}, at power factor {plain(problem.unit_power_factor)}{reactive}"
    yield "Sites", _SITES[problem.sites] if isinstance(problem.sites, str) else listing(problem.sites, _MOST_LISTED)
    if not isinstance(subject.result, HostingResult):
        yield "Units", f"{problem.units:,}"
        loss = "loss" if periods.snapshot else "energy lost"
        terms = {f"{loss} after / before": problem.loss_weight, "largest deviation in pu": 1 - problem.loss_weight}
        yield "Objective F", " + ".join(f"{plain(w)} \N{MULTIPLICATION SIGN} {term}" for term, w in terms.items())
    yield "Load scale", plain(problem.load_scale)
    if periods.snapshot:
        yield "Time", "One snapshot, with the new units at their rating"
        return
    named = f", from the profile {subject.profile.name}" if subject.profile and subject.profile.name else ""
    yield "Time", f"{counted(len(periods.hours), 'period')} over {plain(periods.hours.sum())} h{named}"
    yield "Mean output", f"{fixed(100 * periods.hours @ periods.output / periods.hours.sum())} % of the rating"
    given = [subject.profile] if subject.profile else problem.periods or []
    if any(getattr(each, WEATHER[problem.technology]) is not None for each in given):
        yield "Output curve", _curve(problem)
    for label, columns in (("Loads", problem.load_profiles), ("Generators", problem.generator_profiles)):
        if columns:
            yield f"{label} that follow a column", listing([f"{k}: {v}" for k, v in columns.items()], _MOST_LISTED)


def _curve(problem: Problem) -> str:
    curve = problem.output_curve
    if problem.technology == "pv":
        return f"Rated at {plain(curve.rated_irradiance_w_m2)} W/m²"
    return f"Cut-in at {curve.cut_in_m_s:g}, rated at {curve.rated_m_s:g}, cut-out at {curve.cut_out_m_s:g} m/s"


def limit_setting_rows(subject: Subject) -> Iterator[Row]:
    """The limits that are in force."""
    for name, value in subject.problem.limits:
        label = LIMIT_NAMES[name]
        if name == "max_penetration":
            if not isinstance(subject.result, HostingResult):
                yield label, f"{plain(100 * value)} % of the peak load and its loss"
        elif isinstance(value, dict | list):
            items = [f"{bus}: {plain(kw)} kW" for bus, kw in value.items()] if isinstance(value, dict) else value
            yield from [(label, listing(items, _MOST_LISTED))] if items else []
        elif value or (value == 0 and name.startswith("max")):
            yield label, f"{plain(value)} {_UNITS[name.rpartition('_')[2]]}"


def search_rows(algorithms: list[Algorithm]) -> list[Row]:
    return list(map(_search_row, algorithms))


def _search_row(algorithm: Algorithm) -> Row:
    """Its main settings, and any other that is not the default."""
    if isinstance(algorithm, Exact):
        return (
            "Exact search",
            f"To a gap of {plain(100 * algorithm.gap)} %, for up to {plain(algorithm.time_limit_s)} s",
        )
    changed = algorithm.model_dump(exclude_defaults=True, exclude={"name", "population", "iterations"})
    settings = [f"Population {algorithm.population:,}", counted(algorithm.iterations, "iteration")]
    return algorithm.name.upper(), ", ".join([*settings, *(f"{name} {value}" for name, value in changed.items())])
