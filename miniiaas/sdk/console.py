"""A server's serial line. Its bytes are the guest's own, and are not safe to show as they are."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Self

from aiohttp import ClientError, ClientWebSocketResponse, WSMsgType

from miniiaas.sdk.errors import (
    ForbiddenError,
    NotFoundError,
    UnauthenticatedError,
    UnreachableError,
)

_PIECE = 32 * 1024  # within the cloud's limit for a message
_UNREAD = 16 * 1024 * 1024
_GOODBYE_SECONDS = 2


class AsyncConsole:
    """What the guest says from the moment that it is opened, and its keyboard."""

    def __init__(
        self, socket: ClientWebSocketResponse, check_access: Callable[[], Awaitable[object]]
    ) -> None:
        self._socket, self._check_access = socket, check_access
        self._unread, self._news = bytearray(), asyncio.Event()
        self._closed = False
        self._listening = asyncio.create_task(self._listen())

    async def read(
        self,
        *,
        timeout: float | None = None,  # noqa: ASYNC109 (the blocking twin has no other way)
    ) -> bytes:
        """At least one byte; or none, once it is closed or the server has hung up.

        Raises TimeoutError, after which it can be read again.
        """
        async with asyncio.timeout(timeout):
            while not (self._unread or self._listening.done()):
                self._news.clear()
                await self._news.wait()
        if self._closed:
            return b""
        if not (self._unread or self._listening.result()):
            await self._explain()
            raise UnreachableError("The console was cut off.", "console_cut")
        said = bytes(self._unread[:_PIECE])
        del self._unread[:_PIECE]
        return said

    async def write(self, typed: bytes) -> None:
        if not self._socket.closed:
            with suppress(ConnectionError, ClientError):
                for start in range(0, len(typed), _PIECE):
                    await self._socket.send_bytes(typed[start : start + _PIECE])
                return
        raise UnreachableError("The console is closed.", "console_closed")

    async def close(self) -> None:
        self._closed = True
        with suppress(TimeoutError):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                await self._socket.close()
        await asyncio.wait([self._listening])

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _listen(self) -> bool:
        """Whether it ended in good order. It runs unasked, since the cloud's pings need answers."""
        try:
            while (message := await self._socket.receive()).type is WSMsgType.BINARY:
                self._unread += message.data
                del self._unread[:-_UNREAD]
                self._news.set()
        except (ConnectionError, ClientError):
            return False
        finally:
            self._news.set()
        return message.type is WSMsgType.CLOSE

    async def _explain(self) -> None:
        """The cloud cuts the line without a word when access ends."""
        try:
            await self._check_access()
        except (UnauthenticatedError, ForbiddenError, NotFoundError):
            raise ForbiddenError("Your access to the console has ended.", "access_ended") from None
