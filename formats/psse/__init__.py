"""PSS/E raw files, versions 30 to 35."""

from formats.psse.network import read
from formats.psse.records import is_raw

__all__ = ["is_raw", "read"]
