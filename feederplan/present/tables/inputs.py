"""What a job was given, as the facts with which its report ends."""

from collections.abc import Iterable, Iterator
from typing import cast

from feederplan.present.presentation import Fact, Section
from feederplan.present.subject import Subject
from feederplan.present.wording.curtailment import RULES, SCHEDULES
from feederplan.present.wording.objectives import currency_of, objective_of
from feederplan.present.wording.units import by_technology, new_units, shape_words, size_of
from feederplan.present.wording.words import LIMIT_NAMES, capitalised, counted, fixed, joined, plain, site, unit_of
from feederplan.solver.documents.faults import cited, listing
from feederplan.solver.documents.messages import Code
from feederplan.solver.documents.requests.mix import Group, Sites
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.labels import LIMIT_LABELS
from feederplan.solver.documents.results.plan import Built
from feederplan.solver.documents.technologies import TECHNOLOGIES

Row = tuple[str, str]
"""A label and its text."""

_SITES = {"all": "any bus", "apls": "the APLS candidates", "apls_top": "the top APLS candidates"}
_MOST_LISTED = 40
_ON_SIZE = {
    *("min_kw", "max_kw", "max_kw_by_bus", "step_kw", "excluded_buses"),
    *("min_total_kw", "max_total_kw", "min_total_kvar", "max_total_kvar"),
}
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


def inputs_of(subject: Subject) -> list[Section]:
    """Return the job's feeder, problem, prices and limits, each as a section of facts if there are any."""
    feeder = subject.feeder

    def section(name: str, title: str, rows: Iterable[Row], sentence: str = "") -> Section:
        facts = [Fact(label=label, value=text) for label, text in rows]
        return Section(name=name, title=title, place="method", sentences=[sentence] if sentence else [], facts=facts)

    sections = [
        section("feeder", joined("Feeder", feeder.name, by=": "), _feeder_rows(subject), feeder.description),
        section("problem", "Problem", [*_question_rows(subject), *_time_rows(subject)]),
        section("committed", "Committed, and counted as built", _committed_rows(subject.problem)),
        section("flexible-terms", "Flexible terms", _flexible_rows(subject)),
        section("prices", "Prices", _price_rows(subject)),
        section("limits-in-force", "Limits in force", _limit_rows(subject)),
    ]
    return [each for each in sections if each.facts]


def _feeder_rows(subject: Subject) -> Iterator[Row]:
    feeder = subject.feeder
    levels = sorted(set(feeder.bus_kv().values()), reverse=True)
    parts = [joined(counted(subject.network.size, "bus"), subject.unsupplied), counted(len(feeder.lines), "line")]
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


def _question_rows(subject: Subject) -> Iterator[Row]:
    problem, presenter = subject.problem, subject.presenter
    for group in problem.groups if presenter.has_units else ():
        facts, technology = list(_group_facts(group, problem, presenter.chooses_sites)), capitalised(group.traits.label)
        if problem.mix:
            yield "New load" if group.traits.draws else technology, capitalised("; ".join(facts)) or "As given"
        else:
            yield "Technology", f"{technology}, {'; '.join(facts) if group.traits.draws else facts[0]}"
    if problem.inverter and presenter.has_units:
        curves = {"Volt-var": problem.inverter.volt_var, "Volt-watt": problem.inverter.volt_watt}
        yield from ((name, curve if isinstance(curve, str) else "Own curve") for name, curve in curves.items() if curve)
    if presenter.chooses_sites and not problem.mix:
        yield "Sites", capitalised(_sites(problem.sites)) if isinstance(problem.sites, str) else _sites(problem.sites)
    if presenter.chooses_sites and subject.feeder.is_phased:
        yield "Connection", "Each unit on one phase" if problem.single_phase else "Three-phase units"
    if presenter.has_objective:
        if not problem.mix:
            yield "Units", f"{problem.units:,}"
        loss = "energy lost" if subject.has_periods else "loss"
        terms = {f"{loss} after / before": problem.loss_weight, "largest deviation in pu": 1 - problem.loss_weight}
        formula = " + ".join(f"{plain(w)} \N{MULTIPLICATION SIGN} {term}" for term, w in terms.items())
        goal = _OBJECTIVES.get(problem.objective)
        yield ("Objective", goal) if goal else (objective_of(problem).title, formula)
    yield "Load scale", plain(problem.load_scale)


def _committed_rows(problem: Problem) -> Iterator[Row]:
    """Yield the queue ahead of the request, a row for each technology."""
    named = problem.model_copy(update={"technology": problem.generator_technology})
    units = new_units(cast(Built, problem.committed), named) if problem.committed else []
    for kin in by_technology(units).values():
        each = [
            joined(
                f"{size_of(unit)} at bus {site(unit.bus, unit.phase)}",
                unit.profile and f"({shape_words(unit.profile)})",
                None if unit.max_export_kw is None else f"(capped at {plain(unit.max_export_kw)} kW)",
            )
            for unit in kin
        ]
        yield kin[0].title, listing(each, _MOST_LISTED)


def _flexible_rows(subject: Subject) -> Iterator[Row]:
    if (terms := subject.problem.flexible) and subject.presenter.has_units:
        yield LIMIT_LABELS["max_share"], f"{plain(100 * terms.max_share)} % of what the units could give or take"
        if len(subject.units) > 1:
            yield "Who is turned down", RULES[terms.rule]
        yield "Limits change", SCHEDULES[terms.schedule]


def _time_rows(subject: Subject) -> Iterator[Row]:
    problem = subject.problem
    if not subject.has_periods:
        yield "Time", f"One snapshot{', with the new units at their rating' if subject.presenter.has_units else ''}"
        return
    hours, output = subject.replay.output()
    named = f", from the profile {subject.profile.name}" if subject.profile and subject.profile.name else ""
    yield "Time", f"{counted(len(hours), 'period')} over {plain(hours.sum())} h{named}"
    is_in_notes = any(each.code == Code.PROFILE_DESCRIPTION for each in subject.presenter.messages)
    if subject.profile and subject.profile.description and not is_in_notes:
        yield "Profile", subject.profile.description
    series = subject.detail and subject.detail.series
    outputs = (series and series.outputs_pu) or dict.fromkeys(problem.technologies[:1], output.tolist())
    given = [subject.profile] if subject.profile else problem.periods or []
    for name, shares in outputs.items() if subject.presenter.has_units else ():
        if not TECHNOLOGIES[name].generates:
            continue
        whose = f" of {TECHNOLOGIES[name].label}" if problem.mix else ""
        yield f"Mean output{whose}", f"{fixed(100 * hours @ shares / hours.sum())} % of the rating"
        if any(getattr(each, TECHNOLOGIES[name].weather_column) is not None for each in given):
            yield f"Output curve{whose}", _curve(problem, name)
    if problem.net_load is not None:
        yield "Load of the periods", "Net: existing generation is added back" if problem.net_load else "Used as given"
    for label, columns in (("Loads", problem.load_profiles), ("Generators", problem.generator_profiles)):
        if columns:
            yield f"{label} that follow a column", listing([f"{k}: {v}" for k, v in columns.items()], _MOST_LISTED)


def _sites(sites: Sites) -> str:
    return _SITES[sites] if isinstance(sites, str) else listing(sites, _MOST_LISTED)


def _group_facts(group: Group, problem: Problem, chooses_sites: bool) -> Iterator[str]:
    if problem.mix and chooses_sites:
        yield f"up to {counted(group.units, group.traits.noun)}"
        yield f"sites: {_sites(group.sites or 'all')}"
    if group.min_power_factor:
        yield f"at any power factor down to {plain(group.min_power_factor)}"
    elif group.power_factor:
        absorbs = group.absorb_kvar or group.traits.draws
        reactive = "" if not group.kvar_per_size else ", absorbing kvar" if absorbs else ", injecting kvar"
        unless = "" if chooses_sites else ", unless a unit gives its own kvar"
        yield f"at power factor {plain(group.power_factor)}{reactive}{unless}"
    if group.traits.draws and (problem.periods or problem.profile_id):
        yield f"shape: {shape_words(group.profile)}"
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


def _price_rows(subject: Subject) -> Iterator[Row]:
    """Yield the prices that were given, by the problem or by its periods."""
    problem = subject.problem
    for name, (label, unit) in _PRICES.items():
        own = getattr(problem.economics, name, None)
        by_period = getattr(subject.profile, name, None) or [
            getattr(each, name, None) for each in problem.periods or ()
        ]
        prices = [price for each in by_period or [None] if (price := own if each is None else each) is not None]
        if prices:
            span = " to ".join(dict.fromkeys(map(plain, (min(prices), max(prices)))))
            yield label, f"{span} {unit.format(currency_of(problem))}" + (", by period" if len(set(prices)) > 1 else "")
    if problem.economics and problem.economics.discount_rate is not None:
        yield "Discount rate", f"{plain(100 * problem.economics.discount_rate)} % a year"


def _curve(problem: Problem, technology: str) -> str:
    curve = problem.output_curve
    if technology == "pv" and curve.pv_model == "pvwatts":
        return (
            f"PVWatts: DC/AC ratio {curve.dc_per_ac:g}, system losses {curve.system_losses_pct:g} %, "
            f"{curve.gamma_pct_per_c:g} % per °C, inverter {curve.inverter_efficiency_pct:g} %. Sizes are AC ratings"
        )
    if technology == "pv":
        return f"Rated at {plain(curve.rated_irradiance_w_m2)} W/m², in a straight line with no losses"
    return f"Cut-in at {curve.cut_in_m_s:g}, rated at {curve.rated_m_s:g}, cut-out at {curve.cut_out_m_s:g} m/s"


def _limit_rows(subject: Subject) -> Iterator[Row]:
    """Yield the limits that are in force."""
    for name, value in subject.problem.limits:
        label = LIMIT_NAMES[name]
        if name in _ON_SIZE and not subject.presenter.has_units:
            continue
        if name == "max_penetration":
            if subject.presenter.keeps_power_balance:
                yield label, f"{plain(100 * value)} % of the peak load and its loss"
        elif name == "existing_violations":
            must_mend = value == "mend" and subject.presenter.can_mend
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
