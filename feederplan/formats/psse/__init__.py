"""PSS/E raw files, versions 30 to 35."""

from feederplan.formats.psse.network import read
from feederplan.formats.psse.records import is_raw

__all__ = ["is_raw", "read"]
