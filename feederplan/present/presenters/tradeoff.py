"""The presenter of `tradeoff`: one objective against another, and what one more unit buys."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from feederplan.present.figures.figure import OF_A_PLAN, SENSITIVITY, Figure
from feederplan.present.presentation import Answer, Cell, Column, LiveView, Row, Section, Table
from feederplan.present.presenters.base import section_of
from feederplan.present.presenters.planned import PlanPresenter, best_of
from feederplan.present.tables.records import UNIT_SHEETS, Json, sheet_of, unit_sheets
from feederplan.present.tables.units import plan_cell
from feederplan.present.wording.objectives import objective_of
from feederplan.present.wording.opening import Plan, flaw_of
from feederplan.present.wording.searches import default_search_name, settings_of
from feederplan.present.wording.tradeoff import Tradeoff
from feederplan.present.wording.words import counted, joined, percent, plain
from feederplan.solver.documents.results.plan import PlanSummary
from feederplan.solver.documents.results.tradeoff import TradeoffResult

_OUTCOMES = {
    "optimal": "Proven optimal",
    "feasible": "Not proven optimal",
    "infeasible": "No plan can meet the limits",
    "no_feasible_plan_found": "No plan within the limits was found",
}
_TOTAL = Column(field="total_kw", label="Total", unit="kW", decimals=1, format="power")
_PLAN = Column(field="plan", label="Plan")


def _trade(subject: Any) -> Tradeoff:
    return Tradeoff(subject.result)


class TradeoffPresenter(PlanPresenter[TradeoffResult]):
    """Shows the plans for each weight and each number of units."""

    kind = "tradeoff"
    result_type = TradeoffResult
    label = "Trade-off"
    question = "One objective against another, and what one more unit buys."
    figures = (
        Figure(
            "tradeoff",
            lambda subject: f"{_trade(subject).pair[0].title} against {_trade(subject).pair[1].noun}",
            "tradeoffs.tradeoff",
            "Each point is the best plan found for one weight. "
            "Along the front, a gain in one objective is paid for in the other.",
            lambda subject: _trade(subject).points,
        ),
        Figure(
            "units",
            lambda subject: f"{_trade(subject).by_units.title} by number of units",
            "tradeoffs.units",
            "Each bar is a plan of its own: the sites may change when a unit is added.",
            lambda subject: _trade(subject).result.by_units,
        ),
        *OF_A_PLAN,
        SENSITIVITY,
    )
    sheet_names = ("plans", *UNIT_SHEETS)
    main_sheet = "plans"
    is_printed_as_json = True

    @property
    def trade(self) -> Tradeoff:
        """The result's plans, measured by its objectives."""
        return Tradeoff(self.result)

    @cached_property
    def plan(self) -> Plan | None:
        """The answer to the problem as it was posed, if that is among the plans."""
        result, problem = self.result, self.problem
        plans: list[Plan | None] = [each for each in result.by_units if each.units == problem.most_units]
        plans += [each for each in result.by_weight if each.loss_weight == problem.loss_weight]
        # A front's end has another `objective`, so it stands in only where there is nothing to set it against.
        ends = dict(zip(result.request.objectives or (), (1, 0), strict=False))
        return best_of(plans or [each for each in result.front if each.weight == ends.get(problem.objective)])

    @property
    def load_kw(self) -> float | None:
        """The feeder's peak load, which early results lack."""
        return self.result.before.load_kw

    def title(self) -> str:
        """Name the study by its technologies."""
        return f"Trade-offs for {self.technologies}"

    def about(self) -> str:
        """Name the two objectives and the number of units."""
        first, second = self.trade.pair
        return f"{first.noun} against {second.noun}, with {self._units_posed()}"

    @cached_property
    def answers(self) -> list[Answer]:
        """What the alternatives come to, and then the answer on the plan for the problem as posed."""
        posed = f"the problem as posed: {self._units_posed()} {self._weighted()}."
        gains, own = self._gains(), self.plan_answer(f"That is the plan for {posed}")
        if own:
            return [gains, *own] if gains else own
        if gains:
            return [gains.model_copy(update={"caveats": [f"None of the plans is for {posed}"]})]
        if self._plans and self.was_stopped:
            return [
                Answer(tone="warn", headline="The study was stopped before it had a plan within the limits", reasons=[])
            ]
        if self._plans:
            cure = "Allow larger units, or tolerate what is already past its limit."
            return [Answer(tone="bad", headline=_OUTCOMES["no_feasible_plan_found"], reasons=[cure])]
        return [Answer(tone="bad", headline="The study ended before any plan was found", reasons=[])]

    def sections(self) -> Iterator[Section]:
        """Yield the plans by number of units and by weight, the evidence on the posed plan, and the search."""
        if self.result.by_units:
            yield section_of(self._by_units(), "above_figures", figures=["units"])
        if self.trade.points:
            yield section_of(self._by_weight(), "above_figures", figures=["tradeoff"])
        yield from self.worth_sections()
        yield from self.plan_sections()
        proven = sum(plan.outcome == "optimal" for plan in self._plans)
        yield Section(
            name="search",
            title="The search for each plan",
            place="method",
            sentences=[f"Proven optimal: {proven} of {counted(len(self._plans), 'plan')}."],
            facts=[settings_of(self.result.request.algorithm, default_search_name(self._plans, self.messages))],
        )

    @classmethod
    def own_sheets(cls, result: Json) -> list[Table]:
        """Return every plan, and the units of each."""
        problem = result["request"]["problem"]
        keys = ["sweep", "loss_weight", "units", *(["weight"] if result.get("front") else [])]
        units = sum(group["units"] for group in problem.get("mix") or [problem])
        names = [f"values.{name}" for name in result["request"].get("objectives") or ()]
        plans = [
            {"sweep": sweep, "loss_weight": problem["loss_weight"], "units": units}
            | dict(zip(names, plan.get("values", ()), strict=False))
            | plan
            | {"caveats": " ".join(plan.get("caveats", ()))}
            for sweep in ("by_weight", "front", "by_units")
            for plan in result.get(sweep, ())
        ]
        keyed = [({key: plan.get(key) for key in keys}, plan) for plan in plans]
        return [sheet_of("plans", plans, *keys), *unit_sheets(keyed, *keys)]

    @classmethod
    def live(cls, request: Any) -> LiveView:
        """Show no values for a front, whose searches minimise weighted sums that have no unit."""
        view = super().live(request)
        return view.model_copy(update={"objective": None}) if request.objectives else view

    @property
    def _plans(self) -> list[PlanSummary]:
        return [*self.result.by_units, *self.result.by_weight, *self.result.front]

    def _units_posed(self) -> str:
        return joined("up to" if self.problem.mix else "", counted(self.problem.most_units, "unit"))

    def _weighted(self) -> str:
        if self.problem.objective == "loss_and_voltage":
            return f"at a loss weight of {plain(self.problem.loss_weight)}"
        return f"for the best {self.objective.noun}"

    def _gains(self) -> Answer | None:
        """Return what more units and other weights bring, or None if no plan keeps the limits."""
        trade = self.trade
        (first, second), measure, front = trade.pair, trade.by_units, trade.front
        sound = [plan for plan in self.result.by_units if not plan.violations]
        if not (sound or front):
            return None
        has_choice = len({second.figure(trade.value(second, plan)) for plan in front}) > 1
        no_choice = (
            "The study was stopped before it had found a choice" if self.was_stopped else "There is nothing to trade"
        )
        headline = f"The choice is between {first.noun} and {second.noun}" if has_choice else no_choice
        named, flaw = f"The best plan for {first.noun}", flaw_of(sound[-1] if sound else front[0])
        if sound:
            start = f"from {measure.text(before)} to " if (before := trade.before(measure)) else ""
            reached, count = measure.text(trade.value(measure, sound[-1])), counted(sound[-1].units, "unit")
            named, headline = "That plan", f"{measure.title}: {start}{reached} with {count}"
        reasons = [f"{named} comes with a warning: {flaw.lower()}."] if flaw else []
        clean = [plan.units for plan in sound if not plan.remaining_violations]
        if self.plan and self.plan.violations and clean:
            reasons.append(f"With {counted(clean[0], 'unit')}, the limits can be met.")
        worth_naming = {self.problem.most_units, self.problem.most_units + 1, sound[-1].units if sound else 0}
        reasons.append(joined(*(self._step(units) for units in sorted(worth_naming) if units > 1)))
        if has_choice:
            reasons.append(self._ends())
        elif front and len(trade.points) > 1:
            both = f"{first.noun} and {second.noun}"
            reasons.append(f"Over these weights there is nothing to trade: one plan is the best in both {both}.")
        if self.was_stopped:
            reasons.append("The study was stopped early, so plans may be missing, or short of their best.")
        return Answer(
            tone="warn" if flaw or self.was_stopped else "good", headline=headline, reasons=list(filter(None, reasons))
        )

    def _step(self, units: int) -> str:
        """Say what the last of so many units gains, if that is known."""
        measure, going = self.trade.by_units, f"Going from {units - 1} to {units} units"
        if (gain := self.trade.gain(units)) is None:
            return ""
        if measure.figure(gain) == measure.figure(0):
            return f"{going} gains nothing."
        amount = measure.text(abs(gain))
        if measure.name == "loss" and (before := self.trade.before(measure)):
            share = f"{percent(abs(gain) / before, 2)} of the loss without units"
            return f"{going} {'saves' if gain >= 0 else 'adds'} {amount} of loss, or {share}."
        return f"{going} {'lowers' if measure.sign * gain > 0 else 'raises'} the {measure.noun} by {amount}."

    def _ends(self) -> str:
        """Give both objectives at each end of the front."""
        trade = self.trade
        (first, second), front = trade.pair, trade.front
        one, other = (
            f"plan with the {'least' if own.sign > 0 else 'highest'} {own.noun} has {own.text(trade.value(own, end))}, "
            f"with the {rival.noun} at {rival.text(trade.value(rival, end))}."
            for own, rival, end in ((first, second, front[0]), (second, first, front[-1]))
        )
        return f"Over the weights, the {one} The {other}"

    def _plan_cell(self, plan: PlanSummary) -> Cell:
        return plan_cell(
            plan, self.problem, "Unfinished" if plan.stop_reason == "cancelled" else _OUTCOMES[plan.outcome]
        )

    def _by_units(self) -> Table:
        trade, plans, problem = self.trade, self.result.by_units, self.problem
        measure, voltage = trade.by_units, objective_of(problem, "voltage")
        columns = [
            Column(field="units", label="Units"),
            measure.column(),
            measure.column("gain", f"{'Saved' if measure.sign > 0 else 'Gained'} by the last unit"),
            voltage.column(label="Deviation"),
            _TOTAL,
            _PLAN,
        ]
        rows: list[Row] = [[0, trade.before(measure), None, self.result.before.deviation_pu, None, "No unit"]]
        rows += [
            [p.units, trade.value(measure, p), trade.gain(p.units), p.deviation_pu, p.total_kw, self._plan_cell(p)]
            for p in plans
        ]
        posed = next((k for k, plan in enumerate(plans, 1) if plan.units == problem.most_units), None)
        about = f"Each plan is the one found {self._weighted()}."
        table = Table.of("by-units", "What one more unit buys", columns, rows, about=about, highlighted=posed)
        return table if problem.objective == "loss_and_voltage" else table.without(voltage.name, _TOTAL.field)

    def _by_weight(self) -> Table:
        trade, problem = self.trade, self.problem
        first, second = trade.pair
        columns = [
            Column(field="weight", label=f"Weight of {first.noun}"),
            first.column("first"),
            second.column("second"),
            _TOTAL,
            Column(field="on_front", label="On the front"),
            _PLAN,
        ]
        rows = (
            [plain(weight), trade.value(first, p), trade.value(second, p), p.total_kw, p.on_front, self._plan_cell(p)]
            for weight, p in trade.points
        )
        posed = next((k for k, p in enumerate(self.result.by_weight) if p.loss_weight == problem.loss_weight), None)
        title = f"{first.title} against {second.noun}, with {self._units_posed()}"
        about = "A plan is on the front if it keeps the limits and no other weight's plan is better in both."
        table = Table.of("by-weight", title, columns, rows, about=about, highlighted=posed)
        return table.without(_TOTAL.field) if problem.mix else table
