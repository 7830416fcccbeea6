"""What a result says about the generation that is already on the feeder, wherever its output had to be assumed."""

from collections.abc import Iterator, Sequence

import numpy as np

from feederplan.solver.arrays import Floats, RecordArray
from feederplan.solver.documents.faults import citing, listing
from feederplan.solver.documents.feeder.document import Generator, Load
from feederplan.solver.documents.profile import WEATHER
from feederplan.solver.documents.technologies import TECHNOLOGIES
from feederplan.solver.flow.demand import SCALED, STEADY, ShapeAssignment

_WEATHER_WORDS = {"pv": "irradiance", "wind": "wind speed"}
_LABELS = {name: row.label for name, row in TECHNOLOGIES.items()}


def weather_notes(technology: str, units: list[Generator], own: Floats, stand_in: Floats) -> Iterator[str]:
    """Yield what existing units that follow the weather do in the periods that have none.

    `own` is their output by their own weather and `stand_in` that of the new units. Both have shape (periods,), with
    NaN where nothing is given.
    """
    what = f"The {_kw(units)} of existing {_LABELS[technology]}"
    missing = np.isnan(own)
    for periods, does in (
        (missing & ~np.isnan(stand_in), "follows the new units' output"),
        (missing & np.isnan(stand_in), "runs at its rating"),
    ):
        if count := int(periods.sum()):
            yield f"{what} {does} in the {count} of {len(own)} periods that give no {_WEATHER_WORDS[technology]}."


def borrowed_note(technology: str, columns: list[str], new: bool) -> str:
    """Return the note that existing generators' `columns` stand in for weather, for `new` units or for others."""
    whose = f"the {'mean, by rating, of the columns' if columns[1:] else 'column'} {listing(columns, 5)}"
    who = "the new units follow" if new else f"{_LABELS[technology]} without a column follows"
    cure = " To choose another column, set “Column for the new units”." if new else ""
    lacking = _WEATHER_WORDS[technology]
    return f"The periods give no {lacking}, so {who} the existing {_LABELS[technology]}: {whose}.{cure}"


def steady_notes(units: list[tuple[Generator, float]], snapshot: bool) -> Iterator[str]:
    """Yield notes on the units whose output is constant. Each is given with the share of its rating that it gives."""
    units = [(unit, share) for unit, share in units if unit.p_kw > 0]
    if raised := [unit for unit, share in units if share > unit.scaling]:
        base_kw = sum(unit.p_kw * unit.scaling for unit in raised)
        yield (
            f"{_kw(raised)} of existing generation runs at its rating, like the new units, although the feeder's base "
            f"case has it at {_figure(base_kw)} kW, {_names(raised)}."
        )
    if idle := [(unit, share) for unit, share in units if share < 1]:
        installed = [unit for unit, _ in idle]
        yield (
            f"Of {_kw(installed)} of existing generation, only {_figure(sum(u.p_kw * s for u, s in idle))} kW runs, as "
            f"its scaling says, {_names(installed)}. To count it all, let it follow the weather or a column."
        )
    for technology in () if snapshot else (None, *WEATHER):
        if flat := [(unit, share) for unit, share in units if share and unit.technology == technology]:
            cure = (
                f"The periods give no {_WEATHER_WORDS[technology]}. Add it, or the units' output."
                if technology
                else "If it is PV or wind, give it a technology in the feeder. It can also follow the weather or a "
                "column of its own, under “Columns for generators”."
            )
            yield (
                f"{_figure(sum(unit.p_kw * share for unit, share in flat))} kW of existing "
                f"{_LABELS.get(technology or '', 'generation')} runs flat in every period, day and night, "
                f"{_names([unit for unit, _ in flat])}. {cure}"
            )


def negative_load_notes(
    loads: Sequence[Load], shapes: RecordArray[ShapeAssignment], load_scales: Floats
) -> Iterator[str]:
    """Yield a warning if generation is entered as negative load, and so is scaled like load.

    `load_scales` has shape (periods,), and includes the problem's own `load_scale`.
    """
    negative = [load for load, column in zip(loads, shapes["p_column"], strict=True) if column == SCALED]
    negative = [load for load in negative if load.p_kw < 0]
    if negative and (load_scales != 1).any():
        least, most = (_figure(-sum(load.p_kw for load in negative) * scale) for scale in np.sort(load_scales)[[0, -1]])
        yield (
            f"{_kw(negative)} of generation is entered as negative load, so the load's scale makes it "
            f"{least if least == most else f'{least} to {most}'} kW, {_names(negative)}. "
            "If it does not rise and fall with the load, enter it under generators."
        )


def _kw(entries: Sequence[Load | Generator]) -> str:
    return f"{_figure(abs(sum(entry.p_kw for entry in entries)))} kW"


def _figure(kw: float) -> str:
    return f"{kw:.1f}".removesuffix(".0") if abs(kw) >= 1 else f"{kw:.2g}"


def _names(entries: Sequence[Load | Generator]) -> str:
    buses = list(dict.fromkeys(entry.bus for entry in entries))
    return f"at {'bus' if len(buses) == 1 else 'buses'} {citing(buses, 5)}"


def relief_notes(generators: list[Generator], shapes: RecordArray[ShapeAssignment]) -> list[str]:
    """Warn that a new load leans on existing generators which are taken to run all the time."""
    scales = np.where(shapes["p_column"] == STEADY, shapes["scale"], 0)
    if not (kw := sum(max(unit.p_kw, 0) * scale for unit, scale in zip(generators, scales, strict=True))):
        return []
    cure = "Use a profile with their output, which shows the hours without it."
    return [f"Existing generators give {kw:,.0f} kW throughout, which makes room for a new load. {cure}"]
