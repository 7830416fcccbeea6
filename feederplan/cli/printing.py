"""A plan, its evaluation, hosting capacities, and how files were read, as plain text for a person."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from feederplan.cli.following import Json
from feederplan.present.tables.limits import LimitRow
from feederplan.present.tables.phases import TextTable
from feederplan.present.wording.hosting import summarise
from feederplan.present.wording.objectives import aim_of
from feederplan.present.wording.recommendation import recommend
from feederplan.present.wording.units import NOUNS, TECHNOLOGIES, NewUnit, by_technology
from feederplan.present.wording.words import UNLIMITED, counted
from feederplan.solver.documents.faults import cited, listing
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.hosting import BusCapacity, HostingResult
from feederplan.solver.documents.results.plan import OptimizeResult

_WIDTH = 110
_MOST_ROWS = 10
_PLAIN = str.maketrans("\N{MINUS SIGN}\N{NO-BREAK SPACE}", "- ")


def result_text(result: Json, feeder_name: str) -> str | None:
    """None for a kind that has no such form."""
    write = {"optimize": _plan_text, "evaluate": _plan_text, "hosting_capacity": _hosting_text}.get(result["kind"])
    return write(result, feeder_name).translate(_PLAIN) if write else None


def _plan_text(result: Json, feeder_name: str) -> str:
    found = result["kind"] == "optimize"
    plan = OptimizeResult.model_validate(result) if found else EvaluateResult.model_validate(result)
    advice, problem = recommend(plan, plan), plan.request.problem
    aim, units = aim_of(problem), _table(_unit_rows(advice.units, bool(problem.mix)), texts=2)
    reached = f"{aim.title} {aim.text(aim.sign * plan.objective)}"
    if problem.objective == "loss_and_voltage":
        reached = f"Objective {plan.objective:.6f}"
    blocks = [
        [f"{feeder_name}: {_question(plan, advice.units)}"],
        _wrapped([f"{advice.headline}.", *advice.reasons]),
        [f"{advice.plan_title}:", *units] if advice.units else [],
        _wrapped(advice.caveats),
        _text_table(advice.worth) if advice.worth else [],
        _table(row[: None if advice.units else 2] for row in _flow_rows(result, bool(advice.units))),
        _table(_limit_rows(advice.limits), texts=4),
        *map(_short_table, advice.terms),
        *map(_text_table, advice.tables),
        _listed("Notes", advice.notes),
        _listed("Not checked", plan.not_checked),
        [f"{reached}, after {plan.evaluations:,} evaluations in {plan.solve_s:.3g} s."] * found,
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _question(plan: OptimizeResult | EvaluateResult, built: list[NewUnit]) -> str:
    if isinstance(plan, EvaluateResult):
        given = [counted(len(kin), NOUNS[name]) for name, kin in by_technology(built).items()]
        return f"evaluation of {listing(given) if given else 'the feeder as it is'}"
    problem, algorithm = plan.request.problem, plan.request.algorithm
    units = "up to " * bool(problem.mix) + listing([counted(g.units, NOUNS[g.technology]) for g in problem.groups])
    search = "the default search" if algorithm.name == "exact" else f"{algorithm.name.upper()}, seed {algorithm.seed}"
    return f"{units} by {search}"


def _hosting_text(result: Json, feeder_name: str) -> str:
    hosting = HostingResult.model_validate(result)
    summary, technology = summarise(hosting), TECHNOLOGIES[hosting.request.problem.technology]
    blocks = [
        [f"{feeder_name}: the largest single {technology} unit that each bus can take"],
        _wrapped([f"{summary.headline}.", *summary.reasons]),
        _table(_capacity_rows(hosting.buses)),
        *map(_short_table, summary.terms),
        _listed("Notes", summary.notes),
        _listed("Not checked", hosting.not_checked),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def collapse_text(collapse: str, feeder_name: str) -> str:
    """The answer for a plan that leaves the power flow without a solution."""
    return "\n".join(
        [f"{feeder_name}: evaluation of a plan", "", *_wrapped(["No: the plan may not connect.", collapse])]
    )


def reading_text(reading: Json) -> str:
    lines = []
    for table in reading["tables"]:
        columns = ", ".join(f"{column['column']} as {column['meaning']}" for column in table["columns"])
        rows = counted(table["rows"], "row")
        lines.append(f"{table['name']}: {rows} of {table['holds']}" + (f" ({columns})" if columns else ""))
    lines += [f"Unit of {quantity}: {unit}" for quantity, unit in reading["units"].items()]
    lines += [f"Source: {reading['source']}"] if reading["source"] else []
    blocks = [("Read", lines), ("Assumed", reading["assumptions"]), ("Left out", reading["left_out"])]
    return "\n".join(line for title, items in blocks for line in _listed(title, items))


def _site(bus: str, phase: int | None) -> str:
    return bus + f" (phase {phase})" * bool(phase)


def _unit_rows(units: list[NewUnit], named: bool) -> Iterator[Sequence[str]]:
    fields = {"p_kw": "kW", "q_kvar": "kvar", "s_kva": "kVA", "energy_kwh": "kWh"}
    shown = [name for name in fields if any(getattr(unit, name) is not None for unit in units)]
    sizes = [[getattr(unit, name) for name in shown] for unit in units]
    yield "Bus", "Technology" * named, *(fields[name] for name in shown)
    for unit, own in zip(units, sizes, strict=True):
        yield _site(unit.bus, unit.phase), unit.title * named, *("" if size is None else f"{size:z.1f}" for size in own)
    if len(units) > 1 and len(by_technology(units)) == 1:
        yield "Total", "", *(f"{sum(column):z.1f}" for column in zip(*sizes, strict=True))


def _limit_rows(rows: list[LimitRow]) -> Iterator[Sequence[str]]:
    period, hours = "Period" * any(row.period for row in rows), "Broken for" * any(row.hours for row in rows)
    yield "Limit", "State", "Where", period, "Value", "Allowed", hours
    for row in rows:
        yield row.limit, row.finding, row.where, row.period or "", row.value, row.allowed, row.hours or ""


def _capacity_rows(buses: list[BusCapacity]) -> Iterator[Sequence[str]]:
    def kw(value: float | None) -> str:
        return "-" if value is None else f"{value:,.2f}"

    timed, settled = any(row.period is not None for row in buses), any(row.settled_limit for row in buses)
    yield "Bus", "kW", "Limit", "At", "Period" * timed, "Settled kW" * settled, "Its limit" * settled
    for row in buses:
        limit = (row.limit or "") + " (already broken)" * row.already_violated
        held = (limit, row.element or "", "" if row.period is None else row.period_label or str(row.period))
        held = held if row.credible_kw() is not None else (UNLIMITED, "", "")
        later_kw = row.credible_kw(settled=True)
        later = (kw(later_kw), "" if later_kw is None else row.settled_limit or "") if settled else ("", "")
        yield _site(row.bus, row.phase), kw(row.credible_kw()), *held, *later


def _flow_rows(result: Json, builds: bool) -> Iterator[Sequence[str]]:
    flows = before, after = result["before"], result["after"]
    yield "", "Before" if builds else "As it is", "After", ""
    peak = "" if before["period"] is None else " at peak load"
    for title, field in ((f"Loss{peak}, kW", "loss_kw"), ("Energy lost, kWh", "energy_loss_kwh")):
        if before[field] is not None:
            change = f"{100 * (after[field] / before[field] - 1):+.1f} %" if before[field] else ""
            yield title, *(f"{flow[field]:.2f}" for flow in flows), change
    for title, end in (("Lowest", "min"), ("Highest", "max")):
        cells = (f"{flow[f'{end}_voltage_pu']:.4f} ({_node(flow, f'{end}_voltage')})" for flow in flows)
        yield f"{title} voltage, pu", *cells, ""
    if before.get("max_unbalance_pct") is not None:
        cells = (f"{flow['max_unbalance_pct']:.2f} ({_node(flow, 'max_unbalance')})" for flow in flows)
        yield "Highest unbalance, %", *cells, ""
    if before["max_loading_pct"] is not None:
        yield (
            "Highest loading, %",
            *(f"{flow['max_loading_pct']:.1f} ({flow['max_loading_branch']})" for flow in flows),
            "",
        )
    if builds and result["energy_generated_kwh"]:
        yield "Energy generated, kWh", "", f"{result['energy_generated_kwh']:.0f}", ""


def _node(flow: Json, extreme: str) -> str:
    phase = flow.get(f"{extreme}_phase")
    return f"bus {cited(flow[f'{extreme}_bus'])}" + f", phase {phase}" * bool(phase)


def _text_table(table: TextTable) -> list[str]:
    return [*_wrapped([f"{table.title}. {table.about}"]), *_table([table.headings, *table.rows])]


def _short_table(table: TextTable) -> list[str]:
    more = [f"  And {len(table.rows) - _MOST_ROWS:,} more, which the report lists."] * (len(table.rows) > _MOST_ROWS)
    return _text_table(table.model_copy(update={"rows": table.rows[:_MOST_ROWS]})) + more


def _table(source: Iterable[Sequence[str]], texts: int = 1) -> list[str]:
    """The first `texts` columns stand to the left. Empty columns are left out."""
    columns = [
        [(cell.ljust if number < texts else cell.rjust)(width) for cell in column]
        for number, column in enumerate(zip(*source, strict=True))
        if (width := max(map(len, column)))
    ]
    return [f"  {'   '.join(row)}".rstrip() for row in zip(*columns, strict=True)]


def _wrapped(paragraphs: Iterable[str]) -> list[str]:
    return [textwrap.fill(each, _WIDTH, break_on_hyphens=False) for each in paragraphs]


def _listed(title: str, items: Iterable[str]) -> list[str]:
    lines = [textwrap.fill(item, _WIDTH, initial_indent="  - ", subsequent_indent="    ") for item in items]
    return [f"{title}:", *lines] if lines else []
