"""The database as of one instant, for another process than the server, and the files it refers to.

The copy is in memory: no name is spooled to a disk, and the live database is read for so short a
time that a destruction, which must empty the journal, hardly waits. All of this blocks.
"""

import errno
import fcntl
import hashlib
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from storage import files, schema
from storage.blobs import Blob, Blobs
from storage.chunks import CHUNK, Part
from storage.database import Tx
from storage.errors import DamagedError
from storage.events import EVENTS, Event
from storage.keys import Keys
from storage.objects import OBJECTS, Object
from storage.reserve import Reserve

_BATCH_CHUNKS = 16
_PAGE = 1000


class Pins:
    """While any process holds them, no blob's file is removed.

    A snapshot is taken after its pins. So what was garbage before `are_held` said no is in none.
    """

    def __init__(self, blobs: Path) -> None:
        self._folder = blobs
        self._asking = threading.Lock()  # or two who ask would take each other for a holder

    def held(self) -> AbstractContextManager[None]:
        return files.locked(self._folder, fcntl.LOCK_SH)

    def are_held(self) -> bool:
        try:
            with self._asking, files.locked(self._folder, fcntl.LOCK_EX | fcntl.LOCK_NB):
                return False
        except BlockingIOError:
            return True


@contextmanager
def taken(database: Path) -> Iterator[Tx]:
    """In this release's schema."""
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
        uri = f"{database.absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True, timeout=30)) as live:
            live.backup(copy)
        if not schema.require_known(schema.version_of(copy), database):
            raise sqlite3.DatabaseError("it is empty")
        copy.execute("PRAGMA temp_store = MEMORY")
        schema.advance(copy)
        yield Tx(copy)


def flaws(tx: Tx) -> list[str]:
    """What SQLite finds wrong with its pages, indexes and references."""
    if (found := tx.column("PRAGMA integrity_check(10)")) != ["ok"]:
        return found
    dangling = {(row[0], row[2]) for row in tx.execute("PRAGMA foreign_key_check")}
    return [f"rows of {table} refer to {parent} that are gone" for table, parent in dangling]


def objects_in(tx: Tx, container_id: str) -> Iterator[Object]:
    after, clause = "", "container_id = ? AND name > ? ORDER BY name LIMIT ?"
    while page := OBJECTS.where(tx, clause, container_id, after, _PAGE):
        yield from page
        after = page[-1].name


def events_in_order(tx: Tx) -> Iterator[Event]:
    after = 0
    while page := EVENTS.where(tx, "position > ? ORDER BY position LIMIT ?", after, _PAGE):
        yield from page
        after = page[-1].position


class _NoReserve(Reserve):
    def __init__(self) -> None:
        """Nothing is written, so nothing is held back."""


class BlobFiles:
    """A folder of blobs. Each is read to its very end, and once, however many rows share it."""

    def __init__(self, folder: Path, keys: Keys) -> None:
        self._blobs = Blobs(folder, keys, _NoReserve())
        self._sha256: dict[Part, bytes] = {}

    def copy(self, blob_ids: Iterable[str], folder: Path) -> None:
        """As they are stored. One that cannot be read is left out, for `fault` to find there."""
        files.make_folder(folder)
        for source in self._blobs.paths(blob_ids):
            try:
                files.copy(str(source), f"{folder}/{source.parent.name}/{source.name}")
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.EIO):
                    raise
        for filled in folder.iterdir():
            files.sync_folder(filled)

    def fault(self, holder: str, blob: Blob) -> str | None:
        try:
            parts = self._blobs.parts(holder, blob)
            hashes = [self._read(part) for part in parts]
        except FileNotFoundError as error:
            return f"blob {Path(error.filename).name} is missing"
        except OSError as error:
            return f"blob {blob.id} cannot be read: {error.strerror}"
        except DamagedError as error:
            return str(error)
        except ValueError:
            return f"the database has an impossible size or id for blob {blob.id}"
        if [part.id for part in parts] == [blob.id] and hashes[0].hex() != blob.sha256:
            return f"blob {blob.id} does not have the SHA-256 that the database says"
        return None

    def _read(self, part: Part) -> bytes:
        if part not in self._sha256:
            file = self._blobs.opened(part)
            digest, count = hashlib.sha256(file.head), part.size // CHUNK + 1  # the empty one too
            for first in range(1, count, _BATCH_CHUNKS):
                digest.update(file.decrypt(range(first, first + min(_BATCH_CHUNKS, count - first))))
            self._sha256[part] = digest.digest()
        return self._sha256[part]
