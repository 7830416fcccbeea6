"""What a result says in words, with a code beside each so that no program has to read the words."""

from typing import Literal

from feederplan.solver.documents.base import Output

StopReason = Literal["completed", "time_limit", "cancelled", "stalled"]


class Message(Output):
    """A note or a caveat."""

    code: str
    """What kind of thing it says. A code keeps its meaning in later versions, and new codes may be added."""
    text: str
    """The wording may change."""
