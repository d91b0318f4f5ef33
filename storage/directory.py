"""The data directory: one server at a time, and everything that the cloud stores beneath it.

cloud.db     names, metadata, grants and the audit trail
keys/        the master and signing keys, and a key for each project and sid, unless kept elsewhere
blobs/       the encrypted contents of objects, images and disks
reserve      disk space held back, while a server runs or the disk is full
guests/      what the driver keeps, by project: encrypted disks and console logs
tls/         the certificate that the cloud made for itself, if it did

A directory that is refused is left exactly as it was.
"""

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from storage import files, schema
from storage.blobs import Blobs
from storage.database import Database
from storage.errors import UnusableError, explained
from storage.keys import Keys, Vault, holders_in
from storage.reserve import Reserve
from storage.snapshot import Pins
from storage.table import Row, Table

DATABASE, BLOBS, KEYS = "cloud.db", "blobs", "keys"
UNFINISHED = "restore-unfinished"

_FINGERPRINT = "signing_key"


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
    pins: Pins


@asynccontextmanager
async def open_store(folder: Path, vault: Vault | None = None) -> AsyncIterator[Store]:
    with ExitStack() as stack:
        claim = claimed(folder, vault or Vault(folder / KEYS))
        keys = await asyncio.to_thread(stack.enter_context, claim)
        async with opened(folder, keys) as store:
            yield store


@contextmanager
def claimed(folder: Path, vault: Vault) -> Iterator[Keys]:
    """The sole use of a data directory and of its keys, which are made if both are new."""
    with ExitStack() as stack:
        with explained(folder):
            files.make_folder(folder)
            stack.enter_context(files.sole_use(folder))
            if (folder / UNFINISHED).exists():
                raise UnusableError(f"a restore into {folder} was cut short; empty it and repeat")
            known = schema.peek(folder / DATABASE)
            if known is None:
                _require_new(folder, vault)
                files.make_folder(vault.folder)
            if vault.folder.exists():
                stack.enter_context(files.sole_use(vault.folder))
            keys = Keys(vault.folder, create=known is None, passphrase=vault.passphrase)
            require_own(keys, known or {}, folder)
            keys.settle()
        yield keys


@asynccontextmanager
async def opened(folder: Path, keys: Keys) -> AsyncIterator[Store]:
    """A directory that the caller has the sole use of."""
    async with AsyncExitStack() as stack:
        with explained(folder):
            await asyncio.to_thread(files.make_folder, folder / BLOBS)
            reserve = stack.enter_context(closing(await asyncio.to_thread(Reserve, folder)))
            db = await Database.open(folder / DATABASE, reserve)
            stack.push_async_callback(db.close)
            if not await db.read(lambda tx: PROPERTIES.get(tx, _FINGERPRINT)):
                row = Property(_FINGERPRINT, keys.fingerprint)
                await db.write(lambda tx: PROPERTIES.insert(tx, row))
        blobs = Blobs(folder / BLOBS, keys, reserve)
        stack.push_async_callback(asyncio.to_thread, blobs.close)
        yield Store(db, keys, blobs, Pins(folder / BLOBS))


def require_cloud(folder: Path) -> None:
    if not (folder / DATABASE).exists():
        raise UnusableError(f"{folder} has no {DATABASE}; name a data directory with --data-dir")


def require_own(keys: Keys, properties: Mapping[str, str], folder: Path) -> None:
    if properties.get(_FINGERPRINT, keys.fingerprint) != keys.fingerprint:
        raise UnusableError(f"the keys in {keys.folder} are not those of the cloud in {folder}")


def _require_new(folder: Path, vault: Vault) -> None:
    if any((folder / BLOBS).glob("*")):  # an empty database would have them all swept
        raise UnusableError(
            f"{folder} holds data, but its {DATABASE} is missing or empty; restore it"
        )
    if holders_in(vault.folder):
        raise UnusableError(
            f"{vault.folder} holds a cloud's keys, but in {folder} its {DATABASE} is missing"
        )
