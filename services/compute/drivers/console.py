"""A guest's serial line: the end of what it has said, and whoever is listening now."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import contextmanager

LOG_BYTES = 256 * 1024
_BACKLOG = 1024  # pieces; a listener who is further behind misses some


class Console:
    def __init__(self, log: bytes = b"") -> None:
        self.log = bytearray(log)
        self.keyboard: Callable[[bytes], Awaitable[None]] | None = None  # while the guest runs
        self._listeners: set[asyncio.Queue[bytes]] = set()

    def say(self, output: bytes) -> None:
        self.log += output
        del self.log[:-LOG_BYTES]
        for listener in self._listeners:
            if listener.qsize() < _BACKLOG:
                listener.put_nowait(output)

    def hang_up(self) -> None:
        self.keyboard = None
        for listener in self._listeners:
            listener.put_nowait(b"")

    @contextmanager
    def listening(self) -> Iterator[AsyncIterator[bytes]]:
        """What the guest says from now until it stops."""
        listener: asyncio.Queue[bytes] = asyncio.Queue()

        async def output() -> AsyncIterator[bytes]:
            while (self.keyboard or listener.qsize()) and (piece := await listener.get()):
                yield piece

        self._listeners.add(listener)
        try:
            yield output()
        finally:
            self._listeners.remove(listener)
