"""Erases the last traces of deleted rows from the database file.

`secure_delete` zeroes a row where it lies, but when SQLite rebalances a tree it leaves older copies
of rows in the unused middle of pages. VACUUM would remove them, at the price of stopping all writes
and needing the database's size again on a disk that may be full. So we zero that gap ourselves. The
file format defines it as holding nothing, and no other byte is written.
"""

import os
import sqlite3
import struct

# Any other page starts with a page number. Below this count, its first byte is never a tree's type.
MAX_PAGES = 2**25 - 1

_HEADER_BYTES = {2: 12, 5: 12, 10: 8, 13: 8}  # by type: interior pages, then leaves
_FILE_HEADER_BYTES = 100
_SLICE_PAGES = 512
_ZEROS = memoryview(bytes(2**16))  # the largest page


def scrub_slice(connection: sqlite3.Connection, descriptor: int, first: int) -> int | None:
    """Run on the only writing connection. Returns the next page to scrub, or None at the end."""
    busy, _, _ = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
    if busy:
        raise TimeoutError("another program is reading the database, so its journal must stay")
    (size,) = connection.execute("PRAGMA page_size").fetchone()
    (count,) = connection.execute("PRAGMA page_count").fetchone()
    stop = min(first + _SLICE_PAGES, count)
    pages = os.pread(descriptor, max(stop - first, 0) * size, first * size)
    for at in range(0, len(pages), size):
        start, end = _gap(pages, at, _FILE_HEADER_BYTES if first == at == 0 else 0, size)
        if not pages.startswith(_ZEROS[: end - start], start):
            os.pwrite(descriptor, _ZEROS[: end - start], first * size + start)
    os.fsync(descriptor)
    connection.execute("PRAGMA shrink_memory")  # or cached pages would bring the traces back
    return stop if stop < count else None


def _gap(pages: bytes, at: int, offset: int, size: int) -> tuple[int, int]:
    """From the end of the cell pointers to the first cell; empty if this is not a tree's page."""
    kind, _, cells, content = struct.unpack_from(">BHHH", pages, at + offset)
    if kind not in _HEADER_BYTES:
        return 0, 0
    start = offset + _HEADER_BYTES[kind] + 2 * cells
    return at + start, at + max(start, content or size)
