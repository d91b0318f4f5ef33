import asyncio
import hashlib
import json
import re
from contextlib import asynccontextmanager

import pytest

from services import limits
from services.compute.drivers.protocol import Capture
from services.errors import HostError
from tests.support.neutron import Neutron, ips, route
from tests.support.servers import blobs, eventually
from tests.support.world import IMAGES, SERVERS, ended

KINDS = ("network", "subnet", "port", "router", "security_group", "security_group_rule")
ID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")


@pytest.fixture
def home(world):
    return world.cps.analyst.at_work


@pytest.fixture
def sip(world):
    return world.cps.analyst.in_project(world.sip)


@pytest.fixture
def guests(home):
    """web and db are on two networks of a router. So is payroll, on a third."""
    neutron, found = Neutron(home), {}
    router = neutron.make("router", name="core")
    names = ("web", "db", "payroll")
    groups = {name: neutron.make("security_group", name=name) for name in (*names, "admins")}
    ports = {"protocol": "tcp", "port_range_min": 5432, "port_range_max": 5432}
    neutron.rule(groups["db"], remote_group_id=groups["web"], **ports).expect(201)
    neutron.rule(groups["web"], remote_group_id=groups["admins"]).expect(201)
    for n, name in enumerate(names):
        network, subnet = neutron.lan(f"10.0.{n}.0/24", name, dns_nameservers=["10.0.0.53"])
        neutron.join(router, subnet_id=subnet).expect(200)
        plugged = {"networks": [{"uuid": network}], "security_groups": [{"name": name}]}
        found[name] = home.boot(name, home.image(content=name.encode()), **plugged)
    routes = [route("10.8.0.0/16", "10.0.0.2"), route("10.9.0.0/16", "10.0.2.2")]
    neutron.put("router", router, routes=routes).expect(200)
    return found


def contents(client):
    found = {kind: Neutron(client).all(kind) for kind in KINDS}
    found["server"] = client.get(f"{SERVERS}/detail").json["servers"]
    return found | {"image": client.get(IMAGES).json["images"]}


def names(client, kind):
    return sorted(one["name"] for one in contents(client)[kind])


def wiring(client):
    """All the network records, with names in place of ids."""
    found = contents(client)
    name = {one["id"]: one["name"] for records in found.values() for one in records}
    own = {"project_id", "tenant_id", "user_id", "created_at", "security_group_rules"}
    lines = [
        ID.sub(lambda id: name[id[0]], json.dumps({k: one[k] for k in one if k not in own}))
        for kind in KINDS
        for one in found[kind]
    ]
    return {line.replace("default-replica", "default") for line in lines}


def test_a_whole_project_arrives_wired_the_same_with_no_link_to_the_original(home, sip, guests):
    neutron = Neutron(home)
    neutron.make("port", name="spare", network_id=neutron.all("network")[0]["id"])
    before = contents(home)
    copy = sip.copy_from(home, "environment", {}).expect(201).json["copy"]

    after = contents(sip)
    assert wiring(sip) == wiring(home)
    assert {p["mac_address"]: ips(p) for p in after["port"]} == {
        p["mac_address"]: ips(p) for p in before["port"]
    }
    assert not set(ID.findall(str(before))) & set(ID.findall(str(after)))
    assert home.project_id not in str(after)
    assert contents(home) == before
    assert {server["status"] for server in after["server"]} == {"SHUTOFF"}
    assert {(i["name"], i["os_hash_value"], i["protected"]) for i in after["image"]} == {
        (f"{name}-disk", hashlib.sha256(name.encode()).hexdigest(), True) for name in guests
    }
    assert {item["destination"]["id"] for item in copy["items"]} <= set(ID.findall(str(after)))


def test_chosen_servers_bring_only_what_they_use(world, home, sip, guests):
    sip.copy_from(home, "environment", {"servers": [guests["web"], guests["db"]]}).expect(201)
    after = contents(sip)
    assert "payroll" not in str(after)
    assert names(sip, "server") == names(sip, "network") == ["db", "web"]
    assert names(sip, "security_group") == ["admins", "db", "default", "web"]
    assert after["router"][0]["routes"] == [route("10.8.0.0/16", "10.0.0.2")]
    assert len(after["port"]) == 4
    assert [json.loads(line)["name"] for line in wiring(sip) - wiring(home)] == ["core"]

    theirs, router = Neutron(world.saws.analyst.in_project(world.sip)), after["router"][0]["id"]
    theirs.put("router", router, name="changed").expect(403)
    Neutron(sip).put("router", router, name="changed").expect(200)
    assert names(home, "router") == ["core"]


def test_the_whole_way_between_chosen_servers_comes_too(home, sip):
    neutron = Neutron(home)
    lans = [neutron.lan(f"10.0.{n}.0/24", f"lan{n}")[0] for n in range(6)]
    for n in range(5):
        router = neutron.make("router", name=f"router{n}")
        for network in lans[n : n + 2]:
            neutron.join(router, port_id=neutron.make("port", network_id=network)).expect(200)
    chosen = [home.boot(networks=[{"uuid": lans[n]}]) for n in (0, 3)]
    sip.copy_from(home, "environment", {"servers": chosen}).expect(201)
    assert names(sip, "network") == [f"lan{n}" for n in range(4)]
    assert names(sip, "router") == [f"router{n}" for n in range(4)]


def test_the_destination_keeps_its_own_defaults(home, sip):
    own = sip.boot()
    sip.copy_from(home, "server", {"id": home.boot()}).expect(201)
    assert names(sip, "network") == names(sip, "security_group") == ["default", "default-replica"]
    assert [ips(port) for port in Neutron(sip).all("port")] == [["192.168.233.1"]] * 2
    assert [list(sip.settled(id)["addresses"]) for id in (own, sip.boot())] == [["default"]] * 2


def test_a_server_that_is_being_deleted_is_left_out(server, home, sip, guests, monkeypatch):
    monkeypatch.setattr(server.cloud.driver, "destroy", lambda id: asyncio.Event().wait())
    home.delete(f"{SERVERS}/{guests['payroll']}").expect(204)
    sip.copy_from(home, "environment", {"servers": [guests["payroll"]]}).expect(409)
    sip.copy_from(home, "environment", {}).expect(201)
    assert names(sip, "server") == ["db", "web"]
    assert len(Neutron(sip).all("port")) == 5


def test_a_dry_run_lists_what_would_go_and_changes_nothing(home, sip, guests):
    def listed(answer):
        return [(item["type"], item["source"]) for item in answer.json["copy"]["items"]]

    before = contents(sip)
    trial = sip.copy_from(home, "environment", {}, dry_run=True).expect(200)
    assert contents(sip) == before
    assert {kind for kind, _ in listed(trial)} == {"server", *KINDS}
    assert listed(trial) == listed(sip.copy_from(home, "environment", {}).expect(201))


def test_a_copy_that_does_not_fit_leaves_nothing(world, home, sip, guests, monkeypatch):
    def refused(status):
        trial = sip.copy_from(home, "environment", {}, dry_run=True).expect(200).json["copy"]
        assert (trial["items"], {item["reason"] for item in trial["refused"]}) == (
            [],
            {"over_quota"},
        )
        sip.copy_from(home, "environment", {}).expect(status)
        return contents(sip)

    before, quotas = contents(sip), f"/v3/quotas/{world.sip}"
    for resource, amount, status in (("servers", 2, 403), ("bytes", 11, 413)):
        world.operator.patch(quotas, {"quota": {resource: amount}}).expect(200)
        assert refused(status) == before
        world.operator.patch(quotas, {"quota": {resource: amount + 1}}).expect(200)
    monkeypatch.setitem(limits.NETWORK_RECORDS, "network", 2)
    assert refused(409) == before
    monkeypatch.setitem(limits.NETWORK_RECORDS, "network", 3)
    sip.copy_from(home, "environment", {}).expect(201)


def before_the_last_disk(server, monkeypatch, interruption):
    capture = server.cloud.driver.capture

    async def interrupted(content):
        await interruption()
        async for piece in content:
            yield piece

    @asynccontextmanager
    async def capturing(disks):
        async with capture(disks) as (*others, last):
            yield [*others, Capture(last.size, interrupted(last.content))]

    monkeypatch.setattr(server.cloud.driver, "capture", capturing)


def test_a_copy_whose_last_disk_fails_leaves_nothing(server, home, sip, guests, monkeypatch):
    async def fail():
        raise HostError("The disk is unreadable.")

    before = contents(home), contents(sip), blobs(server)
    before_the_last_disk(server, monkeypatch, fail)
    assert "unreadable" in sip.copy_from(home, "environment", {}).expect(409).text
    assert (contents(home), contents(sip)) == before[:2]
    eventually(lambda: blobs(server) == before[2])
    monkeypatch.undo()
    sip.copy_from(home, "environment", {}).expect(201)


def test_a_long_copy_shows_its_progress(server, home, sip, guests, monkeypatch):
    gate = asyncio.Event()
    before_the_last_disk(server, monkeypatch, gate.wait)
    monkeypatch.setattr("miniiaas.api.openstack.keystone.copies._PATIENCE_SECONDS", 0)
    chosen = {"servers": [guests["web"], guests["db"]]}
    job = sip.copy_from(home, "environment", chosen).expect(202).json["job"]
    halfway = {"done": len("web"), "total": len("web" + "db")}
    eventually(lambda: sip.get(f"/v3/jobs/{job['id']}").json["job"]["progress"] == halfway)
    assert {server["status"] for server in contents(sip)["server"]} == {"BUILD"}
    server.loop.call_soon_threadsafe(gate.set)
    assert ended(sip, job)["status"] == "done"


def test_each_part_is_in_the_trail_and_no_original_is(world, home, sip, guests):
    copy = sip.copy_from(home, "environment", {"servers": [guests["db"]]}).expect(201).json["copy"]
    events = world.events(world.saws)
    arrived = [event["details"] for event in events if event["action"] == "copy.in"]
    assert [(one["copy_id"], one["type"], one["item_id"]) for one in arrived] == [
        (copy["id"], item["type"], item["destination"]["id"]) for item in copy["items"]
    ]
    (disk,) = [event["details"] for event in events if event["action"] == "image.capture"]
    assert disk["sha256"] == hashlib.sha256(b"db").hexdigest()
    assert not set(ID.findall(str(contents(home)))) & set(ID.findall(str(events)))
