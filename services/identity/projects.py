"""Projects: the boundary of resources. Each has a key of its own from its first moment."""

from dataclasses import dataclass

from services import limits
from services.errors import ForbiddenError, invalid
from services.identity import facts, fields, lookup
from services.identity.fields import ProjectFields
from services.network import security_groups
from services.operation import Op, Work, new_id, reads, writes
from services.sharing import destruction
from sid import identity, visibility
from sid.facts import Kind, Person
from storage import identity as rows
from storage.iam import give_number
from storage.identity import PROJECTS, Project
from storage.jobs import Job
from storage.sids import PARTICIPATIONS


@dataclass(frozen=True, slots=True)
class Family:
    project: Project
    ancestors: list[Project]  # the parent first
    descendants: list[Project]


def add(op: Op, row: Project, called: str = "project") -> Project:
    fields.save(op, PROJECTS, row, called)
    furnish(op, row.id)
    return row


def furnish(work: Work, project_id: str) -> None:
    work.make_key(project_id)
    give_number(work.tx, project_id)
    security_groups.add_default(work, project_id)


@writes("project.create")
def create(op: Op, given: ProjectFields) -> Project:
    parent = None
    if given.parent_id and given.parent_id not in (given.domain_id, lookup.token_domain(op)):
        parent, fact = lookup.project(op, given.parent_id)
        op.require(identity.precheck(op.caller, fact))
    domain = fields.domain_for_new(op, given.domain_id or (parent.domain_id if parent else None))
    row = Project(new_id(), "", domain.id, given.parent_id or domain.id, Kind.ORDINARY)
    if (parent.domain_id if parent else row.parent_id) != domain.id:
        raise invalid("`parent_id` must be in the project's own domain.")
    if parent and not parent.enabled:
        raise invalid("`parent_id` is a disabled project.")
    if len(rows.ancestors(op.tx, row)) >= limits.PROJECT_DEPTH:
        raise ForbiddenError("too_deep", f"Projects nest at most {limits.PROJECT_DEPTH} deep.")
    return add(op, fields.changed(row, given))


@reads("project.list")
def search(
    op: Op, domain_id: str | None, name: str | None, enabled: bool | None, parent_id: str | None
) -> list[Project]:
    domain_id = domain_id or lookup.token_domain(op)
    user = op.caller.user
    if name or domain_id in user.seats | user.joined:  # clients turn names into ids this way
        op.require(identity.anyone(op.caller))
    else:
        op.require(identity.read_in(op.caller, domain_id))
    found = PROJECTS.search(
        op.tx,
        domain_id=domain_id,
        name=name,
        enabled=enabled,
        parent_id=parent_id,
        destroying=False,
    )
    return [row for row in found if identity.read_project(op.caller, facts.project(op.tx, row))]


@reads("project.list")
def of_user(op: Op, user_id: str) -> list[Project]:
    """Where a user has a role. Of sid projects, others see only those that they are in too."""
    row = lookup.user(op, user_id)
    op.require(identity.read_user(op.caller, row.id, row.domain_id))
    if op.session.project and not identity.in_person(op.caller):
        return [op.session.project]
    user = facts.person(op.tx, row)
    found = []
    for candidate in _candidates(op, user):
        project = facts.project(op.tx, candidate)
        seen = not project.in_sid or visibility.sees_project(op.caller, project)
        if seen and facts.roles_on(op.tx, user, project):
            found.append(candidate)
    return sorted(found, key=lambda project: (project.name, project.id))


def _candidates(op: Op, user: Person) -> list[Project]:
    ids = set(user.grants)
    for sid in user.seats:
        ids |= {
            p.project_id for p in PARTICIPATIONS.find(op.tx, sid_id=sid, organization=user.home)
        }
    for grant in rows.grants_held_by(op.tx, user.id):
        below = rows.descendants(op.tx, grant.target_id) if grant.inherited else []
        ids |= {grant.target_id, *(project.id for project in below)}
    return [row for id in ids if (row := PROJECTS.get(op.tx, id)) and not row.destroying]


@reads("project.show")
def show(op: Op, project_id: str, *, with_relatives: bool = False) -> Family:
    row, project = lookup.project(op, project_id)
    op.require(identity.read_project(op.caller, project))
    if with_relatives and identity.read_in(op.caller, row.domain_id):
        return Family(row, rows.ancestors(op.tx, row), rows.descendants(op.tx, row.id))
    return Family(row, [], [])


@writes("project.update")
def update(op: Op, project_id: str, given: ProjectFields) -> Project:
    old, project = lookup.project(op, project_id)
    op.require(identity.manage_project(op.caller, project))
    fields.check_stays(op, old.domain_id, given.domain_id)
    if given.parent_id not in (None, old.parent_id):
        raise ForbiddenError("permanent", "`parent_id` cannot be changed.")
    new = fields.changed(old, given)
    if new.enabled and not all(above.enabled for above in rows.ancestors(op.tx, old)):
        raise ForbiddenError("parent_disabled", "Enable the project's parents first.")
    if not new.enabled:
        _check_dispensable(old)
        if any(below.enabled for below in rows.descendants(op.tx, old.id)):
            raise ForbiddenError("has_children", "Disable the project's children first.")
    return fields.save(op, PROJECTS, new, "project")


@writes("project.delete")
def delete(op: Op, project_id: str) -> Job:
    """All that it holds is destroyed with it."""
    row, project = lookup.project(op, project_id)
    op.require(identity.manage_project(op.caller, project))
    _check_dispensable(row)
    if rows.descendants(op.tx, row.id):
        raise ForbiddenError("has_children", "Delete the project's children first.")
    return destruction.destroy_project(op, row)


def _check_dispensable(row: Project) -> None:
    if row.kind == Kind.OPERATOR:
        raise ForbiddenError("permanent", "The cloud admin's project is never disabled or deleted.")
