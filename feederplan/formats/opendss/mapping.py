"""A circuit as a feeder document with phases."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from feederplan.formats.opendss import lines
from feederplan.formats.opendss.boosters import is_booster, two_windings
from feederplan.formats.opendss.circuit import Circuit, Element
from feederplan.formats.opendss.equipment import Equipment
from feederplan.formats.opendss.equivalents import in_three_phases, two_wyes
from feederplan.formats.opendss.generators import Generators
from feederplan.formats.opendss.loads import loads
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.parts import Parts
from feederplan.formats.opendss.powers import Powers
from feederplan.formats.opendss.shapes import Columns
from feederplan.formats.opendss.shunts import is_shunt, shunt
from feederplan.formats.opendss.transformers import transformers
from feederplan.solver.documents.faults import InputError, refuse
from feederplan.solver.documents.feeder.document import Bus, Feeder, Line, Source
from feederplan.solver.documents.feeder.phases import earthed_nodes, supplied_nodes


def phased_feeder(circuit: Circuit, notes: Notes, columns: Columns | None = None) -> Feeder:
    """Return the circuit as a feeder with phases, or raise the faults of its elements. This changes `circuit`.

    Its shapes are gathered in `columns`, if those are given.
    """
    columns = columns or Columns(circuit, notes)
    circuit.elements["transformer"] += map(two_wyes, circuit.elements.pop("autotrans"))
    parts = Parts(circuit, notes)
    passive = [*parts.all("reactor"), *parts.enabled("capacitor")]
    shunts = [element for element in passive if is_shunt(element) and element["enabled"]]
    for element in passive:
        if is_shunt(element) and not element["enabled"]:
            notes.add("left_out", "Disabled: {}.", str(element))
    series = [element for element in passive if not is_shunt(element)]
    if circuit.holds_controls:
        notes.add("assumptions", "ControlMode is off, so taps and capacitors stay as the scripts leave them.")
    _count_earthing(circuit, series, notes)
    _tap_boosters(parts)
    powers = Powers(circuit, notes)
    sources = parts.each(parts.enabled("vsource"), lambda element: _source(parts, element, powers, columns))
    network = _network(parts, sources, lines.Lines(parts), series)
    equipment = Equipment(parts, supplied_nodes(network), earthed_nodes(network))
    added = {
        "loads": loads(equipment, powers, columns),
        "generators": Generators(equipment, powers, columns).all(),
        "capacitors": [step for bank in parts.each(shunts, lambda each: shunt(equipment, each)) for step in bank],
    }
    refuse(parts.faults)
    for noun, factor in (("loads", circuit.load_mult), ("generators", circuit.generator_mult)):
        if factor != 1:
            notes.add("assumptions", f"The {noun} are multiplied by {factor:g}, as the scripts set.")
    if circuit.year:
        notes.add("assumptions", f"The loads have grown to those of the year {circuit.year}, as the scripts set.")
    if circuit.is_all_admittance:
        notes.add("assumptions", "With LoadModel=Admittance, every load and generator is a constant impedance.")
    feeder = network.model_copy(update=added | {"profile": columns.profile()})
    return _positive_sequence(feeder, circuit, notes) if circuit.is_positive_sequence else feeder


def _positive_sequence(feeder: Feeder, circuit: Circuit, notes: Notes) -> Feeder:
    if whole := in_three_phases(feeder):
        notes.add("assumptions", "With CktModel=Positive, one phase stands for three, so every power was tripled.")
        return whole
    notes.add(
        "warnings",
        "CktModel=Positive is set, but the circuit has more than one phase. Its powers were taken as written, so "
        "losses are a third of those that OpenDSS prints.",
    )
    for solution in circuit.solutions:
        solution.loss_kw, solution.source_kw, solution.source_kvar = (
            power / 3 for power in (solution.loss_kw, solution.source_kw, solution.source_kvar)
        )
    return feeder


def _set_apart(sources: list[Source], kv: dict[str, float]) -> Iterator[Line]:
    """Give each bus one source. Further sources move to buses of their own, and the switches to those are yielded."""
    first: dict[str, int] = {}
    for row, source in enumerate(sources):
        if first.setdefault(source.bus, row) != row:
            own = f"{source.bus}.source{row + 1}"
            kv[own], sources[row] = kv[source.bus], source.model_copy(update={"bus": own})
            yield Line(id=own, from_bus=own, to_bus=source.bus, from_nodes=source.nodes, r_ohm=0, x_ohm=0)


def _count_earthing(circuit: Circuit, series: list[Element], notes: Notes) -> None:
    """Add the loss in neutrals' earthing to OpenDSS's total, which leaves it out. Here it is a loss like any other."""
    reactors = [element.name for element in series if element.kind == "reactor"]
    earthing_kw = [sum(solution.uncounted_kw.get(name, 0) for name in reactors) for solution in circuit.solutions]
    for solution, kw in zip(circuit.solutions, earthing_kw, strict=True):
        solution.loss_kw += kw
    if earthing_kw and (kw := earthing_kw[0]) > 1e-6:
        notes.add(
            "assumptions", f"The loss includes {kw:.3g} kW in earthing reactors, which OpenDSS's total leaves out."
        )


def _tap_boosters(parts: Parts) -> None:
    """Restate OpenDSS's taps of boosters as those of the two windings that stand for each."""
    boosters = {unit.name: unit for unit in parts.all("transformer") if unit.terminals and is_booster(unit)}

    def restate(control: Element) -> None:
        unit = boosters[control["transformer"]]
        for solution in parts.circuit.solutions:
            taps = [unit["taps"][0], solution.taps_pu[control.name]]
            tapped = unit.model_copy(update={"values": unit.values | {"taps": taps}})
            windings, moved = two_windings(parts, tapped, control)
            solution.taps_pu[control.name] = windings["taps"][(moved or control)["tapwinding"] - 1]

    for control in parts.all("regcontrol"):
        if control["enabled"] and control["transformer"] in boosters:
            with suppress(InputError, ArithmeticError, LookupError):  # The transformer's own conversion reports it.
                restate(control)


def _source(parts: Parts, element: Element, powers: Powers, columns: Columns) -> Source:
    """Return a Vsource with the column of its voltage, unless its shape goes beyond what a source may have."""
    source, voltage = lines.source(parts, element), powers.of_source(element)
    low_pu, high_pu = (source.voltage_pu * each / voltage.now for each in columns.span(voltage))
    if low_pu >= 0.5 and high_pu <= 1.5:
        return source.model_copy(update={"profile": columns.column(voltage, voltage.now)})
    sentence = "These sources hold their voltage, as their shape would take it below 0.5 or above 1.5 pu: {}."
    parts.notes.add("differences", sentence, element.name)
    return source


def _network(parts: Parts, sources: list[Source], wires: lines.Lines, series: list[Element]) -> Feeder:
    branches, units = wires.all([*parts.all("line"), *series]), transformers(parts)
    if not sources and not parts.faults:
        raise parts.all("vsource")[0].line.refusal("the circuit's source is disabled. Enable it.")
    refuse(parts.faults)
    branches += _set_apart(sources, parts.kv)
    named = [source.bus for source in sources] + [bus for b in (*branches, *units) for bus in (b.from_bus, b.to_bus)]
    primary = Counter(parts.kv[bus] for bus in set(named) if parts.kv[bus] > 1) or Counter(
        parts.kv[bus] for bus in named
    )
    base_kv = max(primary, key=lambda kv: (primary[kv], kv))
    buses = []
    for bus in dict.fromkeys(named):
        x, y = parts.circuit.positions.get(bus, (None, None))
        buses.append(Bus(id=bus, kv=None if parts.kv[bus] == base_kv else parts.kv[bus], x=x, y=y))
    return Feeder(
        name=parts.circuit.name[:200],
        base_kv=base_kv,
        buses=buses,
        sources=sources,
        lines=branches,
        transformers=units,
        line_codes=wires.codes,
        allow_loops=True,
    )
