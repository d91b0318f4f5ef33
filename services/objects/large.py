"""Large objects: a manifest that stands for other objects of its project, joined.

A static manifest names its segments and their hashes; a dynamic one takes whatever has a prefix.
Each segment is authorized whenever the whole is read or copied, and lends the whole its labels.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

from msgspec.structs import replace

from services import labelling, limits, resources
from services.errors import ConflictError, NotFoundError, invalid
from services.objects import joins, slots
from services.objects.slots import Place
from services.operation import Op
from sid.labels import rank
from storage import objects
from storage.blobs import JOINED, Blob
from storage.labels import Label
from storage.objects import MANIFESTS, OBJECTS, Object, Segment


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
    segments: list[tuple[Place, Object]]

    @property
    def blobs(self) -> list[Blob]:
        return [segment.blob for _, segment in self.segments]


def _broken(message: str) -> ConflictError:
    return ConflictError("bad_segment", message)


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
    places = _places(op, project_id, action)

    @cache  # a joined object's row is large, and may be named again and again
    def find(container: str, name: str) -> tuple[Place, Object] | None:
        place = places(container)
        segment = OBJECTS.get(op.tx, place.container.id, name) if place else None
        return (place, segment) if place and segment else None

    return [find(one.container, one.name) for one in names]


def paths(segments: Sequence[tuple[Place, Object]]) -> list[str]:
    return [f"{place.container.name}/{segment.name}" for place, segment in segments]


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
    return Whole(replace(manifest, labels=_stacked(manifest.labels, segments)), segments)


def prefixed(op: Op, project_id: str, path: str, action: str) -> list[tuple[Place, Object]]:
    container, _, prefix = path.partition("/")
    if (place := _places(op, project_id, action)(container)) is None:
        return []
    found = objects.with_prefix(op.tx, place.container, prefix, limits.SEGMENTS + 1)
    if len(found) > limits.SEGMENTS:
        raise joins.too_many()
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
        raise joins.too_many()
    claimed, segments = [f"{claim.container}/{claim.name}" for claim in claims], []
    slots.check_listed(op, "object.download", place.project.id, claimed)
    found = _named(op, place.project.id, claims, "object.download")
    for claim, path, one in zip(claims, claimed, found, strict=True):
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
    (digests,) = joins.digests(op, project_id, [[one.blob for _, one in segments]])
    size = sum(one.blob.size for _, one in segments)
    listed = [
        Segment(place.container.name, one.name, one.blob.size, one.blob.md5, one.blob.sha256)
        for place, one in segments
    ]
    return _described(size, *digests), _etag(segments), listed


def flattened(op: Op, project_id: str, wholes: Sequence[Whole]) -> list[Object]:
    """Each as one ordinary object that needs its segments no more. No bytes move."""
    unhashed = [one.blobs for one in wholes if not one.object.blob.sha256]
    found, flat = iter(joins.digests(op, project_id, unhashed)), []
    for one in wholes:
        known = one.object.blob
        digests = (known.md5, known.sha256) if known.sha256 else next(found)
        blob = joins.kept(op, project_id, one.blobs, *digests)
        flat.append(replace(one.object, segment_prefix=None, segments_etag=None, blob=blob))
    return flat


def record_reading(op: Op, read: Whole) -> None:
    """A segment's own custody shows it, unless its owner made it part of a whole with a hash."""
    for place, segment in read.segments:
        if read.object.segment_prefix or segment.owner_id != read.object.owner_id:
            _record(op, "object.download", place, segment, manifest_id=read.object.id)


def _record(op: Op, action: str, place: Place, segment: Object, **details: object) -> None:
    names = {"container": place.container.name, "object": segment.name}
    op.record(op.subject, action, names, **slots.facts_of(segment), **details)


def spread_label(
    op: Op, place: Place, manifest: Object, before: list[Label], label: labelling.Wanted | None
) -> None:
    """A label that is put on a manifest would be worthless if its segments went without."""
    if label is None or not manifest.is_large or place.visiting:
        return
    relaxing = rank(label.tlp) < rank(labelling.strictest(before))
    changed = []
    for where, segment in surviving(op, place.project.id, manifest, "object.show"):
        owning = resources.in_container(
            op, "label.set", where.project, where.container, segment.owner_id
        )
        tightens = owning and rank(labelling.strictest(segment.labels)) < rank(label.tlp)
        if tightens or (segment.labels == before and (owning or relaxing)):
            labels = labelling.changed(op, where.project, segment.labels, label, owning)
            if labels != segment.labels:
                changed.append((where, OBJECTS.put(op.tx, replace(segment, labels=labels))))
                _record(op, "label.set", where, segment, manifest_id=manifest.id, tlp=label.tlp)
    slots.check_listed(op, "object.update", place.project.id, paths(changed))
