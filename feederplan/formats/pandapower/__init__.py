"""A network saved by pandapower's `to_json` or `to_excel`. The file is data: no class that it names is looked up."""

from feederplan.formats.pandapower.network import read, read_workbook
from feederplan.formats.pandapower.tables import is_network
from feederplan.formats.pandapower.workbook import is_network_workbook

__all__ = ["is_network", "is_network_workbook", "read", "read_workbook"]
