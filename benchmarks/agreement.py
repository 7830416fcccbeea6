"""The nodal engine beside OpenDSS on test circuits: taps, capacitors, loss and every node.

Usage: python -m benchmarks.agreement FOLDER [NAME | PATH OF A MASTER SCRIPT IN IT]...
"""

import sys

import numpy as np

from benchmarks.circuits import MASTERS, Circuit, circuits
from benchmarks.timing import table
from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.flow.nodal.detail import NodalDetail
from feederplan.solver.flow.nodal.network import compile_nodal
from feederplan.solver.flow.snapshot import solve_snapshot

ALLOWED = {False: (1e-4, 1e-5), True: (3e-3, 2e-3)}
"""Of the loss, and in pu; by whether any load has a model that jumps."""


def compare(circuit: Circuit) -> tuple[object, ...]:
    network, peer = compile_nodal(check_feeder(circuit.feeder)), circuit.opendss(1e-9)
    detail = solve_snapshot(network).detail
    assert isinstance(detail, NodalDetail)
    flow, theirs = detail.describe(), dict(zip(peer.AllNodeNames, peer.AllBusVolts.view(complex), strict=True))
    apart = [
        abs(theirs[name] / 1000 / network.circuit.base_kv(bus) - detail.volts[node])
        for (bus, label), node in network.circuit.numbers.items()
        if (name := f"{bus}.{label}") in theirs
    ]
    taps = {each.Name: each.TapNumber for each in peer.RegControls}
    closed = {each.Name: bool(each.States[0]) for each in peer.Capacitors}
    same = [each.tap == taps[each.id] for each in flow.regulators]
    same += [bank.closed == closed[bank.id] for bank in flow.capacitors]
    loss_kw = peer.Losses[0] / 1000
    share, pu = ALLOWED[circuit.jumps]
    met = (
        all(same) and len(taps) == len(flow.regulators) and abs(flow.loss_kw / loss_kw - 1) < share and max(apart) < pu
    )
    figures = f"{loss_kw:,.4f}", f"{abs(flow.loss_kw / loss_kw - 1):.0e}", f"{np.max(apart):.0e}"
    nodes = f"{len(apart):,} of {len(theirs):,}"
    return circuit.name, nodes, f"{sum(same)} of {len(same)}", *figures, "met" if met else "MISSED"


def main() -> None:
    rows = [compare(circuit) for circuit in circuits(*MASTERS)]
    header = "Circuit", "Nodes compared", "Controls alike", "OpenDSS's loss, kW", "Ours differs by", "Worst node, pu"
    print(table((*header, "Verdict"), rows))
    sys.exit(any(row[-1] != "met" for row in rows))


if __name__ == "__main__":
    main()
