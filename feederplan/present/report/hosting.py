"""The former place of what `feederplan.present.wording.hosting` holds."""

from feederplan.present.wording.hosting import summarise

__all__ = ["summarise"]
