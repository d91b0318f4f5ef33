"""Listens to running guests' serial lines, and keeps each one's log sealed under its project's key.

QEMU never writes the log, as it would write it in plain text. So what a guest says while the cloud
is stopped is lost.
"""

import asyncio
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from services.compute.drivers.console import Console
from services.jobs import stop
from services.programs import finish
from storage import files
from storage.keys import Keys

_SAVE_SECONDS = 1


class Consoles:
    def __init__(self, keys: Keys, folder_of: Callable[[str, str], Path]) -> None:
        self._keys, self._folder_of = keys, folder_of
        self._attached: dict[str, tuple[Console, asyncio.Task[None]]] = {}

    async def of(self, project_id: str, guest_id: str) -> Console:
        if guest_id in self._attached:
            return self._attached[guest_id][0]

        def saved() -> bytes:
            with suppress(FileNotFoundError):
                sealed = (self._folder_of(project_id, guest_id) / "console").read_bytes()
                return self._keys.unseal(project_id, sealed, guest_id)
            return b""

        return Console(await finish(saved))

    async def attach(self, project_id: str, guest_id: str, socket: Path) -> None:
        if guest_id in self._attached:
            return
        console = await self.of(project_id, guest_id)
        reader, writer = await asyncio.open_unix_connection(str(socket))

        async def type_in(keys: bytes) -> None:
            writer.write(keys)
            await writer.drain()

        def save(log: bytes) -> None:
            sealed = self._keys.seal(project_id, log, guest_id)
            with suppress(OSError):  # a full disk must not silence the console
                files.write_durably(self._folder_of(project_id, guest_id) / "console", sealed)

        async def listen() -> None:
            try:
                with closing(writer), suppress(ConnectionError):
                    while await _hear(reader, console):
                        await finish(partial(save, bytes(console.log)))
            finally:
                console.hang_up()
                await finish(partial(save, bytes(console.log)))
                del self._attached[guest_id]

        console.keyboard = type_in
        self._attached[guest_id] = console, asyncio.create_task(listen())
        await asyncio.sleep(0)  # once begun, it tidies up however it ends

    async def detach(self, *guest_ids: str) -> None:
        await stop([self._attached[id][1] for id in guest_ids if id in self._attached])

    async def close(self) -> None:
        await self.detach(*self._attached)


async def _hear(reader: asyncio.StreamReader, console: Console) -> bool:
    """Wait for output, and pass it on for a moment more. False once the line is dead."""
    with suppress(TimeoutError):
        async with asyncio.timeout(None) as moment:
            while output := await reader.read(65536):
                console.say(output)
                if moment.when() is None:
                    moment.reschedule(asyncio.get_running_loop().time() + _SAVE_SECONDS)
            return False
    return True
