"""The format of a blob's file. All of this blocks.

A file is a run of chunks: 64 KiB of content under AES-256-GCM, then its 16-byte tag. The last chunk
is shorter, even empty. Each blob has a key of its own, so the chunk's index serves as the nonce.
The blob's id and a last-chunk flag are authenticated too: nothing is moved or cut unnoticed.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from storage import files, randomness
from storage.errors import DamagedError
from storage.keys import KEY_BYTES

CHUNK = 64 * 1024
_TAG = 16
_STORED_CHUNK = CHUNK + _TAG
_WRITTEN_AT_ONCE = 8 * _STORED_CHUNK
_BEHIND = 16 * 1024 * 1024


def _binding(blob_id: str, index: int, *, last: bool) -> tuple[bytes, bytes]:
    """The nonce and the associated data of a chunk."""
    return index.to_bytes(12), blob_id.encode() + bytes([last])


def _stored_size(size: int, *, last: bool) -> int:
    return size + (size // CHUNK + last) * _TAG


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


class Writer(_File):
    def __init__(self, path: str, blob_id: str) -> None:
        self.path, self.id, self.folder = path, blob_id, path.rpartition("/")[0]
        self.key = randomness.secret(KEY_BYTES)
        self.size = 0
        self._cipher = AESGCM(self.key)
        self._begun = bytearray()  # a chunk that is not full yet

    def add(self, pieces: Sequence[bytes], *, last: bool) -> None:
        """The disk is told to begin on them at once, so that `sync` has little left to wait for."""
        if self._descriptor < 0:
            self._descriptor = files.create(self.path)
        start = _stored_size(self.size, last=False)
        most = _stored_size(len(self._begun) + sum(map(len, pieces)), last=True)
        stored, end = memoryview(bytearray(min(most, _WRITTEN_AT_ONCE))), 0
        for chunk in self._chunks(pieces, last):
            if end == len(stored):
                self._write(stored)
                end = 0
            nonce, bound = _binding(self.id, self.size // CHUNK, last=len(chunk) < CHUNK)
            self._cipher.encrypt_into(nonce, chunk, bound, stored[end : end + len(chunk) + _TAG])
            self.size, end = self.size + len(chunk), end + len(chunk) + _TAG
        self._write(stored[:end])
        # This starts the writing of dirty pages, and frees earlier ones, which are clean by now:
        # a large upload reuses a few pages of the cache, and does not push everything else out.
        since = max(0, start - _BEHIND)
        os.posix_fadvise(self._descriptor, since, 0, os.POSIX_FADV_DONTNEED)

    def _write(self, stored: memoryview) -> None:
        while stored:
            stored = stored[os.write(self._descriptor, stored) :]

    def _chunks(self, pieces: Sequence[bytes], last: bool) -> Iterator[memoryview | bytearray]:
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
        if last:
            yield self._begun

    def sync(self) -> None:
        """The file is durable once its folder is synced too."""
        os.fsync(self._descriptor)
        self.close()

    def abandon(self) -> None:
        """Once no thread works on it. An open file keeps its space, and a traceback may keep us."""
        self.close()
        with suppress(FileNotFoundError):
            os.unlink(self.path)  # noqa: PTH108


class Opened(_File):
    """It stays readable if the file is removed."""

    def __init__(self, path: str, blob_id: str, key: bytes, size: int) -> None:
        self._descriptor = os.open(path, os.O_RDONLY)
        self._id, self._cipher, self._size = blob_id, AESGCM(key), size
        self.head = self._chunk(0)  # most blobs are small, and need no second trip
        if size < CHUNK:
            self.close()
        elif os.fstat(self._descriptor).st_size != _stored_size(size, last=True):
            raise DamagedError(f"blob {blob_id} has the wrong length")
        else:
            os.posix_fadvise(self._descriptor, 0, 0, os.POSIX_FADV_SEQUENTIAL)
        if size and size % CHUNK == 0:  # no read reaches a last chunk that is empty
            self._chunk(size // CHUNK)

    def _chunk(self, index: int) -> bytes:
        nonce, bound = _binding(self._id, index, last=index == self._size // CHUNK)
        size = min(CHUNK, self._size - index * CHUNK)
        most = min(size + 1, CHUNK) + _TAG  # a byte over: a file that has grown is noticed
        stored = os.pread(self._descriptor, most, index * _STORED_CHUNK)
        if len(stored) != size + _TAG:
            raise self._damaged(index)
        try:
            return self._cipher.decrypt(nonce, stored, bound)
        except InvalidTag:
            raise self._damaged(index) from None

    def _damaged(self, index: int) -> DamagedError:
        return DamagedError(f"blob {self._id} is damaged in chunk {index}")

    def decrypt(self, chunks: range) -> memoryview:
        size = min(len(chunks) * CHUNK, self._size - chunks[0] * CHUNK)
        content = memoryview(bytearray(size))
        stored = memoryview(bytearray(_STORED_CHUNK))  # small, so it stays in the cache
        for n, index in enumerate(chunks):
            nonce, bound = _binding(self._id, index, last=index == self._size // CHUNK)
            into = content[n * CHUNK : (n + 1) * CHUNK]
            length = os.preadv(self._descriptor, [stored], index * _STORED_CHUNK)
            try:
                self._cipher.decrypt_into(nonce, stored[:length], bound, into)
            except (InvalidTag, ValueError):
                raise self._damaged(index) from None
        return content
