"""What a plan's units lose by being turned down, and the limits that they must keep, as sections and sheets."""

from collections.abc import Iterator

from feederplan.present.presentation import Column, Row, Section, Table
from feederplan.present.tables.records import Json, columns_sheet, sheet_of
from feederplan.present.tables.schedules import SCHEDULE_SHEETS, hourly_table, monthly_table, schedule_sheets
from feederplan.present.wording.curtailment import RULES, SCHEDULES, when_withheld, withheld_words
from feederplan.present.wording.objectives import currency_of
from feederplan.present.wording.words import capitalised, site, with_phase
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.curtailment import CurtailedUnit, Curtailment
from feederplan.solver.documents.results.plan import PlanResult
from feederplan.solver.documents.technologies import TECHNOLOGIES

CURTAILMENT_SHEETS = "curtailment", "curtailment_periods", *SCHEDULE_SHEETS
OFFER_SHEETS = "flexible_offer", "flexible_offer_periods"
_MOST_SCHEDULES = 5
"""So many units have their fixed schedule printed. The sheets have them all."""
_A_DAY_H = 24.5
_LISTS = "hours_by_month", "hours_by_hour", "limit_kw", "schedule_kw"


def curtailment_section(name: str, title: str, found: Curtailment, plan: PlanResult, problem: Problem) -> Section:
    """Return the section on what is withheld of each unit. Its figure has the same name."""
    is_one_day = not plan.series or sum(plan.series.hours) < _A_DAY_H
    said = [] if found is plan.curtailment else [f"The plan would run with {withheld_words(found, plan, None)}."]
    said += when_withheld(found, is_one_day)
    if found.rule and found.schedule and plan.series:
        said.append(f"Each unit's limit is set {SCHEDULES[found.schedule].lower()}.")
    loads = sum(unit.technology == "load" for unit in found.units)
    if found.rule and max(loads, len(found.units) - loads) > 1:
        apart = " That holds among the generators and among the loads." if 0 < loads < len(found.units) else ""
        said.append(f"{RULES[found.rule]}.{apart}")
    table = _units_table(name, title, found, bool(plan.series), problem)
    return Section(
        name=name,
        title=title,
        place="below_figures",
        sentences=[" ".join(said)] if said else [],
        tables=[table],
        figures=[name],
    )


def _units_table(name: str, title: str, found: Curtailment, is_timed: bool, problem: Problem) -> Table:
    is_whole = all(unit.hours == round(unit.hours) for unit in found.units)
    columns = [
        Column(field="bus", label="Bus"),
        Column(field="technology", label="Technology"),
        Column(field="p_kw", label="Rating", unit="kW", decimals=1, format="power"),
        Column(
            field="least_kw",
            label="Lowest limit" if is_timed else "Limit",
            unit="kW",
            decimals=1,
            format="rounded_down",
        ),
        Column(field="energy_kwh", label="Withheld", unit="kWh" if is_timed else "kW", decimals=0 if is_timed else 1),
        Column(field="share_pct", label="Share", unit="%", decimals=1, format="power"),
        Column(field="hours", label="Lasting", unit="h", decimals=0 if is_whole else 2),
        Column(field="value", label="Value", unit=currency_of(problem), decimals=0),
    ]
    rows: list[Row] = [
        [
            *(with_phase(unit.bus, unit.phase), _technology(unit)),
            *(unit.p_kw, min(unit.limit_kw), unit.energy_kwh, 100 * unit.share, unit.hours, unit.value),
        ]
        for unit in found.units
    ]
    if has_total := len(rows) > 1:
        rows.append(["Total", "", None, None, found.energy_kwh, 100 * found.share, found.hours, found.value])
    about = f"A share is of the {'energy' if is_timed else 'power'} that the unit could give or take."
    if is_timed and any(unit.value is not None for unit in found.units):
        about += " The value is that of the energy withheld over these periods, at the import and export prices."
    table = Table.of(name, title, columns, rows, about=about, highlighted=len(found.units) if has_total else None)
    if len({unit.technology for unit in found.units}) == 1:
        table = table.without("technology")
    return (table if is_timed else table.without("hours", "value")).without_blanks()


def schedule_sections(found: Curtailment) -> Iterator[Section]:
    """Yield the fixed schedules, if the terms have them, of the units that have a limit below their rating."""
    units = [unit for unit in found.units if unit.schedule_kw and min(unit.limit_kw) < unit.p_kw]
    named: dict[str, list[list[float | None]]] = {}
    for unit in units[:_MOST_SCHEDULES]:
        name = f"{_technology(unit)} at bus {site(unit.bus, unit.phase, 24)}"
        named[f"{name}, unit {len(named) + 1}" if name in named else name] = unit.schedule_kw or []
    if not named:
        return
    if found.schedule == "hour":
        tables = [hourly_table("schedule-hour", "Limits by hour", {name: rows[0] for name, rows in named.items()})]
    else:
        tables = [monthly_table(f"schedule-{k}", name, rows) for k, (name, rows) in enumerate(named.items())]
    said = "The most that each unit may give or take. Where nothing holds it back, that is its rating."
    if len(units) > len(named):
        said += f" These are the first {len(named)} of {len(units):,} units; the workbook has them all."
    yield Section(name="schedules", title="Fixed schedule", place="detail", sentences=[said], tables=tables)


def curtailment_sheets(result: Json, field: str = "curtailment") -> list[Table]:
    """Return the units, the limits by period and the fixed schedules of this field of a result, if it has one."""
    if not (found := result.get(field)):
        return []
    series, units = result["series"] or {}, found["units"]
    columns = {"period": range(len(found["withheld_kw"])), "labels": series.get("labels"), "hours": series.get("hours")}
    columns["withheld_kw"] = found["withheld_kw"]
    columns |= {f"units.{number}.limit_kw": unit["limit_kw"] for number, unit in enumerate(units)}
    whose = [
        {"unit": number} | {name: unit.get(name) for name in ("bus", "phase", "technology", "p_kw")}
        for number, unit in enumerate(units)
    ]
    plain = ({name: value for name, value in unit.items() if name not in _LISTS} for unit in units)
    return [
        sheet_of(field, (key | unit for key, unit in zip(whose, plain, strict=True))),
        columns_sheet(f"{field}_periods", columns),
        *schedule_sheets((key, unit.get("schedule_kw")) for key, unit in zip(whose, units, strict=True)),
    ]


def _technology(unit: CurtailedUnit) -> str:
    return capitalised(TECHNOLOGIES[unit.technology].label)
