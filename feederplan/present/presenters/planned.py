"""What the presenters of results with a plan share: the plan's answer, its evidence, and the jobs that check it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from feederplan.present.figures.figure import BATTERY, COST, CURTAILMENT
from feederplan.present.presentation import Answer, Downloads, ExportPeriod, Fact, Rerun, Section, Table
from feederplan.present.presenters.base import JobPresenter, JobResult, section_of
from feederplan.present.presenters.reruns import as_kind, on_profile, other_profiles
from feederplan.present.tables import flows
from feederplan.present.tables.curtailment import curtailment_section, schedule_sections
from feederplan.present.tables.limits import Finding, findings_of_search, limits_table
from feederplan.present.tables.phases import phase_tables
from feederplan.present.tables.terms import terms_tables
from feederplan.present.tables.units import units_table
from feederplan.present.tables.worth import worth_table
from feederplan.present.wording.objectives import Objective, objective_of
from feederplan.present.wording.opening import Opening, Plan
from feederplan.present.wording.opening_of_search import open_search
from feederplan.present.wording.recommendation import Advice, advise
from feederplan.present.wording.significance import that_matter
from feederplan.present.wording.terms import Offer, offers
from feederplan.present.wording.units import NewUnit, by_technology, kinds_of, new_units
from feederplan.present.wording.words import capitalised, counted, joined, plain
from feederplan.present.writing import in_brackets
from feederplan.solver.documents.requests.kinds import EvaluateRequest
from feederplan.solver.documents.results.plan import PlanResult, merit
from feederplan.solver.documents.technologies import TECHNOLOGIES

_EVALUATE = "Evaluate this plan"


def best_of(plans: list[Plan | None]) -> Plan | None:
    """Return the plan with the least objective, taking one within the limits before any that is not."""
    return min(filter(None, plans), key=merit, default=None)


def export_periods(plan: PlanResult) -> list[ExportPeriod]:
    """Return the periods at which a plan's flows can be saved, each with its label. A snapshot has none."""
    if plan.after.period is None:
        return []
    peak = plan.series.labels[plan.after.period] if plan.series and plan.series.labels else None
    worst = plan.worst_hour.period_label if plan.worst_hour else None
    return [
        ExportPeriod(value="peak", label=in_brackets("At the peak load", peak)),
        ExportPeriod(value="worst", label=in_brackets("At the worst hour", worst)),
    ]


class PlanPresenter(JobPresenter[JobResult]):
    """Shows the `plan` of a result. By default that is one which a search found."""

    has_objective = True

    @property
    def objective(self) -> Objective:
        """The problem's objective."""
        return objective_of(self.problem)

    @property
    def technologies(self) -> str:
        """The technologies that were studied, in words."""
        return kinds_of([group.technology for group in self.problem.groups])

    @property
    def whole(self) -> PlanResult | None:
        """The plan that the result keeps with its flows, if any. It need not be the one to act on."""
        return self.plan if isinstance(self.plan, PlanResult) else None

    @property
    def detail(self) -> PlanResult | None:
        """The flows and limits of the plan to act on, if they are stored or the subject can solve them again."""
        if isinstance(self.plan, PlanResult):
            return self.plan
        return self.subject.detail if self.subject else None

    @property
    def load_kw(self) -> float | None:
        """The feeder's peak load, by which a unit is judged too small to matter, if the result has it."""
        return self.whole.before.load_kw if self.whole else None

    @cached_property
    def units(self) -> list[NewUnit]:
        """Those of the plan's units that are large enough to matter."""
        if self.plan is None:
            return []
        units, held_back = new_units(self.plan, self.problem), self.plan.small_plan_fails_on is not None
        return that_matter(units, self.load_kw, self.problem, held_back) if self.load_kw else units

    def open(self, plan: Plan) -> Opening:
        """Return the opening words on the plan."""
        return open_search(plan, self.problem, self.units, self.messages)

    def findings(self, plan: PlanResult) -> list[Finding]:
        """Return how the plan stands against each limit."""
        return findings_of_search(plan, bool(self.units))

    @cached_property
    def advice(self) -> Advice | None:
        """All the words on the plan, if there is one."""
        if self.plan is None:
            return None
        warnings = []
        is_unrated = self.whole is not None and self.whole.before.max_loading_pct is None
        if self.has_objective and self.problem.objective == "capacity" and is_unrated:
            warnings.append("No branch has a rating, so this may be far more than the conductors can carry.")
        return advise(self.open(self.plan), self.plan, self.problem, self.units, self.messages, warnings)

    def plan_answer(self, *caveats: str) -> list[Answer]:
        """Return the answer on the plan with these caveats at its end, or no answer if there is no plan."""
        if (advice := self.advice) is None:
            return []
        used, allowed = len(self.units), self.problem.most_units
        about = (
            f"Of the {allowed} units allowed, the plan uses {used}." if self.has_objective and used < allowed else ""
        )
        table = units_table(self.units, advice.plan_title, self.problem, about) if self.units else None
        after = [*advice.caveats, *caveats]
        return [Answer(tone=advice.tone, headline=advice.headline, reasons=advice.reasons, table=table, caveats=after)]

    @cached_property
    def answers(self) -> list[Answer]:
        """The answer on the plan."""
        return self.plan_answer()

    def key_figures(self) -> list[Fact]:
        """Return the size of each technology's units, and the loss and extreme voltages with them."""
        sizes = [
            Fact(
                label=capitalised(kin[0].traits.plural),
                value=sum(unit.rating for unit in kin),
                unit=kin[0].traits.unit,
                decimals=1,
                format="power",
            )
            for kin in by_technology(self.units).values()
        ]
        if (plan := self.detail) is None:
            return sizes
        if cut := plan.curtailment:
            sizes.append(Fact(label="Withheld", value=100 * cut.share, unit="%", decimals=1, format="power"))
        loss = flows.LOSS if plan.after.energy_loss_kwh is None else flows.ENERGY_LOST
        return [*sizes, *flows.key_figures(plan.after, [loss, flows.LOWEST_VOLTAGE, flows.HIGHEST_VOLTAGE])]

    def worth_sections(self) -> Iterator[Section]:
        """Yield the section on money, if the plan was valued."""
        if self.plan and self.plan.economics:
            table = worth_table(self.plan.economics, self.problem, bool(self.units))
            yield section_of(table, "below_figures", figures=[COST.name, BATTERY.name])

    def curtailment_sections(self) -> Iterator[Section]:
        """Yield the section on what is withheld, if the plan is turned down."""
        if (plan := self.whole) and (cut := plan.curtailment) and cut.energy_kwh:
            yield curtailment_section(CURTAILMENT.name, "What is withheld", cut, plan, self.problem)

    def schedule_sections(self) -> Iterator[Section]:
        """Yield the section on the units' fixed schedules, if they have any."""
        if self.whole and self.whole.curtailment:
            yield from schedule_sections(self.whole.curtailment)

    def flow_sections(self) -> Iterator[Section]:
        """Yield the section on the feeder before and after, or else one that says how to get it."""
        if plan := self.detail:
            with_stability = self.problem.objective == "stability"
            table = flows.before_and_after(plan, with_stability) if self.units else flows.as_it_is(plan.before)
            if plan.series:
                periods, hours = counted(len(plan.series.hours), "period"), plain(sum(plan.series.hours))
                about = f"Energy, voltages and loading cover all {periods}, {hours} h in all."
                table = table.model_copy(update={"about": about})
            yield section_of(table, "beside_answer")
        elif self.plan:
            cure = "Evaluate this plan to see its flows and binding limits."
            yield Section(name="before-and-after", title="Before and after", place="detail", sentences=[cure])

    def limit_sections(self) -> Iterator[Section]:
        """Yield the sections on the limits and on what is let pass."""
        if (plan := self.detail) is None:
            return
        held = ""
        if self.has_objective and self.units and not plan.violations:
            held = (
                "The plan just reaches the limits marked as binding."
                if plan.binding
                else "No limit holds the plan back."
            )
        tightest = f"Each limit is shown where {'and when ' if plan.series else ''}it is tightest."
        table = limits_table(self.findings(plan), plan, self.problem).without_blanks()
        yield section_of(table, "below_figures", sentences=[joined(held, tightest)])
        for table in terms_tables(plan.tolerated, plan.unsettled_hours, bool(self.units)):
            yield section_of(table, "below_figures")

    def phase_sections(self) -> Iterator[Section]:
        """Yield the sections on phases, regulators and switched capacitors."""
        if plan := self.detail:
            tables = phase_tables(plan.before, plan.after) if self.units else phase_tables(plan.before)
            yield from (section_of(table, "below_figures") for table in tables)

    def plan_sections(self) -> list[Section]:
        """Return the sections on the plan's flows, limits, phases, controls and schedules."""
        return [*self.flow_sections(), *self.limit_sections(), *self.phase_sections(), *self.schedule_sections()]

    def listings(self) -> list[Table]:
        """Return the buses and branches, without and with the plan."""
        return flows.listings(plan.before, plan.after) if (plan := self.detail) else []

    def notes(self) -> list[str]:
        """Return the notes that the answer on the plan has not said."""
        return self.advice.notes if self.advice else super().notes()

    def not_checked(self) -> list[str]:
        """Return what was not checked of the plan."""
        return plan.not_checked if (plan := self.whole or self.detail) else []

    def offers(self) -> list[Offer]:
        """Return the terms on which existing violations would not hold the plan back."""
        if (plan := self.plan) is None:
            return []
        return offers(self.problem.limits, plan.held_back_by, bool(plan.violations and plan.remaining_violations))

    def reruns(self) -> list[Rerun]:
        """Add to the offers an evaluation of the same units on each built-in profile, and one to edit."""
        reruns = super().reruns()
        if not self.units:
            return reruns
        request = self.result.request
        evaluation = as_kind(request, EvaluateRequest) | {"plan": self._given_plan()}
        unnamed = evaluation | {"name": None, "power_balance": getattr(request, "power_balance", None) or False}
        has_schedule = any(unit.traits.shape == "schedule" for unit in self.units)
        for profile, label in other_profiles(self.problem, has_schedule).items():
            changes = unnamed | {"problem": on_profile(self.problem, profile)}
            reruns.append(Rerun(name=profile, group=_EVALUATE, label=label, changes=changes))
        if not isinstance(request, EvaluateRequest):
            label = "Another profile or size"
            reruns.append(Rerun(name="evaluate", group=_EVALUATE, label=label, changes=evaluation, opens_form=True))
        return reruns

    def _given_plan(self) -> dict[str, list[dict[str, Any]]]:
        """Return the units as the `plan` of a request, without schedules, which belong to the profile."""
        plan: dict[str, list[dict[str, Any]]] = {traits.listed_under: [] for traits in TECHNOLOGIES.values()}
        for unit in self.units:
            implied = {"s_kva"} if unit.traits.generates else {"s_kva", "technology"}
            plan[unit.traits.listed_under].append(unit.model_dump(exclude=implied, exclude_none=True))
        return plan

    def downloads(self) -> Downloads:
        """Offer the convergence of a search, and the export of a plan that the result keeps whole."""
        subject, whole = self.subject, self.whole
        return Downloads(
            convergence=self.has_objective,
            convergence_workbook=not subject or subject.steps_fit_a_workbook,
            formats=subject.export_formats(whole.generators) if subject and whole else [],
            plan=whole is not None,
            periods=export_periods(whole) if whole else [],
            tables_by_period=isinstance(self.result, PlanResult),
        )
