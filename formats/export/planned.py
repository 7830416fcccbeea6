"""The feeder as a plan leaves it: the new units added, under the loads of the result's `after` flow."""

from collections.abc import Sequence
from typing import TypeVar

from solver.feeder import Feeder, Generator, Load
from solver.results import Unit
from solver.study import Study

Entry = TypeVar("Entry", Load, Generator)


def planned_feeder(study: Study, units: Sequence[Unit]) -> Feeder:
    """With periods, every load and generator, new or not, has its power of the peak period."""
    feeder, periods, period = study.network.feeder, study.periods, study.peak_period
    factors, output = periods.demand.factors[period].tolist(), float(periods.output[period])

    def scaled(entries: Sequence[Entry], columns: Sequence[int], scale: float) -> list[Entry]:
        unfollowed = {} if periods.snapshot else {"profile": None}
        return [
            entry.model_copy(update={"p_kw": entry.p_kw * factor, "q_kvar": entry.q_kvar * factor, **unfollowed})
            for entry, factor in zip(entries, (scale * factors[column] for column in columns), strict=True)
        ]

    technology, scale = study.problem.technology, study.problem.load_scale
    new = [
        Generator(id=f"new {technology} {n}", bus=unit.bus, p_kw=unit.p_kw * output, q_kvar=unit.q_kvar * output)
        for n, unit in enumerate(units, 1)
    ]
    notes = [f"The plan's units are the generators named new {technology}."]
    if scale != 1:
        notes.append(f"Loads are multiplied by {scale:g}.")
    if not periods.snapshot:
        notes.append(f"Powers are those{study.when(period)}, the peak. The units give {output:.1%} of their rating.")
    changes = {
        "description": f"{' '.join(notes)}\n{feeder.description}".strip()[:10_000],
        "loads": scaled(feeder.loads, periods.load_columns, scale),
        "generators": scaled(feeder.generators, periods.generator_columns, 1) + new,
    }
    return feeder.model_copy(update=changes)
