"""Objects. An upload is authorized before it is awaited, and again in the write that stores it."""

from collections.abc import AsyncIterable, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from services import labelling, quotas, resources, transfers
from services.audit.trail import subject_of
from services.errors import ChecksumError, PreconditionError, invalid, unsupported
from services.identity import facts
from services.labelling import Wanted
from services.objects import containers, joins, large, naming, slots
from services.objects.slots import Address as Address
from services.objects.slots import Place
from services.operation import Context, Op, Work, downloads, new_id, reads, writes
from sid import operations
from sid.decision import ALLOW, Decision
from sid.facts import MEMBER
from storage import objects
from storage.blobs import Blob, Reader
from storage.compute import Server
from storage.identity import PROJECTS
from storage.objects import CONTAINERS, MANIFESTS, OBJECTS, Manifest, Object, Segment
from storage.uploads import Origin

_EXPIRING_AT_ONCE = 500


class Description(Struct, frozen=True):
    content_type: str
    headers: dict[str, str]
    metadata: Mapping[str, str]
    label: Wanted | None = None
    source: Object | Server | Origin | None = None  # what it is derived from
    expires_at: float | None = None
    segment_prefix: str | None = None  # makes it a dynamic large object


class Expected(Struct, frozen=True):
    """What the uploader says of the upload, all of it optional."""

    size: int | None = None
    digests: Mapping[str, str] = {}  # by the names md5 and sha256
    new: bool = False  # it must not replace anything

    def check(self, md5: str, sha256: str) -> None:
        for name, digest in {"md5": md5, "sha256": sha256}.items():
            if self.digests.get(name, digest).lower() != digest:
                raise ChecksumError("checksum", f"The content does not have the {name} given.")


class ObjectView(Struct, frozen=True):
    object: Object
    owner: str | None  # name@domain; a visitor is not told


def _view(op: Op, place: Place, found: Object) -> ObjectView:
    if place.visiting:
        return ObjectView(found, None)
    own = found.owner_id == op.actor
    return ObjectView(found, op.session.label if own else facts.label(op.tx, found.owner_id))


async def upload(
    context: Context,
    address: Address,
    description: Description,
    expected: Expected,
    content: bytes | AsyncIterable[bytes],
    also: Callable[[Work], None] | None = None,
) -> ObjectView:
    """`also` is done in the write that stores it.

    A member's few bytes that came with the request are decided on only then: nothing is left to
    refuse early, or to cut off.
    """
    cloud, project_id = context.cloud, address.project_id
    member = operations.permits(context.session.caller, "object.create", project_id)
    if member and isinstance(content, bytes):
        try:
            async with transfers.received(cloud, project_id, content, None) as blob:
                return await _store(context, address, description, expected, blob, also)
        except OSError:  # a full disk must not hide a refusal, or keep it from the trail
            await admit(context, address, description, expected)
            raise
    async with cloud.leases.hold(context.session, MEMBER):
        room = await admit(context, address, description, expected)
        async with transfers.received(cloud, project_id, content, room) as blob:
            return await _store(context, address, description, expected, blob, also)


def _room(op: Op, address: Address, expected: Expected) -> tuple[Place, Object | None, int | None]:
    """Where an object may go, what it replaces, and the bytes that the quotas leave for it."""
    place, present = slots.slot(op, address, "object.create")
    if present and expected.new:
        raise PreconditionError("exists", "The object exists, and was not to be replaced.")
    freed = present.weight if present else 0
    own = containers.room(place.container, adding=not present, freed=freed)
    if own is not None and (expected.size or 0) > own:
        raise containers.over_quota()
    room = quotas.room(op, address.project_id, freed)
    if own is not None and (room is None or own < room):
        room = own
    transfers.check_size(expected.size or 0, room)
    return place, present, room


def check_upload(op: Op, address: Address, expected: Expected) -> None:
    _room(op, address, expected)


def check_new(op: Op, address: Address, description: Description, expected: Expected) -> int | None:
    """Returns the bytes that the quotas leave for it."""
    place, _, room = _room(op, address, expected)
    naming.checked(description.metadata)
    labelling.changed(op, place.project, [], description.label)
    _check_prefix(op, place, description)
    return room


admit = reads("object.create", brief=True)(check_new)


def _check_prefix(op: Op, place: Place, description: Description) -> None:
    """A visitor or a narrowed credential points a manifest only at what they may read."""
    if prefix := description.segment_prefix:
        slots.check_listed(op, "object.download", place.project.id, [prefix], under=True)
        if place.visiting:
            large.prefixed(op, place.project.id, prefix, "object.download")


def put(
    op: Op,
    address: Address,
    description: Description,
    expected: Expected,
    blob: Blob,
    segments_etag: str | None = None,
    segments: list[Segment] | None = None,
) -> ObjectView:
    weight = 0 if segments else blob.size
    place, present, _ = _room(op, address, Expected(weight, new=expected.new))
    expected.check(segments_etag or blob.md5, blob.sha256)
    _check_prefix(op, place, description)
    source = description.source
    inherited = source.labels if source else []
    new = Object(
        place.container.id,
        address.name,
        new_id(),
        place.container.owner_id if op.anonymous else op.actor,
        op.now,
        description.content_type,
        description.headers,
        naming.checked(description.metadata),
        labelling.changed(op, place.project, inherited, description.label),
        description.expires_at,
        description.segment_prefix,
        segments_etag,
        blob,
    )
    objects.change_objects(op.tx, place.container, remove=[present] if present else [], add=[new])
    if segments:
        MANIFESTS.insert(op.tx, Manifest(new.id, segments))
    large.spread_label(op, place, new, inherited, description.label)
    op.expect(new.expires_at)
    op.details |= slots.facts_of(new)
    if source:
        op.details["parent_id"] = source.id
    if present:
        op.details |= {"replaced_id": present.id, "replaced_sha256": present.blob.sha256}
        op.release(present.blob)
    return _view(op, place, new)


@writes("object.create")
def _store(
    op: Op,
    address: Address,
    description: Description,
    expected: Expected,
    blob: Blob,
    also: Callable[[Work], None] | None,
) -> ObjectView:
    if also:
        also(op)
    return put(op, address, description, expected, blob)


@joins.hashing
@writes("object.create")
def assemble(
    op: Op,
    address: Address,
    description: Description,
    expected: Expected,
    claims: Sequence[large.Claim],
) -> ObjectView:
    """A static large object, of segments that are already there."""
    place, _, _ = _room(op, address, Expected(new=expected.new))
    stored = large.static(op, address.project_id, large.checked(op, place, address.name, claims))
    return put(op, address, description, expected, *stored)


@joins.hashing
@writes("object.create")
def copy(
    op: Op,
    source: Address,
    destination: Address,
    changes: Description,
    expected: Expected,
    *,
    fresh: bool,
    manifest: bool = False,
) -> tuple[Object, ObjectView]:
    """The original and the copy, whose description is on top of the old one, or in its place.

    A large object is copied as one whole object, unless it is its `manifest` that is asked for.
    """
    ends = {"object.download": source, "object.create": destination}
    for action, end in ends.items():
        slots.check_listed(op, action, end.project_id, [end.path])
    if source.project_id != destination.project_id:
        op.touches += [resources.named(op, end.project_id) for end in ends.values()]
        both = all(slots.reachable(op, end, action) for action, end in ends.items())
        op.require(operations.between_accounts(op.caller, reaches_both=both))
        if manifest:
            raise unsupported("copying a manifest to another account")
    origin, found = slots.find(op, source, "object.download")
    whole = _whole(op, origin, found) if found.is_large and not manifest else None
    target, _, _ = _room(op, destination, Expected(new=expected.new))
    op.require(labelling.copyable(op, target.project, (whole.object if whole else found).labels))
    if whole:
        (found,) = large.flattened(op, source.project_id, [whole])
        large.record_reading(op, whole)
    description = Description(
        changes.content_type or found.content_type,
        found.headers | changes.headers,
        changes.metadata if fresh else {**found.metadata, **changes.metadata},
        changes.label,
        found,
        changes.expires_at or found.expires_at,
        changes.segment_prefix or found.segment_prefix,
    )
    if found.segments_etag:
        if changes.segment_prefix:
            raise _two_kinds()
        listed = MANIFESTS.one(op.tx, found.id).segments
        claims = [large.Claim(one.container, one.name, one.size, one.md5) for one in listed]
        large.checked(op, target, destination.name, claims)
        return found, put(op, destination, description, expected, found.blob, found.etag, listed)
    blob = op.cloud.blobs.share(found.blob, source.project_id, destination.project_id)
    return found, put(op, destination, description, expected, blob)


def _two_kinds() -> Exception:
    return invalid("A static large object cannot be a dynamic one too.")


def _whole(op: Op, place: Place, manifest: Object) -> large.Whole:
    whole = large.whole(op, place.project.id, manifest)
    slots.check_readable(op, place, whole.object.labels)
    return whole


@reads("object.show", brief=True)
def show(op: Op, address: Address, *, manifest: bool = False) -> ObjectView:
    place, found = slots.find(op, address)
    if found.segment_prefix and not manifest:
        found = large.whole(op, address.project_id, found, op.action).object
    if place.visiting:
        slots.check_readable(op, place, found.labels)
    return _view(op, place, found)


@reads("object.download")
def segments_of(op: Op, address: Address) -> tuple[ObjectView, list[Segment] | None]:
    """What its manifest lists, if it is a static large object."""
    place, found = slots.find(op, address)
    manifest = MANIFESTS.get(op.tx, found.id)
    return _view(op, place, found), manifest.segments if manifest else None


def download(
    context: Context, address: Address, wanted: Callable[[Object], bool], *, manifest: bool = False
) -> AbstractAsyncContextManager[tuple[ObjectView, Reader | None]]:
    """There is no reader, and no download to record, if the object turns out not to be `wanted`."""
    return transfers.Sending(context, partial(_download, context, address, wanted, manifest))


@downloads("object.download")
def _download(
    op: Op, address: Address, wanted: Callable[[Object], bool], manifest: bool
) -> tuple[ObjectView, Reader | None]:
    place, found = slots.find(op, address)
    joined = found.segments_etag or (found.segment_prefix and not manifest)
    whole = _whole(op, place, found) if joined else None
    view = _view(op, place, whole.object if whole else found)
    if not wanted(view.object):
        op.about(None)
        return view, None
    blob = found.blob
    if whole:
        op.details |= slots.facts_of(whole.object)
        large.record_reading(op, whole)
        blob = joins.readable(op, address.project_id, whole.blobs)
    return view, op.cloud.blobs.reader(address.project_id, blob)


@writes("object.update")
def update(op: Op, address: Address, description: Description) -> None:
    """Replaces all its metadata and its expiry. What else is not given stays as it is.

    Whoever may change its label but nothing else, such as a seat, sends the label alone.
    """
    member = operations.permits(op.caller, op.action, address.project_id)
    place, old = slots.find(op, address, "object.show" if member else None)
    project, new = place.project, old
    owning = ALLOW
    if not place.visiting:
        owning = resources.in_container(op, op.action, project, place.container, old.owner_id)
    described = description.metadata or description.headers
    label_alone = description.label and not (
        described or description.expires_at or description.segment_prefix
    )
    if not label_alone or (owning and not project.held):
        op.require(owning and operations.despite_holds(op.action, project))
        _check_prefix(op, place, description)
        new = replace(
            old,
            modified_at=op.now,
            content_type=description.content_type or old.content_type,
            headers=description.headers,
            metadata=naming.checked(description.metadata),
            expires_at=description.expires_at,
            segment_prefix=description.segment_prefix or old.segment_prefix,
        )
        op.expect(new.expires_at)
    if new.segment_prefix != old.segment_prefix:  # it reads differently now, so it is another item
        if old.segments_etag:
            raise _two_kinds()
        new = replace(new, id=new_id())
        op.details |= {"item_id": new.id, "replaced_id": old.id, "replaced_sha256": old.blob.sha256}
    relabel(op, place, new, description.label, owning)


def relabel(op: Op, place: Place, old: Object, label: Wanted | None, owning: Decision) -> Object:
    labels = labelling.changed(op, place.project, old.labels, label, owning)
    new = OBJECTS.put(op.tx, replace(old, labels=labels))
    large.spread_label(op, place, new, old.labels, label)
    return new


@writes("object.delete")
def delete(op: Op, address: Address, *, with_segments: bool = False) -> int:
    """Returns how many objects went: all of them, or none if one is refused."""
    place, found = slots.find(op, address)
    segments = []
    if with_segments and found.segments_etag:
        segments = large.surviving(op, address.project_id, found, op.action)
        slots.check_listed(op, op.action, address.project_id, large.paths(segments))
    own = op.names.copy(), op.details.copy()
    for where, segment in segments:
        slots.find(op, Address(address.project_id, where.container.name, segment.name))
        _remove(op, where.container, segment)
        op.record(op.subject, op.action, op.names, **op.details)
    op.names, op.details = own
    _remove(op, place.container, found)
    return 1 + len(segments)


def _remove(work: Work, container: objects.Container, found: Object) -> None:
    objects.change_objects(work.tx, container, remove=[found])
    work.release(found.blob)


def expire(work: Work) -> float:
    """Deletes objects whose time has come, and says when the next one's does. A hold keeps them."""
    for found in objects.expired(work.tx, work.now, _EXPIRING_AT_ONCE):
        container = CONTAINERS.one(work.tx, found.container_id)
        project = facts.project(work.tx, row := PROJECTS.one(work.tx, container.project_id))
        _remove(work, container, found)
        if not row.destroying:
            names = {"container": container.name, "object": found.name}
            work.record(subject_of(project), "object.expire", names, **slots.facts_of(found))
    return objects.next_expiry(work.tx)
