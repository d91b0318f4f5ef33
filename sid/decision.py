"""What a rule answers: allow, or a refusal with its reason.

Only ALLOW is true, so `first and second` is the first refusal, or ALLOW if there is none.
"""

from dataclasses import dataclass
from enum import Enum, auto


class Refusal(Enum):
    FORBIDDEN = auto()  # the caller may see the thing, but not do this
    HIDDEN = auto()  # the caller is told what they would be told if the thing did not exist
    CONFLICT = auto()  # the caller may do this, but not in the present state


@dataclass(frozen=True, slots=True)
class Decision:
    refusal: Refusal | None
    reason: str = ""  # a stable key for programs
    message: str = ""  # the rule that failed and what would satisfy it

    def __bool__(self) -> bool:
        return self.refusal is None


ALLOW = Decision(None)


def forbid(reason: str, message: str) -> Decision:
    return Decision(Refusal.FORBIDDEN, reason, message)


def conflict(reason: str, message: str) -> Decision:
    return Decision(Refusal.CONFLICT, reason, message)


def hide(thing: str) -> Decision:
    return Decision(Refusal.HIDDEN, "not_found", f"There is no such {thing}.")
