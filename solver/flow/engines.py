"""Which engine solves a feeder. The feeder decides; the user never picks one."""

from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.flow.interface import Network
from feederplan.solver.flow.sweep.network import compile_sweep


def compile_network(feeder: Feeder, problem: Problem | None = None) -> Network:
    """Check the feeder as a whole and compile it. Raises InputError with every fault."""
    topology = check_feeder(feeder)
    if topology.needs_nodal or (problem and (problem.inverter or problem.capacitor_profiles)):
        from feederplan.solver.flow.nodal.network import compile_nodal  # Here, as it imports SciPy.

        return compile_nodal(topology, problem.inverter if problem else None)
    return compile_sweep(topology)
