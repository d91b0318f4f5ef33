"""The authorizing lookups for containers and objects, for members and for visitors alike."""

from collections.abc import Sequence

from msgspec import Struct

from services import labelling, resources
from services.errors import missing
from services.identity import facts
from services.objects import naming, visits
from services.operation import Op
from sid import access_rules, operations
from sid.decision import ALLOW
from sid.facts import Project
from storage.identity import DOMAINS, PROJECTS
from storage.labels import Label
from storage.objects import CONTAINERS, OBJECTS, Container, Object


class Address(Struct, frozen=True):
    project_id: str
    container: str
    name: str

    @property
    def path(self) -> str:
        return f"{self.container}/{self.name}"


class Place(Struct, frozen=True):
    """A container that the caller has reached."""

    project: Project
    container: Container
    visiting: bool = False  # by its ACL or a temporary URL, and not by a role


def container(op: Op, project: Project, name: str) -> Container:
    """For a caller who has been allowed into the project."""
    op.names["container"] = naming.container_name(name)
    if found := CONTAINERS.first(op.tx, project_id=project.id, name=name):
        op.details["container_id"] = found.id
        return found
    raise missing("container")


def _visit(op: Op, project_id: str, name: str, action: str) -> Place | None:
    row = PROJECTS.get(op.tx, project_id)
    found = CONTAINERS.first(op.tx, project_id=project_id, name=name)
    if not (found and row and row.enabled and DOMAINS.one(op.tx, row.domain_id).enabled):
        return None
    project = facts.project(op.tx, row)
    return Place(project, found, True) if visits.permits(op, action, project, found) else None


def reachable(op: Op, address: Address, action: str) -> bool:
    member = operations.permits(op.caller, action, address.project_id)
    return bool(member or _visit(op, address.project_id, address.container, action))


def reach(op: Op, project_id: str, name: str, action: str) -> Place:
    """A visitor who is refused hears what they would hear if nothing existed."""
    if member := operations.permits(op.caller, action, project_id):
        project = resources.scope_of(op)
        op.require(member)
    elif place := _visit(op, project_id, name, action):
        op.require(ALLOW)
        return place
    else:
        project = resources.account(op, project_id, action)
    return Place(project, container(op, project, name))


def slot(op: Op, address: Address, action: str | None = None) -> tuple[Place, Object | None]:
    """The container and what it has under that name, on which this operation is allowed."""
    action = action or op.action
    place = reach(op, address.project_id, address.container, action)
    op.names["object"] = naming.object_name(address.name)
    present = OBJECTS.get(op.tx, place.container.id, address.name)
    if present:
        op.details |= facts_of(present)
    if not place.visiting and operations.needs_owner(action, place.project):
        owner_id = present.owner_id if present else None
        op.require(resources.in_container(op, action, place.project, place.container, owner_id))
    if present and action in operations.READS_CONTENT:
        check_readable(op, place, present.labels)
    elif present:
        op.require(operations.despite_holds(action.replace("create", "update"), place.project))
    return place, present


def find(op: Op, address: Address, action: str | None = None) -> tuple[Place, Object]:
    place, present = slot(op, address, action)
    if present is None:
        raise missing("object")
    return place, present


def check_readable(op: Op, place: Place, labels: list[Label]) -> None:
    if labels:
        op.require(labelling.readable(op, place.project, labels))
        if place.visiting:
            op.require(labelling.publishable(labels))


def check_listed(
    op: Op, action: str, project_id: str, paths: Sequence[str], *, under: bool = False
) -> None:
    """For what a request reaches besides its own path, which is all that access rules have seen."""
    credential = op.session.credential
    rules = [access_rules.Request(*rule) for rule in credential.access_rules] if credential else []
    if not (listed := access_rules.reach(rules, action, project_id, paths, under=under)):
        op.refuse(listed)  # to be listed is not yet to be allowed


def facts_of(found: Object) -> dict[str, object]:
    """What a trail says of an object."""
    return {"item_id": found.id, "sha256": found.blob.sha256 or None, "size": found.blob.size}
