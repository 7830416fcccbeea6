"""The former place of what `feederplan.present.wording.worth` holds."""

from feederplan.present.wording.worth import worth_words

__all__ = ["worth_words"]
