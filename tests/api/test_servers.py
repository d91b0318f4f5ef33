import asyncio

import pytest

from services.compute.drivers.protocol import Power
from tests.support.servers import eventually
from tests.support.world import IMAGES, SERVERS

KEYPAIRS = "/compute/v2.1/os-keypairs"


@pytest.fixture
def nova(world):
    return world.cps.analyst.at_work


def guests(server):
    return asyncio.run_coroutine_threadsafe(server.cloud.driver.guests(), server.loop).result(10)


def test_a_server_follows_its_transition_table(nova, server):
    id = nova.boot()
    soft, hard = {"type": "SOFT"}, {"type": "HARD"}
    for action, arguments, answer, status, power in [
        ("os-start", None, 409, "ACTIVE", Power.RUNNING),
        ("pause", None, 202, "PAUSED", Power.PAUSED),
        ("reboot", soft, 409, "PAUSED", Power.PAUSED),
        ("unpause", None, 202, "ACTIVE", Power.RUNNING),
        ("reboot", soft, 202, "ACTIVE", Power.RUNNING),
        ("os-stop", None, 202, "SHUTOFF", Power.OFF),
        ("pause", None, 409, "SHUTOFF", Power.OFF),
        ("reboot", hard, 202, "ACTIVE", Power.RUNNING),
        ("resize", {"flavorRef": "2"}, 400, "ACTIVE", Power.RUNNING),
    ]:
        nova.act(id, action, arguments).expect(answer)
        assert (nova.settled(id)["status"], guests(server)[id]) == (status, power)
    assert nova.settled(id)["OS-EXT-AZ:availability_zone"] == "simulated"
    assert nova.act(id, "os-getConsoleOutput", {"length": 1}).json["output"].count("\n") == 1
    nova.delete(f"{SERVERS}/{id}").expect(204)
    eventually(lambda: nova.get(f"{SERVERS}/{id}").status == 404)
    assert guests(server) == {}


def test_a_snapshot_has_the_disk_even_after_its_image_is_gone(nova):
    image = nova.image(content=b"the disk")
    id = nova.boot(image_id=image)
    nova.delete(f"{IMAGES}/{image}").expect(204)
    snapshot = nova.act(id, "createImage", {"name": "snap"}).expect(202).headers["Location"]
    nova.settled(id)
    assert nova.get(f"{IMAGES}/{snapshot.rpartition('/')[2]}/file").body == b"the disk"


def test_in_a_sip_others_snapshot_and_clone_but_do_not_steer(world):
    ours, theirs = (o.analyst.in_project(world.sip) for o in (world.cps, world.saws))
    id = ours.boot()
    theirs.act(id, "os-stop").expect(403)
    theirs.act(id, "os-getConsoleOutput").expect(200)
    snapshot = theirs.act(id, "createImage", {"name": "s"}).expect(202).headers["Location"]
    theirs.settled(id)
    theirs.boot("clone", snapshot)
    ours.act(id, "os-stop").expect(202)


def test_a_restart_brings_guests_back_and_finishes_what_was_begun(nova, server, monkeypatch):
    running, stopping = nova.boot(), nova.boot()

    async def hang(*_):
        await asyncio.Future()

    monkeypatch.setattr(server.cloud.driver, "power", hang)
    nova.act(stopping, "os-stop").expect(202)
    assert nova.act(stopping, "pause").expect(409).reason == "server_busy"
    server.restart()
    assert nova.settled(stopping)["status"] == "SHUTOFF"
    eventually(lambda: guests(server) == {running: Power.RUNNING, stopping: Power.OFF})


@pytest.mark.errors_expected
def test_a_failure_ends_in_error_and_can_be_left(nova, server, monkeypatch):
    id = nova.boot()

    async def fail(*_):
        raise OSError("no hypervisor")

    monkeypatch.setattr(server.cloud.driver, "power", fail)
    nova.act(id, "os-stop").expect(202)
    failed = nova.settled(id)
    assert failed["status"] == "ERROR"
    assert "job" in failed["fault"]["message"]
    nova.act(id, "reboot", {"type": "HARD"}).expect(202)
    assert "fault" not in nova.settled(id)


@pytest.mark.parametrize(("resource", "room"), [("instances", 1), ("cores", 1), ("ram", 1000)])
def test_quotas(world, nova, resource, room):
    path = f"/compute/v2.1/os-quota-sets/{nova.project_id}"
    nova.put(path, {"quota_set": {resource: 99}}).expect(403)
    world.operator.put(path, {"quota_set": {resource: room}}).expect(200)
    image = nova.image()
    nova.boot(image_id=image)
    another = {"server": {"name": "two", "imageRef": image, "flavorRef": "1"}}
    assert nova.post(SERVERS, another).expect(403).reason == "over_quota"
    world.operator.delete(path).expect(202)
    nova.post(SERVERS, another).expect(202)


def test_a_filter_is_applied_or_refused(nova):
    web, db = nova.boot("web", tags=["a", "b"]), nova.boot("web-db", tags=["a"])
    nova.act(db, "os-stop").expect(202)
    address = nova.settled(db)["addresses"]["default"][0]["addr"]
    for query, ids in [
        ("name=web", {web, db}),
        ("name=^web$", {web}),
        ("status=active&status=ERROR", {web}),
        (f"ip={address}", {db}),
        ("ip=192.168.", {web, db}),
        ("tags=a,b", {web}),
        ("tags-any=a,b", {web, db}),
        ("not-tags=a,b", {db}),
        ("not-tags-any=b,c", {db}),
        ("changes-since=2001-01-01", {web, db}),
        ("changes-since=2999-01-01", set()),
        ("availability_zone=nowhere", set()),
    ]:
        assert {one["id"] for one in nova.get(f"{SERVERS}?{query}").json["servers"]} == ids
    assert "locked" in nova.get(f"{SERVERS}?locked=true").expect(400).text


def test_one_request_makes_as_many_as_fit_or_none_and_each_is_recorded(world):
    sip = world.cps.analyst.in_project(world.sip)
    world.operator.put(f"/compute/v2.1/os-quota-sets/{world.sip}", {"quota_set": {"cores": "3"}})
    asked = {"name": "web", "imageRef": sip.image(), "flavorRef": "1", "max_count": 5}
    sip.post(SERVERS, {"server": asked | {"min_count": 4}}).expect(403)
    made = sip.post(SERVERS, {"server": asked | {"return_reservation_id": True}}).expect(202).json
    found = sip.get(f"{SERVERS}?reservation_id={made['reservation_id']}").json["servers"]
    assert sorted(one["name"] for one in found) == ["web-1", "web-2", "web-3"]
    recorded = str([event for event in world.events() if event["action"] == "server.create"])
    assert all(one["id"] in recorded for one in found)


def test_the_password_reaches_the_guest_and_is_not_stored_in_clear(nova, server, monkeypatch):
    told = []

    async def power(guest, state):
        told.append(guest.password)

    monkeypatch.setattr(server.cloud.driver, "power", power)
    asked = {"name": "web", "imageRef": nova.image(), "flavorRef": "1"}
    made = nova.post(SERVERS, {"server": asked}).expect(202).json["server"]
    nova.settled(made["id"])
    nova.boot(adminPass="a chosen password")
    assert told == [made["adminPass"], "a chosen password"]
    assert not any(
        b"a chosen password" in file.read_bytes() for file in server.folder.glob("*.db*")
    )


def test_a_lock_stops_accidents_but_no_capture_or_destruction(world):
    sip = world.cps.analyst.in_project(world.sip)
    id = sip.boot()
    path = f"{SERVERS}/{id}"
    sip.act(id, "lock").expect(202)
    for answer in (sip.act(id, "os-stop"), sip.delete(path), sip.put(f"{path}/tags/a")):
        assert answer.expect(409).reason == "locked"
    sip.act(id, "createImage", {"name": "s"}).expect(202)
    sip.settled(id)
    sip.act(id, "unlock").expect(202)
    sip.put(f"{path}/tags/a").expect(201)
    sip.act(id, "lock").expect(202)
    world.seat(world.cps).delete(f"/v3/sips/{world.sip}").expect(204)


def test_why_knows_of_a_lock_and_of_a_deactivated_image(world, nova):
    image = nova.image()
    server = nova.boot(image_id=image)
    asked = {"server.change_state": server, "server.delete": server, "image.download": image}

    def why(action):
        question = {"action": action, "project_id": world.cps.project, "id": asked[action]}
        return nova.post("/v3/why", {"why": question}).expect(200).json["why"]["reason"]

    assert [*map(why, asked)] == ["allowed"] * 3
    nova.act(server, "lock").expect(202)
    nova.post(f"{IMAGES}/{image}/actions/deactivate").expect(204)
    assert [*map(why, asked)] == ["locked", "locked", "deactivated"]


def test_a_label_is_shown_as_a_tag_and_no_tag_changes_it(nova):
    tags = f"{SERVERS}/{nova.boot(image_id=nova.image(tlp='TLP:RED'))}/tags"
    assert nova.put(tags, {"tags": ["TLP:RED", "a"]}).json["tags"] == ["TLP:RED", "a"]
    nova.put(f"{tags}/TLP:GREEN").expect(400)
    nova.delete(f"{tags}/TLP:RED").expect(404)
    nova.delete(tags).expect(204)
    assert nova.get(tags).json["tags"] == ["TLP:RED"]


def test_microversions(nova):
    path = f"{SERVERS}/{nova.boot()}"
    oldest = nova.get(path)
    newest = nova.get(path, headers={"OpenStack-API-Version": "compute latest"})
    assert oldest.headers["OpenStack-API-Version"] == "compute 2.1"
    assert newest.headers["X-OpenStack-Nova-API-Version"] == "2.47"
    assert oldest.json["server"]["flavor"]["id"] == "1"
    assert newest.json["server"]["flavor"]["original_name"] == "m1.tiny"
    nova.get(path, headers={"X-OpenStack-Nova-API-Version": "2.48"}).expect(406)


def test_keypairs_are_their_users_own(world, nova):
    made = nova.post(KEYPAIRS, {"keypair": {"name": "made"}}).expect(200).json["keypair"]
    assert "OPENSSH PRIVATE KEY" in made["private_key"]
    given = {"name": "given", "public_key": made["public_key"] + " laptop\r\n"}
    imported = nova.post(KEYPAIRS, {"keypair": given}).expect(200).json["keypair"]
    assert imported["fingerprint"] == made["fingerprint"]
    nova.post(KEYPAIRS, {"keypair": {"name": "bad", "public_key": "ssh-rsa AAAA"}}).expect(400)
    assert nova.settled(nova.boot(key_name="made"))["key_name"] == "made"
    world.cps.admin.at_work.get(f"{KEYPAIRS}/made").expect(404)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"name": ""}, "`name`"),
        ({"imageRef": "missing"}, "imageRef"),
        ({"flavorRef": "missing"}, "flavorRef"),
        ({"key_name": "missing"}, "key_name"),
        ({"user_data": "not base64!"}, "user_data"),
        ({"metadata": {"a": 1}}, "server.metadata"),
        ({"max_count": 51}, "max_count"),
        ({"accessIPv6": "10.0.0.1"}, "accessIPv6"),
        ({"tags": ["tlp:clear"]}, "label"),
        ({"OS-DCF:diskConfig": "AUTO"}, "diskConfig"),
        ({"block_device_mapping_v2": [{"source_type": "volume"}]}, "volumes"),
        ({"hostname": "x"}, "hostname"),
    ],
)
def test_a_bad_server_is_refused_by_name(nova, fields, named):
    good = {"name": "web", "imageRef": nova.image(), "flavorRef": "1"}
    answer = nova.post(SERVERS, {"server": good | fields})
    assert named in answer.expect(400).json["badRequest"]["message"]
    assert nova.get(SERVERS).json["servers"] == []
