"""An object that arrives in parts, in any order. Completing it joins them, and moves no bytes.

An upload is its owner's alone, and each step needs what creating the object needs.
"""

from collections.abc import AsyncIterable, Callable, Sequence
from dataclasses import replace

import msgspec

from services import limits, quotas, transfers
from services.errors import ForbiddenError, missing
from services.labelling import Wanted
from services.objects import joins, objects, slots
from services.objects.objects import Address, Description, Expected, ObjectView
from services.operation import Context, Op, Work, new_id, reads, writes
from sid.facts import MEMBER
from storage import uploads
from storage.blobs import Blob
from storage.uploads import PARTS, UPLOADS, Part, Upload

KEEP_SECONDS = 7 * 24 * 3600


def _find(op: Op, address: Address, upload_id: str | None) -> Upload:
    """Without an id, the caller's first upload of that name."""
    place, _ = slots.slot(op, address, "object.create")
    own = {"container_id": place.container.id, "name": address.name, "owner_id": op.actor}
    for upload in UPLOADS.search(op.tx, **own, id=upload_id):
        op.details["upload_id"] = upload.id
        return upload
    raise missing("upload")


@writes("object.create")
def begin(op: Op, address: Address, description: Description, *, again: bool = True) -> Upload:
    """Unless `again`, one that the caller has begun under that name is taken up."""
    objects.check_new(op, address, description, Expected())
    place, _ = slots.slot(op, address)
    own = UPLOADS.find(op.tx, project_id=address.project_id, owner_id=op.actor)
    same = [
        one for one in own if (one.container_id, one.name) == (place.container.id, address.name)
    ]
    if same and not again:
        op.about(None)
        return same[0]
    if len(own) >= limits.UPLOADS:
        message = f"A user has at most {limits.UPLOADS} unfinished uploads in a project."
        raise ForbiddenError("over_quota", message)
    upload = Upload(
        new_id(),
        address.project_id,
        place.container.id,
        address.name,
        op.actor,
        op.now,
        msgspec.to_builtins(description),
    )
    op.action, op.details = "upload.begin", {"upload_id": upload.id}
    return UPLOADS.insert(op.tx, upload)


async def add_part(
    context: Context,
    address: Address,
    upload_id: str,
    name: str,
    expected: Expected,
    content: AsyncIterable[bytes],
) -> Part:
    """One of the same name is replaced."""
    async with context.cloud.leases.hold(context.session, MEMBER):
        room = await _admit_part(context, address, upload_id, name, expected.size or 0)
        async with transfers.received(context.cloud, address.project_id, content, room) as blob:
            return await _store_part(context, address, upload_id, name, expected, blob)


def _room(op: Op, address: Address, upload_id: str, name: str, size: int) -> int | None:
    upload = _find(op, address, upload_id)
    present = PARTS.get(op.tx, upload.id, limits.name(name, field="a part's name"))
    if not present and uploads.count_parts(op.tx, upload.id) >= limits.SEGMENTS:
        raise joins.too_many()
    room = quotas.room(op, address.project_id, present.blob.size if present else 0)
    transfers.check_size(size, room)
    return room


_admit_part = reads("object.create", brief=True)(_room)


@writes("object.create")
def _store_part(
    op: Op, address: Address, upload_id: str, name: str, expected: Expected, blob: Blob
) -> Part:
    _room(op, address, upload_id, name, blob.size)
    expected.check(blob.md5, blob.sha256)
    if present := PARTS.get(op.tx, upload_id, name):
        op.release(present.blob)
    op.about(None)  # the trail hears of the beginning and the end
    return PARTS.put(op.tx, Part(upload_id, name, op.now, blob))


@reads("object.create")
def parts(op: Op, address: Address, upload_id: str | None) -> list[Part]:
    return PARTS.find(op.tx, upload_id=_find(op, address, upload_id).id)


@reads("container.show")
def search(op: Op, project_id: str, container: str) -> list[Upload]:
    place = slots.reach(op, project_id, container, op.action)
    return UPLOADS.find(op.tx, container_id=place.container.id, owner_id=op.actor)


@joins.hashing
@writes("object.create")
def complete(
    op: Op,
    address: Address,
    upload_id: str | None,
    choose: Callable[[list[Part]], Sequence[Part]],
    expected: Expected,
    description: Description | None = None,
) -> ObjectView:
    """`choose` puts the parts in order, or raises. Those that it leaves out are dropped."""
    upload = _find(op, address, upload_id)
    blobs = [part.blob for part in choose(PARTS.find(op.tx, upload_id=upload.id))]
    (digests,) = joins.digests(op, address.project_id, [blobs])
    whole = joins.kept(op, address.project_id, blobs, *digests)
    discard(op, [upload])
    label = msgspec.convert(upload.description["label"], Wanted | None)
    begun = replace(Description(**upload.description), label=label)
    return objects.put(op, address, description or begun, expected, whole)


@writes("object.create")
def abort(op: Op, address: Address, upload_id: str) -> None:
    upload = _find(op, address, upload_id)
    op.action, op.details = "upload.abort", {"upload_id": upload.id}
    discard(op, [upload])


def discard(work: Work, found: list[Upload]) -> None:
    work.release(*uploads.discard(work.tx, found))


def forget_abandoned(work: Work) -> None:
    discard(work, uploads.begun_before(work.tx, work.now - KEEP_SECONDS))
