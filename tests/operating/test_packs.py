"""Small objects that share a file are still deleted, destroyed, swept and backed up one by one."""

import asyncio
from functools import partial

import pytest

from tests.support.operator import on_host
from tests.support.servers import blobs
from tests.support.soundness import check_files, stored_blobs
from tests.support.world import at_once

NAMES = [f"log-{number}" for number in range(6)]


@pytest.fixture
def sip(world, server, monkeypatch):
    """Its container `c` holds NAMES, all in one pack."""

    async def together(*arguments):
        arrived.append(arguments)
        if len(arrived) == len(NAMES):
            go.set()
        await go.wait()
        return await write(*arguments)

    arrived, go, write = [], asyncio.Event(), server.cloud.blobs.write
    client = world.cps.analyst.in_project(world.sip)
    client.put(client.path("c")).expect(201)
    with monkeypatch.context() as patch:
        patch.setattr(server.cloud.blobs, "write", together)
        uploads = [partial(client.put, client.path("c", one), body=one.encode()) for one in NAMES]
        assert {answer.status for answer in at_once(*uploads)} == {201}
    assert (len(blobs(server)), len(stored_blobs(server))) == (1, len(NAMES))
    return client


def test_a_destruction_leaves_only_what_was_copied_out(world, server, sip):
    home = world.cps.analyst.at_work
    home.copy_from(sip, "object", {"container": "c", "name": NAMES[2]}).expect(201)
    world.seat(world.cps).delete(f"/v3/sips/{world.sip}").expect(204)
    assert len(stored_blobs(server)) == 1
    assert home.get(home.path("c", NAMES[2])).body == NAMES[2].encode()
    home.delete(home.path("c", NAMES[2])).expect(204)
    check_files(server)
    assert blobs(server) == []


def test_a_start_erases_what_a_crash_brought_back(server, sip):
    (pack,) = blobs(server)
    whole = pack.read_bytes()
    sip.delete(sip.path("c", NAMES[0])).expect(204)
    check_files(server)
    server.stop()
    pack.write_bytes(whole)
    server.start()
    check_files(server)
    assert len(stored_blobs(server)) == len(NAMES) - 1
    assert [sip.get(sip.path("c", name)).text for name in NAMES[1:]] == NAMES[1:]


def test_a_pack_is_backed_up_and_restored(world, server, sip, tmp_path):
    sip.delete(sip.path("c", NAMES[0])).expect(204)
    on_host("backup", tmp_path / "backup", "--data-dir", server.folder)
    places = ("--keys", server.folder / "keys", "--data-dir", tmp_path / "restored")
    on_host("restore", tmp_path / "backup", *places)
    server.stop()
    server.folder = tmp_path / "restored"
    server.start()
    sip = world.cps.analyst.in_project(world.sip)
    assert [sip.get(sip.path("c", name)).text for name in NAMES[1:]] == NAMES[1:]
    check_files(server)
    on_host("check", "--data-dir", server.folder)


def test_a_check_names_the_one_object_that_is_damaged(server, sip):
    (pack,) = blobs(server)
    on_host("check", "--data-dir", server.folder)
    pack.write_bytes(pack.read_bytes()[:-1])
    said = on_host("check", "--data-dir", server.folder, status=1)
    assert sum(name in said for name in NAMES) == 1
