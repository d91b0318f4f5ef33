"""The authorizing step for what projects hold: objects, images, servers and networks."""

from services import labelling
from services.identity import facts, lookup
from services.operation import Op, Work
from sid import operations
from sid.decision import Decision
from sid.facts import Person, Project
from storage.compute import Image, Server
from storage.identity import PROJECTS
from storage.network import Record
from storage.objects import Container


def scope_of(op: Op) -> Project:
    """The project of the caller's token, where new things are made and listed."""
    if not isinstance(op.caller.scope, Project):
        op.refuse(operations.NEEDS_PROJECT)
    op.about(op.caller.scope)
    return op.caller.scope


def permission(op: Op, action: str, project: Project, *owner_ids: str) -> Decision:
    owners = _owners(op, action, project, *owner_ids)
    return operations.permits(op.caller, action, project.id, *owners)


def own_project(op: Op, action: str | None = None) -> Project:
    """The token's project, in which the caller may perform this operation."""
    project = scope_of(op)
    op.require(permission(op, action or op.action, project))
    return project


def account(op: Op, project_id: str, action: str | None = None) -> Project:
    """The same for a project that the request names. Any other is refused, existing or not."""
    scope = op.caller.scope
    if not (isinstance(scope, Project) and scope.id == project_id):
        op.about(named(op, project_id))
        op.refuse(operations.NEEDS_PROJECT)
    return own_project(op, action)


def named(work: Work, project_id: str) -> Project | None:
    """Nothing is decided: this is for a rule, or a trail, to be told of."""
    row = PROJECTS.get(work.tx, project_id)
    return facts.project(work.tx, row) if row else None


def holder(
    op: Op, thing: Image | Server | Record, called: str, action: str | None = None
) -> Project:
    """The project of a thing asked for by id, on which the caller may perform this operation."""
    action = action or op.action
    _, project = lookup.project(op, thing.project_id, called.replace("_", " "))
    op.details[f"{called}_id"] = thing.id
    op.names[called] = thing.name or ""
    if not isinstance(thing, Record):
        op.details["item_id"] = thing.id
    if isinstance(thing, Image) and thing.visibility == "public":
        op.require(operations.public_image(op.caller, action, project))
    else:
        owners = _owners(op, action, project, thing.owner_id)
        op.require(operations.permits_by_id(op.caller, action, project, *owners))
    if action in operations.READS_CONTENT and not isinstance(thing, Record):
        op.require(labelling.readable(op, project, thing.labels))
    if action == op.action:  # and not merely a right that this operation also needs
        op.require(operations.despite_holds(action, project))
    return project


def in_container(
    op: Op, action: str, project: Project, container: Container, owner_id: str | None
) -> Decision:
    """May the caller do this to an object there: a new one, or one of that owner's?"""
    if not (keepers := _owners(op, action, project, container.owner_id)):
        return permission(op, action, project)
    owner = _owners(op, action, project, owner_id)[0] if owner_id else None
    return operations.permits_in_container(
        op.caller, action, project.id, keepers[0], container.writers, owner
    )


def _owners(op: Op, action: str, project: Project, *owner_ids: str) -> list[Person]:
    """Not loaded where ownership restricts nothing."""
    matters = operations.needs_owner(action, project)
    return facts.owners(op.tx, op.caller.user, *owner_ids) if matters else []
