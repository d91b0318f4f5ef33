"""Immutable encrypted contents, streamed both ways in constant memory.

A blob is a file, in the format of `chunks`. Or it is joined from other blobs and has no file: its
wrapped key then lists their files and their keys. Either kind is shared by wrapping that key again.
"""

import asyncio
import hashlib
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count, islice, zip_longest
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
_Work = asyncio.Future[Any]

_BATCH_CHUNKS = 32  # handed to a thread at a time
_BATCH_BYTES = 24 * CHUNK  # of an upload; its last piece brings it to about as much
_AHEAD = 2  # batches that are decrypted while one is sent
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
        self._count = count(randomness.secret(1)[0] * _IN_A_ROW)
        self._small_thread = ThreadPoolExecutor(1, "small-blob")  # never behind a large transfer
        self._small_writes = Batches[_Upload](
            lambda batch: asyncio.wrap_future(self._small_thread.submit(_finish, batch))
        )

    def _in_thread(self, work: Callable[..., T], *arguments: object) -> asyncio.Future[T]:
        return asyncio.wrap_future(self._threads.submit(work, *arguments))

    def _begin(self, holder: str) -> "_Upload":
        folder = next(self._count) // _IN_A_ROW % 256
        blob_id = f"{folder:02x}{randomness.digits(11)}{self._run}"
        return _Upload(Writer(self.path(blob_id), blob_id), self._reserve, self._keys, holder)

    async def write(self, holder: str, content: bytes | AsyncIterable[bytes]) -> Blob:
        """Store it under a project's key. It is on the disk when this returns."""
        upload, size = self._begin(holder), 0
        working: list[_Work] = []  # the oldest first
        steps: Sequence[Future[None]] = ()
        try:
            if isinstance(content, bytes):
                upload.pending, size = [content], len(content)
            else:
                async for piece in content:
                    upload.pending.append(piece)
                    if (size := size + len(piece)) >= _BATCH_BYTES:
                        pieces, upload.pending, size = upload.pending, [], 0
                        await _until(working, left=len(steps))  # so MD5 has its next one queued
                        queue = zip_longest((upload.hash, upload.store), steps)
                        steps = [self._threads.submit(_after, *one, pieces) for one in queue]
                        working += map(asyncio.wrap_future, steps)
            if steps or size > CHUNK:
                await _until(working)
                working.append(self._in_thread(upload.finish_alone))
            else:
                working.append(self._small_writes.submit(upload))
            await _until(working)
            return upload.blob
        except BaseException:
            await asyncio.shield(self._abandon(upload.file, working))
            raise

    async def _abandon(self, file: Writer, working: list[_Work]) -> None:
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
        working: list[_Work] = []
        async for piece in (await self.open(holder, blob)).read():
            await _until(working)
            working = [self._in_thread(one.update, piece) for one in hashes]
        await _until(working)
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
        self._small_thread.shutdown()


async def _until(working: list[_Work], left: int = 0) -> None:
    """If the caller is cancelled, the work is not: whoever cleans up can still wait for its end."""
    while len(working) > left:
        await asyncio.shield(working[0])
        del working[0]


def _after(
    step: Callable[[list[bytes]], None], last: Future[None] | None, pieces: list[bytes]
) -> None:
    """Waits in a thread, to begin the moment that the last ends. That one got its thread first."""
    if last:
        last.result()
    step(pieces)


class _Upload:
    """A blob on its way to the disk. All of this blocks."""

    blob: Blob

    def __init__(self, file: Writer, reserve: Reserve, keys: Keys, holder: str) -> None:
        self.file, self._reserve, self._keys, self._holder = file, reserve, keys, holder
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
        key = self._keys.seal(self._holder, file.key, file.id)
        self.blob = Blob(file.id, key, file.size, *digests)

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
        whole = len(parts) == 1 and parts[0].size < CHUNK
        self.at_hand = self._first.head if self._first and whole else None  # all of a small one

    def _open(self, part: Part) -> Opened:
        return Opened(self._blobs.path(part.id), part.id, part.key, part.size)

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
        if stop <= CHUNK:
            yield memoryview(file.head)[start:stop]
            return
        chunks, submit = range(start // CHUNK, (stop - 1) // CHUNK + 1), self._blobs._threads.submit
        firsts = range(0, len(chunks), _BATCH_CHUNKS)
        decrypting = (submit(file.decrypt, chunks[n : n + _BATCH_CHUNKS]) for n in firsts)
        coming = deque(islice(decrypting, _AHEAD))
        for n in firsts:
            content, at = await asyncio.wrap_future(coming.popleft()), chunks[n] * CHUNK
            coming.extend(islice(decrypting, 1))
            yield content[max(start - at, 0) : stop - at]
