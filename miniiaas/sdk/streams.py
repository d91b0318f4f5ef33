"""Content on its way up or down: hashed as it passes, and never held whole."""

import asyncio
import hashlib
import os
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator, Callable
from contextlib import ExitStack, aclosing, asynccontextmanager
from pathlib import Path
from typing import IO, ParamSpec, TypeAlias, TypeVar

from miniiaas.sdk import files
from miniiaas.sdk.errors import IntegrityError, UnreachableError
from miniiaas.sdk.wire import Response, Wire

P = ParamSpec("P")
T = TypeVar("T")

StrPath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = bytes | StrPath | IO[bytes] | AsyncIterable[bytes]
Target: TypeAlias = StrPath | IO[bytes]
Progress: TypeAlias = Callable[[int, int | None], object]  # bytes so far, and in all if known

_Content: TypeAlias = bytes | IO[bytes] | AsyncIterable[bytes]
_PIECE = 256 * 1024


async def off_loop(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """In a thread, and to its end even if cancelled, so that no clean-up overtakes it."""
    running = asyncio.ensure_future(asyncio.to_thread(function, *args, **kwargs))
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        await asyncio.gather(running, return_exceptions=True)
        raise


class Meter:
    """Adds up the pieces of one transfer, or of several."""

    def __init__(self, progress: Progress | None, total: int | None = None) -> None:
        self._progress, self._done, self.total = progress, 0, total

    def add(self, size: int) -> None:
        self._done += size
        if self._progress:
            self._progress(self._done, self.total)


class Upload:
    """A request body that is read at most once."""

    def __init__(self, source: _Content, size: int | None, meter: Meter) -> None:
        self._source, self._size, self._meter = source, size, meter
        self._hash = hashlib.sha256()
        self.headers = {} if size is None else {"Content-Length": str(size)}
        self.started = False
        self.sent = 0
        self.failure: Exception | None = None

    def body(self) -> "bytes | Upload":
        """A few bytes go with the request. Any more wait until the cloud has admitted it."""
        if not isinstance(self._source, bytes) or len(self._source) > files.SMALL:
            return self
        if not self.sent:
            self._count(self._source)
        return self._source

    def _count(self, piece: bytes) -> None:
        self._hash.update(piece)
        self._meter.add(len(piece))
        self.sent += len(piece)

    def verify(self, stored: str | None) -> None:
        if stored != self._hash.hexdigest():
            raise IntegrityError("What the cloud stored does not have the SHA-256 that was sent.")

    async def __aiter__(self) -> AsyncIterator[bytes]:
        if self.started:
            raise ConnectionError("a stream cannot be sent twice")
        self.started = True
        try:
            async for piece in self._pieces():
                self._count(piece)
                yield piece
        except Exception as error:
            self.failure = error
            raise

    async def _pieces(self) -> AsyncIterator[bytes]:
        source, left = self._source, self._size
        if isinstance(source, bytes):
            for start in range(0, len(source), _PIECE):
                yield source[start : start + _PIECE]
        elif isinstance(source, AsyncIterable):
            async for piece in source:
                yield piece
        elif left is None:
            while piece := await asyncio.to_thread(source.read, _PIECE):
                yield piece
        else:  # a log that grows meanwhile is sent as far as it went when it was opened
            while left:
                if not (piece := await off_loop(source.read, min(left, _PIECE))):
                    raise IntegrityError("The file shrank while it was being sent.")
                left -= len(piece)
                yield piece


@asynccontextmanager
async def uploading(source: Source, meter: Meter) -> AsyncIterator[Upload]:
    with ExitStack() as stack:
        content: _Content
        if isinstance(source, str | os.PathLike):
            content, size = await off_loop(stack.enter_context, files.reading(Path(source)))
        else:
            content, size = source, len(source) if isinstance(source, bytes) else None
        meter.total = meter.total or size
        upload = Upload(content, size, meter)
        try:
            yield upload
        except UnreachableError:
            if upload.failure:  # aiohttp blames the connection for the source's own errors
                raise upload.failure from None
            raise


async def arriving(wire: Wire, response: Response, meter: Meter) -> AsyncGenerator[bytes, None]:
    """The answer's body. It ends in an error, unless it was whole."""
    meter.total = meter.total or response.content_length
    async with response:
        while True:
            with wire.connected():
                piece = await response.content.readany()
            if not piece:
                break
            meter.add(len(piece))
            yield piece


async def verified(
    wire: Wire, response: Response, sha256: str | None, meter: Meter
) -> AsyncGenerator[bytes, None]:
    """The answer's body. It ends in an error, unless it was whole and has that hash."""
    digest = hashlib.sha256()
    async with aclosing(arriving(wire, response, meter)) as pieces:
        async for piece in pieces:
            digest.update(piece)
            yield piece
    if digest.hexdigest() != sha256:
        raise IntegrityError("What arrived does not have the SHA-256 that the cloud recorded.")


async def save(pieces: AsyncGenerator[bytes, None], target: Target, *, overwrite: bool) -> None:
    if isinstance(target, str | os.PathLike):
        path = Path(target)
        await save_in(files.Folder(path.parent, overwrite=overwrite), [path.name or "."], pieces)
    else:
        await _pour(pieces, target)


async def save_in(
    folder: files.Folder, parts: list[str], pieces: AsyncGenerator[bytes, None], begun: bytes = b""
) -> None:
    with ExitStack() as stack:
        file, keep = await off_loop(stack.enter_context, folder.writing(parts))
        await off_loop(file.write, begun)
        await _pour(pieces, file)
        await off_loop(keep)


async def save_unless_small(
    folder: files.Folder, parts: list[str], pieces: AsyncGenerator[bytes, None]
) -> bytes | None:
    """What is small is returned instead, to be written along with others."""
    begun = b""
    async with aclosing(pieces):
        async for piece in pieces:
            if len(begun := begun + piece) > files.SMALL:
                await save_in(folder, parts, pieces, begun)
                return None
    return begun


async def _pour(pieces: AsyncGenerator[bytes, None], file: IO[bytes]) -> None:
    async with aclosing(pieces):
        async for piece in pieces:
            await off_loop(file.write, piece)
