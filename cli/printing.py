"""A plan, hosting capacities, and how files were read, as plain text for a person."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from cli.following import Json
from solver.errors import cited

_OUTCOMES = {
    "optimal": "This plan is proven optimal, to a gap of {gap}.",
    "feasible": "This plan is within every limit.",
    "infeasible": "No plan can meet the limits; that is proven. This is the closest one.",
    "no_feasible_plan_found": "No plan within the limits was found. This is the closest one.",
}


def plan_text(result: Json, feeder_name: str) -> str:
    request = result["request"]
    problem, algorithm = request["problem"], request["algorithm"]
    search = algorithm["name"].upper() + f", seed {algorithm['seed']}" if "seed" in algorithm else "exact search"
    units = f"{problem['units']} {'PV' if problem['technology'] == 'pv' else 'wind'} unit{'s' * (problem['units'] > 1)}"
    blocks = [
        [f"{feeder_name}: {units} by {search}", _verdict(result)],
        _table(_unit_rows(result["generators"])),
        _table(_flow_rows(result)),
        _listed("Limits broken", (check["message"] for check in result["violations"])),
        _listed("Limits that hold the plan back", (check["message"] for check in result["binding"])),
        _listed("Notes", result["notes"]),
        _listed("Not checked", result["not_checked"]),
        ["Objective {objective:.6f}, after {evaluations:,} evaluations in {solve_s:.3g} s.".format_map(result)],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def hosting_text(result: Json, feeder_name: str) -> str:
    technology = "PV" if result["request"]["problem"]["technology"] == "pv" else "wind"
    blocks = [
        [f"{feeder_name}: the largest single {technology} unit that each bus can take"],
        _table(_capacity_rows(result["buses"])),
        _listed("Notes", result["notes"]),
        _listed("Not checked", result["not_checked"]),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def reading_text(reading: Json) -> str:
    lines = []
    for table in reading["tables"]:
        columns = ", ".join(f"{column['column']} as {column['meaning']}" for column in table["columns"])
        lines.append(
            f"{table['name']}: {table['rows']} rows of {table['holds']}" + (f" ({columns})" if columns else "")
        )
    lines += [f"Unit of {quantity}: {unit}" for quantity, unit in reading["units"].items()]
    lines += [f"Source: {reading['source']}"] if reading["source"] else []
    blocks = [("Read", lines), ("Assumed", reading["assumptions"]), ("Left out", reading["left_out"])]
    return "\n".join(line for title, items in blocks for line in _listed(title, items))


def _verdict(result: Json) -> str:
    gap = None if result["gap"] is None else f"{100 * result['gap']:.2g} %"
    verdict = _OUTCOMES[result["outcome"]].format(gap=gap or "0 %")
    if result["outcome"] == "feasible":
        verdict += f" It is at most {gap} from the best." if gap else " A better one may exist."
    return verdict


def _unit_rows(units: list[Json]) -> Iterator[Sequence[str]]:
    powers = ("p_kw", "q_kvar", "s_kva")
    yield "Bus", "kW", "kvar", "kVA"
    for unit in units:
        yield unit["bus"], *(f"{unit[power]:.1f}" for power in powers)
    yield "Total", *(f"{sum(unit[power] for unit in units):.1f}" for power in powers)


def _capacity_rows(buses: list[Json]) -> Iterator[Sequence[str]]:
    yield "Bus", "kW", "Limit", "At", "Period" if any(row["period"] is not None for row in buses) else ""
    for row in buses:
        kw = "no limit" if row["capacity_kw"] is None else f"{row['capacity_kw']:,.2f}"
        limit = (row["limit"] or "") + " (already broken)" * row["already_violated"]
        period = "" if row["period"] is None else row["period_label"] or str(row["period"])
        yield row["bus"], kw, limit, row["element"] or "", period


def _flow_rows(result: Json) -> Iterator[Sequence[str]]:
    flows = before, after = result["before"], result["after"]
    yield "", "Before", "After", ""
    peak = "" if before["period"] is None else " at peak load"
    for title, field in ((f"Loss{peak}, kW", "loss_kw"), ("Energy lost, kWh", "energy_loss_kwh")):
        if before[field] is not None:
            change = f"{100 * (after[field] / before[field] - 1):+.1f} %" if before[field] else ""
            yield title, *(f"{flow[field]:.2f}" for flow in flows), change
    for title, end in (("Lowest", "min"), ("Highest", "max")):
        cells = (f"{flow[f'{end}_voltage_pu']:.4f} (bus {cited(flow[f'{end}_voltage_bus'])})" for flow in flows)
        yield f"{title} voltage, pu", *cells, ""
    if before["max_loading_pct"] is not None:
        yield (
            "Highest loading, %",
            *(f"{flow['max_loading_pct']:.1f} ({flow['max_loading_branch']})" for flow in flows),
            "",
        )
    if result["energy_generated_kwh"] is not None:
        yield "Energy generated, kWh", "", f"{result['energy_generated_kwh']:.0f}", ""


def _table(source: Iterable[Sequence[str]]) -> list[str]:
    rows = list(source)
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["   ".join([f"  {row[0]:{first}}", *map(str.rjust, row[1:], widths)]).rstrip() for row in rows]


def _listed(title: str, items: Iterable[str]) -> list[str]:
    lines = [textwrap.fill(item, 110, initial_indent="  - ", subsequent_indent="    ") for item in items]
    return [f"{title}:", *lines] if lines else []
