"""Reads a tar archive as it arrives, in constant memory, and unpacks only within a stated ratio."""

import asyncio
import bz2
import re
import tarfile
import zlib
from collections.abc import AsyncIterable, AsyncIterator
from dataclasses import dataclass

from services import limits
from services.errors import CloudError, InvalidError, TooLargeError

FORMATS = ("tar", "tar.gz", "tar.bz2")
REASONS = ("bad_archive", "archive_too_large")  # of the errors after which no more can be read

_BLOCK = 512
_PIECE = 256 * 1024
_EXTENSION_BYTES = 64 * 1024  # of a long name, or of an entry's extended header
_EXTENSIONS = 16  # before one entry
_WITHOUT_CONTENT = b"123456"  # links, devices, folders and pipes, whatever size they state
_RECORD = re.compile(rb"([0-9]{1,6}) ([^=]*)=")


def _damaged(cause: str) -> CloudError:
    return InvalidError(
        "bad_archive", f"The archive is damaged, or not in the format given: {cause}."
    )


async def _inflated(pieces: AsyncIterable[bytes], form: str) -> AsyncIterator[bytes]:
    """Several streams may follow one another, as parallel compressors write them."""
    stream: bz2.BZ2Decompressor | zlib._Decompress | None = None
    taken = given = 0
    async for data in pieces:
        taken, more = taken + len(data), False
        while data or more:
            if stream is None or stream.eof:
                if stream and not (data := data.lstrip(b"\0")):
                    break  # padding
                stream = zlib.decompressobj(31) if form == "tar.gz" else bz2.BZ2Decompressor()
            try:
                piece = await asyncio.to_thread(stream.decompress, data, _PIECE)
            except (OSError, zlib.error):
                raise _damaged("it does not decompress") from None
            data = stream.unused_data if stream.eof else getattr(stream, "unconsumed_tail", b"")
            given, more = given + len(piece), len(piece) == _PIECE and not stream.eof
            if given > max(limits.ARCHIVE_BYTES, taken * limits.ARCHIVE_RATIO):
                raise TooLargeError(
                    "archive_too_large",
                    f"Beyond {limits.ARCHIVE_BYTES} bytes, an archive may unpack to at most "
                    f"{limits.ARCHIVE_RATIO} times its size.",
                )
            yield piece
    if not (stream and stream.eof):
        raise _damaged("it is cut short")


class _Stream:
    def __init__(self, pieces: AsyncIterable[bytes]) -> None:
        self._pieces, self._rest = aiter(pieces), b""
        self.position = 0

    async def until(self, position: int) -> AsyncIterator[bytes]:
        while self.position < position:
            if not self._rest:
                if (piece := await anext(self._pieces, None)) is None:
                    raise _damaged("it is cut short")
                self._rest = piece
            wanted = position - self.position
            piece, self._rest = self._rest[:wanted], self._rest[wanted:]
            self.position += len(piece)
            yield piece

    async def read(self, size: int) -> bytes:
        return b"".join([piece async for piece in self.until(self.position + size)])

    async def skip(self, position: int) -> None:
        async for _ in self.until(position):
            pass

    async def finish(self) -> None:
        """A compressed stream's checksum is at its end. Only zeros may come before that."""
        piece: bytes | None = self._rest
        while piece is not None:
            if piece.count(0) < len(piece):
                raise _damaged("something follows its end")
            piece = await anext(self._pieces, None)


@dataclass(frozen=True, slots=True)
class Member:
    name: str  # bytes that are not UTF-8 are lone surrogates
    size: int
    content: AsyncIterator[bytes] | None  # None for a link, a device or a sparse file


def _records(data: bytes) -> dict[bytes, bytes]:
    """A pax header: each record is its own length, a space, a key, `=`, a value and a newline."""
    found, at = {}, 0
    while at < len(data):
        record = _RECORD.match(data, at)
        if not (record and record.end() < (end := at + int(record[1])) <= len(data)):
            raise _damaged("an extended header is malformed")
        found[record[2]], at = data[record.end() : end - 1], end
    return found


def _size(header: tarfile.TarInfo, extended: dict[bytes, bytes]) -> int:
    if (stated := extended.get(b"size")) is None:
        return header.size
    return int(stated) if stated.isdigit() and len(stated) < 30 else -1


async def members(pieces: AsyncIterable[bytes], form: str) -> AsyncIterator[Member]:
    """All but the folders. What is left unread of one's content is skipped."""
    stream = _Stream(pieces if form == "tar" else _inflated(pieces, form))
    extended: dict[bytes, bytes] = {}
    extensions = 0
    for _ in range(4 * limits.ARCHIVE_FILES):  # folders and extended headers count too
        try:
            if not any(block := await stream.read(_BLOCK)):
                await stream.finish()
                return
            header = tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
        except (tarfile.HeaderError, ValueError):
            raise _damaged("a header is malformed") from None
        extension = header.type in b"LKxXg"
        extensions = extensions + 1 if extension else 0
        size = header.size if extension else _size(header, extended)
        if size < 0:
            raise _damaged("an entry's size is malformed")
        if header.type == tarfile.GNUTYPE_SPARSE:
            raise _damaged("an entry is sparse; pack it without `--sparse`")
        if extensions > _EXTENSIONS or (extension and size > _EXTENSION_BYTES):
            raise _damaged(
                f"an entry may have {_EXTENSIONS} extended headers of {_EXTENSION_BYTES} bytes"
            )
        end = stream.position + (0 if header.type in _WITHOUT_CONTENT else size)
        if header.type == tarfile.GNUTYPE_LONGNAME:
            extended[b"path"] = (await stream.read(size)).partition(b"\0")[0]
        elif header.type in b"xX":
            extended |= _records(await stream.read(size))
        elif header.type == tarfile.XGLTYPE:
            if _records(await stream.read(size)).keys() & {b"path", b"size"}:
                raise _damaged("a global header gives all entries one name or size")
        elif not extension:
            name = extended.get(b"path", b"").decode(errors="surrogateescape") or header.name
            plain = header.isreg() and not any(key.startswith(b"GNU.sparse") for key in extended)
            extended = {}
            if not header.isdir():
                yield Member(name, size, stream.until(end) if plain else None)
        await stream.skip(end + -end % _BLOCK)
    raise too_many()


def too_many() -> CloudError:
    return TooLargeError(
        "archive_too_large", f"An archive may hold at most {limits.ARCHIVE_FILES} files."
    )
