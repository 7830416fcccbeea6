"""The timeline of a feeder: which column of a study's periods each of its entries follows."""

from collections.abc import Sequence

from feederplan.solver.arrays import RecordArray
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.timeline import Follower, Rated, Timeline
from feederplan.solver.flow.demand import STEADY, ShapeAssignment
from feederplan.solver.periods.arrays import Periods
from feederplan.solver.planning.time_series import is_chronological


def timeline_of(feeder: Feeder, periods: Periods) -> Timeline:
    """Return the timeline of the feeder's own equipment through these periods.

    A capacitor that follows a column does so whatever its state or its control, so it is closed and has none.
    """
    shapes = periods.demand.shapes
    capacitors = [
        bank if column == STEADY else bank.model_copy(update={"closed": True, "switching": None})
        for bank, column in zip(feeder.capacitors, shapes.capacitors["q_column"], strict=True)
    ]
    return Timeline(
        hours=periods.hours,
        is_chronological=is_chronological(periods.hours),
        factors=periods.demand.factors,
        loads=_followers(feeder.loads, shapes.loads),
        generators=_followers(feeder.generators, shapes.generators),
        capacitors=_followers(capacitors, shapes.capacitors),
        sources=_followers(feeder.sources, shapes.sources),
        transformers=feeder.transformers,
    )


def _followers(entries: Sequence[Rated], shapes: RecordArray[ShapeAssignment]) -> list[Follower[Rated]]:
    return [Follower(entry, *shape) for entry, shape in zip(entries, shapes.tolist(), strict=True)]
