"""What every driver promises. Only the libvirt cases need a real host."""

import asyncio
import secrets
import uuid
from functools import partial

import pytest

from services.compute.drivers.choice import choose
from services.compute.drivers.protocol import Guest, Power
from storage.directory import open_store
from tests.support.host import Host

DISK = b"not bootable, which a driver need not know".ljust(2**20, b"\1")


@pytest.fixture(params=["noop", pytest.param("libvirt", marks=pytest.mark.guests)])
async def cloud(request, tmp_path, monkeypatch):
    """A driver, and a function that describes a new guest."""
    if request.param == "libvirt":
        monkeypatch.setattr("services.compute.drivers.libvirt.driver.SHUTDOWN_SECONDS", 0.1)

    async def content():
        yield DISK

    async with open_store(tmp_path) as store:
        store.keys.create("p")
        base, cloud_id = await store.blobs.write("p", content()), secrets.token_hex(4)
        disk = (0, base, "raw", partial(store.blobs.open, "p", base))
        driver = choose(request.param, None, tmp_path / "guests", store.keys, cloud_id)
        yield driver, lambda: Guest(str(uuid.uuid4()), "p", 1, 32, *disk, "name", {}, {}, b"", [])
        await driver.close()
        if request.param == "libvirt":
            host = Host(f"miniiaas-{cloud_id}")
            left = host.records()
            host.clear()
            assert left == [], "every test destroys its guests"


async def test_any_state_follows_any_other_and_every_call_can_be_repeated(cloud):
    driver, new_guest = cloud
    guest, bystander = new_guest(), new_guest()
    await driver.power(bystander, Power.PAUSED)
    on, paused, off = Power
    for state in (on, paused, on, off, paused, off, on):
        for _ in range(2):
            await driver.power(guest, state)
            assert await driver.guests() == {guest.id: state, bystander.id: paused}
    for before, hard in ((on, False), (paused, True), (off, True)):
        await driver.power(guest, before)
        await driver.reboot(guest, hard=hard)
        assert (await driver.guests())[guest.id] is on
    for _ in range(2):
        await driver.destroy(guest.id)
        assert await driver.guests() == {bystander.id: paused}
    await driver.destroy(bystander.id)
    for _ in range(2):
        await driver.destroy_project("p")
        assert await driver.guests() == {}


async def test_disks_are_captured_in_any_state_which_stays(cloud):
    driver, new_guest = cloud
    states = {state: new_guest() for state in Power}
    for state in (Power.RUNNING, Power.PAUSED):
        await driver.power(states[state], state)
    assert "raw" in driver.formats("raw")
    for _ in range(2):
        await driver.tidy([])
        async with driver.capture([(guest, "raw") for guest in states.values()]) as captures:
            disks = [b"".join([piece async for piece in one.content]) for one in captures]
        assert disks == [DISK] * 3
    now = await driver.guests()
    assert [now.get(guest.id, Power.OFF) for guest in states.values()] == list(states)
    for guest in states.values():
        await driver.destroy(guest.id)


async def test_a_console_is_live_only_while_its_guest_is(cloud):
    driver, new_guest = cloud
    guest = new_guest()
    before = await driver.console("p", guest.id)
    assert (before.log, before.keyboard) == (b"", None)
    await driver.power(guest, Power.RUNNING)
    console = await driver.console("p", guest.id)
    await console.keyboard(b"\n")
    with console.listening() as output:
        await driver.destroy(guest.id)
        async with asyncio.timeout(30):
            assert b"" not in [piece async for piece in output]
    after = await driver.console("p", guest.id)
    assert (after.log, after.keyboard) == (b"", None)
