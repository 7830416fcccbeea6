"""The former place of what `feederplan.present.subject` holds."""

from feederplan.present.subject import Subject

__all__ = ["Subject"]
