"""Large objects: a manifest that stands for other objects of its project, joined.

A static manifest names its segments and their hashes; a dynamic one takes whatever has a prefix.
Each segment is authorized whenever the whole is read or copied, and lends the whole its labels.
"""

import hashlib
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from msgspec.structs import replace

from services import labelling, limits, resources
from services.errors import ConflictError, NotFoundError, TooLargeError, invalid
from services.objects import slots
from services.objects.slots import Place
from services.operation import Context, Op
from sid.facts import READER
from sid.labels import rank
from storage import objects, references
from storage.blobs import JOINED, Blob
from storage.errors import KeyDestroyedError
from storage.labels import Label
from storage.objects import MANIFESTS, OBJECTS, Object, Segment

P = ParamSpec("P")
T = TypeVar("T")

_ATTEMPTS = 4


@dataclass(frozen=True, slots=True)
class Claim:
    """A segment as the author of a static manifest names it."""

    container: str
    name: str
    size: int | None = None
    md5: str | None = None


@dataclass(frozen=True, slots=True)
class Whole:
    object: Object  # as it is answered: with the size and the labels of all its segments
    project_id: str
    segments: list[tuple[Place, Object]]


def _broken(message: str) -> ConflictError:
    return ConflictError("bad_segment", message)


def _too_many() -> TooLargeError:
    return TooLargeError("too_large", f"A large object has at most {limits.SEGMENTS} segments.")


def _places(op: Op, project_id: str, action: str) -> Callable[[str], Place | None]:
    """Reaches containers by name, and leaves what the operation says of itself as it is."""

    @cache
    def place(name: str) -> Place | None:
        said = op.names.copy(), op.details.copy()
        try:
            return slots.reach(op, project_id, name, action)
        except NotFoundError:
            return None
        finally:
            op.names, op.details = said

    return place


def _named(
    op: Op, project_id: str, names: Sequence[Claim | Segment], action: str
) -> list[tuple[Place, Object] | None]:
    places, found = _places(op, project_id, action), []
    for one in names:
        place = places(one.container)
        segment = OBJECTS.get(op.tx, place.container.id, one.name) if place else None
        found.append((place, segment) if place and segment else None)
    return found


def _etag(segments: Sequence[tuple[Place, Object]]) -> str:
    digests = "".join(segment.blob.md5 for _, segment in segments)
    return hashlib.md5(digests.encode(), usedforsecurity=False).hexdigest()


def _described(size: int, md5: str = "", sha256: str = "") -> Blob:
    return Blob(JOINED, b"", size, md5, sha256)


def _stacked(own: list[Label], segments: Sequence[tuple[Place, Object]]) -> list[Label]:
    labels = list(own)
    for _, segment in segments:
        labels += [label for label in segment.labels if label not in labels]
    return sorted(labels, key=lambda label: rank(label.tlp))


def whole(op: Op, project_id: str, manifest: Object, action: str = "object.download") -> Whole:
    """The caller must still be allowed to read under the labels of the whole."""
    if manifest.segment_prefix:
        segments = prefixed(op, project_id, manifest.segment_prefix, action)
        size = sum(segment.blob.size for _, segment in segments)
        manifest = replace(manifest, segments_etag=_etag(segments), blob=_described(size))
    else:
        listed, segments = MANIFESTS.one(op.tx, manifest.id).segments, []
        found = _named(op, project_id, listed, action)
        for number, (entry, one) in enumerate(zip(listed, found, strict=True), 1):
            if one is None or one[1].is_large or one[1].blob.sha256 != entry.sha256:
                raise _broken(f"Segment {number} of this large object was deleted or changed.")
            segments.append(one)
    return Whole(
        replace(manifest, labels=_stacked(manifest.labels, segments)), project_id, segments
    )


def prefixed(op: Op, project_id: str, path: str, action: str) -> list[tuple[Place, Object]]:
    container, _, prefix = path.partition("/")
    if (place := _places(op, project_id, action)(container)) is None:
        return []
    found = objects.with_prefix(op.tx, place.container, prefix, limits.SEGMENTS + 1)
    if len(found) > limits.SEGMENTS:
        raise _too_many()
    if any(one.segments_etag for one in found):
        raise _broken("A static large object cannot be a segment of another.")
    return [(place, one) for one in found]


def surviving(op: Op, project_id: str, manifest: Object, action: str) -> list[tuple[Place, Object]]:
    """The segments that are still there, each once."""
    if manifest.segment_prefix:
        found = prefixed(op, project_id, manifest.segment_prefix, action)
    else:
        listed = MANIFESTS.one(op.tx, manifest.id).segments
        found = [
            one
            for entry, one in zip(listed, _named(op, project_id, listed, action), strict=True)
            if one and not one[1].is_large and one[1].blob.sha256 == entry.sha256
        ]
    return list({one[1].id: one for one in found if one[1].id != manifest.id}.values())


def checked(op: Op, place: Place, name: str, claims: Sequence[Claim]) -> list[tuple[Place, Object]]:
    """The segments of a new static manifest, which is to have this name."""
    if not claims:
        raise invalid("A manifest must list at least one segment.")
    if len(claims) > limits.SEGMENTS:
        raise _too_many()
    segments = []
    for claim, one in zip(
        claims, _named(op, place.project.id, claims, "object.download"), strict=True
    ):
        path = f"{claim.container}/{claim.name}"
        if one is None:
            raise invalid(f"The segment {path} does not exist.")
        slots.check_readable(op, one[0], one[1].labels)
        if one[1].is_large or (claim.container, claim.name) == (place.container.name, name):
            raise invalid(f"The segment {path} is a manifest, or would be replaced by this one.")
        if claim.size not in (None, one[1].blob.size):
            raise invalid(f"The segment {path} does not have the size given.")
        if claim.md5 and claim.md5.strip('"').lower() != one[1].blob.md5:
            raise invalid(f"The segment {path} does not have the etag given.")
        segments.append(one)
    return segments


def static(
    op: Op, project_id: str, segments: list[tuple[Place, Object]]
) -> tuple[Blob, str, list[Segment]]:
    """What a static manifest of these stores: a blob that describes them, an etag, and a list."""
    _require_digests(op, project_id, [segments])
    size = sum(one.blob.size for _, one in segments)
    listed = [
        Segment(place.container.name, one.name, one.blob.size, one.blob.md5, one.blob.sha256)
        for place, one in segments
    ]
    return _described(size, *_digests(op, segments)), _etag(segments), listed


def content(op: Op, project_id: str, segments: Sequence[tuple[Place, Object]]) -> Blob:
    """A blob to read them through, which nothing keeps."""
    blobs = op.cloud.blobs
    parts = [part for _, one in segments for part in blobs.parts(project_id, one.blob)]
    if len(parts) > limits.SEGMENTS:
        raise _too_many()
    return blobs.join(project_id, parts)


def flattened(op: Op, wholes: Sequence[Whole]) -> list[Object]:
    """Each as one ordinary object that needs its segments no more. No bytes move."""
    if wholes:
        unhashed = [one.segments for one in wholes if not one.object.blob.sha256]
        _require_digests(op, wholes[0].project_id, unhashed)
    flat = []
    for one in wholes:
        known, blob = one.object.blob, content(op, one.project_id, one.segments)
        md5, sha256 = (known.md5, known.sha256) if known.sha256 else _digests(op, one.segments)
        parts = op.cloud.blobs.parts(one.project_id, blob)
        references.keep_parts(op.tx, blob, (part.id for part in parts))
        blob = replace(blob, md5=md5, sha256=sha256)
        flat.append(replace(one.object, segment_prefix=None, segments_etag=None, blob=blob))
    return flat


def record_reading(op: Op, read: Whole) -> None:
    """A segment's own custody shows it, unless its owner made it part of a whole with a hash."""
    for place, segment in read.segments:
        if read.object.segment_prefix or segment.owner_id != read.object.owner_id:
            names = {"container": place.container.name, "object": segment.name}
            details = slots.facts_of(segment) | {"manifest_id": read.object.id}
            op.record(op.subject, "object.download", names, **details)


def spread_label(
    op: Op, place: Place, manifest: Object, before: list[Label], label: labelling.Wanted | None
) -> None:
    """A label that is put on a manifest would be worthless if its segments went without."""
    if label is None or not manifest.is_large or place.visiting:
        return
    relaxing = rank(label.tlp) < rank(labelling.strictest(before))
    for where, segment in surviving(op, place.project.id, manifest, "object.show"):
        owning = resources.in_container(
            op, "label.set", where.project, where.container, segment.owner_id
        )
        tightens = owning and rank(labelling.strictest(segment.labels)) < rank(label.tlp)
        if tightens or (segment.labels == before and (owning or relaxing)):
            labels = labelling.changed(op, where.project, segment.labels, label, owning)
            OBJECTS.put(op.tx, replace(segment, labels=labels))


# The hashes of a whole take reading all of it, which no transaction may wait for. So an operation
# that lacks them is undone, and is run again when they are known.


class _UnhashedError(Exception):
    def __init__(self, project_id: str, blobs: dict[tuple[str, ...], Blob]) -> None:
        self.project_id, self.blobs = project_id, blobs


def _key(segments: Sequence[tuple[Place, Object]]) -> tuple[str, ...]:
    return tuple(segment.blob.sha256 for _, segment in segments)


def _digests(op: Op, segments: Sequence[tuple[Place, Object]]) -> tuple[str, str]:
    return ("", "") if op.rehearsal else op.context.digests[_key(segments)]


def _require_digests(op: Op, project_id: str, wholes: list[list[tuple[Place, Object]]]) -> None:
    lacking = {_key(one): one for one in wholes if _key(one) not in op.context.digests}
    if lacking and not op.rehearsal:
        blobs = {key: content(op, project_id, segments) for key, segments in lacking.items()}
        if any(blob.size > limits.BLOB_BYTES for blob in blobs.values()):
            raise TooLargeError("too_large", f"An object holds at most {limits.BLOB_BYTES} bytes.")
        raise _UnhashedError(project_id, blobs)


def hashing(
    operation: Callable[Concatenate[Context, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[Context, P], Coroutine[Any, Any, T]]:
    @wraps(operation)
    async def perform(context: Context, /, *args: P.args, **kwargs: P.kwargs) -> T:
        for _ in range(_ATTEMPTS):
            try:
                return await operation(context, *args, **kwargs)
            except _UnhashedError as lack:
                async with context.cloud.leases.hold(context.session, READER):
                    for key, blob in lack.blobs.items():
                        with suppress(FileNotFoundError, KeyDestroyedError):  # changed meanwhile
                            found = await context.cloud.blobs.digests(lack.project_id, blob)
                            context.digests[key] = found
        raise _broken("The segments keep changing, or one of them is lost.")

    return perform
