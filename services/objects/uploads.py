"""An object that arrives in parts, in any order. Completing it joins them, and moves no bytes.

An upload is its owner's alone. Each step but giving it up needs what creating the object needs.
"""

from collections.abc import AsyncIterable, Callable, Sequence

import msgspec
from msgspec.structs import replace

from services import labelling, limits, quotas, resources, transfers
from services.errors import ForbiddenError, missing
from services.identity import facts
from services.labelling import Wanted
from services.objects import joins, naming, objects, slots
from services.objects.objects import Address, Description, Expected, ObjectView
from services.operation import Context, Op, Work, new_id, reads, writes
from sid.facts import MEMBER
from sid.labels import rank
from storage import uploads
from storage.blobs import Blob
from storage.identity import PROJECTS, USERS
from storage.objects import Object
from storage.uploads import PARTS, UPLOADS, Origin, Part, Upload

KEEP_SECONDS = 7 * 24 * 3600


def _find(op: Op, address: Address, upload_id: str | None) -> Upload:
    """Without an id, the caller's first upload of that name."""
    place, _ = slots.slot(op, address, "object.create")
    return _own(op, place, address.name, upload_id)


def _own(op: Op, place: slots.Place, name: str, upload_id: str | None) -> Upload:
    own = {"container_id": place.container.id, "name": name, "owner_id": op.actor}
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


async def copy_part(
    context: Context,
    source: Address,
    address: Address,
    upload_id: str,
    name: str,
    span: Callable[[Object], range],
) -> Part:
    """Some bytes of another object in the project. The object to come inherits its labels."""
    async with objects.download(context, source, lambda found: True) as (view, reader):
        assert reader
        wanted = span(view.object)
        await _derive(context, address, upload_id, Origin(view.object.id, view.object.labels))
        content = (bytes(piece) async for piece in reader.read(wanted.start, wanted.stop))
        return await add_part(context, address, upload_id, name, Expected(len(wanted)), content)


@writes("object.create")
def _derive(op: Op, address: Address, upload_id: str, origin: Origin) -> None:
    upload = _find(op, address, upload_id)
    op.require(labelling.copyable(op, resources.scope_of(op), origin.labels))
    if origin not in upload.origins:
        if len(upload.origins) >= limits.SEGMENTS:
            raise joins.too_many()
        UPLOADS.put(op.tx, msgspec.structs.replace(upload, origins=[*upload.origins, origin]))
    op.about(None)


def _origin(upload: Upload) -> Origin | None:
    """The first that a part was copied from, with the labels of them all."""
    if not upload.origins:
        return None
    labels = {msgspec.json.encode(x): x for origin in upload.origins for x in origin.labels}
    return Origin(upload.origins[0].id, sorted(labels.values(), key=lambda x: rank(x.tlp)))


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
    discard(op, [upload])
    size = sum(blob.size for blob in blobs)  # a part may be listed many times
    objects.check_upload(op, address, replace(expected, size=size))  # before reading all that
    (digests,) = joins.digests(op, address.project_id, [blobs])
    whole = joins.kept(op, address.project_id, blobs, *digests)
    label = msgspec.convert(upload.description["label"], Wanted | None)
    begun = replace(Description(**upload.description), label=label)
    derived = replace(description or begun, source=_origin(upload))
    return objects.put(op, address, derived, expected, whole)


@writes("object.create")
def abort(op: Op, address: Address, upload_id: str) -> None:
    """Also one that can no longer be completed: its name was taken, or the container closed."""
    place = slots.reach(op, address.project_id, address.container, op.action)
    op.names["object"] = naming.object_name(address.name)
    upload = _own(op, place, address.name, upload_id)
    op.action, op.details = "upload.abort", {"upload_id": upload.id}
    discard(op, [upload])


def discard(work: Work, found: list[Upload]) -> None:
    work.release(*uploads.discard(work.tx, found))


def discard_of(work: Work, project_id: str, user_id: str) -> None:
    discard(work, UPLOADS.find(work.tx, project_id=project_id, owner_id=user_id))


def forget_abandoned(work: Work) -> None:
    """The old ones, and those whose owner has lost the role, in whatever way."""
    tx = work.tx
    discard(work, uploads.begun_before(tx, work.now - KEEP_SECONDS))
    for project_id, user_id in uploads.uploaders(tx):
        project, user = facts.project(tx, PROJECTS.one(tx, project_id)), USERS.get(tx, user_id)
        roles = facts.roles_on(tx, facts.person(tx, user), project) if user else []
        if MEMBER not in (role.name for role in roles):
            discard_of(work, project_id, user_id)
