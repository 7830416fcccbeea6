"""What a result says in words, with a code beside each so that no program has to read the words."""

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Any, Literal, Protocol

from pydantic import model_validator

from feederplan.solver.documents.base import Output, optional

StopReason = Literal["completed", "time_limit", "cancelled", "stalled"]


class Message(Output):
    """A note or a caveat, with its code."""

    code: str
    """What kind of thing it says. A code keeps its meaning in later versions, and new codes may be added."""
    text: str
    """The sentences, whose wording may change."""
    limit: str | None = optional(None)
    """The limit that it is about, where it is about one."""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: object) -> object:
        """Read the text alone, as earlier versions stored it in the outputs of tasks."""
        return {"code": Code.UNCODED, "text": value} if isinstance(value, str) else value


class Code(StrEnum):
    """Every kind of message. docs/reference/messages.md gives the meaning of each."""

    # Caveats: what to know before acting on a plan.
    UNMENDABLE = auto()
    INFEASIBLE = auto()
    STILL_BROKEN = auto()
    OBSTACLE = auto()
    WAYS_ROUND = auto()
    NEWLY_PAST_LIMIT = auto()
    BEHIND_THE_SCOPE = auto()
    CONTROLS_HUNT = auto()
    REGULATOR_REVERSES = auto()
    FAILS_AT_LIGHT_LOAD = auto()
    PASSES_AT_LIGHT_LOAD = auto()
    ONE_SNAPSHOT = auto()
    PERFECT_FORESIGHT = auto()
    AT_DEFAULT_SIZE_CAP = auto()
    AT_MAX_PENETRATION = auto()
    YEAR_EXTRAPOLATED = auto()
    NEGATIVE_NPV = auto()
    MAKES_NOTHING_WORSE = auto()
    NOTHING_BUILT = auto()
    SMALL_PLAN_FAILS = auto()
    IMPORT_DIFFERENCE = auto()
    PROFILE_WARNING = auto()
    COUNTED_TWICE = auto()
    PV_WITHOUT_LOSSES = auto()
    TURNED_DOWN = auto()

    # Notes on the inputs.
    FEEDER_WARNING = auto()
    PERIOD_ASSUMPTION = auto()
    PROFILE_DESCRIPTION = auto()
    LOAD_MAY_BE_NET = auto()
    GENERATION_ADDED_BACK = auto()
    LOADS_RUN_BACKWARDS = auto()
    PV_MODEL = auto()
    NO_OUTPUT = auto()
    CHARGE_NOT_COUNTED = auto()
    WAIVER = auto()
    EXISTING_VIOLATION = auto()
    CANDIDATES_ADDED = auto()
    NO_LOSS_BEFORE = auto()
    LOAD_SHAPE = auto()
    COMMITTED = auto()

    # Notes on the search.
    NOT_PROVABLE = auto()
    TIME_LIMIT = auto()
    GROUPS_NOT_SEARCHED = auto()
    PROOF_STALLED = auto()
    CANCELLED = auto()
    SCHEDULE_FOUND = auto()
    SCHEDULE_NOT_PROVEN = auto()

    # Notes on hosting capacities.
    NOT_LIMITED = auto()
    CONTROLS_HELD = auto()
    RATINGS_MISSING = auto()
    NOT_STUDIED = auto()
    OBJECTIVE_IGNORED = auto()
    ONE_UNIT_ALONE = auto()

    # Notes on flexible connections and envelopes.
    FLEXIBLE_TERMS = auto()
    CONTROLS_ACT = auto()
    NO_FLEXIBLE_OFFER = auto()
    SCHEDULE_CLOCK = auto()

    # Notes on a comparison.
    NO_PROVEN_OPTIMUM = auto()
    RUNS_WITHOUT_PLAN = auto()
    UNEQUAL_EVALUATIONS = auto()

    # A note that an earlier version stored.
    UNCODED = auto()

    def says(self, text: str, limit: str | None = None) -> Message:
        """Return a message with this code."""
        return Message(code=self.value, text=text, limit=limit)

    def each(self, texts: Iterable[str]) -> list[Message]:
        """Return a message with this code for each of the texts."""
        return [self.says(text) for text in texts]


CAVEATS = frozenset(list(Code)[: list(Code).index(Code.FEEDER_WARNING)])
"""The codes of the messages that a plan also lists as its `caveats`: all those declared before FEEDER_WARNING."""

DOUBTS = (Code.IMPORT_DIFFERENCE, Code.PROFILE_WARNING, Code.COUNTED_TWICE)
"""The caveats that cast doubt on the inputs. An answer of any kind gives them, and its tone is then not good."""

_STOP_REASONS: dict[Code, StopReason] = {
    Code.CANCELLED: "cancelled",
    Code.TIME_LIMIT: "time_limit",
    Code.GROUPS_NOT_SEARCHED: "time_limit",
    Code.PROOF_STALLED: "stalled",
}
"""The first of these codes that a result has gives its `stop_reason`."""

ENDED_UNPROVEN = frozenset(code for code, reason in _STOP_REASONS.items() if reason != "cancelled")
"""The codes by which a search says that it fell short of a proof. A plan that is proven optimal has none of them."""


def worded(messages: Iterable[Message]) -> dict[str, Any]:
    """Return the fields that every result derives from its messages: `messages`, `notes` and `stop_reason`.

    An uncoded note may say that the work ended early, so beside one the reason is unknown unless a code gives it.
    """
    messages = list(messages)
    codes = {each.code for each in messages}
    otherwise = None if Code.UNCODED in codes else "completed"
    stop_reason = next((reason for code, reason in _STOP_REASONS.items() if code in codes), otherwise)
    return {"messages": messages, "notes": [each.text for each in messages], "stop_reason": stop_reason}


class _HasNotes(Protocol):
    @property
    def notes(self) -> list[str]:
        """The texts of the result's messages."""

    @property
    def messages(self) -> list[Message]:
        """The same with their codes, or none in a result that an earlier version stored."""


def messages_of(result: _HasNotes) -> list[Message]:
    """Return a result's messages. One that an earlier version stored has only notes, which get the code `uncoded`."""
    return result.messages or Code.UNCODED.each(result.notes)
