"""The driver. A guest starts paused, and runs once its console is heard and its taps moved."""

import asyncio
import os
import shutil
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from services.compute.drivers.console import Console
from services.compute.drivers.libvirt import config_drive, definitions, formats, host
from services.compute.drivers.libvirt.consoles import Consoles
from services.compute.drivers.libvirt.definitions import BASE, CONFIG, DISK
from services.compute.drivers.libvirt.disks import Disks, in_memory
from services.compute.drivers.libvirt.hypervisor import Hypervisor
from services.compute.drivers.protocol import Capture, Guest, Power
from services.errors import HostError
from services.network.kernel.fabric import Fabric
from services.programs import finish
from storage.keys import Keys
from storage.network import Topology

SHUTDOWN_SECONDS = 30  # for a guest to heed its power button

_WRITERS = {"qcow2": formats.as_qcow2, "raw": formats.as_raw}
_PIECE = 2**20


class Libvirt:
    name = "libvirt"
    simulated = False

    def __init__(self, folder: Path, keys: Keys, cloud_id: str) -> None:
        """Blocks. `cloud_id` sets this cloud's domains and namespaces apart from any other's."""
        prefix = f"miniiaas-{cloud_id}"
        self._hypervisor = Hypervisor(prefix)
        self._disks = Disks(folder, keys, self._hypervisor.user)
        self._consoles = Consoles(keys, self._disks.folder_of)
        self._fabric = Fabric(prefix)
        self.network_problem = host.first_problem(host.network_checks())
        # What QEMU must reach by name: its sockets, and for an instant an encrypted scratch file.
        self._shared = Path("~/.cache" if os.geteuid() else "/var/cache").expanduser() / prefix

    async def guests(self) -> Mapping[str, Power]:
        stored = dict.fromkeys(await finish(self._disks.guest_ids), Power.OFF)
        return stored | await finish(self._hypervisor.states)

    async def power(self, guest: Guest, state: Power) -> None:
        if state is Power.OFF:
            await self._shut_down(guest.id)
            return
        if guest.interfaces and self.network_problem:
            raise HostError(f"The server has ports, but {self.network_problem}.")
        new = await self._state(guest.id) is Power.OFF
        try:
            if new:
                await self._create(guest)
            else:
                await finish(partial(self._hypervisor.forget, guest.id))
            await self._consoles.attach(
                guest.project_id, guest.id, self._place(guest.id) / "serial"
            )
            for port, _ in guest.interfaces:
                await self._fabric.plug(port)
            await self._set_paused(guest.id, state is Power.PAUSED)
        except Exception:
            if new:
                await self._kill(guest.id)
            raise

    async def reboot(self, guest: Guest, *, hard: bool) -> None:
        await (self._kill if hard else self._shut_down)(guest.id)
        await self.power(guest, Power.RUNNING)

    def formats(self, base_format: str) -> Sequence[str]:
        return list(_WRITERS)

    @asynccontextmanager
    async def capture(self, disks: Sequence[tuple[Guest, str]]) -> AsyncIterator[Sequence[Capture]]:
        guests = [guest for guest, _ in disks]
        async with AsyncExitStack() as stack:
            for guest in guests:
                if await self._state(guest.id) is Power.OFF:  # QEMU serves it, and never runs it
                    stack.push_async_callback(self._kill, guest.id)
                    await self._create(replace(guest, interfaces=[]))
                end = partial(finish, partial(self._hypervisor.end_backup, guest.id))
                await end()  # one that a crash cut short
                stack.push_async_callback(end)
                await self._disks.make_scratch(guest, self._place(guest.id) / "scratch")
            await self._freeze(guests)
            captures = []
            for guest, disk_format in disks:
                exported = self._disks.exported(self._place(guest.id) / "nbd")
                disk = await stack.enter_async_context(exported)
                size = disk.size if disk_format == "raw" else sum(map(len, disk.extents))
                captures.append(Capture(size, _WRITERS[disk_format](disk)))
            yield captures

    async def _freeze(self, guests: list[Guest]) -> None:
        """Begin a backup of each. Several are paused for that instant, so that they agree."""

        def begin(guest: Guest) -> None:
            place, passphrase = self._place(guest.id), self._disks.passphrase(guest.project_id)
            try:
                self._hypervisor.begin_backup(
                    guest.id, place / "nbd", place / "scratch", passphrase
                )
            finally:
                (place / "scratch").unlink()

        async with AsyncExitStack() as stack:
            for guest in guests:
                if len(guests) > 1 and await self._state(guest.id) is Power.RUNNING:
                    stack.push_async_callback(self._set_paused, guest.id, False)
                    await self._set_paused(guest.id, True)
            for guest in guests:
                await finish(partial(begin, guest))

    @asynccontextmanager
    async def memory(self, guest: Guest) -> AsyncIterator[Capture]:
        """Through a pipe, as it is plain text. The pipe stays, or libvirt might make a file."""
        pipe = self._disks.folder_of(guest.project_id, guest.id) / "memory"

        def open_pipe() -> tuple[int, int]:
            with suppress(FileExistsError):
                os.mkfifo(pipe, 0o600)
            os.close(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK))  # fails a dump from before a crash
            # Our own writing end keeps the reader from seeing the end before libvirt has begun.
            return os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), os.open(pipe, os.O_WRONLY)

        def dump() -> None:
            try:
                self._hypervisor.dump_memory(guest.id, pipe)
            finally:
                os.close(writing)

        async def content() -> AsyncIterator[bytes]:
            while piece := await reader.read(_PIECE):
                yield piece
            await asyncio.shield(dumping)  # raises if what came is not all

        reading, writing = await finish(open_pipe)
        reader = asyncio.StreamReader(_PIECE)
        transport, _ = await asyncio.get_running_loop().connect_read_pipe(
            lambda: asyncio.StreamReaderProtocol(reader), os.fdopen(reading, "rb", 0)
        )
        dumping = asyncio.create_task(finish(dump))
        try:
            yield Capture(guest.ram << 20, content())
        finally:
            transport.close()  # which ends a dump that is no longer wanted
            with suppress(HostError):
                await dumping

    async def console(self, project_id: str, guest_id: str) -> Console:
        return await self._consoles.of(project_id, guest_id)

    async def wire(self, project_id: str, load: Callable[[], Awaitable[Topology]]) -> None:
        if not self.network_problem:
            await self._fabric.wire(project_id, load)

    async def destroy(self, guest_id: str) -> None:
        await self._kill(guest_id)
        await finish(partial(self._hypervisor.erase, guest_id))
        await finish(partial(self._disks.remove_guest, guest_id))

    async def destroy_project(self, project_id: str) -> None:
        async def nothing() -> Topology:
            return Topology()

        await self.wire(project_id, nothing)
        await finish(partial(self._disks.remove_project, project_id))

    async def tidy(self, blob_ids: Collection[str]) -> None:
        await self._disks.drop_bases(but=blob_ids)

    async def close(self) -> None:
        await self._consoles.close()
        await finish(self._hypervisor.close)

    def _place(self, guest_id: str) -> Path:
        return self._shared.with_name(f"{self._shared.name}-{guest_id}")

    async def _state(self, guest_id: str) -> Power:
        return await finish(partial(self._hypervisor.state, guest_id))

    async def _set_paused(self, guest_id: str, paused: bool) -> None:
        await finish(partial(self._hypervisor.set_paused, guest_id, paused))

    async def _create(self, guest: Guest) -> None:
        hypervisor, place = self._hypervisor, self._place(guest.id)
        folder = self._disks.folder_of(guest.project_id, guest.id)

        def create() -> None:
            place.mkdir(mode=0o700, parents=True)
            if hypervisor.user:
                os.chown(place, *hypervisor.user)
            name, kvm = hypervisor.name(guest.id), hypervisor.has_kvm
            definition = definitions.domain(name, guest, folder, place / "serial", kvm=kvm)
            with ExitStack() as stack:

                def opened(name: str, mode: str) -> int:
                    return stack.enter_context((folder / name).open(mode)).fileno()

                files = {
                    DISK: [opened(DISK, "r+b"), opened(DISK, "rb")],
                    BASE: [opened(BASE, "rb")],
                    CONFIG: [stack.enter_context(in_memory(config_drive.build(guest)))],
                }
                passphrase = self._disks.passphrase(guest.project_id)
                hypervisor.create(guest.id, definition, files, passphrase)

        await self._kill(guest.id)  # whatever its last run left
        await self._disks.prepare(guest)
        await finish(create)

    async def _shut_down(self, guest_id: str) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(SHUTDOWN_SECONDS):
                # Again and again: a guest that is still booting does not notice the first time.
                while await self._state(guest_id) is Power.RUNNING:
                    await finish(partial(self._hypervisor.press_power_button, guest_id))
                    await asyncio.sleep(0.5)
        await self._kill(guest_id)

    async def _kill(self, guest_id: str) -> None:
        await finish(partial(self._hypervisor.kill, guest_id))
        await self._consoles.detach(guest_id)
        await finish(partial(shutil.rmtree, self._place(guest_id), ignore_errors=True))
