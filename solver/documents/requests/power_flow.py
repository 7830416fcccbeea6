"""What a single power flow is asked for with. It is answered at once, and is no job."""

from feederplan.solver.documents.base import Input
from feederplan.solver.documents.profile import LoadScale
from feederplan.solver.documents.requests.units import AddedGenerator, GivenCapacitor


class PowerFlowRequest(Input):
    """What to add to a feeder, and at which load to solve it."""

    generators: list[AddedGenerator] = []
    """Added to the feeder's own. Positive power is injected. A battery at one moment is such a generator."""
    capacitors: list[GivenCapacitor] = []
    """Added likewise."""
    load_scale: LoadScale = 1
    """Multiplies every load."""
