"""Writing a sid's trail. Actors, ids and hashes stay in clear; names go with the project's key."""

import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from sid.facts import Domain, Project, Scope, Sid
from storage import events
from storage.database import Tx
from storage.errors import KeyDestroyedError
from storage.events import EVENTS, Event
from storage.keys import Keys


class Subject(NamedTuple):
    sid: str
    project: str | None = None


@dataclass(frozen=True, slots=True)
class Entry:
    subject: Subject
    actor: str | None
    action: str
    details: dict[str, object] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    denial: str | None = None


def subject_of(target: Scope | Sid | None) -> Subject | None:
    """None for anything outside a sid, which has no trail."""
    match target:
        case Project(in_sid=True):
            return Subject(target.domain, target.id)
        case Sid() | Domain(sid=Sid()):
            return Subject(target.id)
    return None


def append(tx: Tx, keys: Keys, now: float, entry: Entry) -> None:
    sid, project = entry.subject
    event_id = f"{int(now * 1000):012x}{secrets.token_hex(10)}"  # near its neighbours in the index
    sealed = None
    if entry.names:
        with suppress(KeyDestroyedError):
            sealed = keys.seal(project or sid, msgspec.json.encode(entry.names), event_id)
    event = Event(
        position=events.next_position(tx),
        id=event_id,
        time=now,
        sid_id=sid,
        project_id=project,
        actor_id=entry.actor,
        action=entry.action,
        denial=entry.denial,
        details=entry.details,
        sealed_names=sealed,
    )
    EVENTS.insert(tx, event)


def names_of(keys: Keys, event: Event) -> dict[str, str]:
    """Empty once the key is destroyed."""
    if event.sealed_names:
        with suppress(KeyDestroyedError):
            names = keys.unseal(event.project_id or event.sid_id, event.sealed_names, event.id)
            return msgspec.json.decode(names, type=dict[str, str])
    return {}
