"""Which engine solves a feeder. The feeder decides; the user never picks one."""

from solver.documents.feeder import Feeder
from solver.documents.problem import Problem
from solver.documents.topology import check_feeder
from solver.flow.interface import Network
from solver.flow.sweep.network import compile_sweep


def compile_network(feeder: Feeder, problem: Problem | None = None) -> Network:
    """Check the feeder as a whole and compile it. Raises InputError with every fault."""
    topology = check_feeder(feeder)
    if topology.needs_nodal or (problem and (problem.inverter or problem.capacitor_profiles)):
        from solver.flow.nodal.network import compile_nodal  # Here, as it imports SciPy.

        return compile_nodal(topology, problem.inverter if problem else None)
    return compile_sweep(topology)
