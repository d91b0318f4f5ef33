"""Accounts, containers and objects. Names are opaque, and sort by their UTF-8 bytes."""

import math
import sys
from collections.abc import Sequence
from typing import TypeVar

from msgspec import Struct, json

from storage.blobs import Blob
from storage.database import Tx
from storage.labels import Label
from storage.table import Row, Table


class Account(Row, frozen=True):
    project_id: str
    created_at: float
    metadata: dict[str, str]
    sealed_url_keys: bytes | None = None  # that sign temporary URLs


class Container(Row, frozen=True):
    id: str
    project_id: str
    name: str
    owner_id: str
    created_at: float
    metadata: dict[str, str]
    sealed_url_keys: bytes | None = None
    readers: list[str] = []  # an ACL's entries; in a sid project there are none
    writers: list[str] = []  # the same; in a sid project, members' ids or "*"
    object_count: int = 0
    bytes_used: int = 0


class Object(Row, frozen=True):
    container_id: str
    name: str
    id: str
    owner_id: str
    modified_at: float
    content_type: str
    headers: dict[str, str]  # such as Content-Disposition, given back on download
    metadata: dict[str, str]
    labels: list[Label]
    expires_at: float | None
    segment_prefix: str | None  # "container/prefix": it stands for all those objects, joined
    segments_etag: str | None  # it stands for those of its manifest; its blob only describes them
    blob: Blob

    @property
    def is_large(self) -> bool:
        return bool(self.segment_prefix or self.segments_etag)

    @property
    def etag(self) -> str:
        return self.segments_etag or self.blob.md5

    @property
    def weight(self) -> int:
        """What it counts for in totals and quotas. Segments count for themselves."""
        return 0 if self.segments_etag else self.blob.size


UNLABELLED = "[]"


class Entry(Row, frozen=True, gc=False):
    """As much of an object as a listing shows."""

    name: str
    owner_id: str
    modified_at: float
    content_type: str
    labels: str  # as stored: few objects have any
    segments_etag: str | None
    blob_size: int
    blob_md5: str
    blob_sha256: str

    @property
    def stacked(self) -> list[Label]:
        return [] if self.labels == UNLABELLED else json.decode(self.labels, type=list[Label])


class Segment(Row, frozen=True, array_like=True):
    container: str
    name: str
    size: int
    md5: str
    sha256: str


class Manifest(Row, frozen=True):
    object_id: str
    segments: list[Segment]


ACCOUNTS = Table("accounts", Account, ("project_id",))
CONTAINERS = Table("containers", Container)
OBJECTS = Table("objects", Object, ("container_id", "name"))
MANIFESTS = Table("manifests", Manifest, ("object_id",))
_ENTRIES = Table("objects", Entry, ("container_id", "name"))


class Totals(Struct, frozen=True):
    containers: int
    objects: int
    bytes: int


def totals(tx: Tx, project_id: str) -> Totals:
    sums = "count(*), coalesce(sum(object_count), 0), coalesce(sum(bytes_used), 0)"
    query = f"SELECT {sums} FROM containers WHERE project_id = ?"
    return Totals(*tx.execute(query, (project_id,)).fetchone())


def change_objects(
    tx: Tx, container: Container, *, remove: Sequence[Object] = (), add: Sequence[Object] = ()
) -> None:
    """The one way in which objects come and go, so that the container's totals stay right."""
    if remove:
        keys = [(container.id, old.name) for old in remove]
        tx.execute_many("DELETE FROM objects WHERE container_id = ? AND name = ?", keys)
    for old in remove:
        if old.segments_etag:
            MANIFESTS.delete(tx, object_id=old.id)
    OBJECTS.insert_all(tx, add)
    growth = sum(new.weight for new in add) - sum(old.weight for old in remove)
    tx.execute(
        """UPDATE containers SET object_count = object_count + ?, bytes_used = bytes_used + ?
        WHERE id = ?""",
        (len(add) - len(remove), growth, container.id),
    )


def drop_some(tx: Tx, container: Container, count: int) -> list[str]:
    """Of a container that is being destroyed, so its totals stay. Returns their blobs."""
    some = "SELECT name FROM objects WHERE container_id = :id LIMIT :count"
    dropped = tx.execute(
        f"""DELETE FROM objects WHERE container_id = :id AND name IN ({some})
        RETURNING id, segments_etag, blob_id""",
        {"id": container.id, "count": count},
    ).fetchall()
    for id, static, _ in dropped:
        if static:
            MANIFESTS.delete(tx, object_id=id)
    return [blob_id for *_, blob_id in dropped]


_EXPIRING = """expires_at IS NOT NULL AND container_id NOT IN (
    SELECT id FROM containers WHERE project_id IN (SELECT project_id FROM holds)
)"""


def expired(tx: Tx, now: float, limit: int) -> list[Object]:
    return OBJECTS.where(tx, f"{_EXPIRING} AND expires_at <= ? LIMIT ?", now, limit)


def next_expiry(tx: Tx) -> float:
    query = f"SELECT expires_at FROM objects WHERE {_EXPIRING} ORDER BY expires_at LIMIT 1"
    return float(tx.value(query) or math.inf)


class Window(Struct, frozen=True):
    """One page of a listing."""

    limit: int
    prefix: str = ""
    delimiter: str = ""
    marker: str = ""  # start after this name
    end_marker: str = ""  # stop before this one
    reverse: bool = False
    folders: bool = True  # or else only the objects that stand for them are shown


Named = TypeVar("Named", Container, Object, Entry)


def list_containers(tx: Tx, project_id: str, window: Window) -> list[Container | str]:
    return _list(tx, CONTAINERS, "project_id", project_id, window)


def list_entries(tx: Tx, container: Container, window: Window) -> list[Entry | str]:
    return _list(tx, _ENTRIES, "container_id", container.id, window)


def with_prefix(tx: Tx, container: Container, prefix: str, limit: int) -> list[Object]:
    listed = _list(tx, OBJECTS, "container_id", container.id, Window(limit, prefix))
    return [one for one in listed if isinstance(one, Object)]


def _list(
    tx: Tx, table: Table[Named], column: str, parent: str, window: Window
) -> list[Named | str]:
    """Rows, and as strings the folders that the delimiter rolls up. Only the last page is short."""
    after, before = window.marker, window.end_marker
    if window.reverse:
        after, before = before, after
    low = max(window.prefix, after and after + "\x01")  # no name holds a NUL
    high = min(filter(None, (before, _past(window.prefix))), default=None)
    order = "DESC" if window.reverse else "ASC"
    found: list[Named | str] = []
    batch = 1 if window.delimiter else window.limit
    while len(found) < window.limit:
        rows: list[Named] = table.where(
            tx,
            f"{column} = ? AND name >= ? {'AND name < ?' if high else ''} "
            f"ORDER BY name {order} LIMIT ?",
            *(parent, low, high)[: 3 if high else 2],
            min(batch, window.limit - len(found)),
        )
        if not rows:
            break
        if not window.delimiter:
            found += rows
            break
        batch *= 2  # until a folder is met, and the rest of the batch is wasted
        for row in rows:
            cut = row.name.find(window.delimiter, len(window.prefix))
            if cut < 0:
                found.append(row)
                first, following = row.name, row.name + "\x01"
                continue
            first = row.name[: cut + len(window.delimiter)]
            following, batch = _past(first), 1
            if first != window.marker and (window.folders or first == row.name):
                found.append(first if window.folders else row)
            break
        if window.reverse:
            high = first
        elif following:
            low = following
        else:
            break
    return found


def _past(prefix: str) -> str:
    """The least name after all that start with `prefix`, or "" if there is none."""
    stem = prefix.rstrip(chr(sys.maxunicode))
    if not stem:
        return ""
    following = ord(stem[-1]) + 1
    return stem[:-1] + chr(0xE000 if following == 0xD800 else following)  # skip the surrogates


def hashes(tx: Tx, project_id: str) -> list[str]:
    own = "SELECT id FROM containers WHERE project_id = ?"
    query = f"SELECT blob_sha256 FROM objects WHERE container_id IN ({own}) ORDER BY 1"
    return tx.column(query, project_id)
