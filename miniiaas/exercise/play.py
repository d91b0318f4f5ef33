"""Plays steps, and judges each. Only the model's own no counts as a refusal."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from miniiaas import sdk
from miniiaas.exercise.kinds import KINDS, REASONS
from miniiaas.exercise.plan import ALLOWED, PROPOSED, REFUSED, Step
from miniiaas.exercise.reach import Reach
from miniiaas.exercise.stage import NeverMadeError, Stage
from miniiaas.exercise.turns import Turn

FAILED, SKIPPED = "failed", "skipped"

# The model hides these, whose ids we know to be real. Whatever else is not found is just missing.
_HIDDEN = re.compile(r"There is no such (sid|sip|domain|project|proposal)\.")


@dataclass(frozen=True, slots=True)
class Result:
    step: Step
    outcome: str
    reason: str
    message: str
    time: datetime
    seconds: float

    @property
    def surprise(self) -> bool:
        return self.outcome != self.step.expected or self.step.reason not in (None, self.reason)

    @property
    def said(self) -> str:
        return f"{self.outcome} ({self.reason})" if self.reason else self.outcome

    @property
    def complaint(self) -> str:
        wanted = self.step.expected + (f" ({self.step.reason})" if self.step.reason else "")
        return f"Expected: {wanted}. Found: {self.said}. {self.message}".strip()


def play(stage: Stage, steps: list[Step], reach: Reach) -> Iterator[Result]:
    """A surprise does not end it; a cloud that no longer answers does."""
    reach.survey(0)
    for step in steps:
        now, start = datetime.now(UTC), time.monotonic()
        result = Result(step, *_attempt(stage, step), now, time.monotonic() - start)
        yield result
        if result.outcome == ALLOWED:
            reach.after(step)
    reach.survey(len(steps))


def _attempt(stage: Stage, step: Step) -> tuple[str, str, str]:
    kind = KINDS[step.kind]
    try:
        kind.perform(Turn(stage, step, kind.fields))
    except NeverMadeError as error:
        return SKIPPED, "", f"It needs {error}, which does not exist at this point."
    except sdk.ApprovalNeededError as error:
        proposal = error.proposal
        stage.proposals[proposal.sid_id] = proposal.id, step.arguments[step.kind]
        return PROPOSED, "", f"It waits for {', '.join(proposal.waiting_for)}."
    except sdk.UnreachableError:
        raise
    except sdk.Error as error:
        return REFUSED if _is_refusal(error, step) else FAILED, error.reason, error.message
    return ALLOWED, "", ""


def _is_refusal(error: sdk.Error, step: Step) -> bool:
    if error.status not in (401, 403, 404, 409) or error.reason not in REASONS:
        return False
    if error.reason == "not_found":
        return bool(_HIDDEN.fullmatch(error.message))
    return error.reason != "name_taken" or step.reason == error.reason
