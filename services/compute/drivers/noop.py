"""A driver that runs nothing. Its guests have power states, and never write to their disks."""

from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from services.compute.drivers.console import Console
from services.compute.drivers.protocol import Capture, Guest, Power
from services.errors import ConflictError
from storage.network import Topology


class Noop:
    name = "noop"
    simulated = True
    network_problem: str | None = None

    def __init__(self) -> None:
        self._states: dict[str, Power] = {}
        self._consoles: dict[str, Console] = defaultdict(Console)

    async def guests(self) -> Mapping[str, Power]:
        return dict(self._states)

    async def power(self, guest: Guest, state: Power) -> None:
        if self._states.get(guest.id) != state:
            self._enter(guest, state, state.name.lower())

    async def reboot(self, guest: Guest, *, hard: bool) -> None:
        self._enter(guest, Power.RUNNING, "reset" if hard else "rebooted")

    def formats(self, base_format: str) -> Sequence[str]:
        return [base_format]

    @asynccontextmanager
    async def capture(self, disks: Sequence[tuple[Guest, str]]) -> AsyncIterator[Sequence[Capture]]:
        yield [Capture(guest.base.size, _base_of(guest)) for guest, _ in disks]

    def memory(self, guest: Guest) -> AbstractAsyncContextManager[Capture]:
        raise ConflictError("simulated", "A simulated server has no memory to capture.")

    async def console(self, project_id: str, guest_id: str) -> Console:
        return self._consoles.get(guest_id) or Console()

    async def wire(self, project_id: str, load: Callable[[], Awaitable[Topology]]) -> None:
        """The records are all there is."""

    async def destroy(self, guest_id: str) -> None:
        self._states.pop(guest_id, None)
        self._consoles.pop(guest_id, Console()).hang_up()

    async def destroy_project(self, project_id: str) -> None:
        """Its guests had nothing in common."""

    async def tidy(self, blob_ids: Collection[str]) -> None:
        """Nothing is ever prepared."""

    async def close(self) -> None:
        """There is nothing to let go of."""

    def _enter(self, guest: Guest, state: Power, note: str) -> None:
        console = self._consoles[guest.id]

        async def echo(typed: bytes) -> None:
            console.say(typed)

        self._states[guest.id], console.keyboard = state, echo
        console.say(f"[simulated server: no guest runs] {note}\r\n".encode())
        if state is Power.OFF:
            console.hang_up()


async def _base_of(guest: Guest) -> AsyncIterator[bytes]:
    async for piece in (await guest.open_base()).read():
        yield bytes(piece)
