"""What the cloud asks of a hypervisor.

Every call is safe to repeat, as a job starts over after a crash, and none blocks the event loop.
Calls about one guest come one at a time. A failure is a HostError that gives its cause.
"""

from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from services.compute.drivers.console import Console
from storage.blobs import Blob, Reader
from storage.network import Port, Subnet, Topology


class Power(Enum):
    RUNNING = auto()
    PAUSED = auto()
    OFF = auto()


@dataclass(frozen=True, slots=True)
class Guest:
    """All that is needed to make the guest, which a driver does the first time that it must."""

    id: str
    project_id: str
    vcpus: int
    ram: int  # MiB
    disk: int  # GiB, or the size of the base disk if that is more
    base: Blob
    base_format: str
    open_base: Callable[[], Awaitable[Reader]]
    name: str
    metadata: Mapping[str, str]
    public_keys: Mapping[str, str]
    user_data: bytes
    interfaces: Sequence[tuple[Port, Sequence[Subnet]]]  # with a subnet for each address
    password: str = ""  # for the administrator of an image that takes one from its config drive


@dataclass(frozen=True, slots=True)
class Capture:
    size: int  # about how many bytes are to come
    content: AsyncIterator[bytes]


class Driver(Protocol):
    name: str
    simulated: bool
    network_problem: str | None  # why it cannot make networks on this host

    async def guests(self) -> Mapping[str, Power]:
        """This cloud's guests, by id. One that has never run may be missing."""

    async def power(self, guest: Guest, state: Power) -> None:
        """Bring the guest to that state, from any other. Its project has been wired."""

    async def reboot(self, guest: Guest, *, hard: bool) -> None:
        """It is running afterwards, whatever it was before."""

    def formats(self, base_format: str) -> Sequence[str]:
        """What a disk can be captured as, the most compact first."""

    def capture(
        self, disks: Sequence[tuple[Guest, str]]
    ) -> AbstractAsyncContextManager[Sequence[Capture]]:
        """The disks of these guests, each in its format, all as of one instant. They run on."""

    def memory(self, guest: Guest) -> AbstractAsyncContextManager[Capture]:
        """The memory of a guest that is running or paused, as an ELF core file."""

    async def console(self, project_id: str, guest_id: str) -> Console:
        """Its serial line, and the end of what it has said there."""

    async def wire(self, project_id: str, load: Callable[[], Awaitable[Topology]]) -> None:
        """Make the project's networks what `load` says."""

    async def destroy(self, guest_id: str) -> None:
        """Kill it and remove all that it had. Returns once it is dead."""

    async def destroy_project(self, project_id: str) -> None:
        """Remove what its guests, which are destroyed, had in common."""

    async def tidy(self, blob_ids: Collection[str]) -> None:
        """Drop what was prepared from any base disk but these."""

    async def close(self) -> None:
        """Let go of the guests, which keep running."""
