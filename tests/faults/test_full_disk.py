"""A real small file system, which only the server sees. SMALL_DISK=ext4 takes a loop device."""

import errno
import os
import subprocess
from itertools import count
from pathlib import Path

import pytest

from tests.api.test_bulk import archive, extract
from tests.support.servers import ProcessServer, eventually
from tests.support.soundness import Trail, check_totals
from tests.support.world import World

pytestmark = pytest.mark.slow

MOUNT = {
    "tmpfs": "mount -t tmpfs -o size=32m small disk",
    "ext4": "truncate -s 40m image && mkfs.ext4 -q image && mount -o loop image disk",
}[os.environ.get("SMALL_DISK", "tmpfs")]
EVIDENCE = os.urandom(1_000_000)


class Disk:
    """It lasts as long as the process that holds its mount namespace."""

    def __init__(self, folder):
        (folder / "disk").mkdir()
        as_root = ["--map-root-user"] if os.geteuid() else []
        self.holder = subprocess.Popen(
            ["unshare", "--mount", *as_root, "sh", "-c", f"{MOUNT} && echo mounted && exec cat"],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self.holder.stdout.readline() == b"mounted\n"
        user = ["--user", "--preserve-credentials"] if as_root else []
        self.enter = ["nsenter", f"--target={self.holder.pid}", "--mount", "--wd=.", *user]
        self._filler = Path(f"/proc/{self.holder.pid}/root{folder}/disk/filler")

    def fill(self):
        """As another program would, to the last block."""
        with self._filler.open("ab", buffering=0) as filler:
            for size in (2**20, 1024):
                with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
                    for _ in range(4096):
                        filler.write(bytes(size))

    def free(self):
        self._filler.unlink()


@pytest.fixture
def disk(tmp_path):
    disk = Disk(tmp_path)
    with disk.holder:
        yield disk


@pytest.fixture
def server(tmp_path, disk):
    server = ProcessServer(tmp_path / "disk" / "data")
    server.log, server.wrapper = tmp_path / "log", disk.enter
    with server:
        yield server


class Incident:
    def __init__(self, world, folder):
        self.world, self.seat, self.trail = world, world.seat(world.cps), Trail(world, folder)
        self.home, self.sip = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)
        for client in (self.home, self.sip):
            client.upload("c", "evidence", EVIDENCE).expect(201)
        self.trail.check()

    def check_refusal(self):
        for content in (b"small", EVIDENCE):
            answer = self.home.upload("c", "evidence", content).expect(507)
            assert (answer.reason, "disk is full" in answer.text) == ("disk_full", True)

    def check_reads(self):
        recorded = self.trail.check().count('"object.download"')
        sip = self.world.cps.analyst.in_project(self.world.sip)
        for client in (self.home, *[sip] * 10):
            assert client.get(client.path("c", "evidence")).expect(200).body == EVIDENCE
        assert self.trail.check().count('"object.download"') == recorded + 10

    def check_expiry(self, name):
        eventually(lambda: self.sip.head(self.sip.path("c", name)).status == 404, pause=0.1)

    def destroy(self):
        self.seat.delete(f"/v3/sips/{self.world.sip}").expect(204)
        assert len(self.seat.get("/v3/receipts").json["receipts"]) == 1

    def check_recovery(self):
        home = self.home
        eventually(lambda: home.upload("c", "later", b"room again").status == 201, pause=0.1)
        assert home.get(home.path("c", "later")).body == b"room again"
        assert home.get(home.path("c", "evidence")).body == EVIDENCE
        check_totals(home)
        self.trail.check()


@pytest.fixture
def incident(server, tmp_path):
    return Incident(World(server), tmp_path)


def test_filled_by_uploads(incident, server):
    sip, stored = incident.sip, []
    report = extract(sip, archive({"fits": b"1", "huge": bytes(40 * 2**20)}, "gz"), "tar.gz")
    assert (report["Response Status"][:3], report["Number Files Created"]) == ("507", 1)
    for size in (4_000_000, 200_000, 5000):
        while (answer := sip.upload("c", name := f"{len(stored)}", bytes(size))).status == 201:
            stored.append(size)
        answer.expect(507)
        sip.head(sip.path("c", name)).expect(404)
    incident.check_reads()
    incident.check_refusal()
    server.restart()
    incident.check_reads()
    assert [len(sip.get(sip.path("c", str(n))).body) for n in range(len(stored))] == stored
    incident.destroy()
    incident.check_recovery()


def test_filled_by_a_program_that_takes_all_that_comes_free(incident, server, disk):
    incident.sip.upload("c", "brief", **{"X-Delete-After": "1"}).expect(201)
    disk.fill()
    incident.check_refusal()
    incident.check_expiry("brief")
    for end in (server.stop, server.kill):
        disk.fill()
        incident.check_reads()
        end()
        disk.fill()
        server.start()
    incident.check_refusal()
    disk.fill()
    incident.destroy()
    disk.free()
    incident.check_recovery()


def test_what_frees_space_or_ends_access_works_when_nothing_else_does(incident, disk):
    world, home, sip = incident.world, incident.home, incident.sip
    home.upload("c", "old").expect(201)
    sip.upload("c", "brief", **{"X-Delete-After": "6"}).expect(201)

    numbers = count()

    def exhaust():
        refused = 0
        while refused < 3:
            disk.fill()
            answer = home.put(home.path(f"container{next(numbers)}"))
            refused = 0 if answer.status == 201 else refused + bool(answer.expect(507))

    exhaust()
    sip.get(sip.path("c", "evidence")).expect(507)  # it could not be recorded
    assert home.get(home.path("c", "evidence")).body == EVIDENCE
    incident.check_expiry("brief")
    exhaust()
    home.delete(home.path("c", "old")).expect(204)
    exhaust()
    incident.seat.delete(world.grant_path(world.sip, world.cps.analyst)).expect(204)
    exhaust()
    incident.destroy()
    disk.free()
    incident.check_recovery()
