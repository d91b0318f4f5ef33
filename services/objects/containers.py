"""A project's account, and the containers in it."""

from collections.abc import Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from services import quotas, resources
from services.errors import ConflictError, missing, unsupported
from services.identity import facts
from services.objects import naming
from services.operation import Op, new_id, reads, writes
from sid import operations
from sid.facts import Project
from storage import objects
from storage.objects import ACCOUNTS, CONTAINERS, Account, Container, Object, Totals, Window


@dataclass(frozen=True, slots=True)
class AccountView:
    account: Account
    totals: Totals
    quota: int
    listing: list[Container | str]


@dataclass(frozen=True, slots=True)
class ContainerView:
    container: Container
    owner: str  # name@domain
    listing: list[Object | str]
    owners: dict[str, str]  # of the objects listed: user id -> name@domain


def find(op: Op, project: Project, name: str) -> Container:
    op.names["container"] = naming.container_name(name)
    if container := CONTAINERS.first(op.tx, project_id=project.id, name=name):
        op.details["container_id"] = container.id
        return container
    raise missing("container")


def add(op: Op, project: Project, name: str, metadata: dict[str, str]) -> Container:
    container = Container(new_id(), project.id, name, op.actor, op.now, metadata)
    return CONTAINERS.insert(op.tx, container)


def _account(op: Op, project_id: str) -> Account:
    resources.account(op, project_id)
    return ACCOUNTS.get(op.tx, project_id) or Account(project_id, op.now, {})


@reads("account.show")
def show_account(op: Op, project_id: str, window: Window) -> AccountView:
    return AccountView(
        _account(op, project_id),
        objects.totals(op.tx, project_id),
        quotas.limits_of(op, project_id)["bytes"],
        objects.list_containers(op.tx, project_id, window),
    )


@writes("account.update")
def update_account(op: Op, project_id: str, changes: Mapping[str, str]) -> None:
    account = _account(op, project_id)
    ACCOUNTS.put(op.tx, replace(account, metadata=naming.merged(account.metadata, changes)))


@reads("account.update")
def refuse_publishing(op: Op, project_id: str, feature: str) -> None:
    """No ACL or temporary URL is supported yet; in a sid project none will ever be allowed."""
    op.require(operations.keep_private(resources.account(op, project_id)))
    raise unsupported(feature)


@writes("container.create")
def create(op: Op, project_id: str, name: str, changes: Mapping[str, str]) -> bool:
    """Returns whether it is new. One that exists is updated."""
    project = resources.account(op, project_id)
    op.names["container"] = naming.container_name(name)
    if CONTAINERS.first(op.tx, project_id=project_id, name=name):
        op.action = "container.update"
        _update(op, project, name, changes)
        return False
    op.details["container_id"] = add(op, project, name, naming.merged({}, changes)).id
    return True


@reads("container.show")
def show(op: Op, project_id: str, name: str, window: Window) -> ContainerView:
    container = find(op, resources.account(op, project_id), name)
    listing = objects.list_objects(op.tx, container, window)
    ids = {container.owner_id} | {one.owner_id for one in listing if isinstance(one, Object)}
    owners = {id: facts.label(op.tx, id) for id in ids}
    return ContainerView(container, owners[container.owner_id], listing, owners)


@writes("container.update")
def update(op: Op, project_id: str, name: str, changes: Mapping[str, str]) -> None:
    _update(op, resources.account(op, project_id), name, changes)


def _update(op: Op, project: Project, name: str, changes: Mapping[str, str]) -> None:
    container = _owned(op, project, name)
    CONTAINERS.put(op.tx, replace(container, metadata=naming.merged(container.metadata, changes)))


@writes("container.delete")
def delete(op: Op, project_id: str, name: str) -> None:
    container = _owned(op, resources.account(op, project_id), name)
    if container.object_count:
        raise ConflictError("not_empty", "The container still holds objects; delete them first.")
    CONTAINERS.delete(op.tx, id=container.id)


def _owned(op: Op, project: Project, name: str) -> Container:
    container = find(op, project, name)
    op.require(resources.permission(op, op.action, project, container.owner_id))
    return container
