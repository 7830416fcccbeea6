"""The periods that an export carries: those of the job that planned the feeder, or else those of its own profile."""

from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.timeline import PlannedFeeder, Timeline
from feederplan.solver.documents.requests.problem import OWN_PROFILE, Problem
from feederplan.solver.documents.technologies import GeneratorTechnology


def timeline_of(feeder: Feeder) -> Timeline | None:
    """Return the feeder's timeline, or None if it has no periods. Raises InputError if its profile cannot be run.

    Its own profile is taken as a study of new PV takes it, or as one of wind if it has only that weather.
    """
    if isinstance(feeder, PlannedFeeder) and feeder.timeline:
        return feeder.timeline
    if not feeder.profile:
        return None
    from feederplan.solver.jobs import Replay  # It loads Numba, which a client that only saves files never needs.

    technology: GeneratorTechnology = "wind" if feeder.profile_weather == ["wind"] else "pv"
    problem = Problem(profile_id=OWN_PROFILE, technology=technology)
    unchanged = Replay(feeder, problem, None, "optimize").planned_feeder([])
    assert isinstance(unchanged, PlannedFeeder)
    return unchanged.timeline
