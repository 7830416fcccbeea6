"""The choice of an engine, which follows from the feeder. The user never picks one."""

from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.flow.interface import Network
from feederplan.solver.flow.sweep.network import compile_sweep


def compile_network(feeder: Feeder, problem: Problem | None = None) -> Network:
    """Check the feeder as a whole, and compile it for the fastest engine that can model it and the problem.

    That is the DistFlow sweep, unless the feeder has phases, loops, controls or voltage-dependent power, or the problem
    has inverter curves or capacitor profiles. Raises InputError with every fault that it finds.
    """
    topology = check_feeder(feeder)
    if topology.needs_nodal or (problem and (problem.inverter or problem.capacitor_profiles)):
        from feederplan.solver.flow.nodal.network import compile_nodal  # Here, as it imports SciPy.

        return compile_nodal(topology, problem.inverter if problem else None)
    return compile_sweep(topology)
