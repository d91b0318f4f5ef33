"""Reading the trail: a seat sees all that its organization may see, a member that project's."""

from dataclasses import dataclass
from functools import cache

from services.audit import trail
from services.errors import invalid, missing
from services.identity import facts
from services.operation import Op, reads
from sid import identity, visibility
from sid.facts import Kind, Project
from storage import events
from storage.events import EVENTS, Event
from storage.sids import PARTICIPATIONS

PAGE = 1000


@dataclass(frozen=True, slots=True)
class Line:
    event: Event
    actor: str | None  # name@domain
    user: str | None  # the same, of whoever it was done to
    names: dict[str, str]


@reads("audit.list")
def list_events(
    op: Op, sid_id: str | None, project_id: str | None, marker: str | None, limit: int = PAGE
) -> list[Line]:
    """Oldest first. The trail of a destroyed project or sid stays open to its seats."""
    user = op.caller.user
    if project_id:
        sids, projects = [], [_project(op, project_id, sid_id)]
    else:
        sids = [sid for sid in user.seats if visibility.sees_sid_events(op.caller, sid)]
        if not sid_id:
            op.require(visibility.sees_events(op.caller))
        elif sid_id in sids:
            op.require(identity.anyone(op.caller))
        elif sid := facts.sid(op.tx, sid_id, op.now):
            op.about(sid)
            op.require(visibility.sees_into_sid(op.caller, sid))
        else:
            raise missing("sid")
        sids = [sid for sid in sids if sid_id in (None, sid)]
        projects = [
            part.project_id
            for sid in ([sid_id] if sid_id else user.seats | user.joined)
            for part in PARTICIPATIONS.find(op.tx, sid_id=sid)
            if user.role_in(Project(part.project_id, sid, Kind.SIP, frozenset([part.organization])))
        ]
    after = 0
    if marker:
        last = EVENTS.get(op.tx, marker)
        if not last or (last.project_id or last.sid_id) not in (*projects, *sids):
            raise invalid("`marker` must be the id of an event in this listing.")
        after = last.position
    page = events.page(op.tx, sids, projects, after, min(limit, PAGE))
    label = cache(lambda user_id: user_id and facts.label(op.tx, user_id))
    return [
        Line(
            e, label(e.actor_id), label(e.details.get("user_id")), trail.names_of(op.cloud.keys, e)
        )
        for e in page
    ]


def _project(op: Op, project_id: str, sid_id: str | None) -> str:
    parts = PARTICIPATIONS.search(op.tx, project_id=project_id, sid_id=sid_id)
    if not parts:
        raise missing("sip")
    project = Project(
        project_id, parts[0].sid_id, Kind.SIP, frozenset(p.organization for p in parts)
    )
    op.about(project)
    op.require(visibility.sees_project(op.caller, project))
    return project_id
