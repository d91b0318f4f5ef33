"""A disk as one forward stream of raw or qcow2, which qemu-img cannot write: it needs a file."""

import struct
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, groupby

CLUSTER = 64 * 1024

_PIECE = 32 * CLUSTER
_PER_TABLE = CLUSTER // 8  # entries in an L2 table
_PER_BLOCK = CLUSTER // 2  # 16-bit counts in a refcount block
_ONLY_USER = 1 << 63  # marks a cluster whose refcount is exactly one
_HEADER = struct.Struct(">4sIQIIQIIQQIIQQQQII")


@dataclass(frozen=True, slots=True)
class Disk:
    size: int
    extents: Sequence[range]  # the bytes that may not be zero, in order
    read: Callable[[int, int], Awaitable[bytes]]

    async def pieces(self, start: int, stop: int) -> AsyncIterator[bytes]:
        for offset in range(start, stop, _PIECE):
            yield await self.read(offset, min(_PIECE, stop - offset))


async def as_raw(disk: Disk) -> AsyncIterator[bytes]:
    zeros, position = bytes(_PIECE), 0
    for extent in (*disk.extents, range(disk.size, disk.size)):
        for offset in range(position, extent.start, _PIECE):
            yield zeros[: extent.start - offset]
        async for piece in disk.pieces(extent.start, extent.stop):
            yield piece
        position = extent.stop


async def as_qcow2(disk: Disk) -> AsyncIterator[bytes]:
    """All the tables can be worked out from the extents, so they go first, and the data after."""
    runs = _cluster_runs(disk.extents)
    for cluster in _tables(disk.size, runs):
        yield cluster
    for run in runs:
        async for piece in disk.pieces(run.start * CLUSTER, min(run.stop * CLUSTER, disk.size)):
            yield _padded(piece)


def _cluster_runs(extents: Sequence[range]) -> list[range]:
    runs: list[range] = []
    for extent in filter(None, extents):
        start = extent.start // CLUSTER
        if runs and start <= runs[-1].stop:
            start = runs.pop().start
        runs.append(range(start, _count(extent.stop, CLUSTER)))
    return runs


def _tables(size: int, runs: list[range]) -> Iterator[bytes]:
    """In clusters: the header, the refcount table, its blocks, the L1 table, the L2 tables."""
    used = sorted(
        {n for run in runs for n in range(run.start // _PER_TABLE, _count(run.stop, _PER_TABLE))}
    )
    l1 = [0] * max(1, _count(size, CLUSTER * _PER_TABLE))
    rest = _count(len(l1), _PER_TABLE) + len(used) + sum(map(len, runs))
    blocks = _count(2 + rest, _PER_BLOCK - 1)  # each block counts itself too
    l1_at = 2 + blocks
    offsets = (n * CLUSTER | _ONLY_USER for n in count(l1_at + _count(len(l1), _PER_TABLE)))

    geometry = (16, size, 0, len(l1), l1_at * CLUSTER, CLUSTER, 1)
    yield _padded(_HEADER.pack(b"QFI\xfb", 3, 0, 0, *geometry, 0, 0, 0, 0, 0, 4, _HEADER.size))
    yield _entries([(2 + n) * CLUSTER for n in range(blocks)])
    for first in range(0, blocks * _PER_BLOCK, _PER_BLOCK):
        yield (b"\0\1" * min(_PER_BLOCK, l1_at + rest - first)).ljust(CLUSTER, b"\0")
    for n in used:
        l1[n] = next(offsets)
    yield _entries(l1)
    for _, clusters in groupby(chain(*runs), lambda cluster: cluster // _PER_TABLE):
        l2 = [0] * _PER_TABLE
        for cluster in clusters:
            l2[cluster % _PER_TABLE] = next(offsets)
        yield _entries(l2)


def _count(amount: int, each: int) -> int:
    return -(-amount // each)


def _padded(content: bytes) -> bytes:
    return content.ljust(_count(len(content), CLUSTER) * CLUSTER, b"\0")


def _entries(values: list[int]) -> bytes:
    return _padded(struct.pack(f">{len(values)}Q", *values))
