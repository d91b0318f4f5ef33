"""The format of a blob's file. All of this blocks.

A file is a run of chunks: 64 KiB of content under AES-256-GCM, then its 16-byte tag. The last chunk
is shorter, even empty. Each blob has a key of its own, so the chunk's index serves as the nonce.
The blob's id and a last-chunk flag are authenticated too: nothing is moved or cut unnoticed.
"""

import os
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from storage import files
from storage.errors import DamagedError
from storage.keys import KEY_BYTES

CHUNK = 64 * 1024
_TAG = 16
_STORED_CHUNK = CHUNK + _TAG


def _binding(blob_id: str, index: int, *, last: bool) -> tuple[bytes, bytes]:
    """The nonce and the associated data of a chunk."""
    return index.to_bytes(12), blob_id.encode() + bytes([last])


def _stored_size(size: int, *, last: bool) -> int:
    return size + (size // CHUNK + last) * _TAG


class _File:
    """Closed on the last reference, not on request, so that a thread which still works for a
    cancelled caller can never meet a descriptor that was reused."""

    _descriptor = -1

    def __del__(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)


class Writer(_File):
    def __init__(self, path: str, blob_id: str) -> None:
        self.key = os.urandom(KEY_BYTES)
        self.size = 0
        self._path, self._id = path, blob_id
        self._cipher = AESGCM(self.key)

    def add(self, content: memoryview, *, last: bool) -> None:
        """Takes whole chunks, and any amount when `last`. All is on the disk after that."""
        if self._descriptor < 0:
            self._descriptor = files.create(self._path)
        stored = memoryview(bytearray(_stored_size(len(content), last=last)))
        for n in range(len(content) // CHUNK + last):
            chunk = content[n * CHUNK : (n + 1) * CHUNK]
            nonce, bound = _binding(self._id, self.size // CHUNK, last=len(chunk) < CHUNK)
            into = stored[n * _STORED_CHUNK : (n + 1) * _STORED_CHUNK]
            self._cipher.encrypt_into(nonce, chunk, bound, into)
            self.size += len(chunk)
        while stored:
            stored = stored[os.write(self._descriptor, stored) :]
        if last:
            os.fsync(self._descriptor)
            files.sync_folder(os.path.dirname(self._path))  # noqa: PTH120

    def abandon(self) -> None:
        with suppress(FileNotFoundError):
            os.unlink(self._path)  # noqa: PTH108


class Opened(_File):
    """It stays readable if the file is removed."""

    def __init__(self, path: str, blob_id: str, key: bytes, size: int) -> None:
        self._descriptor = os.open(path, os.O_RDONLY)
        self._id, self._cipher, self._size = blob_id, AESGCM(key), size
        self.head = self.decrypt(0, 1)  # most blobs are small, and need no second trip
        if size >= CHUNK and os.fstat(self._descriptor).st_size != _stored_size(size, last=True):
            raise DamagedError(f"blob {blob_id} has the wrong length")

    def decrypt(self, first: int, count: int) -> memoryview:
        stored = memoryview(
            os.pread(self._descriptor, count * _STORED_CHUNK, first * _STORED_CHUNK)
        )
        content = memoryview(bytearray(min(count * CHUNK, self._size - first * CHUNK)))
        for n in range(count):
            nonce, bound = _binding(self._id, first + n, last=first + n == self._size // CHUNK)
            chunk = stored[n * _STORED_CHUNK : (n + 1) * _STORED_CHUNK]
            try:
                self._cipher.decrypt_into(nonce, chunk, bound, content[n * CHUNK : (n + 1) * CHUNK])
            except (InvalidTag, ValueError):
                raise DamagedError(f"blob {self._id} is damaged in chunk {first + n}") from None
        return content
