"""The rows of the report's tables that take more than a loop to make."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from feederplan.present.subject import Subject
from feederplan.present.wording.objectives import aim_of, currency_of
from feederplan.present.wording.units import NOUNS, TECHNOLOGIES, capitalised
from feederplan.present.wording.words import LIMIT_NAMES, counted, fixed, plain, unit_of
from feederplan.solver.documents.faults import cited, listing
from feederplan.solver.documents.profile import WEATHER
from feederplan.solver.documents.requests.algorithms import Algorithm, Exact
from feederplan.solver.documents.requests.mix import Group, Sites
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.hosting import BusCapacity, HostingResult

Row = tuple[str, str]

_SITES = {"all": "Any bus", "apls": "The APLS candidates", "apls_top": "The top APLS candidates"}
_MOST_LISTED = 40
_OBJECTIVES = {
    "cost": "The least yearly cost",
    "emissions": "The least emissions",
    "stability": "The highest stability index at the weakest bus",
    "capacity": "The most PV and wind at once",
}
_PRICES = {
    "import_price": ("Import price", "{} per kWh"),
    "export_price": ("Export price", "{} per kWh"),
    "peak_price": ("Peak charge", "{} per kW and year"),
    "carbon_price": ("Carbon price", "{} per kg"),
    "grid_kg_per_kwh": ("Grid emissions", "kg per kWh"),
    "budget": ("Budget", "{}"),
}
_COSTS = {
    "per_kw": "per kW",
    "per_kvar": "per kvar",
    "per_kwh": "per kWh",
    "per_site": "per site",
    "per_kw_year": "per kW and year in upkeep",
}


class Capacities(NamedTuple):
    limited: list[BusCapacity]
    """Those that are limited by what was checked, the least first."""
    by_limit: list[tuple[str, list[BusCapacity]]]
    """`limited` by what limits them, the commonest first."""


def capacities(result: HostingResult) -> Capacities:
    limited = sorted(
        (row for row in result.buses if row.credible_kw() is not None), key=lambda row: row.capacity_kw or 0
    )
    groups = defaultdict(list)
    for row in limited:
        groups[str(row.limit)].append(row)
    return Capacities(limited, sorted(groups.items(), key=lambda group: -len(group[1])))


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
    regulators = sum(bool(unit.regulator) for unit in feeder.transformers)
    switched = sum(bool(bank.switching) for bank in feeder.capacitors)
    if controls := [counted(n, noun) for n, noun in ((regulators, "regulator"), (switched, "switched capacitor")) if n]:
        yield "Controls", listing(controls)


def problem_rows(subject: Subject) -> Iterator[Row]:
    problem = subject.problem
    is_given = isinstance(subject.result, EvaluateResult)
    for group in problem.groups:
        facts = list(_group_facts(group, problem, is_given))
        if problem.mix:
            yield capitalised(TECHNOLOGIES[group.technology]), capitalised("; ".join(facts)) or "As given"
        else:
            yield "Technology", f"{capitalised(TECHNOLOGIES[group.technology])}, {facts[0]}"
    if problem.inverter:
        curves = {"Volt-var": problem.inverter.volt_var, "Volt-watt": problem.inverter.volt_watt}
        yield from ((name, curve if isinstance(curve, str) else "Own curve") for name, curve in curves.items() if curve)
    if not is_given:
        yield from [] if problem.mix else [("Sites", _sites(problem.sites))]
        if subject.feeder.is_phased:
            yield "Connection", "Each unit on one phase" if problem.single_phase else "Three-phase units"
    if not isinstance(subject.result, HostingResult | EvaluateResult):
        yield from [] if problem.mix else [("Units", f"{problem.units:,}")]
        loss = "energy lost" if subject.has_periods else "loss"
        terms = {f"{loss} after / before": problem.loss_weight, "largest deviation in pu": 1 - problem.loss_weight}
        formula = " + ".join(f"{plain(w)} \N{MULTIPLICATION SIGN} {term}" for term, w in terms.items())
        aim = _OBJECTIVES.get(problem.objective)
        yield ("Objective", aim) if aim else (aim_of(problem).title, formula)
    yield "Load scale", plain(problem.load_scale)
    if not subject.has_periods:
        yield "Time", "One snapshot, with the new units at their rating"
        return
    hours, output = subject.replay.output()
    named = f", from the profile {subject.profile.name}" if subject.profile and subject.profile.name else ""
    yield "Time", f"{counted(len(hours), 'period')} over {plain(hours.sum())} h{named}"
    notes = " ".join(subject.result.notes if subject.result else ())
    if subject.profile and subject.profile.description not in notes:
        yield "Profile", subject.profile.description
    series = subject.detail and subject.detail.series
    outputs = (series and series.outputs_pu) or dict.fromkeys(problem.technologies[:1], output.tolist())
    given = [subject.profile] if subject.profile else problem.periods or []
    for name, shares in outputs.items():
        whose = f" of {'PV' if name == 'pv' else name}" * bool(problem.mix)
        yield f"Mean output{whose}", f"{fixed(100 * hours @ shares / hours.sum())} % of the rating"
        if any(getattr(each, WEATHER[name]) is not None for each in given):
            yield f"Output curve{whose}", _curve(problem, name)
    for label, columns in (("Loads", problem.load_profiles), ("Generators", problem.generator_profiles)):
        if columns:
            yield f"{label} that follow a column", listing([f"{k}: {v}" for k, v in columns.items()], _MOST_LISTED)


def _sites(sites: Sites) -> str:
    return _SITES[sites] if isinstance(sites, str) else listing(sites, _MOST_LISTED)


def _group_facts(group: Group, problem: Problem, is_given: bool) -> Iterator[str]:
    if problem.mix and not is_given:
        yield f"up to {counted(group.units, NOUNS[group.technology])}"
        yield f"sites: {_sites(group.sites or 'all')}".replace(": Any", ": any").replace(": The", ": the")
    if group.min_power_factor:
        yield f"at any power factor down to {plain(group.min_power_factor)}"
    elif group.power_factor:
        reactive = "" if not group.kvar_per_size else ", absorbing kvar" if group.absorb_kvar else ", injecting kvar"
        yield f"at power factor {plain(group.power_factor)}{reactive}"
    for end, words in (("min", "each at least"), ("max", "each at most"), ("step", "in steps of")):
        if (size := getattr(group, f"{end}_{group.unit.lower()}")) is not None:
            yield f"{words} {plain(size)} {group.unit}"
    yield from [f"{plain(group.hours)} h of storage"] if group.hours else []
    yield from [f"{plain(100 * group.round_trip)} % round trip"] if group.round_trip else []
    if cost := group.cost:
        prices = [(getattr(cost, name), per) for name, per in _COSTS.items() if getattr(cost, name) is not None]
        parts = [" ".join(filter(None, [plain(price), currency_of(problem), per])) for price, per in prices]
        yield from [f"costs {listing(parts)}"] if parts else []
        yield from [f"lasts {plain(cost.life_years)} years"] if cost.life_years else []


def price_rows(subject: Subject) -> Iterator[Row]:
    """Those that were given, by the problem or by its periods."""
    problem = subject.problem
    for name, (label, unit) in _PRICES.items():
        own = getattr(problem.economics, name, None)
        by_period = getattr(subject.profile, name, None) or [
            getattr(each, name, None) for each in problem.periods or ()
        ]
        prices = [price for each in by_period or [None] if (price := own if each is None else each) is not None]
        if prices:
            span = " to ".join(dict.fromkeys(map(plain, (min(prices), max(prices)))))
            yield label, f"{span} {unit.format(currency_of(problem))}" + ", by period" * (len(set(prices)) > 1)
    if problem.economics and problem.economics.discount_rate is not None:
        yield "Discount rate", f"{plain(100 * problem.economics.discount_rate)} % a year"


def _curve(problem: Problem, technology: str) -> str:
    curve = problem.output_curve
    if technology == "pv":
        return f"Rated at {plain(curve.rated_irradiance_w_m2)} W/m²"
    return f"Cut-in at {curve.cut_in_m_s:g}, rated at {curve.rated_m_s:g}, cut-out at {curve.cut_out_m_s:g} m/s"


def limit_setting_rows(subject: Subject) -> Iterator[Row]:
    """The limits that are in force."""
    for name, value in subject.problem.limits:
        label = LIMIT_NAMES[name]
        if name == "max_penetration":
            ignored = isinstance(subject.result, EvaluateResult) and not subject.result.request.power_balance
            if not (ignored or isinstance(subject.result, HostingResult)):
                yield label, f"{plain(100 * value)} % of the peak load and its loss"
        elif name == "existing_violations":
            must_mend = value == "mend" and not isinstance(subject.result, HostingResult)
            lenient = "May stay, and worsen by the tolerance" if value == "tolerate" else "May stay, but get no worse"
            yield label, "Must be mended" if must_mend else lenient
        elif name.startswith("tolerance"):
            if subject.problem.limits.existing_violations == "tolerate":
                yield label, f"{plain(value)} {'pu' if name.endswith('pu') else 'in percentage points'}"
        elif name == "scope":
            if value == "primary":
                yield label, "The primary: service transformers and what lies behind them are waived"
        elif isinstance(value, dict | list):
            items = [f"{bus}: {plain(kw)} kW" for bus, kw in value.items()] if isinstance(value, dict) else value
            yield from [(label, listing(items, _MOST_LISTED))] if items else []
        elif value or (value == 0 and name.startswith("max")):
            yield label, f"{plain(value)} {unit_of(name)}"
    buses = sum(bool(bus.min_voltage_pu or bus.max_voltage_pu) for bus in subject.feeder.buses)
    branches = sum(bool(branch.max_loading_pct) for branch in subject.feeder.branches)
    if own := [counted(count, noun) for count, noun in ((buses, "bus"), (branches, "branch")) if count]:
        yield "The feeder's own limits", f"At {listing(own)}, where they hold if they are tighter"


def search_rows(subject: Subject, algorithms: list[Algorithm]) -> list[Row]:
    """Whether the default search had a proof at hand is read from its result."""
    plan = subject.plan
    provable = not plan or plan.lower_bound is not None or bool(plan.violations)
    return [_search_row(algorithm, provable and not subject.network.needs_nodal) for algorithm in algorithms]


def _search_row(algorithm: Algorithm, provable: bool) -> Row:
    """Its main settings, and any other that is not the default."""
    if isinstance(algorithm, Exact) and not provable:
        return "Default search", f"For up to {plain(algorithm.time_limit_s)} s. It gave no proof for this problem."
    if isinstance(algorithm, Exact):
        return (
            "Exact search",
            f"To a gap of {plain(100 * algorithm.gap)} %, for up to {plain(algorithm.time_limit_s)} s",
        )
    changed = algorithm.model_dump(exclude_defaults=True, exclude={"name", "population", "iterations"})
    settings = [f"Population {algorithm.population:,}", counted(algorithm.iterations, "iteration")]
    return algorithm.name.upper(), ", ".join([*settings, *(f"{name} {value}" for name, value in changed.items())])
