"""Writing a sid's trail. Actors, ids and hashes stay in clear; names go with the project's key.

Each project has a hash chain of its own, and so has the sid, so that an organization can verify
all that it sees and learns nothing of the rest. A chain holds only a salted hash of the names, and
still verifies when they are gone.
"""

import hashlib
from contextlib import suppress
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from services.audit import signing
from services.audit.signing import Document
from sid.facts import Domain, Project, Scope, Sid
from storage import events, randomness
from storage.database import Tx
from storage.errors import KeyDestroyedError
from storage.events import EVENTS, Event
from storage.keys import Keys

_BEFORE_THE_FIRST = "0" * 64


class Subject(Struct, frozen=True):
    sid: str
    project: str | None = None


class Entry(Struct, frozen=True):
    subject: Subject
    actor: str | None
    action: str
    details: dict[str, Any] = {}
    names: dict[str, str] = {}
    denial: str | None = None


def subject_of(target: Scope | Sid | None) -> Subject | None:
    """None for anything outside a sid, which has no trail."""
    if isinstance(target, Project):
        return Subject(target.domain, target.id) if target.in_sid else None
    if isinstance(target, Sid) or (isinstance(target, Domain) and target.sid):
        return Subject(target.id)
    return None


def append(tx: Tx, keys: Keys, now: float, entry: Entry) -> None:
    chain_id = entry.subject.project or entry.subject.sid
    event_id = f"{int(now * 1000):012x}{randomness.digits(10)}"  # near its neighbours in the index
    sealed = names_hash = None
    if entry.names:
        salted = signing.canonical({"names": entry.names, "salt": randomness.digits(16)})
        with suppress(KeyDestroyedError):
            sealed = keys.seal(chain_id, salted, event_id)
            names_hash = hashlib.sha256(salted).hexdigest()
    position, length, previous = events.tail(tx, chain_id)
    event = Event(
        position=position + 1,
        id=event_id,
        time=now,
        sid_id=entry.subject.sid,
        chain_id=chain_id,
        sequence=length + 1,
        actor_id=entry.actor,
        action=entry.action,
        denial=entry.denial,
        details=entry.details,
        item_id=entry.details.get("item_id"),
        parent_id=entry.details.get("parent_id"),
        sealed_names=sealed,
        names_hash=names_hash,
        hash="",
    )
    EVENTS.insert(tx, replace(event, hash=hash_of(event, previous)))


def hash_of(event: Event, previous: str | None) -> str:
    return signing.digest(chained(event) | {"previous": previous or _BEFORE_THE_FIRST})


def chained(event: Event) -> Document:
    """The part of an event that its hash covers."""
    return {
        "id": event.id,
        "time": signing.timestamp(event.time),
        "sid_id": event.sid_id,
        "project_id": None if event.chain_id == event.sid_id else event.chain_id,
        "sequence": event.sequence,
        "actor_id": event.actor_id,
        "action": event.action,
        "outcome": "denied" if event.denial else "allowed",
        "reason": event.denial,
        "details": event.details,
        "names_hash": event.names_hash,
    }


def names_of(keys: Keys, event: Event) -> Document:
    """The `names` and their `names_salt`, which are empty once the key is destroyed."""
    if event.sealed_names:
        with suppress(KeyDestroyedError):
            salted = msgspec.json.decode(keys.unseal(event.chain_id, event.sealed_names, event.id))
            return {"names": salted["names"], "names_salt": salted["salt"]}
    return {"names": {}, "names_salt": None}
