"""A plan's units as a table, and as one cell of a table of plans."""

from feederplan.present.presentation import Cell, Column, Emphasis, Row, Table
from feederplan.present.wording.opening import ENDS_BROKEN, Plan, flaw_of
from feederplan.present.wording.units import NewUnit, by_technology, new_units, shape_words, size_of
from feederplan.present.wording.words import capitalised, joined, site, with_phase
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.requests.problem import Problem

_SIZES = (
    Column(field="p_kw", label="Rating", unit="kW", decimals=1, format="power"),
    Column(field="q_kvar", label="Reactive", unit="kvar", decimals=1, format="power"),
    Column(field="s_kva", label="Apparent", unit="kVA", decimals=1, format="power"),
    Column(field="energy_kwh", label="Storage", unit="kWh", decimals=1, format="power"),
    Column(field="max_export_kw", label="Export cap", unit="kW", decimals=1, format="power"),
)
_MOST_IN_A_CELL = 12
"""A cell names no more units than this. The result's own tables have them all."""


def units_table(units: list[NewUnit], title: str, problem: Problem, about: str = "") -> Table:
    """Return a row for each unit with the sizes that any of them has, and the total if they are of one technology."""
    is_mixed = len(by_technology(units)) > 1
    is_timed = bool(problem.periods or problem.profile_id)
    rows: list[Row] = [
        [
            *(with_phase(unit.bus, unit.phase), unit.title),
            shape_words(unit.profile) if unit.traits.draws and is_timed else None,
            *(getattr(unit, size.field) for size in _SIZES),
        ]
        for unit in units
    ]
    if has_total := len(units) > 1 and not is_mixed:
        by_size = [[getattr(unit, size.field) for unit in units] for size in _SIZES]
        rows.append(["Total", "", None, *(None if None in values else sum(values) for values in by_size)])
    columns = [Column(field="bus", label="Bus"), Column(field="technology", label="Technology")]
    columns += [Column(field="profile", label="Shape"), *_SIZES]
    if any(unit.traits.draws for unit in units):
        about = joined(about, "A load draws its kW and kvar" + (", times its shape." if is_timed else "."))
    left_out = [] if problem.mix or is_mixed else ["technology"]
    if problem.mix and not any(unit.q_kvar for unit in units):
        left_out += ["q_kvar", "s_kva"]
    table = Table.of("units", title, columns, rows, about=about, highlighted=len(units) if has_total else None)
    return table.without(*left_out).without_blanks()


def plan_cell(plan: Plan, problem: Problem, *remarks: str) -> Cell:
    """Return the plan's units in words, with what is wrong with it and the other remarks beneath."""
    named = [
        joined(
            unit.traits.label if problem.mix else "",
            size_of(unit).replace(" k", "\N{NO-BREAK SPACE}k"),
            f"at bus\N{NO-BREAK SPACE}{site(unit.bus, unit.phase, 24)}",
        )
        for unit in new_units(plan, problem)
    ]
    flaw = flaw_of(plan)
    emphasis: Emphasis | None = None if not flaw else "doubted" if flaw == ENDS_BROKEN else "broken"
    words = capitalised(listing(named, _MOST_IN_A_CELL)) if named else "No unit"
    return Cell(value=words, remark=joined(flaw, *remarks, by=". "), emphasis=emphasis)
