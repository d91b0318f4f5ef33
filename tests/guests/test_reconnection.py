"""libvirt restarts. All that a client sees of it is that its connection ends, so we end ours."""

import asyncio
import socket
import stat
from contextlib import suppress
from pathlib import Path

import pytest

from services.compute.drivers.protocol import Power
from services.errors import HostError
from tests.guests.test_contract import DISK, cloud  # noqa: F401


def sockets():
    found = {}
    for link in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):
            if stat.S_ISSOCK((status := link.stat()).st_mode):
                found[status.st_ino] = int(link.name)
    return found


@pytest.fixture
def cut():
    """Ends the connections to libvirt that this process has made since, and counts them."""
    earlier = sockets()

    def cut():
        ended = 0
        for descriptor in [fd for inode, fd in sockets().items() if inode not in earlier]:
            with suppress(OSError), socket.fromfd(descriptor, socket.AF_UNIX, 1) as link:
                if str(link.getpeername()).endswith(("/libvirt-sock", "/virtqemud-sock")):
                    link.shutdown(socket.SHUT_RDWR)
                    ended += 1
        return ended

    return cut


@pytest.mark.guests
@pytest.mark.parametrize("cloud", ["libvirt"], indirect=True)
async def test_a_guest_runs_on_and_is_steered_again(cut, cloud):  # noqa: F811
    driver, new_guest = cloud
    guest = new_guest()
    await driver.power(guest, Power.RUNNING)
    assert await asyncio.to_thread(cut) == 1
    with suppress(HostError):  # this is how the watch over the guests finds out
        await driver.guests()
    assert await driver.guests() == {guest.id: Power.RUNNING}
    await driver.power(guest, Power.PAUSED)
    async with driver.capture([(guest, "raw")]) as (capture,):
        assert b"".join([piece async for piece in capture.content]) == DISK
    await driver.destroy(guest.id)
    assert await driver.guests() == {}
