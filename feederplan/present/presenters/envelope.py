"""The presenter of `envelope`: the most that one bus may export and import in each period."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from feederplan.present.figures.figure import DIAGRAM, VOLTAGE, Figure
from feederplan.present.presentation import Answer, Column, Fact, Rerun, Row, Section, Table, Value
from feederplan.present.presenters.base import JobPresenter, section_of
from feederplan.present.presenters.reruns import as_kind, flexible_terms, on_profile, other_profiles
from feederplan.present.tables import records
from feederplan.present.tables.capacities import capacity_column
from feederplan.present.tables.records import Json
from feederplan.present.tables.schedules import SCHEDULE_SHEETS, hourly_table, monthly_table, schedule_sheets
from feederplan.present.wording.envelope import Way, cause_words, is_snapshot, summarise, ways_of
from feederplan.present.wording.terms import Offer, offers
from feederplan.present.wording.words import UNLIMITED, capitalised, counted, period_name, site
from feederplan.solver.documents.requests.kinds import HostingRequest
from feederplan.solver.documents.results.envelope import EnvelopeResult

_MOST_CAUSES = 8
"""Of each direction, the table names this many causes, and joins the others."""
_FEW_PERIODS = 48
"""Up to this many periods are printed. More are a listing."""
_BEYOND = f"the power is {UNLIMITED}"


class EnvelopePresenter(JobPresenter[EnvelopeResult]):
    """Shows the limits of a bus through time, what sets them, and the fixed schedules that keep within them."""

    kind = "envelope"
    result_type = EnvelopeResult
    label = "Operating envelope"
    question = "The most that one bus may export and import in each period."
    opening = "Answer"
    figures = (
        Figure(
            "envelope",
            "Export and import limits",
            "envelopes.through_time",
            "The most that the bus may export and import in each period, on top of what it does today.",
            is_telling=lambda subject: len(subject.presenter.result.hours) > 1,
        ),
        Figure(
            "duration",
            "How long each power is allowed",
            "envelopes.duration",
            "The periods in order of their room. The right end of a curve is the firm limit, which always holds.",
            applies=lambda subject: len(subject.presenter.result.hours) > _FEW_PERIODS,
        ),
        DIAGRAM._replace(drawn_by="envelopes.on_diagram"),
        VOLTAGE,
    )
    sheet_names = ("periods", *SCHEDULE_SHEETS, "limits")
    main_sheet = "periods"
    chooses_sites = False
    has_units = False
    holds_controls = True
    can_mend = False

    @cached_property
    def ways(self) -> tuple[Way, Way]:
        """The export and the import."""
        return ways_of(self.result)

    def title(self) -> str:
        """Name the study by its bus."""
        return f"Operating envelope of bus {site(self.result.bus, self.result.phase)}"

    def about(self) -> str:
        """Say what an envelope is."""
        return f"the most that bus {site(self.result.bus, self.result.phase)} may export and import"

    @cached_property
    def answers(self) -> list[Answer]:
        """What the limits come to."""
        return [summarise(self.result, self.ways)]

    def key_figures(self) -> list[Fact]:
        """Return the firm limit in each direction, and the highest if there are several periods."""

        def fact(label: str, kw: float | None) -> Fact:
            value = capitalised(UNLIMITED) if kw is None else kw
            return Fact(label=label, value=value, unit="kW", decimals=1, format="rounded_down")

        if len(self.result.hours) == 1:
            return [fact(capitalised(way.verb), way.least_kw) for way in self.ways]
        ends = [(f"Firm {way.verb}", way.least_kw, f"Most {way.verb}", way.most_kw) for way in self.ways]
        return [each for firm, least, best, most in ends for each in (fact(firm, least), fact(best, most))]

    def sections(self) -> Iterator[Section]:
        """Yield what sets the limits, the fixed schedules, a few periods, and what the feeder breaks already."""
        result, count = self.result, len(self.result.hours)
        if count > 1:
            about = "What more power would break, and for how long each limit is the first to be reached."
            yield section_of(self._by_cause(), "below_figures", sentences=[about], figures=["envelope", "duration"])
        yield from self._schedules()
        if 1 < count <= _FEW_PERIODS:
            yield section_of(self._by_period(), "detail" if result.exports.by_hour_kw else "below_figures")
        if broken := [check.message for check in result.existing_violations]:
            yield Section(name="existing", title="The feeder as it is", place="detail", bullets=broken)

    def listings(self) -> list[Table]:
        """Return the periods, if they are too many to print."""
        return [self._by_period()] if len(self.result.hours) > _FEW_PERIODS else []

    def notes(self) -> list[str]:
        """Return the notes that the answer does not give."""
        said = {*self.answers[0].reasons, *self.answers[0].caveats}
        return [each.text for each in self.messages if each.text not in said]

    def not_checked(self) -> list[str]:
        """Return what the result says that it did not check."""
        return self.result.not_checked

    def offers(self) -> list[Offer]:
        """Return the tolerance, if an existing violation may be what leaves no room."""
        is_blocked = bool(self.result.existing_violations) and any(way.least_kw == 0 for way in self.ways)
        return offers(self.problem.limits, [], is_blocked)

    def reruns(self) -> list[Rerun]:
        """Add to the offers the same bus on each built-in profile, and the size of a flexible unit there."""
        reruns = super().reruns()
        for profile, label in other_profiles(self.problem).items():
            changes: Json = {"name": None, "problem": on_profile(self.problem, profile)}
            reruns.append(Rerun(name=profile, group="The same bus", label=label, changes=changes))
        if not is_snapshot(self.result):
            at_bus = {"sites": [self.result.bus], "single_phase": self.result.phase is not None}
            changes = as_kind(self.result.request, HostingRequest) | {
                "name": None,
                "problem": at_bus | flexible_terms(),
            }
            label = "The size of a flexible unit"
            reruns.append(Rerun(name="flexible", group="The same bus", label=label, changes=changes, opens_form=True))
        return reruns

    @classmethod
    def own_sheets(cls, result: Json) -> list[Table]:
        """Return the limits by period, the fixed schedules, and the feeder's violations."""
        columns = {"period": range(len(result["hours"])), "labels": result["labels"], "hours": result["hours"]}
        schedules = []
        for way in ("exports", "imports"):
            own = result[way]
            columns |= {f"{way}.{name}": own[name] for name in ("limit_kw", "limit", "element")}
            whose = {"bus": result["bus"], "phase": result["phase"], "direction": way.removesuffix("s")}
            whose["power_factor"] = own["power_factor"]
            if any(result[each].get("unrated_above_kw") for each in ("exports", "imports")):
                whose["unrated_above_kw"] = own.get("unrated_above_kw")
            schedules += [(whose, own["by_month_hour_kw"]), (whose, own["by_hour_kw"] and [own["by_hour_kw"]])]
        return [records.columns_sheet("periods", columns), *schedule_sheets(schedules), *records.limit_sheets(result)]

    def _schedules(self) -> Iterator[Section]:
        hourly = {capitalised(way.verb): way.credible(way.limits.by_hour_kw or ()) for way in self.ways}
        if any(kw is not None for limits in hourly.values() for kw in limits):
            about = "Each entry is the least limit of the periods in that hour, so it needs no live control."
            table = hourly_table("schedule-hour", "Fixed schedule by hour", hourly, _BEYOND)
            yield section_of(table, "below_figures", sentences=[about])
        for way in self.ways:
            if months := [way.credible(row) for row in way.limits.by_month_hour_kw or ()]:
                title = f"Fixed {way.verb} schedule by month and hour"
                table = monthly_table(f"{way.verb}-schedule", title, months, _BEYOND)
                yield from [section_of(table, "detail")] if table.columns[1:] else []

    def _by_cause(self) -> Table:
        columns = [
            Column(field="direction", label="Direction"),
            Column(field="limit", label="Limited by"),
            Column(field="hours", label="Binds for", unit="h", decimals=0 if self._has_whole_hours else 2),
            Column(field="share_pct", label="Of the time", unit="%", decimals=1),
            Column(field="least_kw", label="Least", unit="kW", decimals=1, format="rounded_down"),
            Column(field="most_kw", label="Most", unit="kW", decimals=1, format="rounded_down"),
        ]
        return Table.of("causes", "Binding limits", columns, (row for way in self.ways for row in _cause_rows(way)))

    @property
    def _has_whole_hours(self) -> bool:
        return all(hours == round(hours) for hours in self.result.hours)

    def _by_period(self) -> Table:
        labels, count = self.result.labels, len(self.result.hours)
        columns = [Column(field="period_label", label="Period")]
        cells: list[Sequence[Value]] = [
            [capitalised(period_name(period, None)) for period in range(count)] if labels is None else labels
        ]
        for way in self.ways:
            name = capitalised(way.verb)
            columns += [
                capacity_column(f"{way.verb}_kw", name),
                Column(field=f"{way.verb}_limit", label=f"{name} limited by"),
            ]
            words = {cause: cause[0] and capitalised(cause_words(cause)) for cause in way.causes}
            cells += [way.kw, [words[way.cause(period)] for period in range(count)]]
        return Table.of("periods", "Limits by period", columns, map(list, zip(*cells, strict=True)))


def _cause_rows(way: Way) -> Iterator[Row]:
    groups = [(capitalised(cause_words(cause)), periods) for cause, periods in way.causes.items()]
    if len(others := groups[_MOST_CAUSES - 1 :]) > 1:
        theirs = {period for _, periods in others for period in periods}
        groups[_MOST_CAUSES - 1 :] = [(counted(len(others), "other"), [k for k in way.rising if k in theirs])]
    for words, periods in groups:
        hours = sum(way.hours[period] for period in periods)
        ends = way.kw[periods[0]], way.kw[periods[-1]]
        yield [capitalised(way.verb), words, hours, 100 * hours / sum(way.hours), *ends]
