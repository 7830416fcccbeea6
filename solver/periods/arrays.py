"""A problem's periods as arrays: how long each lasts, what the feeder's equipment draws and what the new units give."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Mask, RecordArray
from feederplan.solver.documents.faults import Fault, Place, listing, refuse
from feederplan.solver.documents.feeder.document import Feeder, Generator
from feederplan.solver.documents.feeder.topology import Topology
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.profile import AIR_TEMPERATURE, OUTPUTS, PRICES, WEATHER, Period, Profile
from feederplan.solver.documents.requests.problem import OWN_PROFILE, OutputCurve, Problem
from feederplan.solver.documents.requests.units import GivenPlan
from feederplan.solver.documents.technologies import IRRADIANCE, TECHNOLOGIES, WIND_SPEED
from feederplan.solver.flow.demand import (
    OUTPUT,
    SCALED,
    STEADY,
    Demand,
    ShapeAssignment,
    ShapeAssignments,
    as_documented,
    compile_demand,
)
from feederplan.solver.periods import existing
from feederplan.solver.periods.columns import (
    ColumnPair,
    NamedColumns,
    column_faults,
    key_faults,
    key_notes,
    named_columns,
    own_columns,
    source_faults,
)
from feederplan.solver.periods.load_shapes import load_shape
from feederplan.solver.periods.net_load import added_back, net_load_faults, notes_on_net_load
from feederplan.solver.periods.pv import pvwatts_note
from feederplan.solver.periods.table import (
    PeriodTable,
    filled,
    from_list,
    from_profile,
    weather_faults,
    with_output_profile,
)

AT_THEIR_RATING = "so the new units run at their rating in them."
"""The middle of the note on periods without weather."""


class Periods(NamedTuple):
    """A problem's periods, compiled. A snapshot is one period of one hour."""

    hours: Floats
    """The length of each period, of shape (periods,)."""
    demand: Demand
    """What the feeder's own equipment draws, with the columns of factors that it and the new units follow."""
    labels: list[str] | None
    snapshot: bool
    """True if the problem gives neither periods nor a profile."""
    notes: list[Message]
    """What had to be assumed, for the planner."""
    columns: list[int]
    """For each group, the column of the demand's factors that multiplies its units' ratings."""
    prices: dict[str, Floats]
    """An array of shape (periods,) for each name in PRICES, with NaN where no price is given."""
    flat: list[str]
    """The technologies of the new units that run at their rating in every period, for want of any weather."""
    from_irradiance: frozenset[Literal["new", "existing"]] = frozenset()
    """The PV whose output is computed from the irradiance in some period, and so rests on the model of PV."""
    committed: tuple[int, ...] = ()
    """The column that each committed generator follows, and then each committed load."""

    def at(self, periods: Ints, hours: Floats) -> "Periods":
        """Return only these `periods`, without labels. Each then stands for its entry of `hours`."""
        prices = {name: values[periods] for name, values in self.prices.items()}
        return self._replace(hours=hours, demand=self.demand.at(periods), labels=None, prices=prices)

    @property
    def output(self) -> Floats:
        """The output per unit of rating of the first technology that follows the weather, of shape (periods,).

        Without one, it is the shape of the first group of loads.
        """
        return self.demand.factors[:, OUTPUT]


def compile_periods(network: Topology, problem: Problem, profile: Profile | None, full_output: bool = False) -> Periods:
    """Return the problem's periods, with a load shape for every load, generator, capacitor and group of new units.

    With `full_output`, existing generators that follow nothing run at their rating, whatever their `scaling`. Raises
    InputError with the faults at their places in the problem.
    """
    feeder = network.feeder
    refuse(_profile_faults(feeder, problem))
    if problem.profile_id == OWN_PROFILE and not (problem.weather_id and profile):
        profile = feeder.profile
    snapshot = profile is None and problem.periods is None
    table = from_profile(profile, problem.technologies) if profile else from_list(problem.periods or [Period()])
    table = with_output_profile(table, problem, snapshot)
    on_net_load = []
    if problem.net_load:
        # The meter saw today's load, and generators at their own scaling.
        metered = _compiled(network, problem.model_copy(update={"load_scale": 1}), table, snapshot, full_output=False)
        table, note = added_back(table, metered.demand, problem, profile)
        on_net_load.append(note)
    periods = _compiled(network, problem, table, snapshot, full_output)
    on_net_load += notes_on_net_load(table, periods.demand, problem, profile)
    differences = Code.IMPORT_DIFFERENCE.each(feeder.warnings)
    return periods._replace(notes=[*differences, *periods.notes, *on_net_load, *_profile_notes(profile)])


def _compiled(network: Topology, problem: Problem, table: PeriodTable, snapshot: bool, full_output: bool) -> Periods:
    """Return the periods of a table, whose `load_scale` is taken as it is."""
    feeder, place = network.feeder, ("periods",) if problem.periods else ("profile_id",)
    factors = _Factors(table, problem, snapshot)
    named, lacking = _names(feeder, problem, factors)
    refuse(
        [
            *key_faults(feeder, problem, snapshot),
            *column_faults([] if snapshot else named.columns, factors.columns, place),
            *source_faults(feeder, named, factors.columns, table.labels, place),
            *weather_faults(problem, table, ("weather_id",) if problem.weather_id else place),
        ]
    )
    shapes = as_documented(feeder, problem.load_scale)
    factors.assign(shapes, named)
    borrowed = factors.borrow_weather(feeder, named)
    refuse(net_load_faults(problem, snapshot, factors.without_weather(feeder, named)))
    assumptions = [
        *factors.notes(named),
        *borrowed,
        *_own_notes(feeder, lacking, snapshot),
        *key_notes(feeder, problem),
        *factors.assign_weather(feeder, shapes.generators, full_output),
        *existing.negative_load_notes(feeder.loads, shapes.loads, problem.load_scale * factors.values[SCALED]),
    ]
    if any(group.traits.draws for group in problem.groups):
        assumptions += existing.relief_notes(feeder.generators, shapes.generators)
    from_irradiance = factors.from_irradiance(feeder, named)
    notes = Code.PERIOD_ASSUMPTION.each(assumptions)
    if from_irradiance and problem.output_curve.pv_model == "pvwatts":
        notes.append(factors.pvwatts_note(problem.output_curve))
    columns, committed = factors.add_groups(problem), factors.add_committed(problem)
    notes += dict.fromkeys(factors.shape_notes)
    demand = compile_demand(network, shapes, np.column_stack(factors.values))
    prices = table.prices(problem.economics)
    flat = factors.flat()
    return Periods(
        table.hours, demand, table.labels, snapshot, notes, columns, prices, flat, from_irradiance, committed
    )


def _profile_notes(profile: Profile | None) -> Iterator[Message]:
    if profile and profile.description:
        yield Code.PROFILE_DESCRIPTION.says(f"The profile: {profile.description}")
    yield from Code.PROFILE_WARNING.each(
        f"In the profile's data: {each}" for each in (profile.warnings if profile else ())
    )


def _profile_faults(feeder: Feeder, problem: Problem) -> Iterator[Fault]:
    for field in ("profile_id", "weather_id"):
        if getattr(problem, field) == OWN_PROFILE and not feeder.profile:
            yield Fault((field,), "This feeder has no profile of its own. Name a stored or a built-in one.")
    if problem.weather_id and not problem.profile_id:
        cure = "Give each period its own weather" if problem.periods else "Name one, or give this profile as profile_id"
        yield Fault(("weather_id",), f"weather_id adds weather to the periods of a profile_id. {cure}.")


class _Factors:
    """The columns of a Demand's factors, which grow as entries come to follow them."""

    def __init__(self, table: PeriodTable, problem: Problem, snapshot: bool) -> None:
        self.table, self.technologies, self.snapshot = table, problem.technologies, snapshot
        self.weather = {technology: table.output(technology, problem.output_curve) for technology in OUTPUTS}
        self.output_profile, self.is_listed = problem.output_profile, not problem.profile_id
        scale = filled(table.standard["load_scale"], 1)
        self.values = [scale, np.ones(len(scale)), np.ones(len(scale))]
        standard = table.standard | {
            name: filled(self.weather[technology], self._stand_in(technology)) for technology, name in OUTPUTS.items()
        }
        self.columns = {name: values for name, values in standard.items() if not np.isnan(values).all()} | table.named
        """Those that an entry may name."""
        self._numbers: dict[str, int] = {}
        self.shape_notes: list[Message] = []
        """What the planner must know of the shapes that new and committed units follow."""
        committed = problem.committed or GivenPlan()
        self._queued = [unit.technology or problem.generator_technology for unit in committed.generators]
        self._load_shapes = {group.profile for group in problem.groups} | {load.profile for load in committed.loads}

    def stated(self, technology: str) -> Floats:
        """Return the output of the technology's new units in each period, per unit, or NaN if none is given."""
        return filled(self.table.standard["output_pu"], self.weather[technology])

    def flat(self) -> list[str]:
        """Return the technologies of the new units for which no period gives any weather or output."""
        return [each for each in self.technologies if not self.snapshot and np.isnan(self.stated(each)).all()]

    def without_weather(self, feeder: Feeder, named: NamedColumns) -> list[str]:
        """Return the technologies of the existing generators that follow the weather, and lack it in some period."""
        following = {unit.technology for unit, name in _giving(feeder, named) if not name}
        return [
            technology
            for technology, own in self.weather.items()
            if technology in following and np.isnan(filled(own, self._stand_in(technology))).any()
        ]

    def from_irradiance(self, feeder: Feeder, named: NamedColumns) -> frozenset[Literal["new", "existing"]]:
        """Return which PV has its output from the irradiance in some period."""
        sunlit, found = self._sunlit(), set[Literal["new", "existing"]]()
        if "pv" in self.technologies and (sunlit & np.isnan(self.table.standard["output_pu"])).any():
            found.add("new")
        follow = (name == OUTPUTS["pv"] if name else unit.technology == "pv" for unit, name in _giving(feeder, named))
        if sunlit.any() and any(follow):
            found.add("existing")
        return frozenset(found)

    def pvwatts_note(self, curve: OutputCurve) -> Message:
        """Return the note on what PVWatts assumed and gives in the periods in which it sets the output."""
        rows, given = self._sunlit(), self.table.standard
        air_c, wind_m_s = given[AIR_TEMPERATURE][rows], given[WIND_SPEED][rows]
        return pvwatts_note(self.weather["pv"][rows], self.table.hours[rows], air_c, wind_m_s, curve)

    def add_groups(self, problem: Problem) -> list[int]:
        """Add the columns that new units follow, and return that of each group. The first to be added takes OUTPUT."""
        shapes = {(technology, ""): filled(self.stated(technology), 1) for technology in self.technologies}
        for number, group in enumerate(problem.groups):
            if group.traits.draws:
                place = ("mix", number, "profile") if problem.mix else ("output_profile",)
                shapes[group.technology, group.profile or ""] = self._load_shape(group.profile, place)
        numbers = dict.fromkeys(shapes, OUTPUT)
        for row, (key, values) in enumerate(shapes.items()):
            if row:
                numbers[key] = self._add(values)
            else:
                self.values[OUTPUT] = values
        return [numbers.get((group.technology, group.profile or ""), STEADY) for group in problem.groups]

    def add_committed(self, problem: Problem) -> tuple[int, ...]:
        """Add the columns that committed units follow, and return that of each generator and then of each load."""
        committed, numbers, columns = problem.committed or GivenPlan(), dict[object, int](), []
        for unit, technology in zip(committed.generators, self._queued, strict=True):
            cap = unit.max_export_kw / unit.p_kw if unit.p_kw and unit.max_export_kw is not None else 1
            if (technology, cap) not in numbers:
                is_for_another = self.technologies and technology not in self.technologies
                output = self.weather[technology] if is_for_another else self.stated(technology)
                numbers[technology, cap] = self._add(np.minimum(filled(output, 1), cap))
                if not self.snapshot and np.isnan(output).any():
                    text = f"Where the periods have no weather for it, committed {TECHNOLOGIES[technology].label} runs"
                    self.shape_notes.append(Code.PERIOD_ASSUMPTION.says(f"{text} at its rating."))
            columns.append(numbers[technology, cap])
        for row, load in enumerate(committed.loads):
            if load.profile not in numbers:
                numbers[load.profile] = self._add(
                    self._load_shape(load.profile, ("committed", "loads", row, "profile"))
                )
            columns.append(numbers[load.profile])
        return tuple(columns)

    def _load_shape(self, name: str | None, place: Place) -> Floats:
        if not name:
            return self.values[STEADY]
        shape, notes = load_shape(name, self.table, self.columns, self.snapshot, place)
        self.shape_notes += notes
        return shape

    def assign(self, shapes: ShapeAssignments, named: NamedColumns) -> None:
        """Let the loads follow `load_q_scale`, and every entry the columns named for it."""
        q_scale = filled(self.table.standard["load_q_scale"], self.values[SCALED])
        if (q_scale != self.values[SCALED]).any():
            shapes.loads["q_column"][shapes.loads["q_column"] == SCALED] = self._add(q_scale)
        for rows, pairs in zip(shapes, named, strict=True):
            self._assign_columns(rows, pairs)
        shapes.generators["scale"][shapes.generators["p_column"] != STEADY] = 1

    def borrow_weather(self, feeder: Feeder, named: NamedColumns) -> list[str]:
        """Where the periods have no weather for a technology, take the mean of its existing generators' columns.

        Returns a note for each technology that is treated so.
        """
        notes = []
        for technology, own in self.weather.items():
            kw: dict[str, float] = defaultdict(float)
            units = [(unit, name) for unit, name in _giving(feeder, named) if unit.technology == technology]
            for unit, name in units:
                if name in self.table.named:
                    kw[name] += unit.p_kw
            needed = technology in (*self.technologies, *self._queued) or not all(name for _, name in units)
            if kw and needed and np.isnan(filled(own, self._stand_in(technology))).all():
                mean = np.average([self.columns[name] for name in kw], axis=0, weights=list(kw.values()))
                self.weather[technology] = np.clip(mean, 0, 1)
                notes.append(existing.borrowed_note(technology, list(kw), technology in self.technologies))
        return notes

    def assign_weather(self, feeder: Feeder, shapes: RecordArray[ShapeAssignment], full_output: bool) -> list[str]:
        """Give a load shape to each generator that follows no named column, and return notes on what was assumed."""
        notes: list[str] = []
        for technology, own in self.weather.items():
            rows = [k for k, unit in enumerate(feeder.generators) if unit.technology == technology]
            rows = [k for k in rows if shapes["p_column"][k] == STEADY]
            if not rows or (technology not in self.technologies and np.isnan(own).all()):
                continue
            shapes["scale"][rows] = 1
            if not self.snapshot:
                stand_in = self._stand_in(technology)
                column = self._add(filled(filled(own, stand_in), 1))
                shapes["p_column"][rows] = column
                shapes["q_column"][[k for k in rows if shapes["q_column"][k] == STEADY]] = column
                notes += existing.weather_notes(technology, [feeder.generators[k] for k in rows], own, stand_in)
        steady = np.flatnonzero(shapes["p_column"] == STEADY)
        if full_output:
            giving = [k for k in steady if feeder.generators[k].p_kw > 0]
            shapes["scale"][giving] = np.maximum(shapes["scale"][giving], 1)
        shares = [(feeder.generators[k], float(shapes["scale"][k])) for k in steady]
        return [*notes, *existing.steady_notes(shares, self.snapshot)]

    def notes(self, named: NamedColumns) -> Iterator[str]:
        """Yield a sentence on columns that nothing follows, and on periods without weather."""
        if unused := [name for name in self.unused(named) if name not in self.table.copies]:
            yield f"Nothing follows these columns: {listing(unused, 12)}. Assign them under “Use of the profile”."
        for stated in () if self.snapshot else map(self.stated, self.technologies):
            if bare := int(np.isnan(stated).sum()):
                cure = (
                    f"Give them {' or '.join(WEATHER[each] for each in self.technologies)}."
                    if self.is_listed
                    else 'To add weather, choose under “Weather” a profile that has it, such as "typical-year".'
                )
                yield (f"{bare} of {len(stated)} periods give no weather, {AT_THEIR_RATING} {cure}")
                break

    def unused(self, named: NamedColumns) -> list[str]:
        """Return the named columns that nothing follows."""
        followed = {*named.columns, self.output_profile, *self._load_shapes, *PRICES}
        return [name for name in self.table.named if name not in followed]

    def _sunlit(self) -> Mask:
        """Return whether each period has an irradiance, and no output of PV to take its place."""
        return ~np.isnan(self.table.standard[IRRADIANCE]) & np.isnan(self.table.standard[OUTPUTS["pv"]])

    def _stand_in(self, technology: str) -> Floats:
        """Return what existing units give without weather: the same as new ones of their kind, or else NaN."""
        return self.table.standard["output_pu"] + (0 if technology in self.technologies else np.nan)

    def _assign_columns(self, shapes: RecordArray[ShapeAssignment], pairs: list[ColumnPair]) -> None:
        for row, pair in enumerate(pairs):
            for part, name in zip(("p_column", "q_column"), pair, strict=True):
                if name and name not in self._numbers:
                    self._numbers[name] = self._add(self.columns[name])
                if name:
                    shapes[part][row] = self._numbers[name]

    def _add(self, values: Floats) -> int:
        self.values.append(values)
        return len(self.values) - 1


def _giving(feeder: Feeder, named: NamedColumns) -> list[tuple[Generator, str | None]]:
    """Return each existing generator that gives power, with the column that its kW follow, or None."""
    return [(unit, name) for unit, (name, _) in zip(feeder.generators, named.generators, strict=True) if unit.p_kw > 0]


def _names(feeder: Feeder, problem: Problem, factors: _Factors) -> tuple[NamedColumns, list[str]]:
    """Return the columns to follow, and those that the feeder names and that are set aside as the periods lack them.

    A lack is no fault where the column is one of the feeder's own profile, or the periods were plainly not made for
    this feeder: they have none of its columns, and none to spare that could be one misspelt.
    """
    own, named = own_columns(feeder), named_columns(feeder, problem, factors.columns)
    asked = named_columns(feeder, problem, factors.columns, own)
    if factors.snapshot:
        return asked, []
    wanted = [name for name in named.columns if name not in asked.columns]
    lacking = [name for name in wanted if name not in factors.columns]
    if factors.unused(named) or lacking != wanted:
        lacking = [name for name in lacking if feeder.profile and name in feeder.profile.columns]
    return named_columns(feeder, problem, factors.columns, set(lacking)), lacking


def _own_notes(feeder: Feeder, lacking: list[str], snapshot: bool) -> Iterator[str]:
    cure = "To use the feeder's own profile, choose it under “Profile”." if feeder.profile else ""
    if lacking:
        yield (
            f"The periods lack columns that the feeder names: {listing(lacking, 5)}. In their place, loads follow "
            f"the common shape, generators with a technology follow the weather, and the rest stay as they are. {cure}"
        ).strip()
    elif cure and snapshot:
        yield cure
