"""A directory's role assignments: the grants and rosters that there are, each under a name.

A name is the GUID that its maker chose, or else one derived from who has which role where. Only
the name is stored here; whether the role is held is always read from the grants and rosters.
"""

import uuid
from dataclasses import dataclass
from inspect import unwrap

from services.errors import ConflictError
from services.identity import facts, grants, lookup
from services.operation import Op, reads, writes
from services.sharing import people
from sid import identity, visibility
from sid.facts import ADMIN, MEMBER, READER, Domain, Project
from storage import identity as rows
from storage.assignment_names import ASSIGNMENT_NAMES, AssignmentName
from storage.identity import DOMAINS, GRANTS, GROUPS, PROJECTS, USERS
from storage.sids import MEMBERS

_NAMESPACE = uuid.UUID("6f1d0c52-9a0e-4b7c-8d53-3f6e1a7b2c94")


@dataclass(frozen=True, slots=True)
class Assignment:
    directory: str
    project: rows.Project | None  # None for a role on the directory itself
    actor: rows.User | rows.Group
    home: rows.Domain  # the actor's
    role: str
    chosen_name: str | None

    @property
    def derived_name(self) -> str:
        target = self.project.id if self.project else self.directory
        return str(uuid.uuid5(_NAMESPACE, f"{target}/{self.actor.id}/{self.role}"))

    @property
    def name(self) -> str:
        return self.chosen_name or self.derived_name

    def goes_by(self, name: str) -> bool:
        return name in (self.chosen_name, self.derived_name)


def _held(op: Op, target: Project | Domain) -> list[tuple[str, str]]:
    """Actors' ids with their roles."""
    if isinstance(target, Project) and target.in_sid:
        return list(facts.roles_in(op.tx, target).items())
    if isinstance(target, Domain) and target.sid:
        holders = [USERS.get(op.tx, id) for id in target.sid.holders.values()]
        seated = [one for one in holders if one and facts.person(op.tx, one).holds_seat(target.id)]
        return [(one.id, ADMIN) for one in seated]
    names = {lookup.named_role(op, name).id: name for name in (ADMIN, MEMBER, READER)}
    direct = GRANTS.find(op.tx, target_id=target.id, inherited=False)
    return [(grant.actor_id, names[grant.role_id]) for grant in direct if grant.role_id in names]


def _on(op: Op, target: Project | Domain) -> list[Assignment]:
    project = PROJECTS.get(op.tx, target.id)
    directory = project.domain_id if project else target.id
    named = ASSIGNMENT_NAMES.find(op.tx, project_id=target.id)
    chosen = {(one.actor_id, one.role): one.name for one in named}
    found = []
    for id, role in _held(op, target):
        actor = USERS.get(op.tx, id) or GROUPS.one(op.tx, id)
        home = DOMAINS.one(op.tx, actor.domain_id)
        found.append(Assignment(directory, project, actor, home, role, chosen.get((id, role))))
    return found


@reads("assignment.list")
def on_project(op: Op, project_id: str) -> list[Assignment]:
    _, project = lookup.project(op, project_id)
    op.require(identity.read_grants(op.caller, project))
    return _on(op, project)


@reads("assignment.list")
def in_directory(op: Op, directory: str) -> list[Assignment]:
    """On the directory itself, and on each project whose assignments the caller may read."""
    _, domain = lookup.domain(op, directory)
    if domain.sid:
        op.require(visibility.sees_into_sid(op.caller, domain.sid))
    else:
        op.require(identity.read_grants(op.caller, domain))
    found = _on(op, domain)
    for row in PROJECTS.find(op.tx, domain_id=directory, destroying=False):
        if identity.read_grants(op.caller, project := facts.project(op.tx, row)):
            found += _on(op, project)
    return found


def _create(
    op: Op, project_id: str, name: str, actor_kind: str, actor: str, role: str
) -> Assignment:
    """The ordinary operation decides first; a conflict of names then undoes what it did."""
    _, project = lookup.project(op, project_id)
    before = _on(op, project)
    repeated = next((one for one in before if one.goes_by(name)), None)
    if project.in_sid:
        member = MEMBERS.get(op.tx, project_id, repeated.actor.id) if repeated else None
        people.join(op, project_id, actor, role, member.expires_at if member else None)
    else:
        place = grants.Place("project", project_id, actor_kind, actor, inherited=False)
        unwrap(grants.create)(op, place, role)
    actor_id = (lookup.named_user if actor_kind == "user" else lookup.group)(op, actor).id
    if repeated:
        if (repeated.actor.id, repeated.role) != (actor_id, role):
            raise ConflictError("assignment_fixed", "That name is another role assignment's.")
        return repeated
    for same in before:
        if (same.actor.id, same.role) == (actor_id, role):
            raise ConflictError("assignment_exists", f"The role assignment exists, as {same.name}.")
    ASSIGNMENT_NAMES.delete(op.tx, project_id=project_id, name=name)
    ASSIGNMENT_NAMES.put(op.tx, AssignmentName(project_id, actor_id, role, name))
    return next(one for one in _on(op, project) if one.chosen_name == name)


def _delete(op: Op, project_id: str, actor_kind: str, actor_id: str, role: str) -> None:
    if lookup.project(op, project_id)[1].in_sid:
        people.leave(op, project_id, actor_id, role)
    else:
        place = grants.Place("project", project_id, actor_kind, actor_id, inherited=False)
        unwrap(grants.delete)(op, place, role)
    ASSIGNMENT_NAMES.delete(op.tx, project_id=project_id, actor_id=actor_id, role=role)


# Each enters the trail as the operation that it is.
add_member, remove_member = writes("member.add")(_create), writes("member.remove")(_delete)
grant, revoke = writes("grant.create")(_create), writes("grant.delete")(_delete)
