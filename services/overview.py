"""What one page shows at a glance, read in one transaction from the operations that list it."""

from collections.abc import Iterable
from dataclasses import dataclass
from inspect import unwrap

from services import quotas
from services.audit import receipts
from services.audit.signing import Document
from services.identity import facts, lookup, projects, scopes
from services.identity.scopes import Target
from services.operation import Op, reads
from services.sharing import people, sids, voting
from services.sharing.people import Participant
from services.sharing.proposals import ProposalView
from services.sharing.sids import SidView
from sid import administration, identity, visibility
from sid.facts import ADMIN, MEMBER, READER, Kind, Project
from storage import identity as rows
from storage.identity import DOMAINS, PROJECTS
from storage.sids import EXPIRIES, PENDING

_ORDER = [Kind.SIP, Kind.CORE, Kind.OPEN, Kind.ORDINARY, Kind.OPERATOR]


@dataclass(frozen=True, slots=True)
class Place:
    """A project, as one who has a role in it knows it."""

    row: rows.Project
    facts: Project
    domain: rows.Domain  # its organization, or its sid
    role: str | None
    expires_at: float | None


@dataclass(frozen=True, slots=True)
class Standing:
    """Where a user belongs, and what waits for them."""

    sids: list[SidView]
    places: list[Place]
    invitations: list[SidView]  # the pending sids that they may accept
    proposals: list[ProposalView]  # that lack their vote
    runs_organization: bool
    operator: Target | None  # the scope in which they are the cloud admin


@dataclass(frozen=True, slots=True)
class Usage:
    project_id: str
    name: str | None  # the cloud admin does not learn a sid project's
    kind: str
    domain: rows.Domain
    share: quotas.Share


def _place(op: Op, row: rows.Project) -> Place:
    project, expiry = facts.project(op.tx, row), EXPIRIES.get(op.tx, row.id)
    held = {role.name for role in facts.roles_on(op.tx, op.caller.user, project)}
    role = next((name for name in (ADMIN, MEMBER, READER) if name in held), None)
    domain = DOMAINS.one(op.tx, row.domain_id)
    return Place(row, project, domain, role, expiry.expires_at if expiry else None)


def _in_order(found: Iterable[rows.Project]) -> list[rows.Project]:
    return sorted(found, key=lambda row: _ORDER.index(Kind(row.kind)))


@reads("project.list")
def standing(op: Op) -> Standing:
    """For a sign-in, which may enter any of its user's scopes."""
    seen: list[SidView] = unwrap(sids.search)(op, None)
    mine = _in_order(unwrap(projects.of_user)(op, op.actor))
    home = scopes.resolved(op.tx, op.session.token, Target("domain", op.caller.user.home))
    invitations = [
        view
        for view in seen
        if view.status == PENDING
        and not any(s.accepted for s in view.seats if s.organization.id == op.caller.user.home)
        and home
        and administration.sid_accept(home.caller, sids.find(op, view.domain.id))
    ]
    return Standing(
        seen,
        [_place(op, row) for row in mine],
        invitations,
        unwrap(voting.search)(op, None, None, waiting=True),
        bool(home and identity.manage_in(home.caller, facts.domain(op.tx, home.home.id))),
        _operator(op, mine),
    )


def _operator(op: Op, mine: list[rows.Project]) -> Target | None:
    """The role `cloud-admin` counts on any scope, so each of theirs is tried."""
    if not facts.is_operator(op.tx, op.actor):
        return None
    held = rows.grants_held_by(op.tx, op.actor)
    domains = [Target("domain", one.target_id) for one in held if one.target_kind == "domain"]
    for target in (Target("system"), *domains, *(Target("project", row.id) for row in mine)):
        session = scopes.resolved(op.tx, op.session.token, target)
        if session and identity.cloud_admin(session.caller):
            return target
    return None


@reads("offer.list")
def full_name(op: Op, typed: str, domain_id: str) -> str:
    """A user is of that organization unless another is named. An e-mail address names none."""
    op.require(identity.anyone(op.caller))
    name, _, home = typed.rpartition("@")
    return typed if name and lookup.organization(op, home) else f"{typed}@{domain_id}"


@reads("project.show")
def place(op: Op, project_id: str) -> Place:
    row, project = lookup.project(op, project_id)
    op.require(identity.read_project(op.caller, project))
    return _place(op, row)


@reads("member.list")
def rosters(op: Op, sid_id: str) -> list[tuple[Place, list[Participant]]]:
    """Of each project of a sid that the caller is in."""
    op.require(visibility.sees_sid(op.caller, sids.find(op, sid_id)))
    inside = _in_order(PROJECTS.find(op.tx, domain_id=sid_id, destroying=False))
    return [
        (one, people.roster_of(op, one.facts))
        for one in (_place(op, row) for row in inside)
        if visibility.sees_project(op.caller, one.facts)
    ]


@reads("receipt.list")
def named_receipts(op: Op, project_id: str | None) -> tuple[list[Document], dict[str, str]]:
    """Newest first; and by id, the names of the people, organizations and sids that they cite."""
    found: list[Document] = unwrap(receipts.search)(op, None, project_id)
    users = {id for one in found for id in one["approved_by"]}
    users |= {copy["actor_id"] for one in found for copy in one["copies_out"]}
    domains = {id for one in found for id in (one["sid_id"], *one["organizations"])}
    names = {id: facts.label(op.tx, id) for id in users}
    for id in domains:
        row = DOMAINS.get(op.tx, id)
        domain = lookup.live_domain(op, row)
        if row and domain and (not domain.sid or visibility.sees_sid(op.caller, domain.sid)):
            names[id] = row.name
    return found[::-1], names


@reads("quota.show")
def usage(op: Op) -> list[Usage]:
    """Of every project of the cloud."""
    op.require(identity.cloud_admin(op.caller))
    found = [
        Usage(
            row.id,
            row.name if identity.read_project(op.caller, facts.project(op.tx, row)) else None,
            row.kind,
            DOMAINS.one(op.tx, row.domain_id),
            quotas.share_of(op, row.id),
        )
        for row in PROJECTS.find(op.tx, destroying=False)
    ]
    # Not left in the order of names, which would tell something of the hidden ones.
    return sorted(found, key=lambda one: (one.domain.name, one.name or one.kind, one.project_id))
