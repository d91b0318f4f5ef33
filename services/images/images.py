"""Images: `queued` until their data arrives, then `active`, and their data never changes."""

import uuid
from collections.abc import AsyncIterable, Callable, Collection
from contextlib import AbstractAsyncContextManager

from msgspec.structs import replace

from services import labelling, limits, quotas, resources, transfers
from services.errors import ConflictError, ForbiddenError, invalid, missing, unsupported
from services.identity import facts
from services.images import inspection
from services.operation import Context, Op, Work, downloads, reads, writes
from sid import identity, operations
from sid import images as rules
from sid.decision import Decision
from sid.facts import MEMBER, OUTSIDE_SIDS, Project
from storage import compute
from storage.blobs import Blob, Reader
from storage.compute import IMAGES, MEMBERS, Image
from storage.identity import PROJECTS

QUEUED, SAVING, ACTIVE, DEACTIVATED = "queued", "saving", "active", "deactivated"
SHARED = "shared"  # the visibility of an image that may have members

Edit = Callable[[Image], Image]  # only what `_edited` takes from its result counts


def blank(op: Op, project: Project) -> Image:
    return Image(str(uuid.uuid4()), project.id, op.actor, op.now, op.now)


def find(op: Op, image_id: str, action: str | None = None) -> tuple[Image, Project]:
    if (image := IMAGES.get(op.tx, image_id)) is None:
        raise missing("image")
    scope = op.caller.scope
    if isinstance(scope, Project) and not op.caller.cloud_admin:
        project = MEMBERS.get(op.tx, image_id, scope.id) and _sharer(op, image)
        if project:
            op.require(rules.as_member(op.caller, action or op.action, scope))
            return image, project
    return image, resources.holder(op, image, "image", action)


def shareable(image: Image, project: Project) -> Decision:
    return operations.keep_private(project) and labelling.publishable(image.labels)


def _sharer(op: Op, image: Image) -> Project | None:
    """The image's project, if its members may use it now: a label may have been tightened."""
    row = PROJECTS.one(op.tx, image.project_id)
    project = facts.project(op.tx, row)
    shared = image.visibility == SHARED and not row.destroying and shareable(image, project)
    return project if shared else None


def data_of(image: Image) -> Blob | None:
    if image.status == DEACTIVATED:
        raise ForbiddenError("deactivated", "The image is deactivated; reactivate it first.")
    return image.blob


def _edited(op: Op, project: Project, old: Image, edit: Edit) -> Image:
    new = edit(old)
    if new.visibility != old.visibility:
        if new.visibility in ("public", "community"):
            op.require(operations.publish(op.caller, project) and labelling.publishable(old.labels))
        if new.visibility not in ("public", "private", SHARED):
            raise unsupported("a `visibility` other than private, shared or public")
    if new.disk_format not in (None, *inspection.FORMATS):
        raise unsupported("a `disk_format` other than raw or qcow2")
    if new.container_format not in (None, "bare"):
        raise unsupported("a `container_format` other than bare")
    formats = new.disk_format, new.container_format
    if old.status != QUEUED and formats != (old.disk_format, old.container_format):
        raise ForbiddenError("read_only", "An image's formats are fixed once it has data.")
    if not (0 <= new.min_disk < 2**31 and 0 <= new.min_ram < 2**31):
        raise invalid("`min_disk` and `min_ram` must be between 0 and 2147483647.")
    if len(new.tags) > limits.PROPERTIES:
        raise invalid(f"An image may have at most {limits.PROPERTIES} `tags`.")
    op.names["image"] = new.name or ""
    return replace(
        old,
        updated_at=op.now,
        name=limits.name(new.name) if new.name else None,
        visibility=new.visibility,
        protected=new.protected,
        hidden=new.hidden,
        disk_format=new.disk_format,
        container_format=new.container_format,
        min_disk=new.min_disk,
        min_ram=new.min_ram,
        tags=sorted({limits.name(tag, field="tags") for tag in new.tags}),
        properties=limits.properties(new.properties, limits.DESCRIPTION, "properties"),
    )


@writes("image.create")
def create(op: Op, edit: Edit, label: labelling.Wanted | None) -> Image:
    project = resources.own_project(op)
    new = replace(
        blank(op, project),
        visibility=SHARED if operations.keep_private(project) else "private",
        labels=labelling.changed(op, project, [], label),
    )
    image = IMAGES.insert(op.tx, _edited(op, project, new, edit))
    op.details |= {"image_id": image.id, "item_id": image.id}
    return image


@reads("image.list")
def search(op: Op, member_statuses: Collection[str] = ("accepted",)) -> list[Image]:
    if op.caller.cloud_admin:
        op.require(identity.cloud_admin(op.caller))
        return IMAGES.in_projects(op.tx, OUTSIDE_SIDS)
    project_id = resources.own_project(op).id
    offered = [
        IMAGES.one(op.tx, member.image_id)
        for member in MEMBERS.find(op.tx, project_id=project_id)
        if member.status in member_statuses
    ]
    shared = [image for image in offered if _sharer(op, image)]
    return compute.own_and_public_images(op.tx, project_id) + shared


@reads("image.show")
def show(op: Op, image_id: str) -> Image:
    return find(op, image_id)[0]


@writes("image.update")
def update(op: Op, image_id: str, edit: Edit) -> Image:
    image, project = find(op, image_id)
    return IMAGES.put(op.tx, _edited(op, project, image, edit))


@writes("image.update")
def set_active(op: Op, image_id: str, *, active: bool) -> None:
    """Nobody downloads or boots a deactivated image. Servers made from it run on."""
    image, project = find(op, image_id)
    if not active:
        op.require(rules.deactivate(project))
    if image.blob is None:
        raise ForbiddenError("no_data", "The image has no data yet.")
    IMAGES.put(op.tx, replace(image, status=ACTIVE if active else DEACTIVATED, updated_at=op.now))


@writes("image.delete")
def delete(op: Op, image_id: str) -> None:
    op.release(find_deletable(op, image_id).blob)
    IMAGES.delete(op.tx, id=image_id)


def find_deletable(op: Op, image_id: str) -> Image:
    image, _ = find(op, image_id)
    if image.protected:
        raise ForbiddenError("protected", "The image is protected; unprotect it first.")
    return image


async def upload(
    context: Context, image_id: str, size: int | None, content: AsyncIterable[bytes]
) -> None:
    cloud = context.cloud
    async with cloud.leases.hold(context.session, MEMBER):
        project_id, disk_format, room = await _admit(context, image_id)
        transfers.check_size(size or 0, room)
        disk = inspection.Inspected(disk_format, content)
        async with transfers.received(cloud, project_id, disk, room) as blob:
            await _store(context, image_id, disk_format, blob, disk.virtual_size)


def _awaiting_data(op: Op, image_id: str) -> Image:
    image, _ = find(op, image_id)
    if image.status != QUEUED:
        raise ConflictError("has_data", "An image gets its data once; create another image.")
    return image


@reads("image.upload")
def _admit(op: Op, image_id: str) -> tuple[str, str, int | None]:
    image = _awaiting_data(op, image_id)
    if not (image.disk_format and image.container_format):
        raise invalid("Set `disk_format` and `container_format` before you upload.")
    return image.project_id, image.disk_format, quotas.room(op, image.project_id)


@writes("image.upload")
def _store(op: Op, image_id: str, inspected_as: str, blob: Blob, virtual_size: int) -> None:
    image = _awaiting_data(op, image_id)
    if image.disk_format != inspected_as:
        raise ConflictError("format_changed", "`disk_format` was changed during the upload.")
    activate(op, image, blob, virtual_size)
    op.details |= {"sha256": blob.sha256, "size": blob.size}


def activate(work: Work, image: Image, blob: Blob, virtual_size: int) -> None:
    quotas.check_bytes(work, image.project_id, virtual_size)
    active = replace(
        image, status=ACTIVE, updated_at=work.now, virtual_size=virtual_size, blob=blob
    )
    IMAGES.put(work.tx, active)


def download(
    context: Context, image_id: str
) -> AbstractAsyncContextManager[tuple[Image, Reader | None]]:
    """There is no reader while the image has no data."""
    return transfers.Sending(context, lambda: _download(context, image_id))


@downloads("image.download")
def _download(op: Op, image_id: str) -> tuple[Image, Reader | None]:
    image, _ = find(op, image_id)
    if image.blob:
        op.details |= {"sha256": image.blob.sha256, "size": image.blob.size}
    blob = data_of(image)
    return image, op.cloud.blobs.reader(image.project_id, blob) if blob else None
