"""A driver that runs nothing. Its guests have power states, and never write to their disks."""

from collections import defaultdict, deque
from collections.abc import AsyncIterator, Mapping

from services.compute.drivers.protocol import Guest, Power

_LOG_LINES = 1000


class Noop:
    name = "noop"
    simulated = True

    def __init__(self) -> None:
        self._states: dict[str, Power] = {}
        self._logs: dict[str, deque[str]] = defaultdict(lambda: deque(maxlen=_LOG_LINES))

    async def guests(self) -> Mapping[str, Power]:
        return dict(self._states)

    async def power(self, guest: Guest, state: Power) -> None:
        if self._states.get(guest.id) != state:
            self._enter(guest, state, state.name.lower())

    async def reboot(self, guest: Guest, *, hard: bool) -> None:
        self._enter(guest, Power.RUNNING, "reset" if hard else "rebooted")

    def capture(self, guest: Guest) -> AsyncIterator[bytes]:
        return guest.base()

    async def console_log(self, guest_id: str) -> str:
        return "".join(self._logs.get(guest_id, ()))

    async def destroy(self, guest_id: str) -> None:
        self._states.pop(guest_id, None)
        self._logs.pop(guest_id, None)

    def _enter(self, guest: Guest, state: Power, note: str) -> None:
        self._states[guest.id] = state
        self._logs[guest.id].append(f"[simulated server: no guest runs] {note}\n")
