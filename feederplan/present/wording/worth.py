"""What a plan costs, saves and emits, as sentences and as a table."""

from collections.abc import Iterator

from feederplan.present.tables.phases import TextTable
from feederplan.present.wording.objectives import Aim, aim_of
from feederplan.present.wording.words import fixed, number, percent, plain
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import PlanResult, PlanSummary
from feederplan.solver.documents.results.worth import Worth

PARTS = {
    "energy": "Energy bought",
    "export": "Energy sold",
    "peak": "Peak charge",
    "carbon": "Carbon charge",
    "capital": "Capital, spread",
    "upkeep": "Upkeep",
}


def cost_rows(worth: Worth) -> list[tuple[str, float, float]]:
    """Before and after: the parts that are charged, and last their sum. Empty without prices."""
    if not (worth.parts and worth.parts_before):
        return []
    rows = [(title, getattr(worth.parts_before, name), getattr(worth.parts, name)) for name, title in PARTS.items()]
    total = "Yearly cost", worth.yearly_cost_before or 0, worth.yearly_cost or 0
    return [*(row for row in rows if row[1] or row[2]), total]


def worth_table(worth: Worth, problem: Problem, builds: bool) -> TextTable:
    money = aim_of(problem, "cost")
    unit = f" ({money.unit})" * bool(money.unit)
    rows = [(title + unit, before, after, money.decimals) for title, before, after in cost_rows(worth)]
    about = "Of all that the feeder draws from its supply, over a year."
    if worth.parts and worth.parts.capital:
        about += " Capital is spread over each unit's life, at the discount rate."
    if worth.emissions_t is not None:
        rows.append(("Emissions (t)", worth.emissions_t_before or 0, worth.emissions_t, 1))
    rows += [
        ("Drawn (kWh)", worth.import_kwh_before, worth.import_kwh, 0),
        *[("Sent back (kWh)", worth.export_kwh_before, worth.export_kwh, 0)]
        * bool(worth.export_kwh_before or worth.export_kwh),
        ("Largest supply (kW)", worth.peak_kw_before, worth.peak_kw, 1),
    ]

    def cells(title: str, before: float, after: float, decimals: int) -> list[str]:
        change = round(after, decimals) - round(before, decimals)
        later = [fixed(after, decimals), "+" * (change > 0) + fixed(change, decimals)]
        return [title, fixed(before, decimals), *later * builds]

    return TextTable(
        title="What it is worth" if builds else "The supply, as it is",
        about=about,
        headings=["In a year", *(["Before", "After", "Change"] if builds else ["As it is"])],
        rows=[cells(*row) for row in rows],
        total=len(cost_rows(worth)) - 1 if worth.parts else None,
    )


def worth_words(plan: PlanResult | PlanSummary, problem: Problem, builds: bool) -> str:
    """The money first, and then the objective, unless that is the loss and voltage."""
    said = list(_money(plan.economics, problem, builds)) if plan.economics else []
    if builds and plan.economics and plan.economics.emissions_t is not None:
        aim = aim_of(problem, "emissions")
        said.append(f"Emissions {_moves(aim, plan.economics.emissions_t_before or 0, plan.economics.emissions_t, '')}.")
    if builds and problem.objective == "stability" and plan.stability_index is not None:
        before = plan.stability_index_before if isinstance(plan, PlanResult) else None
        was = "is" if before is None else f"goes from {fixed(before, 4)} to"
        said.append(f"The lowest stability index {was} {fixed(plan.stability_index, 4)}; at 0 the voltage collapses.")
    return " ".join(said)


def _money(worth: Worth, problem: Problem, builds: bool) -> Iterator[str]:
    money = aim_of(problem, "cost")
    supposing = "" if problem.periods or problem.profile_id else ", if this snapshot lasted all year"
    if worth.yearly_cost is None or worth.yearly_cost_before is None:
        yield from [f"It costs {money.text(worth.capital)} to build."] if worth.capital else []
        return
    if not builds:
        yield f"The yearly cost of the supply is {money.text(worth.yearly_cost)}{supposing}."
        return
    saving = worth.yearly_saving or 0
    effect = f"saves {money.text(saving)} a year" if saving >= 0 else f"adds {money.text(-saving)} a year to the bills"
    yield f"It costs {money.text(worth.capital or 0)} to build and {effect}{supposing}."
    if worth.capital and worth.npv is not None and worth.horizon_years:
        years, life = worth.payback_years, f"{plain(worth.horizon_years)} years"
        pays = years is not None and years <= worth.horizon_years
        back = f"pays back in {number(years or 0, 2)} years" if pays else "does not pay back in its life"
        yield f"It {back}, and its net present value over {life} is {money.text(worth.npv)}."
        if worth.residual_value:
            left = f"the life that they then have left, worth {money.text(worth.residual_value)} today"
            yield f"That value counts buying the shorter-lived units again, and gives no credit for {left}."
    moves = _moves(money, worth.yearly_cost_before, worth.yearly_cost, "s")
    yield f"With the capital counted, the yearly cost {moves}."


def _moves(aim: Aim, before: float, after: float, ending: str) -> str:
    if aim.figure(before) == aim.figure(after):
        return f"stay{ending} at {aim.text(after)}"
    by = f" by {percent(abs(after / before - 1))}," if before > 0 and after >= 0 else ""
    return f"{'fall' if after < before else 'rise'}{ending}{by} from {aim.figure(before)} to {aim.text(after)}"
