"""The presenter of `hosting_capacity`: the largest single unit that each bus can take."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from statistics import median_low

from feederplan.present.figures.figure import DIAGRAM, PHASES, SENSITIVITY, TAPS, VOLTAGE, Figure
from feederplan.present.presentation import Answer, Cell, Column, Fact, Rerun, Section, Table
from feederplan.present.presenters.base import JobPresenter, section_of
from feederplan.present.presenters.reruns import USUAL_SHARE, flexible_terms
from feederplan.present.tables import flows, records
from feederplan.present.tables.capacities import by_limit_table, capacity_column, curve_table
from feederplan.present.tables.phases import phase_tables
from feederplan.present.tables.records import Json
from feederplan.present.tables.terms import terms_tables
from feederplan.present.wording.hosting import summarise, unit_noun
from feederplan.present.wording.terms import Offer, offers
from feederplan.present.wording.words import (
    LIMIT_NAMES,
    capacity,
    element_name,
    joined,
    percent,
    site,
    when,
    with_phase,
)
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.documents.results.hosting import BusCapacity, HostingResult
from feederplan.solver.documents.technologies import TECHNOLOGIES

_CURVE = Figure(
    "curve",
    "Size against curtailment",
    "curtailment.curve",
    "What each size would lose by being turned down. Up to the firm capacity it loses nothing.",
    applies=lambda subject: any(row.curtailment_curve for row in subject.presenter.result.buses),
)


class HostingPresenter(JobPresenter[HostingResult]):
    """Shows the capacity of each bus, and what limits it."""

    kind = "hosting_capacity"
    result_type = HostingResult
    label = "Hosting capacity"
    question = "The largest generator or load that each bus can take."
    figures = (
        _CURVE,
        Figure(
            "hosting",
            "Hosting capacity by bus",
            "capacities.by_bus",
            lambda subject: f"Each capacity holds for one {unit_noun(subject.problem)} alone. They do not add up.",
            applies=lambda subject: subject.presenter.result.buses,
        ),
        DIAGRAM._replace(drawn_by="capacities.on_diagram"),
        VOLTAGE,
        PHASES,
        TAPS,
        SENSITIVITY._replace(applies=lambda subject: not TECHNOLOGIES[subject.problem.technology].draws),
    )
    sheet_names = ("buses", *records.LIMIT_SHEETS, "not_studied", "curtailment_curve", *records.CONTROL_SHEETS)
    main_sheet = "buses"
    can_mend = False

    @property
    def stored_flow(self) -> Flow:
        """The flow without a unit."""
        return self.result.before

    def title(self) -> str:
        """Name the study by its technology."""
        return f"Hosting capacity for {TECHNOLOGIES[self.problem.technology].plural}"

    def about(self) -> str:
        """Say what a capacity is."""
        return f"the largest single {TECHNOLOGIES[self.problem.technology].noun} that each bus can take"

    @cached_property
    def answers(self) -> list[Answer]:
        """What the capacities come to."""
        return [summarise(self.result)]

    def key_figures(self) -> list[Fact]:
        """Return how many were studied, and the least, median and most of the capacities that have a limit."""
        sizes = [row.capacity_kw or 0 for row in self._limited]
        spread = {"Least": sizes[0], "Median": median_low(sizes), "Most": sizes[-1]} if sizes else {}
        if flexible := [kw for row in self.result.buses if (kw := row.credible_flexible_kw()) is not None]:
            spread["Least if flexible"] = min(flexible)
        return [
            Fact(label="Studied", value=len(self.result.buses), decimals=0),
            *(Fact(label=name, value=kw, unit="kW", decimals=1, format="rounded_down") for name, kw in spread.items()),
        ]

    def sections(self) -> Iterator[Section]:
        """Yield the capacities, the limits that set them, and the feeder as it is."""
        result = self.result
        if result.buses:
            yield section_of(self._by_bus(), "above_figures")
        for row in result.buses:
            if row.curtailment_curve:
                yield section_of(curve_table(row), "below_figures", figures=[_CURVE.name])
        if any(row.by_limit for row in result.buses):
            yield section_of(by_limit_table(result.buses), "below_figures")
        if self._limited:
            worsens = ", or make worse" if result.existing_violations else ""
            about = f"What a larger {unit_noun(self.problem)} would break{worsens}."
            yield section_of(self._by_limit(), "below_figures", sentences=[about])
        for table in terms_tables(result.tolerated, result.unsettled_hours, builds=False):
            yield section_of(table, "below_figures")
        broken = [check.message for check in result.existing_violations]
        yield section_of(flows.as_it_is(result.before), "detail", facts=self._size_of_feeder(), bullets=broken)
        yield from (section_of(table, "detail") for table in phase_tables(result.before))

    def notes(self) -> list[str]:
        """Return the notes but for those that the answer gives: the main obstacle, buses left out, and doubts."""
        said = {each.message for each in self.result.held_back_by[:1]} | {
            each.message for each in self.result.not_studied
        }
        said.update(self.answers[0].caveats)
        return [each.text for each in self.messages if each.text not in said]

    def not_checked(self) -> list[str]:
        """Return what the result says that it did not check."""
        return self.result.not_checked

    def offers(self) -> list[Offer]:
        """Return the terms on which existing violations would not set the capacities."""
        return offers(self.problem.limits, self.result.held_back_by)

    def reruns(self) -> list[Rerun]:
        """Add to the offers the same study on flexible terms, and under each limit alone."""
        reruns = super().reruns()
        if self.result.before.period is not None and not self.problem.flexible:
            label, changes = f"Flexible, with up to {percent(USUAL_SHARE)} withheld", {"problem": flexible_terms()}
            reruns.append(Rerun(name="flexible", group="Run again", label=label, changes=changes))
        if not self.result.request.by_limit:
            reruns.append(
                Rerun(name="by-limit", group="Run again", label="Each limit alone", changes={"by_limit": True})
            )
        return reruns

    @classmethod
    def own_sheets(cls, result: Json) -> list[Table]:
        """Return the capacities, the feeder's violations, the buses left out, and its phases and controls."""
        failing = "settled_failing_kw"
        rows = (row | {failing: records.in_one_cell(row.get(failing, ()))} for row in result["buses"])
        tables = [records.sheet_of("buses", rows, "bus", "capacity_kw"), *records.limit_sheets(result)]
        if left := [(bus, each["reason"]) for each in result.get("not_studied", ()) for bus in each["buses"]]:
            tables.append(records.sheet("not_studied", ["bus", "reason"], left))
        points = [
            {"bus": row["bus"], "phase": row.get("phase")} | point
            for row in result["buses"]
            for point in row.get("curtailment_curve") or ()
        ]
        tables += [records.sheet_of("curtailment_curve", points)] if points else []
        return [*tables, *records.control_sheets({"before": result["before"]})]

    @cached_property
    def _limited(self) -> list[BusCapacity]:
        """The capacities that are limited by what was checked, the least first."""
        rows = (row for row in self.result.buses if row.credible_kw() is not None)
        return sorted(rows, key=lambda row: row.capacity_kw or 0)

    def _size_of_feeder(self) -> list[Fact]:
        return flows.key_figures(self.result.before, [flows.BUSES, flows.LOAD])

    def _by_bus(self) -> Table:
        terms = self.problem.flexible
        columns = [
            Column(field="bus", label="Bus"),
            capacity_column("capacity_kw", "Firm capacity" if terms else "Capacity"),
            Column(field="limit", label="Limited by"),
            capacity_column("flexible_capacity_kw", "Flexible capacity"),
            capacity_column("settled_capacity_kw", f"{'Firm, once' if terms else 'Once'} controls have acted"),
        ]
        rows = (
            [
                with_phase(each.bus, each.phase),
                each.credible_kw(),
                _cause(each),
                each.credible_flexible_kw(),
                _settled(each),
            ]
            for each in self.result.buses
        )
        table = Table.of("buses", "Capacity by bus", columns, rows, worst_by="capacity_kw")
        left_out = [] if terms else ["flexible_capacity_kw"]
        left_out += [] if any(row.settled_limit for row in self.result.buses) else ["settled_capacity_kw"]
        return table.without(*left_out)

    def _by_limit(self) -> Table:
        groups = defaultdict(list)
        for row in self._limited:
            groups[LIMIT_NAMES[str(row.limit)]].append(row)
        columns = [
            Column(field="limit", label="Limit"),
            Column(field="count", label="Buses held back", decimals=0),
            capacity_column("least_kw", "Least capacity"),
            capacity_column("most_kw", "Most capacity"),
            Column(field="bus", label="The least is at"),
        ]
        rows = (
            [limit, len(own), own[0].capacity_kw, own[-1].capacity_kw, f"Bus {site(own[0].bus, own[0].phase)}"]
            for limit, own in sorted(groups.items(), key=lambda group: -len(group[1]))
        )
        return Table.of("limits", "Binding limits", columns, rows)


def _cause(row: BusCapacity) -> Cell | None:
    if row.credible_kw() is None:
        return None
    where = row.element and f"at {element_name(row.limit, row.element)}"
    remark = joined(when(row), "already broken" if row.already_violated else "", by=", ")
    return Cell(value=joined(LIMIT_NAMES[str(row.limit)], where), remark=remark)


def _settled(row: BusCapacity) -> Cell | str | None:
    if row.limit and not row.settled_limit:
        return "Not studied"
    if (kw := row.credible_kw(settled=True)) is None:
        return None
    failing = f"fails at {listing(list(map(capacity, row.settled_failing_kw)))} kW" if row.settled_failing_kw else ""
    return Cell(value=kw, remark=joined(LIMIT_NAMES[str(row.settled_limit)], failing, by="; "))
