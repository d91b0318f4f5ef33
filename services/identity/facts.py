"""Turns rows into the facts that `sid` decides on, as of one transaction."""

from sid import identity
from sid.administration import PROPOSAL_SECONDS
from sid.facts import (
    ADMIN,
    CLOUD_ADMIN,
    OUTSIDE_SIDS,
    Charter,
    Domain,
    Kind,
    Person,
    Project,
    Scope,
    Sid,
    System,
)
from storage import identity as rows
from storage import sids
from storage.database import Tx
from storage.identity import DOMAINS, FORMER_USERS, PROJECTS, ROLES, USERS, Grant, Role
from storage.sids import EXPERTS, HOLDS, MEMBERS, SEATS, SIDS

SYSTEM_ID = "all"
NOBODY = ""


def person(tx: Tx, user: rows.User) -> Person:
    members = MEMBERS.find(tx, user_id=user.id)
    return Person(
        user.id,
        user.domain_id,
        security_admin=_is_security_admin(tx, user),
        seats=frozenset(seat.sid_id for seat in SEATS.find(tx, holder_id=user.id, accepted=True)),
        expert_in=frozenset(expert.sid_id for expert in EXPERTS.find(tx, user_id=user.id)),
        joined=frozenset(member.sid_id for member in members),
        grants={member.project_id: member.role for member in members},
    )


def _is_security_admin(tx: Tx, user: rows.User) -> bool:
    if not (user.enabled and DOMAINS.one(tx, user.domain_id).enabled):
        return False
    return any(role.name == ADMIN for role in _granted(tx, user.id, user.domain_id, []))


def owners(tx: Tx, caller: Person, *user_ids: str) -> list[Person]:
    """Owners may have been deleted since. What the cloud made is nobody's, so any admin's."""

    def owner(user_id: str) -> Person:
        if user_id == NOBODY:
            return Person(NOBODY, NOBODY)
        if user := USERS.get(tx, user_id):
            return person(tx, user)
        return Person(user_id, FORMER_USERS.one(tx, user_id).domain_id)

    return [caller if user_id == caller.id else owner(user_id) for user_id in set(user_ids)]


def label(tx: Tx, user_id: str) -> str:
    """name@domain, also of a deleted user."""
    return rows.label(tx, user_id) or FORMER_USERS.one(tx, user_id).label


def has_lapsed(row: sids.Sid, now: float) -> bool:
    return row.status == sids.PENDING and row.created_at + PROPOSAL_SECONDS <= now


def sid(tx: Tx, sid_id: str, now: float) -> Sid | None:
    """None if there is none, or it was declined, destroyed or left unanswered for too long."""
    row = SIDS.get(tx, sid_id)
    if row is None or row.status == sids.ENDED or has_lapsed(row, now):
        return None
    return _sid(tx, row)


def _sid(tx: Tx, row: sids.Sid) -> Sid:
    holders = sids.holders(tx, row.id)
    return Sid(row.id, row.status == sids.ACTIVE, row.is_default, holders, Charter(**row.charter))


def domain(tx: Tx, domain_id: str) -> Domain:
    row = SIDS.get(tx, domain_id)
    return Domain(domain_id, _sid(tx, row) if row else None)


def project(tx: Tx, row: rows.Project) -> Project:
    if row.kind in OUTSIDE_SIDS:
        return Project(row.id, row.domain_id, Kind(row.kind))
    return Project(
        row.id,
        row.domain_id,
        Kind(row.kind),
        sids.organizations(tx, row.id),
        Charter(**SIDS.one(tx, row.domain_id).charter),
        held=HOLDS.first(tx, project_id=row.id) is not None,
    )


def roles_in(tx: Tx, project: Project) -> dict[str, str]:
    """A sid project's one roster, by user id: the working seats, and those whom they added."""
    roles = {member.user_id: member.role for member in MEMBERS.find(tx, project_id=project.id)}
    for seat in SEATS.find(tx, sid_id=project.domain):
        holder = USERS.get(tx, seat.holder_id)
        if holder and person(tx, holder).role_in(project) == ADMIN:
            roles[holder.id] = ADMIN
    return roles


def inherits_from(tx: Tx, row: rows.Project) -> list[str]:
    """The operator's project inherits nothing, or its domain's admin could become cloud admin."""
    if row.kind != Kind.ORDINARY:
        return []
    return [*(ancestor.id for ancestor in rows.ancestors(tx, row)), row.domain_id]


def roles_on(tx: Tx, user: Person, scope: Scope) -> list[Role]:
    """The user's own roles and the user's groups', with those that they imply."""
    match scope:
        case System():
            return _granted(tx, user.id, SYSTEM_ID, [])
        case Domain(sid=None):
            return _granted(tx, user.id, scope.id, [])
        case Project(in_sid=False):
            return _granted(tx, user.id, scope.id, inherits_from(tx, PROJECTS.one(tx, scope.id)))
        case Project():
            name = user.role_in(scope)
        case Domain():
            name = ADMIN if scope.sid and scope.sid.active and user.holds_seat(scope.id) else None
    return rows.with_implied(tx, [role.id for role in ROLES.find(tx, name=name)]) if name else []


def _granted(tx: Tx, user_id: str, target_id: str, above: list[str]) -> list[Role]:
    def reaches(grant: Grant) -> bool:
        return grant.target_id in above if grant.inherited else grant.target_id == target_id

    role_ids = {grant.role_id for grant in rows.grants_held_by(tx, user_id) if reaches(grant)}
    return effective(tx, list(role_ids)) if role_ids else []


def effective(tx: Tx, role_ids: list[str]) -> list[Role]:
    """With those that they imply. A domain's own role counts only for what it implies."""
    return [role for role in rows.with_implied(tx, role_ids) if not role.domain_id]


def delegable_roles(tx: Tx, user: Person, project: Project) -> list[Role]:
    return [role for role in roles_on(tx, user, project) if identity.delegable(role.name, project)]


def credential_roles(tx: Tx, row: rows.Credential, owner: Person, project: Project) -> list[Role]:
    """Its owner's as of now; if it names roles, no more than those and what they imply."""
    held = delegable_roles(tx, owner, project)
    named = effective(tx, row.role_ids) if row.role_ids else held
    return [role for role in held if role in named]


def is_operator(tx: Tx, actor_id: str) -> bool:
    """Whether a user or group has `cloud-admin`, or any role on the system or on its project."""
    targets = {SYSTEM_ID, *(row.id for row in PROJECTS.find(tx, kind=Kind.OPERATOR))}
    roles = {role.id for role in ROLES.find(tx, name=CLOUD_ADMIN)}
    held = rows.grants_held_by(tx, actor_id)
    return any(grant.target_id in targets or grant.role_id in roles for grant in held)
