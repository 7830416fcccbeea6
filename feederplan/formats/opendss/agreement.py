"""Set our base case of a circuit beside OpenDSS's own."""

from collections.abc import Iterator

from feederplan.formats.opendss.circuit import Solution
from feederplan.formats.reading import Agreement, Reading
from feederplan.solver.documents.faults import InputError, cited
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.wiring import GROUND, ROOT3
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.jobs import power_flow

LOSS_SHARE, VOLTAGE_PU = 0.005, 0.003
"""The reading warns of larger differences. Loads whose model jumps at their voltage limits stay within these."""
_LEAST_LOSS_KW = 1e-3


def compare(feeder: Feeder, solution: Solution | None, reading: Reading) -> None:
    """Solve the feeder, and record in `reading` how far its loss and voltages are from OpenDSS's solution."""
    if solution is None:
        reading.warnings.append("OpenDSS finds no solution for this circuit, so the import could not be checked.")
        return
    try:
        flow = power_flow(feeder)
    except InputError:
        reading.warnings.append("The circuit as written has no base case here, so the import could not be checked.")
        return
    worst_pu, bus = max(_differences(feeder, flow, solution), default=(0.0, feeder.sources[0].bus))
    reading.agreement = Agreement(
        loss_kw=flow.loss_kw, reference_loss_kw=solution.loss_kw, voltage_difference_pu=worst_pu, bus=bus
    )
    figures = (
        f"the loss is {flow.loss_kw:,.6g} kW here and {solution.loss_kw:,.6g} kW there, and voltages differ by up to "
        f"{worst_pu:.2g} pu, at bus {cited(bus)}."
    )
    if worst_pu > VOLTAGE_PU or abs(flow.loss_kw - solution.loss_kw) > LOSS_SHARE * solution.loss_kw + _LEAST_LOSS_KW:
        cure = "Look at what was left out or held, and check any plan in OpenDSS."
        reading.warnings.insert(0, f"This feeder does not agree with OpenDSS's own solution: {figures} {cure}")
    else:
        reading.assumptions.append(f"Checked against OpenDSS's own solution: {figures}")


def _differences(feeder: Feeder, flow: Flow, solution: Solution) -> Iterator[tuple[float, str]]:
    kv = feeder.bus_kv()
    for bus in flow.buses:
        nodes = {node: complex(*volts) / 1000 / kv[bus.bus] for node, volts in solution.volts.get(bus.bus, {}).items()}
        for phase, ours in {each.phase: each.voltage_pu for each in bus.phases or []}.items() or [(1, bus.voltage_pu)]:
            if phase in nodes:
                other, scale = (phase % 3 + 1, 1) if bus.line_to_line else (bus.neutral or GROUND, ROOT3)
                yield abs(abs(nodes[phase] - nodes.get(other, 0)) * scale - ours), bus.bus
