"""Who has which role where. A sid project's roster appears only to those who are on it."""

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from services.errors import invalid
from services.identity import facts, lookup
from services.identity.facts import SYSTEM_ID
from services.operation import Op, reads
from services.sharing import people
from sid import identity, visibility
from sid.facts import ADMIN, Kind, Project
from storage import identity as rows
from storage.identity import DOMAINS, GRANTS, GROUP_MEMBERS, GROUPS, PROJECTS, ROLES, USERS, Grant


@dataclass(frozen=True, slots=True)
class Filters:
    user_id: str | None = None
    group_id: str | None = None
    role_id: str | None = None
    project_id: str | None = None
    domain_id: str | None = None
    system: bool = False
    inherited: bool = False
    subtree: bool = False  # also the projects below `project_id`
    effective: bool = False  # with groups, inheritance and implication worked out


@dataclass(frozen=True, slots=True)
class Assignment:
    grant: Grant  # as it applies
    origin: Grant  # as it was made
    role: rows.Role
    role_domain: rows.Domain | None
    actor: rows.User | rows.Group
    actor_domain: rows.Domain
    project: rows.Project | None
    domain: rows.Domain | None  # the target, or the project's domain


@reads("assignment.list")
def search(op: Op, filters: Filters) -> list[Assignment]:
    if filters.effective and filters.group_id:
        raise invalid("`effective` lists users, so it cannot be combined with `group.id`.")
    if filters.subtree and not filters.project_id:
        raise invalid("`include_subtree` needs `scope.project.id`.")
    targets = {filters.project_id, filters.domain_id, filters.system and SYSTEM_ID} - {None, False}
    if filters.project_id and filters.subtree:
        targets |= {below.id for below in rows.descendants(op.tx, filters.project_id)}
    actor = filters.user_id or filters.group_id
    applied: dict[Grant, Grant] = {}
    for origin in _visible(op, filters):
        for grant in _effects(op, origin) if filters.effective else [origin]:
            if (
                actor in (None, grant.actor_id)
                and filters.role_id in (None, grant.role_id)
                and (not targets or grant.target_id in targets)
                and (grant.inherited or not filters.inherited)
            ):
                applied.setdefault(grant, origin)
    return [_described(op, grant, origin) for grant, origin in applied.items()]


def _visible(op: Op, filters: Filters) -> list[Grant]:
    caller, scope, domain_id = op.caller, op.caller.scope, lookup.token_domain(op)
    rosters = list(_rosters(op))
    mine = filters.user_id == caller.user.id
    if identity.oversees(caller):
        grants = GRANTS.find(op.tx)
    elif mine:
        grants = rows.grants_held_by(op.tx, caller.user.id)
        if isinstance(scope, Project) and not identity.in_person(caller):
            grants = [g for g in grants if g.target_id == scope.id and not g.inherited]
    elif domain_id and identity.read_in(caller, domain_id):
        grants = rows.grants_within(op.tx, domain_id)
    elif isinstance(scope, Project) and caller.has(ADMIN, scope.id):
        grants = GRANTS.find(op.tx, target_id=scope.id)
    else:
        grants = []
        if not (caller.sid or any(grant.target_id == filters.project_id for grant in rosters)):
            op.require(identity.read_in(caller, None))
    op.require(identity.anyone(caller))
    return grants + rosters


def _rosters(op: Op) -> Iterator[Grant]:
    role_ids = {role.name: role.id for role in ROLES.find(op.tx)}
    for sid_id in op.caller.user.seats | op.caller.user.joined:
        for row in PROJECTS.find(op.tx, domain_id=sid_id, destroying=False):
            project = facts.project(op.tx, row)
            if not visibility.sees_project(op.caller, project):
                continue
            for member in people.roster_of(op, project):
                yield Grant("user", member.user.id, "project", row.id, role_ids[member.role])
                if member.role == ADMIN and row.kind == Kind.CORE:
                    yield Grant("user", member.user.id, "domain", sid_id, role_ids[ADMIN])


def _effects(op: Op, grant: Grant) -> Iterator[Grant]:
    users = [grant.actor_id]
    if grant.actor_kind == "group":
        users = [member.user_id for member in GROUP_MEMBERS.find(op.tx, group_id=grant.actor_id)]
    placed = [grant]
    if grant.inherited:
        placed = [
            replace(grant, target_kind="project", target_id=below.id)
            for below in rows.descendants(op.tx, grant.target_id)
            if grant.target_id in facts.inherits_from(op.tx, below)
        ]
    for role in facts.effective(op.tx, [grant.role_id]):
        for user_id in users:
            for one in placed:
                yield replace(one, actor_kind="user", actor_id=user_id, role_id=role.id)


def _described(op: Op, grant: Grant, origin: Grant) -> Assignment:
    actor = USERS.get(op.tx, grant.actor_id) or GROUPS.one(op.tx, grant.actor_id)
    project = PROJECTS.get(op.tx, grant.target_id)
    role = ROLES.one(op.tx, grant.role_id)
    return Assignment(
        grant,
        origin,
        role,
        DOMAINS.get(op.tx, role.domain_id),
        actor,
        DOMAINS.one(op.tx, actor.domain_id),
        project,
        DOMAINS.get(op.tx, project.domain_id if project else grant.target_id),
    )
