"""MATPOWER case files."""

from feederplan.formats.matpower.case import UNIT_OPTIONS, read
from feederplan.formats.matpower.matrices import is_case

__all__ = ["UNIT_OPTIONS", "is_case", "read"]
