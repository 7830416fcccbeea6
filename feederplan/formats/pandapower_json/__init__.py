"""A network saved by pandapower's `to_json`, to a feeder. The file is data: no class that it names is looked up."""

from feederplan.formats.pandapower_json.network import read
from feederplan.formats.pandapower_json.tables import is_network

__all__ = ["is_network", "read"]
