"""Removes the loops that are only switchgear: closed switches make several buses one point."""

from feederplan.formats.assembly import Assembly
from feederplan.formats.graph import Groups
from feederplan.solver.documents.base import Input
from feederplan.solver.documents.feeder.document import Line, Source, Transformer

_SAME_SHIFT_DEG = 1e-6


def simplify(out: Assembly, shifts: dict[str, float]) -> None:
    """Open or move the branches that form loops only through closed switches, and merge the sources that they join.

    No voltage or loss changes. `shifts` gives each transformer's phase shift in degrees, by id.
    """
    points = Groups()
    branches: list[Line | Transformer] = [*out.of(Line), *out.of(Transformer)]
    closed = [n for n, b in enumerate(branches) if b.closed and not out.opens(str(b.id), b.from_bus, b.to_bus)]
    couplers = {n for n in closed if _is_coupler(branches[n])}
    for n in sorted(couplers):
        if not points.join(branches[n].from_bus, branches[n].to_bus):
            branches[n] = branches[n].model_copy(update={"closed": False})
            out.remark(
                "assumptions", "Other closed switches join the same buses, so {} was opened.", str(branches[n].id)
            )
    first: dict[frozenset[str], Line | Transformer] = {}
    for n in (n for n in closed if n not in couplers):
        branch, name = branches[n], str(branches[n].id)
        ends = points.find(branch.from_bus), points.find(branch.to_bus)
        if ends[0] == ends[1]:
            if isinstance(branch, Line) and branch.from_bus != branch.to_bus:
                branches[n] = branch.model_copy(update={"closed": False, "open_end": "to"})
                out.remark("assumptions", "Closed switches bypass {}, so it only charges.", name)
            continue
        twin = first.setdefault(frozenset(ends), branch)
        along = points.find(twin.from_bus) == ends[0]
        apart_deg = shifts.get(name, 0) - shifts.get(str(twin.id), 0) * (1 if along else -1)
        if abs((apart_deg + 180) % 360 - 180) > _SAME_SHIFT_DEG:
            message = f"it runs in parallel with {twin.id} but shifts the phase differently. Open one of them."
            out.fault((name,), message, "open_lines", code="loop")
        if {twin.from_bus, twin.to_bus} != {branch.from_bus, branch.to_bus}:
            one, other = (twin.from_bus, twin.to_bus) if along else (twin.to_bus, twin.from_bus)
            branches[n] = branch.model_copy(update={"from_bus": one, "to_bus": other})
            sentence = "Closed switches put these in parallel with another branch, to whose buses they were moved: {}."
            out.remark("assumptions", sentence, name)
    for kind in (Line, Transformer):
        out.elements[kind] = [branch for branch in branches if isinstance(branch, kind)]
    out.elements[Source] = _one_source_a_point(out, points)


def _is_coupler(branch: Line | Transformer) -> bool:
    return isinstance(branch, Line) and not (branch.r_ohm or branch.x_ohm or branch.b_us or branch.g_us)


def _one_source_a_point(out: Assembly, points: Groups) -> list[Input]:
    kept: dict[str, Source] = {}
    for source in out.of(Source):
        twin = kept.setdefault(points.find(source.bus), source)
        if twin.voltage_pu != source.voltage_pu:
            message = f"two external grids hold bus {source.bus} at different voltages. Take one out of service."
            out.fault((), message)
        elif twin is not source:
            out.remark("assumptions", "The external grids that are joined at bus {} were read as one.", twin.bus)
    return list(kept.values())
