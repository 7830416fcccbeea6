"""The former place of what `feederplan.present.tables.phases` holds."""

from feederplan.present.tables.phases import phase_tables

__all__ = ["phase_tables"]
