"""Accounts, containers and objects. Names are opaque, and sort by their UTF-8 bytes."""

import sys
from collections.abc import Sequence
from typing import TypeVar

from msgspec import Struct

from storage.blobs import Blob
from storage.database import Tx
from storage.labels import Label
from storage.table import Row, Table


class Account(Row, frozen=True):
    project_id: str
    created_at: float
    metadata: dict[str, str]


class Container(Row, frozen=True):
    id: str
    project_id: str
    name: str
    owner_id: str
    created_at: float
    metadata: dict[str, str]
    writers: list[str] = []  # the ids of those who may add objects, or "*"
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
    blob: Blob


ACCOUNTS = Table("accounts", Account, ("project_id",))
CONTAINERS = Table("containers", Container)
OBJECTS = Table("objects", Object, ("container_id", "name"))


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
    for old in remove:
        OBJECTS.delete(tx, container_id=container.id, name=old.name)
    OBJECTS.insert_all(tx, add)
    growth = sum(new.blob.size for new in add) - sum(old.blob.size for old in remove)
    tx.execute(
        """UPDATE containers SET object_count = object_count + ?, bytes_used = bytes_used + ?
        WHERE id = ?""",
        (len(add) - len(remove), growth, container.id),
    )


class Window(Struct, frozen=True):
    """One page of a listing."""

    limit: int
    prefix: str = ""
    delimiter: str = ""
    marker: str = ""  # start after this name
    end_marker: str = ""  # stop before this one
    reverse: bool = False


Named = TypeVar("Named", Container, Object)


def list_containers(tx: Tx, project_id: str, window: Window) -> list[Container | str]:
    return _list(tx, CONTAINERS, "project_id", project_id, window)


def list_objects(tx: Tx, container: Container, window: Window) -> list[Object | str]:
    return _list(tx, OBJECTS, "container_id", container.id, window)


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
        rows = table.where(
            tx,
            f"{column} = ? AND name >= ? {'AND name < ?' if high else ''} "
            f"ORDER BY name {order} LIMIT ?",
            *(parent, low, high)[: 3 if high else 2],
            min(batch, window.limit - len(found)),
        )
        if not rows:
            break
        batch *= 2  # until a folder is met, and the rest of the batch is wasted
        for row in rows:
            cut = row.name.find(window.delimiter, len(window.prefix)) if window.delimiter else -1
            if cut < 0:
                found.append(row)
                first, following = row.name, row.name + "\x01"
                continue
            first = row.name[: cut + len(window.delimiter)]
            following, batch = _past(first), 1
            if first != window.marker:
                found.append(first)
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
    return tx.column(f"SELECT blob_sha256 FROM objects WHERE container_id IN ({own})", project_id)
