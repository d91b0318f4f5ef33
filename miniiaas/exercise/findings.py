"""What the sids' trails and receipts say of an exercise, and its score by them.

The cloud admin may read neither, so they are gathered from the participants' own views.
"""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

from miniiaas import sdk
from miniiaas.exercise.kinds import KINDS
from miniiaas.exercise.plan import Exercise, Objective
from miniiaas.exercise.stage import Cast, Stage

_COPIED = {"evidence": "object", "environment": "server"}  # or else the same word


@dataclass(frozen=True, slots=True)
class Score:
    objective: Objective
    event: sdk.Event | None  # the first that fits it

    @property
    def met(self) -> bool:
        return (self.event is None) == self.objective.never


@dataclass(frozen=True, slots=True)
class Findings:
    events: list[sdk.Event]
    scores: list[Score]
    receipts: list[tuple[sdk.Receipt, bool]]  # each with whether its signature holds
    key: str
    projects: dict[str, str]  # the names that are known, by id
    unheard: list[str]  # who could not log in, so that what only they saw is missing

    @property
    def points(self) -> tuple[int, int]:
        won = sum(score.objective.points for score in self.scores if score.met)
        return won, sum(score.objective.points for score in self.scores)


def gather(stage: Stage, exercise: Exercise) -> Findings:
    events: dict[str, sdk.Event] = {}
    receipts: dict[str, sdk.Receipt] = {}
    projects: dict[str, str] = {}
    unheard, key = [], b""
    for person in stage.cast.passwords:
        cloud = stage.client(person)
        try:
            events |= {event.id: event for event in cloud.audit.events()}
        except sdk.UnauthenticatedError:
            unheard.append(person)
            continue
        receipts |= {receipt.project_id: receipt for receipt in cloud.receipts.list()}
        projects |= {project.id: project.full_name for project in cloud.projects.list()}
        key = key or cloud.signing_key()
    if not key:
        raise sdk.Error("No participant can log in, so there is no trail to read.")
    trail = sorted(events.values(), key=lambda event: (event.time, event.sequence))
    scores = [
        Score(one, next((e for e in trail if _fits(e, one, exercise, stage.cast)), None))
        for one in exercise.objectives
    ]
    in_order = sorted(receipts.values(), key=lambda receipt: receipt.destroyed_at)
    checked = [(receipt, _holds(receipt, key)) for receipt in in_order]
    projects |= {id: name for name, id in stage.ids.items()}
    return Findings(trail, scores, checked, key.decode(), projects, unheard)


def _fits(event: sdk.Event, objective: Objective, exercise: Exercise, cast: Cast) -> bool:
    verb, _, thing = objective.kind.partition(" ")
    if event.action not in KINDS[objective.kind].actions:
        return False
    if (event.outcome == "denied") != objective.refused:
        return False
    if verb == "copy" and event.details.get("type") not in (None, _COPIED.get(thing, thing)):
        return False
    actor = event.actor or ""
    if objective.who and cast.real(objective.who) not in (actor, actor.rpartition("@")[2]):
        return False
    if objective.person and cast.real(objective.person) != event.user:
        return False
    wanted = exercise.digests[objective.evidence] if objective.evidence else None
    return wanted is None or event.details.get("sha256") in wanted


def _holds(receipt: sdk.Receipt, key: bytes) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "receipt.json")).write_text(json.dumps(receipt.document))
        try:
            sdk.verify(path, key)
        except sdk.VerificationError:
            return False
    return True
