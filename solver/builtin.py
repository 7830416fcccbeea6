"""The test feeders that ship with the product. Each one's description credits its authors."""

from functools import cache
from importlib.resources import files

from solver.feeder import Feeder

BUILTIN_IDS = ("ieee33", "ieee69", "ieee85", "ieee118")


@cache
def builtin_feeder(feeder_id: str) -> Feeder:
    return Feeder.model_validate_json((files("solver") / "feeders" / f"{feeder_id}.json").read_bytes())
