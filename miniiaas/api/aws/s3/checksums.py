"""The checksums that S3's clients send."""

import asyncio
import hashlib
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol

import anycrc  # type: ignore[import-untyped]

_BATCH = 1024 * 1024  # bytes that go to a thread together
_ON_THE_LOOP = 16 * 1024  # a whole body that takes less time to sum up than to hand over


class Checksum(Protocol):
    def update(self, content: bytes, /) -> None: ...
    def digest(self) -> bytes: ...


class _Crc:
    def __init__(self, extend: Callable[[bytes, int], int], size: int) -> None:
        self._extend, self._size, self._value = extend, size, 0

    def update(self, content: bytes) -> None:
        self._value = self._extend(content, self._value)

    def digest(self) -> bytes:
        return self._value.to_bytes(self._size)


ALGORITHMS: dict[str, Callable[[], Checksum]] = {
    "crc32": partial(_Crc, zlib.crc32, 4),
    "crc32c": partial(_Crc, anycrc.Model("CRC32C").calc, 4),
    "crc64nvme": partial(_Crc, anycrc.Model("CRC64-NVME").calc, 8),
    "md5": partial(hashlib.md5, usedforsecurity=False),
    "sha1": partial(hashlib.sha1, usedforsecurity=False),
    "sha256": hashlib.sha256,
    "sha512": hashlib.sha512,
}


class Sums:
    """Of one body, by the algorithms' names. They are computed in a thread, however it arrives."""

    def __init__(self, names: Iterable[str]) -> None:
        self._sums = {name: ALGORITHMS[name]() for name in names}
        self._held: list[bytes] = []
        self._size = self._summed = 0

    async def add(self, piece: bytes) -> None:
        if self._sums:
            self._held.append(piece)
            self._size += len(piece)
            if self._size - self._summed >= _BATCH:
                await asyncio.to_thread(self._catch_up)

    async def digests(self) -> dict[str, bytes]:
        if self._size > _ON_THE_LOOP:
            await asyncio.to_thread(self._catch_up)
        else:
            self._catch_up()
        return {name: one.digest() for name, one in self._sums.items()}

    def _catch_up(self) -> None:
        content, self._held, self._summed = b"".join(self._held), [], self._size
        for one in self._sums.values():
            one.update(content)
