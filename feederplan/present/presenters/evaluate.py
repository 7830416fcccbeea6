"""The presenter of `evaluate`: whether a given plan may connect, and what size would."""

import math
from collections.abc import Iterator
from functools import cached_property

from feederplan.present.figures.figure import CURTAILMENT, OF_A_PLAN, withholds
from feederplan.present.presentation import Column, Rerun, Section, Table
from feederplan.present.presenters.base import section_of
from feederplan.present.presenters.planned import PlanPresenter
from feederplan.present.presenters.reruns import as_kind, flexible_terms
from feederplan.present.tables.curtailment import (
    CURTAILMENT_SHEETS,
    OFFER_SHEETS,
    curtailment_section,
    curtailment_sheets,
)
from feederplan.present.tables.limits import Finding, findings_of_evaluation
from feederplan.present.tables.records import PLAN_SHEETS, Json, plan_sheets, sheet_of
from feederplan.present.wording.opening import Opening, Plan
from feederplan.present.wording.opening_of_evaluation import open_evaluation
from feederplan.present.wording.units import NewUnit, by_technology, kinds_of, new_units
from feederplan.present.wording.words import counted, percent, with_phase
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.requests.kinds import EnvelopeRequest
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.plan import PlanResult, Unit
from feederplan.solver.documents.technologies import TECHNOLOGIES

_AS_IT_IS = "the feeder as it is"
_OFFER = CURTAILMENT._replace(
    name="offer",
    title="When the flexible offer turns the plan down",
    drawn_by="curtailment.offered",
    caption="The power that the units together could not give or take. The other figures are for the firm plan.",
    applies=lambda subject: withholds(subject.presenter.result.flexible_offer),
)
_SHARE_STEPS = 1000
"""The share of an offer is rounded up to a thousandth for the job that takes it up."""


class EvaluatePresenter(PlanPresenter[EvaluateResult]):
    """Shows the verdict on a plan that the user gave."""

    kind = "evaluate"
    result_type = EvaluateResult
    label = "Connection check"
    question = "May these units connect, and how much may?"
    opening = "Answer"
    figures = (_OFFER, *OF_A_PLAN)
    sheet_names = ("verdicts", "largest_passing", *PLAN_SHEETS, *CURTAILMENT_SHEETS, *OFFER_SHEETS)
    main_sheet = "verdicts"
    chooses_sites = False
    has_objective = False

    @property
    def keeps_power_balance(self) -> bool:
        """Whether the request asks for `max_penetration` to apply."""
        return bool(self.result.request.power_balance)

    @cached_property
    def plan(self) -> Plan:
        """The result itself."""
        return self.result

    @cached_property
    def units(self) -> list[NewUnit]:
        """All the units that were given a size, however small."""
        return new_units(self.result, self.problem)

    def title(self) -> str:
        """Name the study by the technologies of its units."""
        kinds = kinds_of([unit.technology for unit in self.units]) if self.units else ""
        return f"Evaluation of {f'a connection of {kinds}' if kinds else _AS_IT_IS}"

    def about(self) -> str:
        """Count the units that were given."""
        given = [counted(len(kin), kin[0].traits.noun) for kin in by_technology(self.units).values()]
        return f"evaluation of {listing(given) if given else _AS_IT_IS}"

    def open(self, plan: Plan) -> Opening:
        """Return the Yes or No, with its terms."""
        return open_evaluation(self.result, self.units)

    def findings(self, plan: PlanResult) -> list[Finding]:
        """Return whether each limit passes or fails."""
        return findings_of_evaluation(self.result, bool(self.units))

    def sections(self) -> Iterator[Section]:
        """Yield the limits before the flows, since they are the answer."""
        if offer := self.result.flexible_offer:
            yield curtailment_section(_OFFER.name, "The flexible offer", offer, self.result, self.problem)
        yield from self.curtailment_sections()
        yield from self.worth_sections()
        yield from self.limit_sections()
        largest = self.result.largest_passing
        if (
            largest
            and largest.total_kw
            and not largest.unrated_above_kw
            and len(largest.generators) + len(largest.loads) > 1
        ):
            columns = [
                Column(field="bus", label="Bus"),
                Column(field="p_kw", label="Rating", unit="kW", decimals=1, format="rounded_down"),
            ]
            rows = [[with_phase(unit.bus, unit.phase), unit.p_kw] for unit in largest.generators]
            rows += [[f"{with_phase(load.bus, load.phase)}, load", load.p_kw] for load in largest.loads]
            yield section_of(Table.of("largest", "The largest plan in these proportions", columns, rows), "detail")
        yield from self.flow_sections()
        yield from self.phase_sections()
        yield from self.schedule_sections()

    def reruns(self) -> list[Rerun]:
        """Add the same plan on the terms of the flexible offer, and the envelope of its bus if it has only one."""
        reruns = super().reruns()
        if offer := self.result.flexible_offer:
            share = math.ceil(offer.share * _SHARE_STEPS) / _SHARE_STEPS
            label, changes = f"Flexible, with up to {percent(share)} withheld", {"problem": flexible_terms(share)}
            reruns.insert(0, Rerun(name="flexible", group="Run again", label=label, changes=changes))
        if len(sites := {(unit.bus, unit.phase) for unit in self.units}) == 1:
            ((bus, phase),) = sites
            own = {"name": None, "bus": bus, "phase": phase, "import_power_factor": self._import_power_factor()}
            problem = dict.fromkeys(("mix", "flexible", "economics", "objective"))
            envelope = as_kind(self.result.request, EnvelopeRequest) | own | {"problem": problem}
            reruns.append(Rerun(name="envelope", group="The same bus", label="Operating envelope", changes=envelope))
        return reruns

    def _import_power_factor(self) -> float:
        """Return that of the plan's loads together, or else the default. The problem's own is its generators'."""
        kva = sum(complex(load.p_kw, load.q_kvar) for load in self.result.loads)
        return max(round(kva.real / abs(kva), 4), 0.1) if kva else TECHNOLOGIES["load"].power_factor

    @classmethod
    def own_sheets(cls, result: Json) -> list[Table]:
        """Return the verdicts, the largest plan that passes, and the tables of the plan."""
        passing = result["largest_passing"] or {}
        largest = [
            *passing.get("generators", ()),
            *(load | {"technology": "load"} for load in passing.get("loads", ())),
        ]
        return [
            sheet_of("verdicts", result["verdicts"], "limit", "passed"),
            sheet_of("largest_passing", largest, *Unit.model_fields),
            *plan_sheets(result),
            *curtailment_sheets(result),
            *curtailment_sheets(result, "flexible_offer"),
        ]
