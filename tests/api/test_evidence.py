"""Custody, bundles, receipts and the trail's exports, as the server gives them."""

import csv
import hashlib
import io
import json
import re
import tarfile
from contextlib import closing
from functools import partial

import bagit
import pytest

from tests.support.servers import eventually
from tests.support.world import at_once


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def test_custody_follows_a_thing_through_copies_and_downloads(world):
    analyst, core_id = world.cps.analyst, world.sid["core_project"]
    world.seat(world.cps).put(world.grant_path(core_id, analyst)).expect(204)
    home, sip, core = analyst.at_work, analyst.in_project(world.sip), analyst.in_project(core_id)
    theirs, thing = world.saws.analyst.in_project(world.sip), {"container": "c", "name": "o"}
    home.upload("c", "o", b"evidence").expect(201)
    sip.copy_from(home, "object", thing).expect(201)
    sip.upload("c", "unrelated").expect(201)
    theirs.get(theirs.path("c", "o")).expect(200)
    core.copy_from(sip, "object", thing).expect(201)
    core.get(core.path("c", "o")).expect(200)

    def story(client):
        record = (
            client.get("/v3/custody?type=object&container=c&name=o").expect(200).json["custody"]
        )
        assert record["sha256"] == sha256(b"evidence")
        return record["arrival"], [(e["action"], e["project_id"]) for e in record["events"]]

    in_the_sip = [(action, world.sip) for action in ("copy.in", "object.download", "copy.out")]
    in_core = [("copy.in", core_id), ("object.download", core_id)]
    arrival, events = story(theirs)
    assert (arrival["actor"], arrival["details"]["other_project_id"]) == (
        "analyst@CPS",
        home.project_id,
    )
    assert events == in_the_sip
    assert story(sip)[1] == in_the_sip + in_core
    assert story(core)[1] == [in_the_sip[0], in_the_sip[2], *in_core]


def test_custody_follows_a_disk_through_servers_and_snapshots(world):
    sip = world.cps.analyst.in_project(world.sip)
    image = sip.image()
    server = sip.boot(image_id=image)
    snapshot = sip.act(server, "createImage", {"name": "s"}).headers["Location"].rpartition("/")[2]
    sip.settled(server)
    for id in (image, snapshot):
        events = sip.get(f"/v3/custody?type=image&id={id}").json["custody"]["events"]
        assert [event["action"] for event in events] == [
            *("image.create", "image.upload", "server.create", "server.snapshot", "image.capture")
        ]


def test_a_bundle_is_a_valid_bag_of_what_the_caller_may_take(world, tmp_path):
    ours, theirs = (o.analyst.in_project(world.sip) for o in (world.cps, world.saws))
    names = ["../../escape", "a", "a/b", "100%\n", "😀" * 200]
    for name in names:
        ours.upload("c", name, name.encode()).expect(201)
    ours.upload("c", "red", b"for our eyes", **{"X-Object-Tlp": "red"}).expect(201)
    ours.boot(image_id=ours.image(content=b"disk"))
    assert (
        world.expert.in_project(world.sip).get("/v3/bundle").expect(403).reason == "expert_export"
    )

    bundle = theirs.get("/v3/bundle").expect(200).body
    assert b"for our eyes" not in bundle
    with tarfile.open(fileobj=io.BytesIO(bundle)) as tar:
        tar.extractall(tmp_path / "out", filter="data")
    (folder,) = (tmp_path / "out").iterdir()
    assert bagit.Bag(str(folder)).validate()
    records = json.loads((folder / "custody.json").read_bytes())["custody"]
    files = {one["name"]: (folder / one["path"]).read_bytes() for one in records if one.get("path")}
    assert files == {name: name.encode() for name in names} | {"disk": b"disk"}
    assert [one["type"] for one in records if "left_out" in one] == ["object"]
    assert records[0]["events"][-1]["action"] == "object.download"
    assert b"for our eyes" in ours.get("/v3/bundle").body


def test_a_bundle_is_cut_off_when_its_user_is_removed(world):
    theirs = world.saws.analyst.in_project(world.sip)
    theirs.upload("c", "o", bytes(48 * 2**20)).expect(201)
    with closing(theirs.connect()) as connection:
        connection.request("GET", "/v3/bundle", headers={"X-Auth-Token": theirs.token})
        answer = connection.getresponse()
        assert len(answer.read(2**20)) == 2**20
        world.seat(world.saws).delete(world.grant_path(world.sip, world.saws.analyst)).expect(204)
        eventually(lambda: not world.server.cloud.leases._held)
        with pytest.raises(ConnectionResetError):
            answer.read()


def test_a_receipt_says_what_went_and_what_had_left_to_the_former_admins_alone(world):
    sip = world.cps.analyst.in_project(world.sip)
    sip.upload("secret-name", "o", b"one").expect(201)
    sip.boot(image_id=sip.image(content=b"disk"))
    world.cps.analyst.at_work.copy_from(sip, "container", {"container": "secret-name"}).expect(201)
    world.operator.delete(f"/v3/sids/{world.sid['id']}").expect(204)

    path = f"/v3/receipts?project_id={world.sip}"
    answer = world.saws.admin.home.get(path)
    (receipt,) = answer.json["receipts"]
    assert receipt["counts"] == {
        "containers": 1,
        "objects": 1,
        "images": 1,
        "servers": 1,
        "bytes": 7,
    }
    assert receipt["sha256"] == sorted(map(sha256, (b"one", b"disk")))
    assert [(c["sha256"], c["actor_id"]) for c in receipt["copies_out"]] == [
        (sha256(b"one"), world.cps.analyst.id)
    ]
    assert receipt["trail"]["hash"] == world.events(project_id=world.sip)[-1]["hash"]
    assert "secret-name" not in answer.text
    for other in (world.operator, world.cps.analyst.at_work, world.acme.admin.home):
        assert other.get(path).json["receipts"] == []


def test_a_sid_whose_seats_were_all_vacant_leaves_receipts_too(world):
    members = {world.cps.name: None, world.saws.name: None}
    sid = world.operator.create("sid", name="empty", sid_members=members)
    world.operator.delete(f"/v3/sids/{sid['id']}").expect(204)
    readers = world.saws.admin.home, world.saws.analyst.at_work, world.acme.admin.home
    assert [len(reader.get("/v3/receipts").json["receipts"]) for reader in readers] == [2, 0, 0]


def test_an_organizations_chains_do_not_show_that_a_limited_sip_is_busy(world):
    def chains(organization):
        return organization.admin.home.get("/v3/audit/checkpoint").json["checkpoint"]["chains"]

    before = world.sip and chains(world.saws)
    limited = world.seat(world.cps).create("sip", name="ours", sip_members={})["id"]
    world.cps.admin.in_project(limited).upload("c", "o").expect(201)
    assert chains(world.saws) == before
    assert chains(world.cps)[limited]["length"] == 3


def test_an_export_spans_pages_and_a_name_is_no_formula(world, monkeypatch):
    monkeypatch.setattr("services.limits.PAGE", 2)
    user = world.cps.user("=HYPERLINK(1)")
    world.seat(world.cps).put(world.grant_path(world.sip, user)).expect(204)
    seat = world.cps.admin.home
    *lines, checkpoint = map(json.loads, seat.get("/v3/audit/export").body.splitlines())
    assert len(lines) == sum(chain["length"] for chain in checkpoint["chains"].values()) > 4
    *rows, last = csv.DictReader(io.StringIO(seat.get("/v3/audit/export?format=csv").text))
    assert [row["hash"] for row in rows] == [line["hash"] for line in lines]
    assert (rows[-1]["user"], last["id"]) == ("'=HYPERLINK(1)@CPS", "checkpoint")


def test_the_trail_can_be_followed(world):
    sip, seat = world.cps.analyst.in_project(world.sip), world.saws.admin.home
    follow = partial(seat.get, f"/v3/audit?marker={world.events()[-1]['id']}&wait=20")
    news, _ = at_once(follow, partial(sip.put, sip.path("c")))
    assert [event["action"] for event in news.json["events"]] == ["container.create"]


def test_a_bundle_leaves_out_what_is_labelled_while_it_streams(world):
    ours, theirs = (o.analyst.in_project(world.sip) for o in (world.cps, world.saws))
    ours.upload("c", "a", bytes(48 * 2**20)).expect(201)
    for name in ("b", "c"):
        ours.upload("c", name, f"the content of {name}".encode()).expect(201)
    image = {"type": "image", "id": ours.image(content=b"the content of a disk")}
    with closing(theirs.connect()) as connection:
        connection.request("GET", "/v3/bundle", headers={"X-Auth-Token": theirs.token})
        answer = connection.getresponse()
        ours.post(ours.path("c", "b"), headers={"X-Object-Tlp": "RED"}).expect(202)
        ours.put("/v3/labels", {"label": image | {"tlp": "RED"}}).expect(200)
        found = re.findall(rb"the content of (\w)", answer.read())
    assert found == [b"c"]


def test_a_receipt_that_is_stored_in_pages_is_whole_and_in_order(world, monkeypatch):
    monkeypatch.setattr("services.audit.receipts._PAGE", 2)
    sip, home = world.cps.analyst.in_project(world.sip), world.cps.analyst.at_work
    hashes = [sip.upload("c", str(n), bytes(n)).headers["X-Object-Sha256"] for n in range(5)]
    home.copy_from(sip, "container", {"container": "c"}).expect(201)
    left = [event["id"] for event in world.events() if event["action"] == "copy.out"]
    world.seat(world.cps).delete(f"/v3/sips/{world.sip}").expect(204)
    (receipt,) = world.cps.admin.home.get("/v3/receipts").json["receipts"]
    assert receipt["sha256"] == sorted(hashes)
    assert [one["event_id"] for one in receipt["copies_out"]] == left
