"""Immutable encrypted files, streamed both ways in constant memory.

A blob is a run of chunks: 64 KiB of content under AES-256-GCM, then its 16-byte tag. The last chunk
is shorter, even empty. Each blob has a key of its own, so the chunk's index serves as the nonce.
The blob's id and a last-chunk flag are authenticated too: nothing is moved or cut unnoticed.
"""

import asyncio
import hashlib
import os
import secrets
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from io import BufferedWriter
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from msgspec import Struct
from msgspec.structs import replace

from storage import files
from storage.errors import DamagedError
from storage.keys import KEY_BYTES, Keys

CHUNK = 64 * 1024
_TAG = 16
_STORED_CHUNK = CHUNK + _TAG
_BATCH_CHUNKS = 16  # handed to a thread at a time


class Blob(Struct, frozen=True):
    id: str
    key: bytes  # the data key, wrapped by the key of the project that holds this reference
    size: int
    md5: str
    sha256: str


def _binding(blob_id: str, index: int, *, last: bool) -> tuple[bytes, bytes]:
    """The nonce and the associated data of a chunk."""
    return index.to_bytes(12), blob_id.encode() + bytes([last])


class _Writer:
    """One blob on its way to the disk. Blocks."""

    def __init__(self, path: Path) -> None:
        self.key = os.urandom(KEY_BYTES)
        self.size = 0
        self.sha256 = hashlib.sha256()
        self._path = path
        self._cipher = AESGCM(self.key)
        self._file: BufferedWriter | None = None

    def add(self, content: memoryview, last: bool) -> None:
        """Takes whole chunks, and any amount when `last`."""
        if self._file is None:
            files.make_folder(self._path.parent)
            self._file = open(self._path, "xb", opener=files.open_private)  # noqa: SIM115
        self.sha256.update(content)
        for start in range(0, len(content) + last, CHUNK):
            chunk = content[start : start + CHUNK]
            nonce, bound = _binding(self._path.name, self.size // CHUNK, last=len(chunk) < CHUNK)
            self._file.write(self._cipher.encrypt(nonce, chunk, bound))
            self.size += len(chunk)
        if last:
            with self._file:
                self._file.flush()
                os.fsync(self._file.fileno())
            files.sync_folder(self._path.parent)

    def abandon(self, unfinished: list[Future[None]]) -> None:
        wait(unfinished)
        self._path.unlink(missing_ok=True)
        if self._file:
            self._file.raw.close()  # without a flush, which fails again on a full disk


class Blobs:
    def __init__(self, folder: Path, keys: Keys) -> None:
        self._folder = folder
        self._keys = keys
        self._threads = ThreadPoolExecutor(32, "blob")  # most of them wait for an fsync
        self._run = secrets.token_hex(4)  # ends the id of every blob that this process writes

    async def write(self, holder: str, content: AsyncIterable[bytes]) -> Blob:
        """Store a stream under a project's key. It is on the disk when this returns."""
        blob_id = secrets.token_hex(12) + self._run
        writer, md5 = _Writer(self._path(blob_id)), hashlib.md5(usedforsecurity=False)
        working: list[Future[None]] = []

        def finish(rest: memoryview) -> bytes:
            md5.update(rest)
            writer.add(rest, last=True)
            return self._keys.seal(holder, writer.key, blob_id)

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
                        self._threads.submit(writer.add, batch, False),
                    ]
            await _all(working)
            finishing = self._threads.submit(finish, memoryview(pending))
            working = [finishing]  # type: ignore[list-item]
            key = await asyncio.wrap_future(finishing)
        except BaseException:
            self._threads.submit(writer.abandon, working)
            raise
        return Blob(blob_id, key, writer.size, md5.hexdigest(), writer.sha256.hexdigest())

    async def open(self, holder: str, blob: Blob) -> "Reader":
        """Raises FileNotFoundError if the blob was collected after its row was read."""

        def open_file() -> Reader:
            cipher = AESGCM(self._keys.unseal(holder, blob.key, blob.id))
            return Reader(self._path(blob.id), blob, cipher, self._threads.submit)

        return await asyncio.wrap_future(self._threads.submit(open_file))

    def share(self, blob: Blob, source: str, destination: str) -> Blob:
        """The same ciphertext, with its data key wrapped for another project. No bytes move."""
        key = self._keys.unseal(source, blob.key, blob.id)
        return replace(blob, key=self._keys.seal(destination, key, blob.id))

    def remove(self, blob_ids: list[str]) -> None:
        for blob_id in blob_ids:
            self._path(blob_id).unlink(missing_ok=True)

    def from_earlier_runs(self) -> Iterator[list[str]]:
        """Ids, a folder at a time. Blobs of this run are left out: their rows may be to come."""
        for folder in self._folder.glob("??"):
            yield [path.name for path in folder.iterdir() if not path.name.endswith(self._run)]

    def close(self) -> None:
        self._threads.shutdown()

    def _path(self, blob_id: str) -> Path:
        return self._folder / blob_id[:2] / blob_id


async def _all(working: list[Future[None]]) -> None:
    for work in working:
        await asyncio.wrap_future(work)


class Reader:
    """An open blob. It stays readable if the file is removed, and closes when it is dropped.

    Closing on the last reference, not on request, means that a thread which is still reading for a
    cancelled caller can never meet a descriptor that was reused.
    """

    _descriptor = -1

    def __init__(
        self, path: Path, blob: Blob, cipher: AESGCM, submit: Callable[..., Future[memoryview]]
    ) -> None:
        self._descriptor = os.open(path, os.O_RDONLY)
        self._blob, self._cipher, self._submit = blob, cipher, submit
        if os.fstat(self._descriptor).st_size != blob.size + (blob.size // CHUNK + 1) * _TAG:
            raise DamagedError(f"blob {blob.id} has the wrong length")
        self._head = self._decrypt(0, 1)  # most blobs are small, and need no second trip

    def __del__(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)

    async def read(self, start: int = 0, stop: int | None = None) -> AsyncGenerator[memoryview]:
        stop = self._blob.size if stop is None else min(stop, self._blob.size)
        while start < stop:
            first = start // CHUNK
            count = min(_BATCH_CHUNKS, (stop - 1) // CHUNK - first + 1)
            content = self._head
            if (first, count) != (0, 1):
                content = await asyncio.wrap_future(self._submit(self._decrypt, first, count))
            yield content[start - first * CHUNK : stop - first * CHUNK]
            start = (first + count) * CHUNK

    def _decrypt(self, first: int, count: int) -> memoryview:
        blob = self._blob
        stored = memoryview(
            os.pread(self._descriptor, count * _STORED_CHUNK, first * _STORED_CHUNK)
        )
        content = memoryview(bytearray(min(count * CHUNK, blob.size - first * CHUNK)))
        for n in range(count):
            nonce, bound = _binding(blob.id, first + n, last=first + n == blob.size // CHUNK)
            chunk = stored[n * _STORED_CHUNK : (n + 1) * _STORED_CHUNK]
            try:
                self._cipher.decrypt_into(nonce, chunk, bound, content[n * CHUNK : (n + 1) * CHUNK])
            except (InvalidTag, ValueError):
                raise DamagedError(f"blob {blob.id} is damaged in chunk {first + n}") from None
        return content
