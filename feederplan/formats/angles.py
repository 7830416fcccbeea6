"""Phase shifts and the angles of sources, which matter only where there are loops."""

from collections import defaultdict

from feederplan.formats.assembly import Assembly
from feederplan.solver.documents.feeder.document import Line, Source, Transformer


def settle(out: Assembly, shifts: dict[str, float], source_angles: dict[str, float]) -> None:
    """Move the branches' phase shifts into the angles of the sources. Add a fault for a loop with a net shift.

    `shifts` gives, by branch id, the degrees by which `to_bus` lags. `source_angles` gives degrees by bus.
    """
    steps = defaultdict(list)
    branches: list[Line | Transformer] = [*out.of(Line), *out.of(Transformer)]
    for branch in branches:
        if branch.closed and not out.opens(name := str(branch.id), branch.from_bus, branch.to_bus):
            steps[branch.from_bus].append((branch.to_bus, -shifts.get(name, 0), name))
            steps[branch.to_bus].append((branch.from_bus, shifts.get(name, 0), name))
    angles: dict[str, float] = {}
    sources = out.of(Source)
    for source in (source for source in sources if source.bus not in angles):
        angles[source.bus], waiting = source_angles.get(source.bus, 0), [source.bus]
        for bus in waiting:
            for other, turn, name in steps[bus]:
                if other not in angles:
                    angles[other] = angles[bus] + turn
                    waiting.append(other)
                elif left := _within_half_turn(angles[bus] + turn - angles[other]):
                    message = (
                        f"it closes a loop around which transformers shift the phase by {abs(left):g} degrees, "
                        "and that cannot be represented. Open a branch of that loop."
                    )
                    return out.fault((name,), message, "open_lines", code="loop")
    out.elements[Source] = [
        source.model_copy(
            update={"angle_deg": _within_half_turn(source_angles.get(source.bus, 0) - angles[source.bus])}
        )
        for source in sources
    ]
    return None


def _within_half_turn(degrees: float) -> float:
    return round((degrees + 180) % 360 - 180, 6)
