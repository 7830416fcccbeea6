"""What is asked of a feeder without a job."""

from collections.abc import Sequence

from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.timeline import Timeline
from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.documents.messages import Code
from feederplan.solver.documents.requests.problem import OWN_PROFILE, Problem
from feederplan.solver.documents.requests.units import AddedGenerator, GivenCapacitor
from feederplan.solver.documents.results.flow import Flow, Sensitivity
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.flow.snapshot import solve_snapshot
from feederplan.solver.periods.arrays import compile_periods
from feederplan.solver.planning import apls
from feederplan.solver.planning.timelines import timeline_of


def power_flow(
    feeder: Feeder,
    generators: Sequence[AddedGenerator] = (),
    load_scale: float = 1.0,
    capacitors: Sequence[GivenCapacitor] = (),
) -> Flow:
    """Return the flow with these units added. Raises InputError if the feeder is at fault, or cannot carry its load."""
    flow = solve_snapshot(compile_network(feeder), generators, load_scale, capacitors).detail.describe()
    return flow.model_copy(update={"messages": Code.IMPORT_DIFFERENCE.each(feeder.warnings)})


def sensitivity(feeder: Feeder, load_scale: float = 1.0) -> Sensitivity:
    """Return each bus's loss sensitivity (APLS) at this multiple of the load, and the candidates that it ranks."""
    return apls.sensitivity(solve_snapshot(compile_network(feeder), load_scale=load_scale))


def own_timeline(feeder: Feeder) -> Timeline:
    """Return what the feeder's equipment follows in its own profile. Raises InputError if that cannot be run.

    The profile is taken as a study of new PV takes it, or as one of wind if it has only that weather.
    """
    problem = Problem(profile_id=OWN_PROFILE, technology="wind" if feeder.profile_weather == ["wind"] else "pv")
    return timeline_of(feeder, compile_periods(check_feeder(feeder), problem, None))
