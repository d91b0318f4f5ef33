"""Networks, environment copies, captures and consoles."""

import asyncio
import hashlib
import threading
from contextlib import asynccontextmanager

import pytest

from miniiaas import sdk
from miniiaas.api.openstack.keystone import copies
from services.compute.drivers.protocol import Capture
from services.errors import HostError

DISK = b"a raw disk"


@pytest.fixture
def web(analyst):
    analyst.images.upload("disk", DISK)
    return analyst.servers.create("web", image="disk", flavor="m1.tiny")


@pytest.fixture
def sip(world, connect):
    cps, saws = connect(world.cps.admin), connect(world.saws.admin)
    cps.sids.create("water", ["SAWS"])
    saws.sids.accept("water")
    cps.sips.create("incident", sid="water")
    cps.members.add("incident", "analyst")
    return "incident"


def names(records):
    return sorted(one.name for one in records)


def test_a_lab_is_built_copied_and_taken_down(analyst, sip):
    office = analyst.networks.create("office", "10.1.0.0/24")
    plant = analyst.networks.create("plant", "10.2.0.0/24")
    assert plant.subnets[0].gateway_ip == "10.2.0.1"
    router = analyst.routers.create("gateway", ["office", plant.id])
    assert set(router.network_ids) == {office.id, plant.id}
    rules = [sdk.Rule(protocol="tcp", port=22, remote_group="ssh"), sdk.Rule(direction="egress")]
    group = analyst.security_groups.create("ssh", rules)
    ssh = sdk.Rule(protocol="tcp", port=22, port_max=22, remote_group=group.id)
    assert set(group.rules) == {ssh, rules[1]}
    analyst.images.upload("disk", DISK)
    boot = {"image": "disk", "flavor": "m1.tiny"}
    both = ["office", ("plant", "10.2.0.9")]
    plc = analyst.servers.create("plc", networks=both, security_groups=["ssh"], **boot)
    assert (plc.addresses["plant"], plc.security_groups) == (["10.2.0.9"], ["ssh"])
    assert analyst.servers.create("alone", networks=[], **boot).addresses == {}

    with pytest.raises(sdk.InvalidError):
        analyst.copies.environment([], to_project=sip)
    whole = analyst.copies.environment(to_project=sip, dry_run=True)
    assert [item.type for item in whole.items].count("server") == 2
    made = analyst.copies.environment(["plc"], to_project=sip)
    kinds = "server network subnet router security_group security_group_rule port"
    assert {item.type for item in made.items} == set(kinds.split())
    assert [one.addresses for one in analyst.servers.list(project=sip)] == [plc.addresses]

    with pytest.raises(sdk.ConflictError):
        analyst.networks.delete("plant")
    analyst.servers.delete("plc")
    analyst.routers.delete("gateway")
    analyst.networks.delete("plant")
    analyst.security_groups.delete("ssh")
    assert (names(analyst.networks.list()), analyst.routers.list()) == (["office"], [])


def test_nothing_is_left_half_made(analyst):
    with pytest.raises(sdk.InvalidError):
        analyst.networks.create("bad", "10.1.0.0/99")
    with pytest.raises(sdk.InvalidError):
        analyst.security_groups.create("bad", [sdk.Rule(protocol="tcp", port=70000)])
    for name in ("a", "b"):
        analyst.networks.create(name, "10.1.0.0/24")
    with pytest.raises(sdk.InvalidError, match="overlaps"):
        analyst.routers.create("bad", ["a", "b"])
    analyst.routers.create("good", ["a"])
    found = (area.list() for area in (analyst.networks, analyst.routers, analyst.security_groups))
    assert [*map(names, found)] == [["a", "b"], ["good"], ["default"]]


def test_a_slow_copy_reports_its_progress(analyst, web, sip, server, monkeypatch):
    seen, half_seen = [], threading.Event()

    async def halves():
        yield DISK[:5]
        await asyncio.to_thread(half_seen.wait, 30)
        yield DISK[5:]

    @asynccontextmanager
    async def capture(disks):
        yield [Capture(len(DISK), halves())]

    def progress(done, total):
        seen.append((done, total))
        if done == 5:
            half_seen.set()

    monkeypatch.setattr(copies, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(server.cloud.driver, "capture", capture)
    analyst.copies.server("web", to_project=sip, progress=progress)
    assert (5, 10) in seen and seen[-1] == (10, 10)


def test_a_failure_comes_with_its_cause(analyst, web, sip, server, monkeypatch, tmp_path):
    def fail(*_):
        raise HostError("The disk is full.")

    def cause(call, *args, **kwargs):
        with pytest.raises(sdk.JobFailedError) as caught:
            call(*args, **kwargs)
        return caught.value.cause

    monkeypatch.setattr(server.cloud.driver, "capture", fail)
    causes = {cause(analyst.copies.environment, to_project=sip)}
    monkeypatch.setattr(copies, "_PATIENCE_SECONDS", 0)
    causes.add(cause(analyst.copies.environment, to_project=sip))
    causes.add(cause(analyst.servers.snapshot, "web", "snap"))
    causes.add(cause(analyst.captures.disk, "web", tmp_path / "web.raw"))
    assert causes == {"The disk is full."}
    assert not (tmp_path / "web.raw").exists()
    monkeypatch.setattr(server.cloud.driver, "power", fail)
    with pytest.raises(sdk.CloudError, match="web failed: The disk is full"):
        analyst.servers.stop("web")


def test_an_export_leaves_an_image_only_if_asked(analyst, web, tmp_path):
    file = tmp_path / "web.raw"
    assert analyst.captures.disk("web", file).sha256 == hashlib.sha256(DISK).hexdigest()
    assert file.read_bytes() == DISK
    with pytest.raises(FileExistsError):
        analyst.captures.disk("web", file, keep=True)
    with file.open("rb") as unwritable, pytest.raises(OSError):
        analyst.captures.disk("web", unwritable)
    assert names(analyst.images.list()) == ["disk"]
    kept = analyst.captures.disk("web", file, keep=True, overwrite=True)
    assert kept in analyst.images.list()


def test_a_console_echoes_until_the_server_hangs_up(analyst, web):
    with analyst.servers.console("web") as console:
        with pytest.raises(TimeoutError):
            console.read(timeout=0)
        typed, said = bytes(range(256)) * 400, b""  # more than one message may hold
        console.write(typed)
        while len(said) < len(typed):
            said += console.read(timeout=30)
        assert said == typed
        analyst.servers.stop("web")
        assert b"".join(iter(console.read, b"")).endswith(b"off\r\n")
        with pytest.raises(sdk.UnreachableError):
            console.write(b"late")
    with pytest.raises(sdk.ConflictError):
        analyst.servers.console("web")


def test_a_refused_ticket_is_typed_and_an_open_console_is_no_hindrance(analyst, web, monkeypatch):
    analyst.servers.console("web")
    monkeypatch.setattr("services.compute.consoles.TICKET_SECONDS", 0)
    with pytest.raises(sdk.UnauthenticatedError, match="ticket"):
        analyst.servers.console("web")
    analyst.close()


def test_one_name_will_do_for_a_list_of_them(analyst, web, sip):
    plant = analyst.networks.create("plant", "10.2.0.0/24")
    assert analyst.routers.create("gateway", "plant").network_ids == [plant.id]
    analyst.security_groups.create("closed")
    plc = analyst.servers.create(
        "plc", image="disk", flavor="m1.tiny", networks="plant", security_groups="closed"
    )
    assert (list(plc.addresses), plc.security_groups) == (["plant"], ["closed"])
    planned = analyst.copies.environment("plc", to_project=sip, dry_run=True)
    assert [item.source["name"] for item in planned.items if item.type == "server"] == ["plc"]
