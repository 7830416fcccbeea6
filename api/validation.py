"""The names by which the API's modules reach `formats.validation`."""

from feederplan.formats.validation import as_fault, placed, unknown_name

__all__ = ["as_fault", "placed", "unknown_name"]
