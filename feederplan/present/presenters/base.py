"""What every presenter gives, with the defaults from which a kind of job starts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeVar

from feederplan.present.figures.figure import Figure
from feederplan.present.presentation import (
    Answer,
    Downloads,
    Fact,
    LiveView,
    Place,
    Presentation,
    Rerun,
    Section,
    Table,
)
from feederplan.present.tables.records import Json, common_sheets
from feederplan.present.wording.objectives import objective_of
from feederplan.present.wording.opening import Plan
from feederplan.present.wording.terms import Offer
from feederplan.present.wording.units import NewUnit
from feederplan.present.wording.words import capitalised
from feederplan.solver.documents.messages import Message, messages_of
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results import Result
from feederplan.solver.documents.results.flow import Flow

if TYPE_CHECKING:
    from feederplan.present.subject import Subject

R = TypeVar("R")
JobResult = TypeVar("JobResult", bound=Result)


def section_of(table: Table, place: Place, **more: Any) -> Section:
    """Return a section that holds one table, under that table's name and title."""
    return Section(name=table.name, title=table.title, place=place, tables=[table], **more)


class Presenter(ABC, Generic[R]):
    """Says what is shown of one result. Without a `subject` it has the result alone, and so no figures."""

    figures: ClassVar[tuple[Figure, ...]] = ()
    """Those that it may have, the most telling first."""
    chooses_sites: ClassVar[bool] = True
    """Whether the problem's `sites` play a part. This and the next four say which inputs the report lists."""
    has_objective: ClassVar[bool] = False
    """Whether its `units` and `objective` do."""
    has_units: ClassVar[bool] = True
    """Whether its technologies, their output and the limits on their size do."""
    can_mend: ClassVar[bool] = True
    """Whether it can be held to mending an existing violation."""
    holds_controls: ClassVar[bool] = False
    """Whether all its figures are for regulators and switched capacitors that stand still."""

    def __init__(self, result: R, subject: "Subject | None" = None) -> None:
        self.result, self.subject = result, subject

    @property
    def keeps_power_balance(self) -> bool:
        """Whether `max_penetration` applies."""
        return self.has_objective

    @cached_property
    def plan(self) -> Plan | None:
        """The one plan to act on, if there is one."""
        return None

    @cached_property
    def units(self) -> list[NewUnit]:
        """The units of that plan that are shown."""
        return []

    @property
    def stored_flow(self) -> Flow | None:
        """The flow without new units, for a result that holds one and has no plan."""
        return None

    @property
    def messages(self) -> list[Message]:
        """The result's notes, with their codes."""
        return []

    @abstractmethod
    def title(self) -> str:
        """Return what was studied, as a title."""

    @abstractmethod
    def about(self) -> str:
        """Return what was asked, in a few words."""

    def headline(self) -> str:
        """Return the outcome in one sentence, without its full stop."""
        return self.answers[0].headline

    @cached_property
    def answers(self) -> list[Answer]:
        """What the result comes to, the main answer first."""
        return []

    def key_figures(self) -> list[Fact]:
        """Return a few numbers that sum the result up."""
        return []

    def sections(self) -> Iterable[Section]:
        """Return the evidence, in the order of a printed page."""
        return []

    def listings(self) -> list[Table]:
        """Return the tables that have a row for every bus or branch, and are only for looking one up."""
        return []

    def notes(self) -> list[str]:
        """Return the notes that the answers have not said."""
        return [each.text for each in self.messages]

    def not_checked(self) -> list[str]:
        """Return what the result says that it did not check."""
        return []

    def offers(self) -> list[Offer]:
        """Return the other limits under which the same job would have a better answer."""
        return []

    def reruns(self) -> list[Rerun]:
        """Return the jobs that a planner may want to run next."""
        return [
            Rerun(name=f"offer-{k}", group="Run again", label=each.label, changes={"problem": {"limits": each.limits}})
            for k, each in enumerate(self.offers())
        ]

    def downloads(self) -> Downloads:
        """Return which downloads have something in them."""
        return Downloads()

    @abstractmethod
    def sheets(self) -> dict[str, Table]:
        """Return the full tables by name, with the result's own fields as their columns."""

    def presentation(self, listings: bool = True) -> Presentation:
        """Put the parts together. The `listings` take most of the time on a large feeder, and can be left out."""
        listed = [section_of(table, "listing") for table in self.listings()] if listings else []
        return Presentation(
            title=self.title(),
            about=self.about(),
            headline=self.headline(),
            key_figures=self.key_figures(),
            answers=self.answers,
            sections=[*self.sections(), *listed],
            figures=[each.described(self.subject) for each in self.subject.figures] if self.subject else [],
            notes=self.notes(),
            not_checked=self.not_checked(),
            reruns=self.reruns(),
            downloads=self.downloads(),
        )


class JobPresenter(Presenter[JobResult]):
    """The presenter of one kind of job."""

    kind: ClassVar[str]
    result_type: ClassVar[type[Result]]
    label: ClassVar[str]
    """What the kind is called in forms and lists."""
    question: ClassVar[str]
    """What it answers, for a planner who is choosing one."""
    opening: ClassVar[str] = "Recommendation"
    """The heading under which a report gives the answers."""
    sheet_names: ClassVar[tuple[str, ...]]
    """Every table that `own_sheets` may give."""
    main_sheet: ClassVar[str]
    runs: ClassVar[Literal["one", "repeated", "separate"]] = "separate"
    """How its searches relate, as `LiveView` has it. The convergence of `one` search is drawn from its stored rows."""
    is_printed_as_json: ClassVar[bool] = False
    """Whether the command prints the JSON even without `--json`, as it was released doing."""

    @property
    def problem(self) -> Problem:
        """The request's problem, with every default filled in."""
        return self.result.request.problem

    @property
    def messages(self) -> list[Message]:
        """The result's notes, with their codes."""
        return messages_of(self.result)

    @property
    def was_stopped(self) -> bool:
        """Whether a cancel, or the server's limit on a job's time, cut the work short."""
        return self.result.stop_reason == "cancelled"

    @classmethod
    @abstractmethod
    def own_sheets(cls, result: Json) -> list[Table]:
        """Return the tables that this kind of result has, read from the document as the API gives it."""

    @classmethod
    def sheets_of(cls, result: Json) -> dict[str, Table]:
        """Return those tables and the ones that every result has, by name."""
        return {table.name: table for table in (*cls.own_sheets(result), *common_sheets(result))}

    def sheets(self) -> dict[str, Table]:
        """Return the full tables by name, with the result's own fields as their columns."""
        return self.sheets_of(self.result.model_dump(mode="json"))

    @classmethod
    def live(cls, request: Any) -> LiveView:
        """Return how to show the convergence of this request while it runs."""
        objective = objective_of(request.problem)
        return LiveView(
            objective=objective.column(),
            noun=objective.noun,
            about=objective.about,
            sign=objective.sign,
            bound=capitalised(objective.bound),
            runs=cls.runs,
        )
