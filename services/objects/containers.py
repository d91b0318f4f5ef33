"""A project's account, and the containers in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from services import quotas, resources
from services.errors import ConflictError, missing, unsupported
from services.identity import facts, lookup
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
    owners: dict[str, str]  # of the objects listed, and its writers: user id -> name@domain


@dataclass(frozen=True, slots=True)
class Changes:
    metadata: Mapping[str, str]
    writers: Sequence[str] | None = None  # who may add objects: members, or "*" for all of them
    readers: Sequence[str] = ()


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
    metadata = _merged(op, resources.scope_of(op), account.metadata, changes)
    ACCOUNTS.put(op.tx, replace(account, metadata=metadata))


def _merged(
    op: Op, project: Project, old: dict[str, str], changes: Mapping[str, str]
) -> dict[str, str]:
    metadata = naming.merged(old, changes)
    if not old.items() <= metadata.items():  # more than an addition
        op.require(operations.despite_holds(op.action, project))
    return metadata


@reads("account.update")
def refuse_publishing(op: Op, project_id: str, feature: str) -> None:
    """These are not supported yet; in a sid project they will never be allowed."""
    op.require(operations.keep_private(resources.account(op, project_id)))
    raise unsupported(feature)


@writes("container.create")
def create(op: Op, project_id: str, name: str, changes: Changes) -> bool:
    """Returns whether it is new. One that exists is updated."""
    project = resources.account(op, project_id)
    op.names["container"] = naming.container_name(name)
    if CONTAINERS.first(op.tx, project_id=project_id, name=name):
        op.action = "container.update"
        _change(op, project, _owned(op, project, name), changes)
        return False
    container = add(op, project, name, {})
    op.details["container_id"] = container.id
    _change(op, project, container, changes)
    return True


@reads("container.show")
def show(op: Op, project_id: str, name: str, window: Window) -> ContainerView:
    container = find(op, resources.account(op, project_id), name)
    listing = objects.list_objects(op.tx, container, window)
    ids = {container.owner_id} | {one.owner_id for one in listing if isinstance(one, Object)}
    ids |= set(container.writers) - {operations.EVERYONE}
    owners = {id: facts.label(op.tx, id) for id in ids}
    return ContainerView(container, owners[container.owner_id], listing, owners)


@writes("container.update")
def update(op: Op, project_id: str, name: str, changes: Changes) -> None:
    project = resources.account(op, project_id)
    _change(op, project, _owned(op, project, name), changes)


def _change(op: Op, project: Project, container: Container, changes: Changes) -> None:
    metadata = _merged(op, project, container.metadata, changes.metadata)
    _members(op, project, changes.readers)  # every member reads it anyway
    writers = container.writers
    if changes.writers is not None:
        op.details["writers"] = writers = _members(op, project, changes.writers)
    CONTAINERS.put(op.tx, replace(container, metadata=metadata, writers=writers))


def _members(op: Op, project: Project, named: Sequence[str]) -> list[str]:
    if named and not project.in_sid:
        raise unsupported("container ACLs (X-Container-Read, X-Container-Write) outside a sid")
    ids = set(named) & {operations.EVERYONE}
    for reference in set(named) - ids:
        user = lookup.find_user(op, reference)
        op.require(operations.may_share_with(facts.person(op.tx, user) if user else None, project))
        ids |= {user.id} if user else set()
    return sorted(ids)


@writes("container.delete")
def delete(op: Op, project_id: str, name: str) -> None:
    project = resources.account(op, project_id)
    container = _owned(op, project, name)
    op.require(operations.despite_holds(op.action, project))
    if container.object_count:
        raise ConflictError("not_empty", "The container still holds objects; delete them first.")
    CONTAINERS.delete(op.tx, id=container.id)


def _owned(op: Op, project: Project, name: str) -> Container:
    container = find(op, project, name)
    op.require(resources.permission(op, op.action, project, container.owner_id))
    return container
