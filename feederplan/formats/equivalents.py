"""Elements that several tools' formats have, as the feeder document holds them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from feederplan.formats import angles
from feederplan.formats.assembly import Assembly
from feederplan.formats.busbars import simplify
from feederplan.solver.documents.faults import Place
from feederplan.solver.documents.feeder.document import Generator, Line, Load, Source, Transformer

_NO_LIMIT_MVAR = 9000
"""A reactive limit of this size or more is no limit. Files write 9999 for that."""


class Machine(NamedTuple):
    """A generator that holds its bus at `voltage_pu`, with its active power and its reactive limits."""

    place: Place
    mw: float
    voltage_pu: float
    min_mvar: float
    max_mvar: float


def add_holding(out: Assembly, bus: str, machines: Sequence[Machine]) -> None:
    """Add one generator for all the machines that hold a bus's voltage. Their powers and limits are summed."""
    limits = {"min_kvar": sum(each.min_mvar for each in machines), "max_kvar": sum(each.max_mvar for each in machines)}
    finite = {name: 1000 * mvar for name, mvar in limits.items() if abs(mvar) < _NO_LIMIT_MVAR}
    p_kw, first = 1000 * sum(each.mw for each in machines), machines[0]
    out.add(Generator, first.place, bus=bus, p_kw=p_kw, voltage_pu=first.voltage_pu, **finite)
    sentence = "The generator at bus {} holds its voltage within its reactive limits, so a plan is not proven."
    out.remark("assumptions", sentence, bus)
    if len({each.voltage_pu for each in machines}) > 1:
        out.remark("warnings", "The generators at bus {} have different set points. The first was used.", bus)


def add_load(out: Assembly, place: Place, name: str, bus: str, kva: Sequence[complex]) -> None:
    """Add a ZIP load.

    `kva` has its constant-power, constant-current and constant-impedance parts at nominal voltage. Without
    `full_model`, their sum is taken as constant power, with a warning.
    """
    total, model = sum(kva), None
    if any(kva[1:]) and out.options.full_model:
        parts = {"current": kva[1], "impedance": kva[2]}
        model = {f"p_{kind}_share": part.real / (total.real or math.inf) for kind, part in parts.items()}
        model |= {f"q_{kind}_share": part.imag / (total.imag or math.inf) for kind, part in parts.items()}
    elif any(kva[1:]):
        sentence = "These loads vary with voltage, and were read as constant power unless full_model is set: {}."
        out.remark("warnings", sentence, name)
    if total:
        out.add(Load, place, id=name, bus=bus, p_kw=total.real, q_kvar=total.imag, voltage_model=model)


def settle_loops(out: Assembly, shifts: dict[str, float], source_angles: dict[str, float]) -> None:
    """Open the loops that are only switchgear. The rest are refused, or kept with the angles that they need."""
    simplify(out, shifts)
    branches: list[Line | Transformer] = [*out.of(Line), *out.of(Transformer)]
    closed = [(branch.from_bus, branch.to_bus) for branch in branches if branch.closed]
    out.check_mesh(
        closed, [source.bus for source in out.of(Source)], any(unit.voltage_pu for unit in out.of(Generator))
    )
    if out.options.allow_loops:
        angles.settle(out, shifts, source_angles)


def star(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Return the three legs of a three-winding transformer's star, from its pairwise impedances on one base."""
    legs = [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]
    return [complex(0, leg.imag) if abs(leg.real) < 1e-12 else leg for leg in legs]
