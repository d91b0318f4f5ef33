"""The data directory: one server at a time, and everything that the cloud stores beneath it.

cloud.db     names, metadata, grants and the audit trail
keys/        the master and signing keys, and a key for each project and sid
blobs/       the encrypted contents of objects, images and disks
guests/      what the driver keeps, by project: encrypted disks and console logs
"""

import asyncio
import fcntl
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass
from io import BufferedWriter
from pathlib import Path

from storage import files
from storage.blobs import Blobs
from storage.database import Database
from storage.errors import UnusableError
from storage.keys import Keys
from storage.reserve import Reserve
from storage.table import Row, Table


class Property(Row, frozen=True):
    """Something that a data directory remembers about itself."""

    name: str
    value: str


PROPERTIES = Table("properties", Property, ("name",))


@dataclass(frozen=True, slots=True)
class Store:
    db: Database
    keys: Keys
    blobs: Blobs


@asynccontextmanager
async def open_store(folder: Path) -> AsyncIterator[Store]:
    async with AsyncExitStack() as stack:
        try:
            stack.enter_context(await asyncio.to_thread(_lock, folder))
            keys = await asyncio.to_thread(_open_keys, folder)
            reserve = stack.enter_context(closing(await asyncio.to_thread(Reserve, folder)))
            db = await Database.open(folder / "cloud.db", reserve)
        except OSError as error:
            raise UnusableError(f"{error.filename or folder}: {error.strerror}") from error
        stack.push_async_callback(db.close)
        blobs = Blobs(folder / "blobs", keys, reserve)
        stack.push_async_callback(asyncio.to_thread, blobs.close)
        yield Store(db, keys, blobs)


def _lock(folder: Path) -> BufferedWriter:
    files.make_folder(folder)
    lock = open(folder / "lock", "ab", opener=files.open_private)  # noqa: SIM115
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise UnusableError(f"another server is already using {folder}") from None
    return lock


def _open_keys(folder: Path) -> Keys:
    new = not (folder / "cloud.db").exists()
    if new and any((folder / "blobs").glob("*")):  # an empty database would have them all swept
        raise UnusableError(f"{folder} holds data, but its cloud.db is missing; restore it")
    keys = Keys(folder / "keys", create=new)
    files.make_folder(folder / "blobs")
    return keys
