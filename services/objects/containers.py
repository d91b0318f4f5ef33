"""A project's account, and the containers in it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from services import quotas, resources
from services.errors import ConflictError, TooLargeError, invalid, unsupported
from services.identity import facts
from services.objects import naming, slots, visits
from services.operation import Op, new_id, reads, writes
from sid import operations
from sid.facts import Project
from storage import objects, uploads
from storage.objects import ACCOUNTS, CONTAINERS, Account, Container, Entry, Totals, Window

_QUOTAS = ("quota-bytes", "quota-count")  # in a container's metadata


@dataclass(frozen=True, slots=True)
class AccountView:
    account: Account  # for who may change it, with its URL keys among its metadata
    totals: Totals
    quota: int
    listing: list[Container | str]


@dataclass(frozen=True, slots=True)
class ContainerView:
    container: Container  # the same; and for a visitor without its ACLs
    listing: list[Entry | str]
    owners: dict[str, str]  # user id -> name@domain, of it, its writers and what is listed


@dataclass(frozen=True, slots=True)
class Changes:
    metadata: Mapping[str, str]
    writers: Sequence[str] | None = None  # an ACL's entries; None leaves it as it is
    readers: Sequence[str] | None = None


def add(op: Op, project: Project, name: str, metadata: dict[str, str]) -> Container:
    container = Container(new_id(), project.id, name, op.actor, op.now, metadata)
    return CONTAINERS.insert(op.tx, container)


def room(container: Container, *, adding: int, freed: int = 0) -> int | None:
    """How many bytes its own quota leaves, if it has one, for so many more objects."""
    size, count = map(container.metadata.get, _QUOTAS)
    if count and adding and container.object_count + adding > int(count):
        raise over_quota()
    return max(0, int(size) - container.bytes_used) + freed if size else None


def over_quota() -> TooLargeError:
    return TooLargeError("over_quota", "This would exceed the container's quota.")


def check_room(container: Container, count: int, size: int) -> None:
    left = room(container, adding=count)
    if left is not None and size > left:
        raise over_quota()


def _account(op: Op, project_id: str) -> Account:
    resources.account(op, project_id)
    return ACCOUNTS.get(op.tx, project_id) or Account(project_id, op.now, {})


def _shown_metadata(op: Op, holder: Account | Container) -> dict[str, str]:
    """Whoever knows a key can sign an upload, so a reader does not."""
    writes = operations.permits(op.caller, "object.create", holder.project_id)
    return holder.metadata | (visits.url_keys(op, holder) if writes else {})


@reads("account.show")
def show_account(op: Op, project_id: str, window: Window) -> AccountView:
    account = _account(op, project_id)
    return AccountView(
        replace(account, metadata=_shown_metadata(op, account)),
        objects.totals(op.tx, project_id),
        quotas.limits_of(op, project_id)["bytes"],
        objects.list_containers(op.tx, project_id, window),
    )


@writes("account.update")
def update_account(op: Op, project_id: str, changes: Mapping[str, str]) -> None:
    account, project = _account(op, project_id), resources.scope_of(op)
    keys = visits.sealed_url_keys(op, project, account, changes)
    metadata = _merged(op, project, account.metadata, changes)
    ACCOUNTS.put(op.tx, replace(account, metadata=metadata, sealed_url_keys=keys))


def _merged(
    op: Op, project: Project, old: dict[str, str], changes: Mapping[str, str]
) -> dict[str, str]:
    metadata = naming.merged(old, {k: v for k, v in changes.items() if k not in visits.URL_KEYS})
    if not old.items() <= metadata.items():  # more than an addition
        op.require(operations.despite_holds(op.action, project))
    return metadata


@reads("account.update")
def admit(op: Op, project_id: str, action: str | None = None, prefix: str = "") -> None:
    """Asked before the body of a request for many changes is read. Each is then decided alone."""
    resources.account(op, project_id)
    if action:
        slots.check_listed(op, action, project_id, [prefix], under=True)


@reads("account.update")
def refuse_publishing(op: Op, project_id: str, feature: str) -> None:
    """What is forbidden in a sid project, and elsewhere merely not supported."""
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


@writes("container.create")
def ensure(op: Op, project_id: str, name: str) -> None:
    """One that exists is left as it is."""
    project = resources.account(op, project_id)
    op.names["container"] = naming.container_name(name)
    if CONTAINERS.first(op.tx, project_id=project_id, name=name):
        op.about(None)
    else:
        op.details["container_id"] = add(op, project, name, {}).id


@reads("container.show")
def show(op: Op, project_id: str, name: str, window: Window) -> ContainerView:
    place = slots.reach(op, project_id, name, op.action)
    container = replace(place.container, metadata=_shown_metadata(op, place.container))
    listing = objects.list_entries(op.tx, container, window)
    if place.visiting:
        return ContainerView(replace(container, readers=[], writers=[]), listing, {})
    ids = {container.owner_id} | {one.owner_id for one in listing if isinstance(one, Entry)}
    if place.project.in_sid:
        ids |= set(container.writers) - {operations.EVERYONE}
    return ContainerView(container, listing, {id: facts.label(op.tx, id) for id in ids})


@writes("container.update")
def update(op: Op, project_id: str, name: str, changes: Changes) -> None:
    project = resources.account(op, project_id)
    _change(op, project, _owned(op, project, name), changes)


def _change(op: Op, project: Project, container: Container, changes: Changes) -> None:
    keys = visits.sealed_url_keys(op, project, container, changes.metadata)
    metadata = _merged(op, project, container.metadata, changes.metadata)
    if not all(re.fullmatch(r"[0-9]{1,18}", metadata.get(name, "0")) for name in _QUOTAS):
        raise invalid("A container's quota must be a whole number, zero or more.")
    container = replace(container, metadata=metadata, sealed_url_keys=keys)
    if changes.readers is not None:
        readers = visits.acl(op, project, changes.readers, reading=True)
        container = replace(container, readers=[] if project.in_sid else readers)  # all read there
    if changes.writers is not None:
        op.details["writers"] = writers = visits.acl(op, project, changes.writers, reading=False)
        container = replace(container, writers=writers)
    CONTAINERS.put(op.tx, container)


@writes("container.delete")
def delete(op: Op, project_id: str, name: str) -> None:
    project = resources.account(op, project_id)
    container = _owned(op, project, name)
    op.require(operations.despite_holds(op.action, project))
    if container.object_count:
        raise ConflictError(
            "not_empty",
            "There was a conflict when trying to complete your request. "
            "The container still holds objects; delete them first.",
        )
    op.release(*uploads.discard(op.tx, uploads.UPLOADS.find(op.tx, container_id=container.id)))
    CONTAINERS.delete(op.tx, id=container.id)


def _owned(op: Op, project: Project, name: str) -> Container:
    container = slots.container(op, project, name)
    op.require(resources.permission(op, op.action, project, container.owner_id))
    return container
