"""Reading the trail: a seat sees all that its organization may see, a member that project's."""

import hashlib
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass
from functools import cache

from services import limits
from services.audit import signing, trail
from services.audit.signing import Document
from services.errors import access_ended, invalid, missing
from services.identity import facts
from services.operation import Context, Op, reads
from sid import identity, visibility
from sid.facts import Kind, Project
from storage import events
from storage.events import EVENTS, Event
from storage.sids import PARTICIPATIONS


@dataclass(frozen=True, slots=True)
class View:
    """The part asked for. Without either, all that the caller may see."""

    sid_id: str | None = None
    project_id: str | None = None


def former_project(op: Op, project_id: str, sid_id: str) -> Project:
    """As much of a sid project as decides who sees its records, which outlive it."""
    parts = PARTICIPATIONS.find(op.tx, project_id=project_id)
    return Project(project_id, sid_id, Kind.SIP, frozenset(part.organization for part in parts))


def visible_chains(op: Op, sid_id: str | None = None) -> list[str]:
    user = op.caller.user
    sids = [sid for sid in user.seats | user.joined if sid_id in (None, sid)]
    projects = {
        part.project_id
        for sid in sids
        for part in PARTICIPATIONS.find(op.tx, sid_id=sid)
        if user.role_in(Project(part.project_id, sid, Kind.SIP, frozenset([part.organization])))
    }
    return [*(sid for sid in sids if visibility.sees_sid_events(op.caller, sid)), *projects]


def _chains(op: Op, view: View) -> list[str]:
    if view.project_id:
        parts = PARTICIPATIONS.search(op.tx, project_id=view.project_id, sid_id=view.sid_id)
        if not parts:
            raise missing("sip")
        op.about(project := former_project(op, view.project_id, parts[0].sid_id))
        op.require(visibility.sees_project(op.caller, project))
        return [project.id]
    if not view.sid_id:
        op.require(visibility.sees_events(op.caller))
    elif visibility.sees_sid_events(op.caller, view.sid_id):  # also of one that is destroyed
        op.require(identity.anyone(op.caller))
    elif sid := facts.sid(op.tx, view.sid_id, op.now):
        op.about(sid)
        op.require(visibility.sees_into_sid(op.caller, sid))
    else:
        raise missing("sid")
    return visible_chains(op, view.sid_id)


def described(op: Op, found: Iterable[Event]) -> list[Document]:
    label = cache(lambda user_id: user_id and facts.label(op.tx, user_id))
    return [
        trail.chained(event)
        | trail.names_of(op.cloud.keys, event)
        | {
            "actor": label(event.actor_id),
            "user": label(event.details.get("user_id")),
            "hash": event.hash,
        }
        for event in found
    ]


@reads("audit.list")
def list_events(op: Op, view: View, marker: str | None, limit: int = limits.PAGE) -> list[Document]:
    """Oldest first."""
    chains = _chains(op, view)
    after = _position(op, chains, marker) if marker else 0
    return described(op, events.page(op.tx, chains, after, min(limit, limits.PAGE)))


@reads("audit.list")
def latest(op: Op, view: View, marker: str | None, limit: int) -> list[Document]:
    """Newest first: those before the event that `marker` names, or else the very last."""
    chains = _chains(op, view)
    before = _position(op, chains, marker) if marker else events.last_position(op.tx) + 1
    return described(op, events.page_before(op.tx, chains, before, limit))


def _position(op: Op, chains: list[str], marker: str) -> int:
    event = EVENTS.get(op.tx, marker)
    if not event or event.chain_id not in chains:
        raise invalid("`marker` must be the id of an event in this listing.")
    return event.position


@reads("audit.list")
def _heads(op: Op, view: View) -> Document:
    heads = {id: head for id in _chains(op, view) if (head := events.head(op.tx, id))}
    chains = {id: {"length": length, "hash": last} for id, (length, last) in heads.items()}
    asked = {"sid_id": view.sid_id, "project_id": view.project_id}
    return {"time": signing.timestamp(op.now), **asked, "chains": chains}


async def checkpoint(context: Context, view: View) -> Document:
    """The cloud's signed word on how long each chain is now, and how it ends."""
    return signing.signed(context.cloud.keys, "checkpoint", await _heads(context, view))


async def export(context: Context, view: View) -> AsyncIterator[list[Document]]:
    """Pages of all events so far, and at last a checkpoint that also signs every byte of them."""
    heads, whole, marker = await _heads(context, view), hashlib.sha256(), None
    left = {id: head["length"] for id, head in heads["chains"].items()}
    yield []
    while any(left.values()):
        page = await list_events(context, view, marker)
        if not page:
            raise access_ended()
        marker, kept = page[-1]["id"], []
        for event in page:
            if left.get(chain := event["project_id"] or event["sid_id"]):
                left[chain] -= 1
                whole.update(signing.canonical(event) + b"\n")
                kept.append(event)
        yield kept
    closing = heads | {"events_sha256": whole.hexdigest()}
    yield [signing.signed(context.cloud.keys, "checkpoint", closing)]
