"""The format of a blob's file. All of this blocks.

A file is a run of chunks: 64 KiB of content under AES-256-GCM, then its 16-byte tag. The last chunk
is shorter, even empty. Each blob has a key of its own, so the chunk's index serves as the nonce.
The blob's id and a last-chunk flag are authenticated too: nothing is moved or cut unnoticed.
"""

import errno
import fcntl
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from ctypes import addressof, c_char
from functools import cached_property
from mmap import PAGESIZE
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from msgspec import Struct

from storage import files, randomness
from storage.errors import DamagedError
from storage.keys import KEY_BYTES

CHUNK = 64 * 1024
_TAG = 16
_STORED_CHUNK = CHUNK + _TAG
_WRITTEN_AT_ONCE = 1024 * 1024
_FREED_AT_ONCE = 16 * 1024 * 1024
_CACHED_BYTES = 512 * 1024 * 1024  # reading more would churn the page cache, and stall others


class Part(Struct, frozen=True, array_like=True):
    """A blob that is not joined, with its key in the clear."""

    id: str
    key: bytes
    size: int


def _binding(blob_id: str, index: int, *, last: bool) -> tuple[bytes, bytes]:
    """The nonce and the associated data of a chunk."""
    return index.to_bytes(12), blob_id.encode() + bytes([last])


def stored_size(size: int) -> int:
    return size + (size // CHUNK + 1) * _TAG


def only_chunk(blob_id: str, key: bytes, content: bytes) -> bytes:
    """All that is stored of a blob that is shorter than a chunk."""
    nonce, bound = _binding(blob_id, 0, last=True)
    return AESGCM(key).encrypt(nonce, content, bound)


def _pages(size: int) -> memoryview:
    """At least so many bytes, in whole pages, as reads and writes past the cache need them."""
    size += -size % PAGESIZE
    memory = bytearray(size + PAGESIZE)
    return memoryview(memory)[-addressof(c_char.from_buffer(memory)) % PAGESIZE :][:size]


def remove(path: str) -> None:
    """A large file is freed in steps, with rests: all at once, it keeps every fsync waiting."""
    file = Path(path)
    with suppress(FileNotFoundError):
        found = file.lstat()
        if found.st_size <= _FREED_AT_ONCE or found.st_nlink > 1:
            file.unlink()
            return
        with file.open("r+b", buffering=0) as opened, suppress(BlockingIOError):
            file.unlink()
            fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)  # or its last reader frees it
            for size in range(found.st_size - _FREED_AT_ONCE, 0, -_FREED_AT_ONCE):
                began = time.monotonic()
                opened.truncate(size)
                time.sleep(time.monotonic() - began)


class _File:
    """Closed by the thread that is done with it, or else on the last reference. So a thread which
    still works for a cancelled caller can never meet a descriptor that was reused."""

    _descriptor = -1

    def __del__(self) -> None:
        self.close()

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)

    def _set_direct(self, direct: bool) -> None:
        """Whether reads and writes go past the page cache."""
        fcntl.fcntl(self._descriptor, fcntl.F_SETFL, os.O_DIRECT if direct else 0)


class Writer(_File):
    """Writes past the page cache, where the file system can. That saves a copy, pushes nothing out
    of the cache, and leaves the disk no backlog for somebody else's fsync to wait behind."""

    def __init__(self, path: str, blob_id: str) -> None:
        self.path, self.id = path, blob_id
        self.key = randomness.secret(KEY_BYTES)
        self.size = 0
        self._cipher = AESGCM(self.key)
        self._begun = bytearray()  # a chunk that is not full yet
        self._filled = 0  # of `_stored`

    @cached_property
    def _stored(self) -> memoryview:
        """What is encrypted and not yet written."""
        return _pages(_WRITTEN_AT_ONCE + _STORED_CHUNK)

    def add(self, pieces: Sequence[bytes]) -> None:
        for chunk in self._chunks(pieces):
            self._encrypt(chunk)

    def finish(self) -> Part:
        self._encrypt(self._begun)
        self._write(self._stored[: self._filled], direct=False)  # no whole number of blocks
        os.fsync(self._descriptor)
        self.close()
        files.sync_folder(self.path.rpartition("/")[0])
        return Part(self.id, self.key, self.size)

    def _encrypt(self, chunk: memoryview | bytearray) -> None:
        nonce, bound = _binding(self.id, self.size // CHUNK, last=len(chunk) < CHUNK)
        stored, start, end = self._stored, self._filled, self._filled + len(chunk) + _TAG
        self._cipher.encrypt_into(nonce, chunk, bound, stored[start:end])
        self.size, self._filled = self.size + len(chunk), end % _WRITTEN_AT_ONCE
        if end >= _WRITTEN_AT_ONCE:
            self._write(stored[:_WRITTEN_AT_ONCE], direct=True)
            stored[: self._filled] = stored[_WRITTEN_AT_ONCE:end]

    def _write(self, stored: memoryview, *, direct: bool) -> None:
        if self._descriptor < 0:
            self._descriptor = files.create(self.path)
        if direct:
            with suppress(OSError):  # whatever is wrong, the ordinary write gets round it or tells
                self._set_direct(True)
                stored = stored[os.write(self._descriptor, stored) :]
        if stored:
            self._set_direct(False)
            files.write_all(self._descriptor, stored)

    def _chunks(self, pieces: Sequence[bytes]) -> Iterator[memoryview | bytearray]:
        for given in pieces:
            piece = memoryview(given)
            while piece:
                room = CHUNK - len(self._begun)
                if room == CHUNK <= len(piece):
                    yield piece[:CHUNK]
                else:
                    self._begun += piece[:room]
                    if len(self._begun) == CHUNK:
                        yield self._begun
                        self._begun = bytearray()
                piece = piece[room:]

    def abandon(self) -> None:
        """Once no thread works on it. An open file keeps its space, and a traceback may keep us."""
        self.close()
        remove(self.path)


class Opened(_File):
    """It stays readable if the file is removed. `start` is that of its slot, in a pack."""

    def __init__(self, path: str, part: Part, start: int | None = None) -> None:
        self._descriptor = os.open(path, os.O_RDONLY)
        self._id, self._cipher, self._start = part.id, AESGCM(part.key), start
        self._size = size = part.size
        length = self._keep_whole() if size >= CHUNK else None
        self.head = self._chunk(0)  # most blobs are small, and need no second trip
        if size < CHUNK:
            self.close()
        elif length != stored_size(size):
            raise DamagedError(f"blob {part.id} has the wrong length")
        else:
            os.posix_fadvise(self._descriptor, 0, 0, os.POSIX_FADV_SEQUENTIAL)
        if size and size % CHUNK == 0:  # no read reaches a last chunk that is empty
            self._chunk(size // CHUNK)
        if size > _CACHED_BYTES:
            with suppress(OSError):
                self._set_direct(True)

    def _keep_whole(self) -> int:
        """The file's length, which stays: `remove` shrinks only what is unlinked and not locked."""
        with suppress(BlockingIOError):
            fcntl.flock(self._descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        if not (found := os.fstat(self._descriptor)).st_nlink:
            raise FileNotFoundError(errno.ENOENT, "It was just removed", self._id)
        return found.st_size

    def _chunk(self, index: int) -> bytes:
        nonce, bound = _binding(self._id, index, last=index == self._size // CHUNK)
        size = min(CHUNK, self._size - index * CHUNK)
        if self._start is None:  # a byte over: a file that has grown is noticed
            stored = os.pread(self._descriptor, min(size + 1, CHUNK) + _TAG, index * _STORED_CHUNK)
        else:
            stored = os.pread(self._descriptor, size + _TAG, self._start)
        if len(stored) != size + _TAG:
            raise self._damaged(index)
        try:
            return self._cipher.decrypt(nonce, stored, bound)
        except InvalidTag:
            if self._start is not None and not any(os.pread(self._descriptor, _TAG, self._start)):
                raise FileNotFoundError(errno.ENOENT, "Its slot is erased", self._id) from None
            raise self._damaged(index) from None

    def _damaged(self, index: int) -> DamagedError:
        return DamagedError(f"blob {self._id} is damaged in chunk {index}")

    def decrypt(self, chunks: range) -> memoryview:
        size = min(len(chunks) * CHUNK, self._size - chunks[0] * CHUNK)
        content = memoryview(bytearray(size))
        read = self._past_the_cache if self._size > _CACHED_BYTES else self._through_the_cache
        for n, stored in enumerate(read(chunks)):
            index = chunks[n]
            nonce, bound = _binding(self._id, index, last=index == self._size // CHUNK)
            into = content[n * CHUNK : (n + 1) * CHUNK]
            try:
                self._cipher.decrypt_into(nonce, stored, bound, into)
            except (InvalidTag, ValueError):
                raise self._damaged(index) from None
        return content

    def _through_the_cache(self, chunks: range) -> Iterator[memoryview]:
        stored = memoryview(bytearray(_STORED_CHUNK))  # small, so it stays in the CPU's cache
        for index in chunks:
            yield stored[: os.preadv(self._descriptor, [stored], index * _STORED_CHUNK)]

    def _past_the_cache(self, chunks: range) -> Iterator[memoryview]:
        start, size = chunks[0] * _STORED_CHUNK, len(chunks) * _STORED_CHUNK
        early = start % PAGESIZE
        pages = _pages(early + size)
        try:
            end = os.preadv(self._descriptor, [pages], start - early)
        except OSError:  # whatever is wrong, the ordinary read gets round it or tells
            self._set_direct(False)
            end = os.preadv(self._descriptor, [pages], start - early)
        stored = pages[early:end]
        return (stored[at : at + _STORED_CHUNK] for at in range(0, size, _STORED_CHUNK))
