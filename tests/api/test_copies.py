import asyncio
import hashlib
from contextlib import asynccontextmanager
from unittest.mock import ANY

import pytest

from tests.support.servers import blobs, eventually
from tests.support.world import IMAGES, SERVERS, ended

LOG = {"container": "logs", "name": "auth.log"}


@pytest.fixture
def home(world):
    client = world.cps.analyst.at_work
    client.upload("logs", "auth.log", b"root logged in", **{"X-Object-Meta-Host": "gw"}).expect(201)
    return client


@pytest.fixture
def sip(world):
    return world.cps.analyst.in_project(world.sip)


def names(client, container):
    return client.get(client.path(container)).text.splitlines()


def test_a_copy_is_the_copiers_own_and_moves_no_bytes(world, server, home, sip):
    before = blobs(server)
    copy = sip.copy_from(home, "object", LOG, {"container": "evidence"}).expect(201).json["copy"]
    assert copy["destination"] == {"container": "evidence", "name": "auth.log", "id": ANY}
    assert blobs(server) == before

    theirs = world.saws.analyst.in_project(world.sip)
    answer = theirs.get(theirs.path("evidence", "auth.log")).expect(200)
    assert answer.body == b"root logged in"
    assert answer.headers["X-Object-Owner"] == "analyst@CPS"
    assert answer.headers["X-Object-Sha256"] == hashlib.sha256(answer.body).hexdigest()
    assert answer.headers["X-Object-Meta-Host"] == "gw"


def test_neither_side_feels_what_happens_to_the_other(server, home, sip):
    sip.copy_from(home, "object", LOG).expect(201)
    sip.copy_from(home, "object", LOG, {"name": "second"}).expect(201)
    sip.delete(sip.path("logs", "second")).expect(204)
    assert home.get(home.path("logs", "auth.log")).body == b"root logged in"
    home.upload("logs", "auth.log", b"rotated").expect(201)
    assert sip.get(sip.path("logs", "auth.log")).body == b"root logged in"

    sip.delete(sip.path("logs", "auth.log")).expect(204)
    eventually(lambda: len(blobs(server)) == 1)


def test_where_a_copy_may_go(world, home, sip):
    analyst, acme = world.cps.analyst, world.acme
    other_sid = world.form_sid("other", world.cps, acme)
    world.seat(world.cps).put(world.grant_path(world.sid["core_project"], analyst)).expect(204)
    path = world.grant_path(other_sid["core_project"], analyst)
    world.cps.admin.in_domain(other_sid["id"]).put(path).expect(204)
    acme.admin.home.put(f"/v3/projects/{acme.project}/users/{analyst.id}/roles/member").expect(204)
    core, elsewhere, third = map(
        analyst.in_project, (world.sid["core_project"], other_sid["core_project"], acme.project)
    )

    def copy(origin, target):
        return target.copy_from(origin, "object", LOG, {"container": f"from-{origin.project_id}"})

    sip.copy_from(home, "object", LOG).expect(201)
    third.copy_from(home, "object", LOG).expect(201)
    copy(sip, home).expect(201)
    copy(sip, core).expect(201)
    assert copy(sip, elsewhere).expect(403).reason == "between_sids"
    assert copy(sip, third).expect(403).reason == "third_organization"
    assert copy(third, sip).expect(403).reason == "third_organization"


def test_an_expert_brings_things_in_but_takes_nothing_home(world):
    lab, sip = world.expert.at_work, world.expert.in_project(world.sip)
    lab.upload("logs", "auth.log").expect(201)
    sip.copy_from(lab, "object", LOG).expect(201)
    assert lab.copy_from(sip, "object", LOG, {"name": "x"}).expect(403).reason == "expert_export"


def test_the_source_token(world, home, sip):
    def copy(**headers):
        return sip.post("/v3/copies", {"copy": {"type": "object", "source": LOG}}, headers=headers)

    copy().expect(400)
    copy(**{"X-Source-Token": "nonsense"}).expect(401)
    assert (
        copy(**{"X-Source-Token": world.cps.admin.at_work.token}).expect(403).reason == "two_users"
    )
    unscoped = world.cps.analyst.unscoped().token
    assert copy(**{"X-Source-Token": unscoped}).expect(403).reason == "wrong_scope"
    copy(**{"X-Source-Token": home.token}).expect(201)


def test_a_copy_needs_what_creating_needs(world, home, sip):
    theirs = world.saws.analyst.in_project(world.sip)
    theirs.put(theirs.path("theirs")).expect(201)
    assert sip.copy_from(home, "object", LOG, {"container": "theirs"}).reason == "not_owner"
    sip.copy_from(home, "object", LOG).expect(201)
    world.seat(world.cps).put(world.grant_path(world.sip, world.cps.analyst, "reader")).expect(204)
    assert sip.copy_from(home, "object", LOG, {"container": "new"}).reason == "role_missing"
    home.copy_from(sip, "object", LOG, {"container": "back"}).expect(201)
    home.copy_from(sip, "server", {"id": theirs.boot()}).expect(201)


def test_a_container_copy_is_all_or_nothing(home, sip):
    for name in ("2026/a", "2026/b", "2027/a"):
        home.upload("logs", name).expect(201)
    sip.upload("logs", "2026/b", b"mine").expect(201)
    source = {"container": "logs", "prefix": "2026/"}

    trial = sip.copy_from(home, "container", source, dry_run=True).expect(200).json["copy"]
    assert [item["source"]["name"] for item in trial["items"]] == ["2026/a"]
    assert [(i["source"]["name"], i["reason"]) for i in trial["refused"]] == [
        ("2026/b", "destination_exists")
    ]
    sip.copy_from(home, "container", source).expect(409)
    assert names(sip, "logs") == ["2026/b"]

    sip.copy_from(home, "container", source, {"container": "all"}).expect(201)
    assert names(sip, "all") == ["2026/a", "2026/b"]


def test_a_copy_counts_against_the_destinations_quota(world, home, sip):
    world.operator.patch(f"/v3/quotas/{world.sip}", {"quota": {"bytes": 20}}).expect(200)
    sip.copy_from(home, "object", LOG).expect(201)
    trial = sip.copy_from(home, "object", LOG, {"name": "again"}, dry_run=True).json["copy"]
    assert trial["refused"][0]["reason"] == "over_quota"
    sip.copy_from(home, "object", LOG, {"name": "again"}).expect(413)


def test_an_image_copy_outlives_its_original(world, home, sip):
    original = home.image("golden", b"disk bytes")
    copy = sip.copy_from(home, "image", {"id": original}).expect(201).json["copy"]["destination"]
    home.delete(f"{IMAGES}/{original}").expect(204)
    theirs = world.saws.analyst.in_project(world.sip)
    assert theirs.get(f"{IMAGES}/{copy['id']}/file").body == b"disk bytes"
    theirs.delete(f"{IMAGES}/{copy['id']}").expect(403)


def test_a_server_arrives_shut_off_with_its_disk_kept(home, sip):
    original = home.boot("infected", home.image(content=b"malware"), user_data="c2VjcmV0")
    copy = sip.copy_from(home, "server", {"id": original}).expect(201).json["copy"]["destination"]
    arrived = sip.settled(copy["id"])
    assert (arrived["name"], arrived["status"]) == ("infected", "SHUTOFF")
    assert home.settled(original)["status"] == "ACTIVE"
    disk = sip.get(f"{IMAGES}/{copy['image_id']}").json
    assert disk["protected"]
    assert disk["os_hash_value"] == hashlib.sha256(b"malware").hexdigest()
    sip.act(copy["id"], "os-start").expect(202)
    assert sip.settled(copy["id"])["status"] == "ACTIVE"


@pytest.fixture
def slow_capture(server, monkeypatch):
    """Captures wait until the function returned is called."""
    gate, capture = asyncio.Event(), type(server.cloud.driver).capture

    @asynccontextmanager
    async def waiting(driver, disks):
        await gate.wait()
        async with capture(driver, disks) as captures:
            yield captures

    monkeypatch.setattr(type(server.cloud.driver), "capture", waiting)
    monkeypatch.setattr("miniiaas.api.openstack.keystone.copies._PATIENCE_SECONDS", 0)
    return lambda: server.loop.call_soon_threadsafe(gate.set)


def test_a_long_copy_is_a_job_that_only_its_user_sees(world, home, sip, slow_capture):
    answer = sip.copy_from(home, "server", {"id": home.boot()}).expect(202).json
    world.cps.admin.home.get(f"/v3/jobs/{answer['job']['id']}").expect(404)
    slow_capture()
    assert ended(home, answer["job"])["status"] == "done"
    assert sip.settled(answer["copy"]["destination"]["id"])["status"] == "SHUTOFF"


def test_a_long_copy_home_fails_if_its_user_is_removed_meanwhile(world, home, sip, slow_capture):
    job = home.copy_from(sip, "server", {"id": sip.boot()}).expect(202).json["job"]
    world.seat(world.cps).delete(world.grant_path(world.sip, world.cps.analyst)).expect(204)
    slow_capture()
    assert ended(home, job)["status"] == "failed"
    assert (world.events()[-1]["action"], world.events()[-1]["details"]) == (
        "copy.failed",
        {"job_id": job["id"]},
    )
    assert home.get(SERVERS).json["servers"] == home.get(IMAGES).json["images"] == []


def test_destroying_a_sip_cancels_a_copy_out_of_it(world, home, sip, slow_capture):
    job = home.copy_from(sip, "server", {"id": sip.boot()}).expect(202).json["job"]
    world.seat(world.cps).delete(f"/v3/sips/{world.sip}").expect(204)
    assert ended(home, job)["status"] == "failed"
    assert home.get(SERVERS).json["servers"] == home.get(IMAGES).json["images"] == []


def test_deleting_a_server_does_not_wait_for_a_copy_of_it(home, sip, slow_capture):
    original = home.boot()
    job = sip.copy_from(home, "server", {"id": original}).expect(202).json["job"]
    home.delete(f"{SERVERS}/{original}").expect(204)
    eventually(lambda: home.get(f"{SERVERS}/{original}").status == 404)
    assert (ended(sip, job)["status"], sip.get(SERVERS).json["servers"]) == ("failed", [])


def test_a_long_copy_is_finished_after_a_restart(server, home, sip, slow_capture, monkeypatch):
    answer = sip.copy_from(home, "server", {"id": home.boot()}).expect(202).json
    server.stop()
    monkeypatch.undo()
    server.start()
    assert ended(home, answer["job"])["status"] == "done"
    assert sip.settled(answer["copy"]["destination"]["id"])["status"] == "SHUTOFF"


def test_swifts_own_copy_stays_within_one_project(home, sip):
    across = {"Destination": "logs/x", "Destination-Account": f"AUTH_{sip.project_id}"}
    answer = home.request("COPY", home.path("logs", "auth.log"), headers=across)
    assert "/v3/copies" in answer.expect(403).text
    across = {"X-Copy-From": "/logs/auth.log", "X-Copy-From-Account": f"AUTH_{home.project_id}"}
    assert "/v3/copies" in sip.upload("logs", "x", b"", **across).expect(403).text

    home.upload("logs", "x", b"", **{"X-Copy-From": "/logs/auth.log"}).expect(201)
    home.delete(home.path("logs", "auth.log")).expect(204)
    assert home.get(home.path("logs", "x")).body == b"root logged in"


@pytest.mark.parametrize(
    ("copy", "status", "named"),
    [
        ({"type": "volume", "source": {}}, 400, "copy.type"),
        ({"type": "object", "source": {"container": "logs"}}, 400, "name"),
        ({"type": "object", "source": {**LOG, "prefix": "a"}}, 400, "prefix"),
        ({"type": "object", "source": LOG, "destination": {"container": "a/b"}}, 400, "slash"),
        ({"type": "object", "source": LOG, "destination": {"name": ""}}, 400, "Object name"),
        ({"type": "object", "source": {**LOG, "name": "other"}}, 404, "object"),
        ({"type": "container", "source": {"container": "logs", "prefix": "z"}}, 404, "prefix"),
        ({"type": "image", "source": {"id": "x"}}, 404, "image"),
        ({"type": "environment", "source": {"servers": []}}, 400, "`servers`"),
    ],
)
def test_bad_copies_are_refused_by_name(home, sip, copy, status, named):
    answer = sip.post("/v3/copies", {"copy": copy}, headers={"X-Source-Token": home.token})
    assert named in answer.expect(status).json["error"]["message"]
    assert sip.get(sip.path()).text == ""
