"""What a result says of regulators that new generation makes run in reverse."""

from collections.abc import Iterator

from feederplan.solver.documents.faults import citing
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries

_RUNS_AWAY = (
    "A regulator in bidirectional mode then regulates its source side, which it can hardly move, so its tap tends to "
    "run to an end. Its cogeneration mode avoids that."
)


def reversal_caveat(study: Study, before: Flow, after: TimeSeries) -> Iterator[Message]:
    """Warn of the bidirectional regulators that a plan reverses in a period in which they would not be reversed."""
    rows = _bidirectional(study, before)
    if names := [name for name, row in rows.items() if (after.controls[:, row] > study.before.controls[:, row]).any()]:
        yield Code.REGULATOR_REVERSES.says(f"The plan reverses the power through {_named(names)}. {_RUNS_AWAY}")


def reversal_warning(study: Study, before: Flow) -> Iterator[Message]:
    """Warn that a hosting capacity, which holds the controls, does not see a bidirectional regulator reverse."""
    if names := list(_bidirectional(study, before)):
        yield Code.REGULATOR_REVERSES.says(
            f"A unit may reverse the power through {_named(names)}. {_RUNS_AWAY} The capacity does not show this, so "
            "publish the size found once the controls have acted, where that is less."
        )


def _bidirectional(study: Study, flow: Flow) -> dict[str, int]:
    """Return the row of the controls that has each bidirectional regulator's direction, by the regulator's id."""
    units = study.network.feeder.transformers_by_id()
    reversible = [state for state in flow.regulators if state.reversed is not None]
    return {
        state.id: row
        for row, state in enumerate(reversible, len(flow.regulators) + len(flow.capacitors))
        if (rule := units[state.branch].regulator) and rule.reverse and rule.reverse.mode == "bidirectional"
    }


def _named(names: list[str]) -> str:
    return f"the regulator{'s' if names[1:] else ''} {citing(names, 8)}"
