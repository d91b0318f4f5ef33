"""Immutable encrypted contents, streamed both ways in constant memory.

A blob is a file, in the format of `chunks`. Or it is joined from other blobs and has no file: its
wrapped key then lists their files and their keys. Either kind is shared by wrapping that key again.
"""

import asyncio
import hashlib
import secrets
from collections.abc import AsyncGenerator, AsyncIterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from storage.chunks import CHUNK, Opened, Writer
from storage.keys import Keys
from storage.reserve import Reserve

JOINED = "j"  # begins the id of a joined blob; a file's id is hexadecimal

_BATCH_CHUNKS = 16  # handed to a thread at a time


class Blob(Struct, frozen=True):
    id: str
    key: bytes  # the data key, wrapped by the key of the project that holds this reference
    size: int
    md5: str
    sha256: str


class Part(Struct, frozen=True, array_like=True):
    """One file of a blob."""

    id: str
    key: bytes
    size: int


_PARTS = msgspec.msgpack.Decoder(list[Part])


class Blobs:
    def __init__(self, folder: Path, keys: Keys, reserve: Reserve) -> None:
        self._folder, self._keys, self._reserve = folder, keys, reserve
        self._threads = ThreadPoolExecutor(32, "blob")  # most of them wait for an fsync
        self._run = secrets.token_hex(4)  # ends the id of every file that this process writes

    async def write(self, holder: str, content: AsyncIterable[bytes]) -> Blob:
        """Store a stream under a project's key. It is on the disk when this returns."""
        blob_id = secrets.token_hex(12) + self._run
        writer = Writer(self.path(blob_id), blob_id)
        md5, sha256 = hashlib.md5(usedforsecurity=False), hashlib.sha256()
        working: list[Future[None]] = []

        def store(batch: memoryview, last: bool) -> None:
            self._reserve.require_room()
            sha256.update(batch)
            writer.add(batch, last=last)

        def finish(rest: memoryview) -> bytes:
            md5.update(rest)
            store(rest, last=True)
            return self._keys.seal(holder, writer.key, blob_id)

        def abandon() -> None:
            wait(working)
            writer.abandon()

        try:
            pending = bytearray()
            async for piece in content:
                pending += piece
                if len(pending) >= _BATCH_CHUNKS * CHUNK:
                    whole = len(pending) - len(pending) % CHUNK
                    batch, pending = memoryview(pending)[:whole], pending[whole:]
                    await _all(working)  # one batch is worked on while the next arrives
                    working = [
                        self._threads.submit(md5.update, batch),
                        self._threads.submit(store, batch, False),
                    ]
            await _all(working)
            finishing = self._threads.submit(finish, memoryview(pending))
            working = [finishing]  # type: ignore[list-item]
            key = await asyncio.wrap_future(finishing)
        except BaseException:
            self._threads.submit(abandon)
            raise
        return Blob(blob_id, key, writer.size, md5.hexdigest(), sha256.hexdigest())

    async def open(self, holder: str, blob: Blob) -> "Reader":
        """Raises FileNotFoundError if the blob was collected after its row was read."""
        opening = self._threads.submit(lambda: Reader(self, self.parts(holder, blob)))
        return await asyncio.wrap_future(opening)

    async def digests(self, holder: str, blob: Blob) -> tuple[str, str]:
        """The MD5 and SHA-256 of what it holds, found by reading all of it."""
        hashes = hashlib.md5(usedforsecurity=False), hashlib.sha256()
        working: list[Future[None]] = []
        async for piece in (await self.open(holder, blob)).read():
            await _all(working)
            working = [self._threads.submit(one.update, piece) for one in hashes]
        await _all(working)
        return hashes[0].hexdigest(), hashes[1].hexdigest()

    def share(self, blob: Blob, source: str, destination: str) -> Blob:
        """The same ciphertext, with its data key wrapped for another project. No bytes move."""
        key = self._keys.unseal(source, blob.key, blob.id)
        return replace(blob, key=self._keys.seal(destination, key, blob.id))

    def parts(self, holder: str, blob: Blob) -> list[Part]:
        key = self._keys.unseal(holder, blob.key, blob.id)
        return _PARTS.decode(key) if blob.id.startswith(JOINED) else [Part(blob.id, key, blob.size)]

    def join(self, holder: str, parts: Sequence[Part], md5: str = "", sha256: str = "") -> Blob:
        """No bytes move. Before a row refers to it, see `references.keep_parts`."""
        blob_id = JOINED + secrets.token_hex(16)
        key = self._keys.seal(holder, msgspec.msgpack.encode(parts), blob_id)
        return Blob(blob_id, key, sum(part.size for part in parts), md5, sha256)

    def remove(self, blob_ids: list[str]) -> None:
        for blob_id in blob_ids:
            Path(self.path(blob_id)).unlink(missing_ok=True)

    def from_earlier_runs(self) -> Iterator[list[str]]:
        """Ids, a folder at a time. Blobs of this run are left out: their rows may be to come."""
        for folder in self._folder.glob("??"):
            yield [path.name for path in folder.iterdir() if not path.name.endswith(self._run)]

    def path(self, blob_id: str) -> str:
        return f"{self._folder}/{blob_id[:2]}/{blob_id}"

    def close(self) -> None:
        self._threads.shutdown()


async def _all(working: list[Future[None]]) -> None:
    for work in working:
        await asyncio.wrap_future(work)


class Reader:
    """An open blob. Making one blocks: it opens the first file, and the others as they are reached.

    So reading a joined blob raises FileNotFoundError if it is collected meanwhile.
    """

    def __init__(self, blobs: Blobs, parts: Sequence[Part]) -> None:
        self._blobs, self._parts = blobs, parts
        self._first = self._open(parts[0]) if parts else None

    def _open(self, part: Part) -> Opened:
        return Opened(self._blobs.path(part.id), part.id, part.key, part.size)

    async def read(self, start: int = 0, stop: int = 2**63) -> AsyncGenerator[memoryview]:
        submit = self._blobs._threads.submit
        for part in self._parts:
            if (at := max(start, 0)) < (end := min(stop, part.size)):
                if self._first and part is self._parts[0]:
                    file = self._first
                else:
                    file = await asyncio.wrap_future(submit(self._open, part))
                while at < end:
                    first = at // CHUNK
                    count = min(_BATCH_CHUNKS, (end - 1) // CHUNK - first + 1)
                    content = file.head
                    if (first, count) != (0, 1):
                        content = await asyncio.wrap_future(submit(file.decrypt, first, count))
                    yield content[at - first * CHUNK : end - first * CHUNK]
                    at = (first + count) * CHUNK
            start, stop = start - part.size, stop - part.size
