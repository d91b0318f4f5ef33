"""What the cloud asks of a hypervisor.

Every call is safe to repeat, as a job starts over after a crash, and none blocks the event loop.
"""

from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol


class Power(Enum):
    RUNNING = auto()
    PAUSED = auto()
    OFF = auto()


@dataclass(frozen=True, slots=True)
class Guest:
    """All that is needed to make the guest, which a driver does the first time it is powered."""

    id: str
    vcpus: int
    ram: int  # MiB
    disk: int  # GiB; 0 is the size of the base disk
    base_format: str
    base: Callable[[], AsyncIterator[bytes]]


class Driver(Protocol):
    name: str
    simulated: bool

    async def guests(self) -> Mapping[str, Power]:
        """This cloud's guests, by id."""

    async def power(self, guest: Guest, state: Power) -> None:
        """Bring the guest to that state, from any other."""

    async def reboot(self, guest: Guest, *, hard: bool) -> None:
        """It is running afterwards, whatever it was before."""

    def capture(self, guest: Guest) -> AsyncIterator[bytes]:
        """Its disk at this instant, in `base_format`, without disturbing it."""

    async def console_log(self, guest_id: str) -> str:
        """Empty for a guest that has never run."""

    async def destroy(self, guest_id: str) -> None:
        """Kill it and remove all that it had. Returns once it is dead."""
