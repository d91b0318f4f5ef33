"""Immutable encrypted contents, streamed both ways in constant memory.

A blob is in the format of `chunks`, in a file of its own or in one of the `packs`. Or it is joined
from other blobs and has no file: its wrapped key then lists their ids and their keys. Any kind is
shared by wrapping that key again.
"""

import asyncio
import hashlib
import os
from collections import defaultdict, deque
from collections.abc import (
    AsyncGenerator,
    AsyncIterable,
    AsyncIterator,
    Callable,
    Iterable,
    Iterator,
    Sequence,
)
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, count, cycle, islice
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from storage import randomness
from storage.chunks import CHUNK, Opened, Part, Writer, remove
from storage.keys import Keys
from storage.packs import Packs, ids_in, locate
from storage.reserve import Reserve

JOINED = "j"  # begins the id of a joined blob; any other begins with hexadecimal digits

T = TypeVar("T")
_Work = asyncio.Future[Any]

_BATCH_CHUNKS = 32  # handed to a thread at a time
_BATCH_BYTES = 24 * CHUNK  # of an upload; its last piece brings it to about as much
_AHEAD = 2  # batches that are worked on while one is sent or received
_LANES = 16  # large uploads take them in turn; each has a thread for each of their three steps
_NICENESS = 5  # with more, busy guests would starve such a thread while it holds the GIL
_IN_A_ROW = 64  # new files that go into one folder, and so can share its fsync


class Blob(Struct, frozen=True):
    id: str
    key: bytes  # the data key, wrapped by the key of the project that holds this reference
    size: int
    md5: str
    sha256: str


_PARTS = msgspec.msgpack.Decoder(list[Part])


class Blobs:
    def __init__(self, folder: Path, keys: Keys, reserve: Reserve) -> None:
        self._folder, self._keys, self._reserve = folder, keys, reserve
        self._threads = ThreadPoolExecutor(16, "blob")
        self._run = randomness.digits(4)  # is in the name of every file that this process writes
        self._count = count(randomness.secret(1)[0] * _IN_A_ROW)
        self._packs = Packs(self._new_id, self._path, reserve)
        self._lanes = [[_step_thread() for _ in range(3)] for _ in range(_LANES)]
        self._next_lane = cycle(self._lanes)

    def _in_thread(self, work: Callable[..., T], *arguments: object) -> asyncio.Future[T]:
        return asyncio.wrap_future(self._threads.submit(work, *arguments))

    def _new_id(self) -> str:
        folder = next(self._count) // _IN_A_ROW % 256
        return f"{folder:02x}{randomness.digits(11)}{self._run}"

    async def write(self, holder: str, content: bytes | AsyncIterable[bytes]) -> Blob:
        """Store it under a project's key. It is on the disk when this returns."""
        if isinstance(content, bytes):
            batch, rest = [content], None
        else:
            batch = await _batch(rest := aiter(content))
        if sum(map(len, batch)) >= CHUNK:
            return await self._write_large(holder, batch, rest)
        whole = b"".join(batch)
        written = self._packs.add(holder, whole, partial(self._describe_small, holder, whole))
        try:
            return await asyncio.shield(written)
        except asyncio.CancelledError:
            await asyncio.shield(self._abandon([written], partial(self._take_back, written)))
            raise

    def _take_back(self, written: asyncio.Future[Blob]) -> None:
        if not written.exception():
            self.remove([written.result().id])

    def _describe_small(self, holder: str, content: bytes, part: Part) -> Blob:
        md5, sha256 = hashlib.md5(content, usedforsecurity=False), hashlib.sha256(content)
        return self._describe(holder, part, md5.hexdigest(), sha256.hexdigest())

    def _describe(self, holder: str, part: Part, md5: str, sha256: str) -> Blob:
        return Blob(part.id, self._keys.seal(holder, part.key, part.id), part.size, md5, sha256)

    async def _write_large(
        self, holder: str, batch: list[bytes], rest: AsyncIterator[bytes] | None
    ) -> Blob:
        """A step keeps its thread, and so finds its next batch waiting.

        The last batch is short, and for most uploads the only one. It takes a single trip.
        """
        blob_id = self._new_id()
        file = Writer(self._path(blob_id), blob_id)
        md5, sha256 = hashlib.md5(usedforsecurity=False), hashlib.sha256()

        def store(batch: list[bytes]) -> None:
            self._reserve.require_room()
            file.add(batch)

        steps: list[Callable[[list[bytes]], None]]
        steps = [store, partial(_feed, md5.update), partial(_feed, sha256.update)]

        def finish(batch: list[bytes]) -> Blob:
            for step in steps:
                step(batch)
            return self._describe(holder, file.finish(), md5.hexdigest(), sha256.hexdigest())

        lane, working = next(self._next_lane), list[_Work]()
        try:
            while rest and sum(map(len, batch)) >= _BATCH_BYTES:
                for thread, step in zip(lane, steps, strict=True):
                    working.append(asyncio.wrap_future(thread.submit(step, batch)))
                await _until(working, left=_AHEAD * len(steps))
                batch = await _batch(rest)
            await _until(working)
            working.append(finished := self._in_thread(finish, batch))
            return await asyncio.shield(finished)
        except BaseException:
            await asyncio.shield(self._abandon(working, file.abandon))
            raise

    async def _abandon(self, working: list[_Work], undo: Callable[[], None]) -> None:
        await asyncio.gather(*working, return_exceptions=True)
        await asyncio.wait([self._in_thread(undo)], timeout=0.5)  # a huge file's room takes longer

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

    def opened(self, part: Part) -> Opened:
        """Blocks."""
        name, slot = locate(part.id)
        return Opened(self._path(name), part, slot.start if slot else None)

    def join(self, holder: str, parts: Sequence[Part], md5: str = "", sha256: str = "") -> Blob:
        """No bytes move. Before a row refers to it, see `references.keep_parts`."""
        blob_id = JOINED + randomness.digits(16)
        key = self._keys.seal(holder, msgspec.msgpack.encode(parts), blob_id)
        return Blob(blob_id, key, sum(part.size for part in parts), md5, sha256)

    def remove(self, blob_ids: list[str]) -> None:
        packed = defaultdict(list)
        for name, slot in map(locate, blob_ids):
            if slot:
                packed[name].append(slot)
            else:
                remove(self._path(name))
        for name, slots in packed.items():
            self._packs.erase(name, slots)

    def from_earlier_runs(self) -> Iterator[list[str]]:
        """Ids, a folder at a time. Blobs of this run are left out: their rows may be to come."""
        for folder in self._folder.glob("??"):
            names = (path.name for path in folder.iterdir())
            yield [id for name in names if self._run not in name for id in ids_in(name)]

    def paths(self, blob_ids: Iterable[str]) -> list[Path]:
        """Of their files, each once."""
        return [Path(self._path(name)) for name in sorted({locate(id)[0] for id in blob_ids})]

    def _path(self, name: str) -> str:
        return f"{self._folder}/{name[:2]}/{name}"

    def close(self) -> None:
        for threads in (self._threads, *chain(*self._lanes)):
            threads.shutdown()
        self._packs.close()


def _step_thread() -> ThreadPoolExecutor:
    """Three of them can fill the cores, so they give way to the threads that answer requests."""
    return ThreadPoolExecutor(1, "upload", os.nice, (_NICENESS,))


async def _until(working: list[_Work], left: int = 0) -> None:
    """If the caller is cancelled, the work is not: whoever cleans up can still wait for its end."""
    while len(working) > left:
        await asyncio.shield(working[0])
        del working[0]


async def _batch(pieces: AsyncIterator[bytes]) -> list[bytes]:
    """Short only at the end."""
    batch, size = [], 0
    async for piece in pieces:
        batch.append(piece)
        if (size := size + len(piece)) >= _BATCH_BYTES:
            break
    return batch


def _feed(update: Callable[[bytes], None], batch: list[bytes]) -> None:
    for piece in batch:
        update(piece)


class Reader:
    """An open blob. Making one blocks: it opens the first file, and the others as they are reached.

    So reading a joined blob raises FileNotFoundError if it is collected meanwhile.
    """

    def __init__(self, blobs: Blobs, parts: Sequence[Part]) -> None:
        self._blobs, self._parts = blobs, parts
        self._first = blobs.opened(parts[0]) if parts else None
        whole = len(parts) == 1 and parts[0].size < CHUNK
        self.at_hand = self._first.head if self._first and whole else None  # all of a small one

    async def read(self, start: int = 0, stop: int = 2**63) -> AsyncGenerator[memoryview]:
        for part in self._parts:
            if max(start, 0) < min(stop, part.size):
                if self._first and part is self._parts[0]:
                    file = self._first
                else:
                    file = await self._blobs._in_thread(self._blobs.opened, part)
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
