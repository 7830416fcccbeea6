"""The presenter of `optimize`: the best plan, and how far it is proven."""

from functools import cached_property

from feederplan.present.figures.figure import CONVERGENCE, OF_A_PLAN, SENSITIVITY
from feederplan.present.presentation import Fact, Section, Table
from feederplan.present.presenters.planned import PlanPresenter
from feederplan.present.tables.curtailment import CURTAILMENT_SHEETS, curtailment_sheets
from feederplan.present.tables.records import PLAN_SHEETS, Json, plan_sheets
from feederplan.present.wording.opening import Plan
from feederplan.present.wording.searches import default_search_name, settings_of
from feederplan.present.wording.words import capitalised, counted, number, percent
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.requests.algorithms import Exact
from feederplan.solver.documents.results.plan import OptimizeResult


class OptimizePresenter(PlanPresenter[OptimizeResult]):
    """Shows the plan that a search found."""

    kind = "optimize"
    result_type = OptimizeResult
    label = "Best plan"
    question = "Where to connect new units, and how large."
    figures = (*OF_A_PLAN, CONVERGENCE, SENSITIVITY)
    sheet_names = (*PLAN_SHEETS, *CURTAILMENT_SHEETS)
    main_sheet = "buses"
    runs = "one"

    @cached_property
    def plan(self) -> Plan:
        """The result itself."""
        return self.result

    def title(self) -> str:
        """Name the study by its technologies."""
        return f"Siting and sizing of {self.technologies}"

    def about(self) -> str:
        """Say how many units were asked for, and which search placed them."""
        problem, algorithm = self.problem, self.result.request.algorithm
        units = listing([counted(group.units, group.traits.noun) for group in problem.groups])
        if isinstance(algorithm, Exact):
            search = f"the {self._default_search().lower()}"
        else:
            search = f"{algorithm.name.upper()}, seed {algorithm.seed}"
        return f"{'up to ' if problem.mix else ''}{units} by {search}"

    def sections(self) -> list[Section]:
        """Return what the plan withholds, its worth, flows and limits, and then the search."""
        search = Section(name="search", title="The search", place="method", facts=self._search_facts())
        return [*self.curtailment_sections(), *self.worth_sections(), *self.plan_sections(), search]

    @classmethod
    def own_sheets(cls, result: Json) -> list[Table]:
        """Return the tables of the plan."""
        return [*plan_sheets(result), *curtailment_sheets(result)]

    def _default_search(self) -> str:
        return default_search_name([self.result], self.messages)

    def _search_facts(self) -> list[Fact]:
        result, objective = self.result, self.objective
        bound = f"Proven {objective.bound}"
        proof = [Fact(label=capitalised(objective.bound), value="None proven")]
        if result.lower_bound is not None:
            proof = [objective.fact(bound, result.lower_bound), Fact(label="Gap", value=percent(result.gap or 0))]
        return [
            settings_of(result.request.algorithm, self._default_search()),
            objective.fact(f"{objective.title} reached", result.objective),
            *proof,
            Fact(label="Loss, after over before", value=result.loss_ratio, decimals=4),
            Fact(label="Voltage deviation", value=result.deviation_pu, unit="pu", decimals=4),
            Fact(label="Effort", value=f"{counted(result.evaluations, 'evaluation')} in {number(result.solve_s, 2)} s"),
        ]
