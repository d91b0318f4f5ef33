"""Immutable encrypted contents, streamed both ways in constant memory.

A blob is a file, in the format of `chunks`. Or it is joined from other blobs and has no file: its
wrapped key then lists their files and their keys. Either kind is shared by wrapping that key again.
"""

import asyncio
import hashlib
import itertools
from collections.abc import AsyncGenerator, AsyncIterable, Awaitable, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from storage import files, randomness
from storage.batches import Batches, Task
from storage.chunks import CHUNK, Opened, Writer
from storage.keys import Keys
from storage.reserve import Reserve

JOINED = "j"  # begins the id of a joined blob; a file's id is hexadecimal

T = TypeVar("T")

_BATCH_CHUNKS = 32  # handed to a thread at a time
_BATCH_BYTES = _BATCH_CHUNKS * CHUNK
_IN_A_ROW = 64  # new files that go into one folder, and so can share its fsync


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
        self._threads = ThreadPoolExecutor(16, "blob")
        self._run = randomness.digits(4)  # ends the id of every file that this process writes
        self._count = itertools.count(randomness.secret(1)[0] * _IN_A_ROW)
        self._small_writes = Batches[_Upload](partial(self._in_thread, _finish))

    def _in_thread(self, work: Callable[..., T], *arguments: object) -> asyncio.Future[T]:
        return asyncio.wrap_future(self._threads.submit(work, *arguments))

    async def write(self, holder: str, content: AsyncIterable[bytes]) -> Blob:
        """Store a stream under a project's key. It is on the disk when this returns."""
        folder = next(self._count) // _IN_A_ROW % 256
        blob_id = f"{folder:02x}{randomness.digits(11)}{self._run}"
        upload = _Upload(Writer(self.path(blob_id), blob_id), self._reserve)
        working: list[Awaitable[Any]] = []
        try:
            size = 0
            async for piece in content:
                upload.pending.append(piece)
                if (size := size + len(piece)) >= _BATCH_BYTES:
                    pieces, upload.pending, size = upload.pending, [], 0
                    await _all(working)  # one batch is worked on while the next arrives
                    working = [
                        self._in_thread(step, pieces) for step in (upload.hash, upload.store)
                    ]
            await _all(working)
            upload.seal = partial(self._keys.seal, holder)
            if working or size > CHUNK:
                working = [self._in_thread(upload.finish_alone)]
            else:
                working = [self._small_writes.submit(upload)]
            await _all(working)
            return upload.blob
        except BaseException:
            await asyncio.shield(self._abandon(upload.file, working))
            raise

    async def _abandon(self, file: Writer, working: list[Awaitable[Any]]) -> None:
        await asyncio.gather(*working, return_exceptions=True)
        await self._in_thread(file.abandon)

    def reader(self, holder: str, blob: Blob) -> "Reader":
        """Blocks. Raises FileNotFoundError if the blob was collected after its row was read."""
        return Reader(self, self.parts(holder, blob))

    async def open(self, holder: str, blob: Blob) -> "Reader":
        return await self._in_thread(self.reader, holder, blob)

    async def digests(self, holder: str, blob: Blob) -> tuple[str, str]:
        """The MD5 and SHA-256 of what it holds, found by reading all of it."""
        hashes = hashlib.md5(usedforsecurity=False), hashlib.sha256()
        working: list[Awaitable[None]] = []
        async for piece in (await self.open(holder, blob)).read():
            await _all(working)
            working = [self._in_thread(one.update, piece) for one in hashes]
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
        blob_id = JOINED + randomness.digits(16)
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


async def _all(working: list[Awaitable[Any]]) -> None:
    """If the caller is cancelled, the work is not: whoever cleans up can still wait for its end."""
    for work in working:
        await asyncio.shield(work)


class _Upload:
    """A blob on its way to the disk. All of this blocks."""

    seal: Callable[[bytes, str], bytes]
    blob: Blob

    def __init__(self, file: Writer, reserve: Reserve) -> None:
        self.file, self._reserve = file, reserve
        self.pending: list[bytes] = []
        self._md5, self._sha256 = hashlib.md5(usedforsecurity=False), hashlib.sha256()

    def hash(self, pieces: list[bytes]) -> None:
        """MD5 takes as long as all that `store` does, so it gets a thread to itself."""
        for piece in pieces:
            self._md5.update(piece)

    def store(self, pieces: list[bytes], *, last: bool = False) -> None:
        self._reserve.require_room()
        self.file.add(pieces, last=last)
        for piece in pieces:
            self._sha256.update(piece)

    def write_rest(self) -> None:
        self.store(self.pending, last=True)
        self.hash(self.pending)
        file, digests = self.file, (self._md5.hexdigest(), self._sha256.hexdigest())
        self.blob = Blob(file.id, self.seal(file.key, file.id), file.size, *digests)

    def finish_alone(self) -> None:
        self.write_rest()
        self.file.sync()
        files.sync_folder(self.file.folder)


def _finish(batch: list[Task[_Upload]]) -> None:
    """All are written before any is synced, so that the disk takes them together."""
    for task in batch:
        try:
            task.work.write_rest()
        except Exception as error:
            task.error = error
    written = [task.work.file for task in batch if not task.error]
    for file in written:
        file.sync()
    for folder in {file.folder for file in written}:
        files.sync_folder(folder)


class Reader:
    """An open blob. Making one blocks: it opens the first file, and the others as they are reached.

    So reading a joined blob raises FileNotFoundError if it is collected meanwhile.
    """

    def __init__(self, blobs: Blobs, parts: Sequence[Part]) -> None:
        self._blobs, self._parts = blobs, parts
        self._first = self._open(parts[0]) if parts else None

    def _open(self, part: Part) -> Opened:
        return Opened(self._blobs.path(part.id), part.id, part.key, part.size)

    def at_hand(self) -> memoryview | None:
        """All of it, if it is small enough to have been read with the opening."""
        whole = self._first and len(self._parts) == 1 and self._parts[0].size < CHUNK
        return self._first.head if self._first and whole else None

    async def read(self, start: int = 0, stop: int = 2**63) -> AsyncGenerator[memoryview]:
        for part in self._parts:
            if max(start, 0) < min(stop, part.size):
                if self._first and part is self._parts[0]:
                    file = self._first
                else:
                    file = await self._blobs._in_thread(self._open, part)
                async for piece in self._span(file, max(start, 0), min(stop, part.size)):
                    yield piece
            start, stop = start - part.size, stop - part.size

    async def _span(self, file: Opened, start: int, stop: int) -> AsyncGenerator[memoryview]:
        """One batch is decrypted while the one before is sent."""
        if stop <= CHUNK:
            yield file.head[start:stop]
            return
        chunks, submit = range(start // CHUNK, (stop - 1) // CHUNK + 1), self._blobs._threads.submit
        coming = submit(file.decrypt, chunks[:_BATCH_CHUNKS])
        while chunks:
            content, at = await asyncio.wrap_future(coming), chunks[0] * CHUNK
            if chunks := chunks[_BATCH_CHUNKS:]:
                coming = submit(file.decrypt, chunks[:_BATCH_CHUNKS])
            yield content[max(start - at, 0) : stop - at]
