"""Faults in the settings of voltage models, regulators, switched capacitors and generators' controls."""

from collections.abc import Iterator, Sequence

from feederplan.solver.documents.faults import Fault, Place, cited
from feederplan.solver.documents.feeder.controls import Regulator, Switching, VoltageModel
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Line, Load, Transformer
from feederplan.solver.documents.feeder.phases import terminal_nodes, windings_of
from feederplan.solver.documents.feeder.wiring import PHASES

_ROUNDING_PCT = 1e-9
"""A tap that is this close to the end of its range is within it."""


def control_faults(feeder: Feeder) -> Iterator[Fault]:
    """Yield a fault for each voltage model or control whose settings contradict each other or the feeder."""
    ids, kv = feeder.branch_ids(), feeder.bus_kv()
    powers: dict[str, Sequence[Load | Generator]] = {"loads": feeder.loads, "generators": feeder.generators}
    for table, entries in powers.items():
        for row, entry in enumerate(entries):
            if entry.voltage_model and (wrong := _wrong_model(entry.voltage_model)):
                message = f"The {table[:-1]} at bus {cited(entry.bus)} has a voltage_model with {wrong}."
                yield Fault((table, row, "voltage_model"), message)
    yield from _generator_faults(feeder)
    for row, (name, unit) in enumerate(zip(ids[len(feeder.lines) :], feeder.transformers, strict=True)):
        if unit.regulator:
            place, subject = ("transformers", row, "regulator"), f"The regulator of {cited(name)}"
            yield from _regulator_faults(place, subject, unit, unit.regulator, kv)
    yield from _step_faults(feeder)
    branches = dict(zip(ids, feeder.branches, strict=True))
    for row, capacitor in enumerate(feeder.capacitors):
        if capacitor.switching:
            yield from _switching_faults(
                feeder, ("capacitors", row, "switching"), capacitor, capacitor.switching, branches
            )


def _step_faults(feeder: Feeder) -> Iterator[Fault]:
    """Yield a fault for each step of a bank that does not follow an earlier step of its own."""
    last_steps: set[tuple[str | None, str]] = set()
    for row, capacitor in enumerate(feeder.capacitors):
        if not (rule := capacitor.switching):
            continue
        if rule.follows and (rule.follows, capacitor.bus) not in last_steps:
            message = (
                f"The capacitor at bus {cited(capacitor.bus)} follows {cited(rule.follows)}. Give the id of a switched "
                "capacitor at that bus, which is listed earlier and which no other follows."
            )
            yield Fault(("capacitors", row, "switching", "follows"), message)
        last_steps.discard((rule.follows, capacitor.bus))
        last_steps.add((capacitor.id, capacitor.bus))


def _wrong_model(model: VoltageModel) -> str | None:
    shares = model.p_impedance_share, model.p_current_share, model.q_impedance_share, model.q_current_share
    if any(shares) and (model.p_exponent or model.q_exponent):
        return "both shares and exponents. Keep one kind"
    if model.max_pu is not None and model.max_pu < model.min_pu:
        return "max_pu below min_pu. Correct one"
    return None


def _generator_faults(feeder: Feeder) -> Iterator[Fault]:
    stiff = {source.bus for source in feeder.sources if not (source.r_ohm or source.x_ohm)}
    held: dict[tuple[object, ...], float] = {}
    for row, unit in enumerate(feeder.generators):
        place, subject = ("generators", row), f"The generator at bus {cited(unit.bus)}"
        if unit.voltage_pu is None and (unit.min_kvar, unit.max_kvar) != (None, None):
            yield Fault((*place, "voltage_pu"), f"{subject} has kvar limits. Give the voltage_pu that it holds.")
        if unit.min_kvar is not None and unit.max_kvar is not None and unit.min_kvar > unit.max_kvar:
            yield Fault((*place, "min_kvar"), f"{subject} has min_kvar above max_kvar. Correct one.")
        if unit.voltage_pu and unit.bus in stiff:
            yield Fault((*place, "voltage_pu"), f"{subject} cannot hold a voltage that the source fixes. Leave it out.")
        unlimited = (unit.min_kvar, unit.max_kvar) == (None, None)
        if (
            unit.voltage_pu
            and unlimited
            and held.setdefault((unit.bus, *unit.legs), unit.voltage_pu) != unit.voltage_pu
        ):
            message = f"{subject} holds another voltage than one beside it. Make them alike, or give kvar limits."
            yield Fault((*place, "voltage_pu"), message)
        if unit.voltage_pu and unit.inverter:
            yield Fault((*place, "inverter"), f"{subject} has both voltage_pu and inverter curves. Keep one.")
        if unit.inverter and unit.p_kw < 0:
            yield Fault((*place, "p_kw"), f"{subject} has an inverter, so p_kw is its rating. Make it positive.")


def _regulator_faults(
    place: Place, subject: str, unit: Transformer, regulator: Regulator, kv: dict[str, float]
) -> Iterator[Fault]:
    windings = windings_of(unit)
    watched, tap_pct = windings[regulator.side == "to"], windings[unit.tap_side == "to"].tap_pct
    if not regulator.min_tap_pct - _ROUNDING_PCT <= tap_pct <= regulator.max_tap_pct + _ROUNDING_PCT:
        message = (
            f"{subject} runs from {regulator.min_tap_pct:g} to {regulator.max_tap_pct:g} %, "
            f"but its tap is at {tap_pct:g} %. Correct the range or the tap."
        )
        yield Fault((*place, "min_tap_pct"), message)
    if isinstance(regulator.phase, int) and regulator.phase > len(watched.legs):
        message = f"{subject} watches leg {regulator.phase} of {len(watched.legs)}. Count the winding's legs from 1."
        yield Fault((*place, "phase"), message)
    if regulator.bus is not None and regulator.bus not in kv:
        message = f"{subject} watches bus {cited(regulator.bus)}, which is on no line or transformer. Correct it."
        yield Fault((*place, "bus"), message, "unknown_bus", (regulator.bus,))
    if regulator.bus is not None and (regulator.r_ohm or regulator.x_ohm):
        yield Fault((*place, "bus"), f"{subject} has both a remote bus and line-drop compensation. Keep one.")
    if regulator.bus is not None and regulator.reverse:
        yield Fault((*place, "reverse"), f"{subject} watches a remote bus, so it cannot reverse. Keep one of the two.")
    if regulator.nodes and (regulator.bus is None or len(regulator.nodes) != len(watched.nodes or PHASES)):
        yield Fault((*place, "nodes"), f"{subject} has nodes. They need a bus, and one for each node of the winding.")


def _switching_faults(
    feeder: Feeder, place: Place, capacitor: Capacitor, rule: Switching, branches: dict[str, Line | Transformer]
) -> Iterator[Fault]:
    subject = f"The capacitor at bus {cited(capacitor.bus)}"
    pairs = [("on_below_pu", "off_above_pu"), ("off_below_kvar", "on_above_kvar"), ("off_below_a", "on_above_a")]
    given = []
    for lower, upper in pairs:
        low, high = getattr(rule, lower), getattr(rule, upper)
        given.append(low is not None or high is not None)
        if given[-1] and (low is None or high is None or low > high):
            yield Fault((*place, lower), f"{subject} needs both {lower} and {upper}, the first below the second.")
    if not any(given) or all(given[1:]):
        yield Fault(place, f"{subject} needs thresholds of voltage, of kvar or of current, but not both the last.")
    if capacitor.profile:
        yield Fault(place, f"{subject} has both a profile and switching. Keep one.")
    if rule.branch is None and any(given[1:]):
        yield Fault((*place, "branch"), f"{subject} is switched by a flow. Name the branch that carries it.")
    elif rule.branch is not None and rule.branch not in branches:
        message = f"{subject} watches {cited(rule.branch)}, which is no line or transformer. Give the id of one."
        yield Fault((*place, "branch"), message, elements=(rule.branch,))
    else:
        wires = len(
            terminal_nodes(feeder, branches[rule.branch], rule.end) if rule.branch else capacitor.nodes or PHASES
        )
        for field, position in (("phase", rule.phase), ("current_phase", rule.current_phase)):
            if isinstance(position, int) and position > wires:
                yield Fault((*place, field), f"{subject} watches wire {position} of {wires}. Count them from 1.")
