"""What a plan costs, saves and emits in a year, as a table."""

from feederplan.present.presentation import Cell, Column, Table
from feederplan.present.wording.objectives import objective_of
from feederplan.present.writing import in_brackets
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.worth import Worth

_PARTS = {
    "energy": "Energy bought",
    "export": "Energy sold",
    "peak": "Peak charge",
    "carbon": "Carbon charge",
    "capital": "Capital, spread",
    "upkeep": "Upkeep",
}


def cost_rows(worth: Worth) -> list[tuple[str, float, float]]:
    """Return the name and the yearly cost before and after of each part that is charged, and last of their sum.

    There are none without prices.
    """
    if not (worth.parts and worth.parts_before):
        return []
    rows = [(title, getattr(worth.parts_before, name), getattr(worth.parts, name)) for name, title in _PARTS.items()]
    total = "Yearly cost", worth.yearly_cost_before or 0, worth.yearly_cost or 0
    return [*(row for row in rows if row[1] or row[2]), total]


def worth_table(worth: Worth, problem: Problem, builds: bool) -> Table:
    """Return the yearly cost by part, the emissions and the energy: before and after if the plan `builds` anything."""
    money, costs = objective_of(problem, "cost"), cost_rows(worth)
    figures = [(in_brackets(title, money.unit), before, after, money.decimals) for title, before, after in costs]
    if worth.emissions_t is not None:
        figures.append(("Emissions (t)", worth.emissions_t_before or 0, worth.emissions_t, 1))
    figures.append(("Drawn (kWh)", worth.import_kwh_before, worth.import_kwh, 0))
    if worth.export_kwh_before or worth.export_kwh:
        figures.append(("Sent back (kWh)", worth.export_kwh_before, worth.export_kwh, 0))
    figures.append(("Largest supply (kW)", worth.peak_kw_before, worth.peak_kw, 1))
    rows = (
        [Cell(value=title, decimals=decimals), before, after, round(after, decimals) - round(before, decimals)]
        for title, before, after, decimals in figures
    )
    columns = [
        Column(field="part", label="In a year"),
        Column(field="before", label="Before" if builds else "As it is", decimals=0),
        Column(field="after", label="After", decimals=0),
        Column(field="change", label="Change", decimals=0, format="signed"),
    ]
    about = "Of all that the feeder draws from its supply, over a year."
    if worth.parts and worth.parts.capital:
        about += " Capital is spread over each unit's life, at the discount rate."
    title = "What it is worth" if builds else "The supply, as it is"
    if builds and not costs and any(group.traits.draws for group in problem.groups):
        title = "The supply, before and after"
    table = Table.of("worth", title, columns, rows, about=about, highlighted=len(costs) - 1 if costs else None)
    return table if builds else table.without("after", "change")
