"""Objects. An upload is authorized before its first byte, and again in the write that stores it."""

from collections.abc import AsyncIterable, Callable, Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field

from msgspec.structs import replace

from services import labelling, quotas, resources, transfers
from services.errors import ChecksumError, PreconditionError, missing
from services.identity import facts
from services.labelling import Wanted
from services.objects import containers, naming
from services.operation import Context, Op, downloads, new_id, reads, writes
from sid import operations
from sid.facts import MEMBER
from storage import objects
from storage.blobs import Blob, Reader
from storage.compute import Server
from storage.objects import OBJECTS, Container, Object


@dataclass(frozen=True, slots=True)
class Address:
    project_id: str
    container: str
    name: str


@dataclass(frozen=True, slots=True)
class Description:
    content_type: str
    headers: dict[str, str]
    metadata: Mapping[str, str]
    label: Wanted | None = None
    source: Object | Server | None = None  # what it is derived from


@dataclass(frozen=True, slots=True)
class Expected:
    """What the uploader says of the upload, all of it optional."""

    size: int | None = None
    digests: Mapping[str, str] = field(default_factory=dict)  # by the names md5 and sha256
    new: bool = False  # it must not replace anything


@dataclass(frozen=True, slots=True)
class ObjectView:
    object: Object
    owner: str  # name@domain


def _slot(op: Op, address: Address, action: str | None = None) -> tuple[Container, Object | None]:
    """The container and what it has under that name, on which this operation is allowed."""
    action = action or op.action
    project = resources.account(op, address.project_id, action)
    container = containers.find(op, project, address.container)
    op.names["object"] = naming.object_name(address.name)
    present = OBJECTS.get(op.tx, container.id, address.name)
    if present:
        op.details |= {
            "item_id": present.id,
            "sha256": present.blob.sha256,
            "size": present.blob.size,
        }
    op.require(
        resources.in_container(
            op, action, project, container, present.owner_id if present else None
        )
    )
    if present and action in operations.READS_CONTENT:
        op.require(labelling.readable(op, project, present.labels))
    elif present:
        op.require(operations.despite_holds(action.replace("create", "update"), project))
    return container, present


def find(op: Op, address: Address, action: str | None = None) -> tuple[Container, Object]:
    container, present = _slot(op, address, action)
    if present is None:
        raise missing("object")
    return container, present


def _view(op: Op, found: Object) -> ObjectView:
    return ObjectView(found, facts.label(op.tx, found.owner_id))


async def upload(
    context: Context,
    address: Address,
    description: Description,
    expected: Expected,
    content: AsyncIterable[bytes],
) -> ObjectView:
    cloud = context.cloud
    async with cloud.leases.hold(context.session, MEMBER):
        room = await _admit(context, address, description, expected)
        async with transfers.received(cloud, address.project_id, content, room) as blob:
            return await _store(context, address, description, expected, blob)


def _room_for(op: Op, address: Address, expected: Expected, present: Object | None) -> int | None:
    if present and expected.new:
        raise PreconditionError("exists", "The object exists, and was not to be replaced.")
    return quotas.room(op, address.project_id, freed=present.blob.size if present else 0)


def check_upload(op: Op, address: Address, expected: Expected) -> int | None:
    """Returns the room that the project's quota leaves for it."""
    room = _room_for(op, address, expected, _slot(op, address, "object.create")[1])
    transfers.check_size(expected.size or 0, room)
    return room


@reads("object.create")
def _admit(op: Op, address: Address, description: Description, expected: Expected) -> int | None:
    room = check_upload(op, address, expected)
    naming.merged({}, description.metadata)
    labelling.changed(op, resources.scope_of(op), [], description.label)
    return room


def _put(
    op: Op, address: Address, description: Description, expected: Expected, blob: Blob
) -> ObjectView:
    container, present = _slot(op, address)
    transfers.check_size(blob.size, _room_for(op, address, expected, present))
    for name, digest in expected.digests.items():
        if digest.lower() != getattr(blob, name):
            raise ChecksumError("checksum", f"The content does not have the {name} given.")
    source = description.source
    inherited = source.labels if source else []
    new = Object(
        container.id,
        address.name,
        new_id(),
        op.actor,
        op.now,
        description.content_type,
        description.headers,
        naming.merged({}, description.metadata),
        labelling.changed(op, resources.scope_of(op), inherited, description.label),
        blob,
    )
    objects.change_objects(op.tx, container, remove=[present] if present else [], add=[new])
    op.details |= {"item_id": new.id, "sha256": blob.sha256, "size": blob.size}
    if source:
        op.details["parent_id"] = source.id
    if present:
        op.details |= {"replaced_id": present.id, "replaced_sha256": present.blob.sha256}
        op.release(present.blob)
    return _view(op, new)


_store = writes("object.create")(_put)


@writes("object.create")
def copy(
    op: Op,
    source: Address,
    destination: Address,
    changes: Description,
    expected: Expected,
    *,
    fresh: bool,
) -> ObjectView:
    """Within one project, with a new description on top of the old one, or in its place."""
    if source.project_id != destination.project_id:
        op.touches += [resources.named(op, end.project_id) for end in (source, destination)]
    op.require(operations.same_account(source.project_id, destination.project_id))
    _, found = find(op, source, "object.download")
    op.require(labelling.copyable(op, resources.scope_of(op), found.labels))
    description = Description(
        changes.content_type or found.content_type,
        found.headers | changes.headers,
        changes.metadata if fresh else {**found.metadata, **changes.metadata},
        changes.label,
        found,
    )
    return _put(op, destination, description, expected, found.blob)


@reads("object.show")
def show(op: Op, address: Address) -> ObjectView:
    return _view(op, find(op, address)[1])


def download(
    context: Context, address: Address, wanted: Callable[[Object], bool]
) -> AbstractAsyncContextManager[tuple[ObjectView, Reader | None]]:
    """There is no reader, and no download to record, if the object turns out not to be `wanted`."""
    return transfers.sending(context, lambda: _download(context, address, wanted))


@downloads("object.download")
def _download(
    op: Op, address: Address, wanted: Callable[[Object], bool]
) -> tuple[ObjectView, str, Blob | None]:
    _, found = find(op, address)
    if not wanted(found):
        op.about(None)
        return _view(op, found), address.project_id, None
    return _view(op, found), address.project_id, found.blob


@writes("object.update")
def update(op: Op, address: Address, description: Description) -> None:
    """Replaces all its metadata. An empty content type, or no label, leaves that as it is.

    Whoever may change its label but nothing else, such as a seat, sends the label alone.
    """
    container, found = find(op, address, "object.show")
    project = resources.own_project(op)
    owning = resources.in_container(op, op.action, project, container, found.owner_id)
    label_alone = description.label and not (description.metadata or description.headers)
    if not label_alone or (owning and not project.held):
        op.require(owning and operations.despite_holds(op.action, project))
        found = replace(
            found,
            modified_at=op.now,
            content_type=description.content_type or found.content_type,
            headers=description.headers,
            metadata=naming.merged({}, description.metadata),
        )
    labels = labelling.changed(op, project, found.labels, description.label, owning)
    OBJECTS.put(op.tx, replace(found, labels=labels))


@writes("object.delete")
def delete(op: Op, address: Address) -> None:
    container, found = find(op, address)
    objects.change_objects(op.tx, container, remove=[found])
    op.release(found.blob)
