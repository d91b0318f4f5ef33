"""Just enough of the Network Block Device protocol to read a disk, from either end.

It is how plain bytes pass between us and QEMU with random access, without ever being in a file.
"""

import asyncio
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path

from services.errors import HostError
from storage.blobs import Reader

SECTOR = 512

_GREETING = struct.Struct(">8sQQI124x")  # the old style, which has no negotiation
_REQUEST = struct.Struct(">IHHQQI")  # magic, flags, command, cookie, offset, length
_REPLY = struct.Struct(">IIQ")  # magic, error, cookie
_OLD_STYLE, _REQUEST_MAGIC, _REPLY_MAGIC = 0x420281861253, 0x25609513, 0x67446698
_READ_ONLY, _FIXED_WITHOUT_ZEROES, _EXPORT_NAME, _READ = 0b11, 0b11, 1, 0
_LARGEST_READ = 32 * 2**20


def in_sectors(size: int) -> int:
    return -(-size // SECTOR) * SECTOR


async def serve(link: socket.socket, blob: Reader, size: int) -> None:
    """Answer reads of a blob until the other end asks for anything else, or goes."""
    reader, writer = await asyncio.open_unix_connection(sock=link)
    with closing(writer), suppress(asyncio.IncompleteReadError, ConnectionError):
        writer.write(_GREETING.pack(b"NBDMAGIC", _OLD_STYLE, in_sectors(size), _READ_ONLY))
        while True:
            request = _REQUEST.unpack(await reader.readexactly(_REQUEST.size))
            _, _, command, cookie, offset, length = request
            if command != _READ or length > _LARGEST_READ:
                return
            content = b"".join([piece async for piece in blob.read(offset, offset + length)])
            writer.writelines([_REPLY.pack(_REPLY_MAGIC, 0, cookie), content.ljust(length, b"\0")])
            await writer.drain()


@asynccontextmanager
async def connect(
    path: Path, export: str
) -> AsyncIterator[tuple[int, Callable[[int, int], Awaitable[bytes]]]]:
    """The size of an export, and a function that reads from it."""
    reader, writer = await asyncio.open_unix_connection(str(path), limit=2**22)

    async def take(count: int) -> bytes:
        try:
            return await reader.readexactly(count)
        except (asyncio.IncompleteReadError, ConnectionError):
            raise HostError("The guest stopped while its disk was being captured.") from None

    async def read(offset: int, length: int) -> bytes:
        writer.write(_REQUEST.pack(_REQUEST_MAGIC, 0, _READ, 0, offset, length))
        magic, error, _ = _REPLY.unpack(await take(_REPLY.size))
        if magic != _REPLY_MAGIC or error:
            raise HostError(f"QEMU could not read the guest's disk (error {error}).")
        return await take(length)

    with closing(writer):
        await take(18)
        option = struct.pack(
            ">I8sII", _FIXED_WITHOUT_ZEROES, b"IHAVEOPT", _EXPORT_NAME, len(export)
        )
        writer.write(option + export.encode())
        size, _ = struct.unpack(">QH", await take(10))
        yield size, read
