"""The checksums that S3's clients send."""

import asyncio
import hashlib
import zlib
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Protocol

_BATCH = 1024 * 1024  # bytes that go to a thread together
_ON_THE_LOOP = 16 * 1024  # a whole body that takes less time to sum up than to hand over
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Checksum(Protocol):
    def update(self, content: bytes, /) -> None: ...
    def digest(self) -> bytes: ...


class _Crc32:
    _value = 0

    def update(self, content: bytes) -> None:
        self._value = zlib.crc32(content, self._value)

    def digest(self) -> bytes:
        return self._value.to_bytes(4)


class _Crc:
    """A reflected CRC that the standard library lacks, as the remainder of one long polynomial.

    Folding a large integer in halves leaves the work to C, where a table would loop on each byte.
    """

    def __init__(self, polynomial: int) -> None:
        self._polynomial, self._width = polynomial, polynomial.bit_length() - 1
        self._remainder = self._ones = (1 << self._width) - 1

    def update(self, content: bytes) -> None:
        value = int.from_bytes(content.translate(_MIRRORED)) << self._width
        self._remainder = _remainder(value ^ self._remainder << 8 * len(content), self._polynomial)

    def digest(self) -> bytes:
        mirrored = (self._remainder ^ self._ones).to_bytes(self._width // 8, "little")
        return mirrored.translate(_MIRRORED)


def _times(value: int, factor: int) -> int:
    product = 0
    for bit in range(factor.bit_length()):
        if factor >> bit & 1:
            product ^= value << bit
    return product


def _remainder(value: int, polynomial: int) -> int:
    while value.bit_length() > 128:
        half = 1 << (value.bit_length() - 1).bit_length() - 1
        value = _times(value >> half, _power(half, polynomial)) ^ value & (1 << half) - 1
    while (excess := value.bit_length() - polynomial.bit_length()) >= 0:
        value ^= polynomial << excess
    return value


@cache
def _power(exponent: int, polynomial: int) -> int:
    """The remainder of x to a power of two."""
    root = _power(exponent // 2, polynomial) if exponent > 1 else 0
    return _remainder(_times(root, root), polynomial) if root else 2


ALGORITHMS: dict[str, Callable[[], Checksum]] = {
    "crc32": _Crc32,
    "crc32c": partial(_Crc, 0x1_1EDC6F41),
    "crc64nvme": partial(_Crc, 0x1_AD93D23594C93659),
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
