"""MATPOWER case files."""

from formats.matpower.case import UNIT_OPTIONS, read
from formats.matpower.matrices import is_case

__all__ = ["UNIT_OPTIONS", "is_case", "read"]
