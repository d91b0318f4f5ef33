"""A sid project's evidence as a signed BagIt bag in one tar stream. See `docs/formats.md`.

Each file is an ordinary download: authorized, recorded, and cut if the caller's access ends. Files
are named by ids, so that no name from a sid decides where anything is unpacked.
"""

import hashlib
import re
import tarfile
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass, field

from services import labelling, resources
from services.audit import custody, reading, signing
from services.audit.custody import Thing
from services.audit.signing import Document
from services.errors import (
    CloudError,
    ConflictError,
    ForbiddenError,
    NotFoundError,
    TooLargeError,
    invalid,
    refusal,
)
from services.images import images
from services.objects import large, objects
from services.operation import Context, Op, reads, writes
from sid import copies
from sid.facts import READER, Kind, Project
from storage.compute import IMAGES, SERVERS, Image
from storage.labels import Label
from storage.objects import CONTAINERS, OBJECTS, Object

_Pieces = AsyncGenerator[bytes | memoryview]

_BLOCK = tarfile.BLOCKSIZE
_AT_ONCE = 200  # custody records, in one transaction


@dataclass(slots=True)
class _Entry:
    thing: Thing
    container: str = ""
    labels: list[Label] = field(default_factory=list)  # under which it may be taken
    left_out: CloudError | None = None
    path: str | None = None


@writes("bundle.export")
def _begin(op: Op) -> Project:
    project = resources.own_project(op)
    if not project.in_sid:
        raise invalid("Only a sid project has a trail, so only its evidence is bundled.")
    op.require(copies.take_out(op.caller.user, project))
    return project


@reads("bundle.export")
def _entries(op: Op) -> list[_Entry]:
    """The caller may take what they could copy home."""
    project = resources.own_project(op)
    home = Project("", op.caller.user.home, Kind.ORDINARY)
    entries = [
        _Entry(thing, container.name)
        for container in CONTAINERS.find(op.tx, project_id=project.id)
        for thing in OBJECTS.find(op.tx, container_id=container.id)
    ]
    entries += [
        _Entry(image) for image in IMAGES.find(op.tx, project_id=project.id, status="active")
    ]
    entries += [_Entry(server) for server in SERVERS.find(op.tx, project_id=project.id)]
    for entry in entries:
        try:
            entry.labels = labels = _labels(op, project, entry.thing)
        except ConflictError as error:
            entry.left_out = error
            continue
        allowed = labelling.readable(op, project, labels) and labelling.copyable(op, home, labels)
        entry.left_out = None if allowed else refusal(allowed)
    return entries


def _labels(op: Op, project: Project, thing: Thing) -> list[Label]:
    """Of all that its file would hold. That of a dynamic manifest holds only its own bytes."""
    if isinstance(thing, Object) and thing.segments_etag:
        return large.whole(op, project.id, thing).object.labels
    if isinstance(thing, Object) and thing.segment_prefix and not thing.blob.size:
        raise ConflictError("dynamic", "It stands for objects that are listed too.")
    return thing.labels


@reads("bundle.export")
def _records(op: Op, entries: list[_Entry]) -> list[Document]:
    project, chains = resources.own_project(op), set(reading.visible_chains(op))
    return [
        {"type": type(entry.thing).__name__.lower(), "id": entry.thing.id, "left_out": left.message}
        if (left := entry.left_out)
        else custody.record(op, entry.thing, project, entry.container, chains)
        | {"path": entry.path}
        for entry in entries
    ]


@asynccontextmanager
async def export(context: Context) -> AsyncIterator[AsyncIterator[bytes | memoryview]]:
    async with context.cloud.leases.hold(context.session, READER):
        project = await _begin(context)
        async with aclosing(_stream(context, project, await _entries(context))) as pieces:
            yield pieces


async def _stream(context: Context, project: Project, entries: list[_Entry]) -> _Pieces:
    now = context.cloud.clock()
    tar = _Tar(f"evidence-{project.id}", int(now))
    yield tar.folder("data")
    manifest, size = "", 0
    for entry in entries:
        if not entry.left_out and isinstance(thing := entry.thing, Object | Image) and thing.blob:
            async with aclosing(_payload(context, project, entry, thing, tar)) as pieces:
                async for piece in pieces:
                    yield piece
            if entry.path:
                manifest += f"{thing.blob.sha256}  {entry.path}\n"
                size += thing.blob.size
    records = []
    for start in range(0, len(entries), _AT_ONCE):
        records += await _records(context, entries[start : start + _AT_ONCE])
    info = {
        "Bagging-Date": signing.timestamp(now, "%Y-%m-%d"),
        "External-Identifier": project.id,
        "Payload-Oxum": f"{size}.{len(manifest.splitlines())}",
    }
    tags = {
        "bagit.txt": b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
        "bag-info.txt": "".join(f"{key}: {value}\n" for key, value in info.items()).encode(),
        "manifest-sha256.txt": manifest.encode(),
        "custody.json": signing.canonical({"custody": records}),
    }
    listed = "".join(
        f"{hashlib.sha256(tags[name]).hexdigest()}  {name}\n" for name in tags
    ).encode()
    statement = {
        "project_id": project.id,
        "sid_id": project.domain,
        "exported_by": context.session.user.id,
        "time": signing.timestamp(now),
        "tagmanifest_sha256": hashlib.sha256(listed).hexdigest(),
    }
    signature = signing.canonical(signing.signed(context.cloud.keys, "bundle", statement))
    for name, content in (
        tags | {"tagmanifest-sha256.txt": listed, "signature.json": signature}
    ).items():
        yield tar.header(name, len(content)) + content + _padding(len(content))
    yield bytes(2 * _BLOCK)


async def _payload(
    context: Context, project: Project, entry: _Entry, thing: Object | Image, tar: "_Tar"
) -> _Pieces:
    """Sets the entry's path; or why it is left out, if it was changed since it was listed."""

    def unchanged(found: Object | Image) -> bool:
        return (found.id, found.labels) == (thing.id, entry.labels)

    address = objects.Address(project.id, entry.container, thing.name or "")
    opened = (
        images.download(context, thing.id)
        if isinstance(thing, Image)
        else objects.download(context, address, unchanged, manifest=True)
    )
    try:
        async with opened as (found, reader):
            if not (reader and thing.blob) or (isinstance(found, Image) and not unchanged(found)):
                raise NotFoundError("replaced", "It was replaced or relabelled during the export.")
            plain = re.sub(r"[^A-Za-z0-9._-]+", "_", thing.name or "")[-60:].rstrip(".")
            path = f"data/{type(thing).__name__.lower()}s/{thing.id}-{plain}"
            yield tar.header(path, thing.blob.size)
            async for piece in reader.read():
                yield piece
            yield _padding(thing.blob.size)
            entry.path = path
    except (NotFoundError, ForbiddenError, ConflictError, TooLargeError) as error:
        entry.left_out = error


@dataclass(frozen=True, slots=True)
class _Tar:
    root: str
    time: int

    def header(self, path: str, size: int) -> bytes:
        member = tarfile.TarInfo(f"{self.root}/{path}")
        member.size, member.mtime, member.mode = size, self.time, 0o600
        return member.tobuf(tarfile.PAX_FORMAT)

    def folder(self, path: str) -> bytes:
        member = tarfile.TarInfo(f"{self.root}/{path}")
        member.type, member.mtime, member.mode = tarfile.DIRTYPE, self.time, 0o700
        return member.tobuf(tarfile.PAX_FORMAT)


def _padding(size: int) -> bytes:
    return bytes(-size % _BLOCK)
