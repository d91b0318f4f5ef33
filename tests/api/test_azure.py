"""The Azure face over plain HTTP: what its SDKs never send, or do not show."""

import base64
import hashlib
import random
import re
from urllib.parse import quote, unquote

import pytest

from miniiaas.api.azure import arm, signin, storage
from tests.support.azure import ASSIGNMENTS, MACHINES, STORAGE, guid, machine, principal
from tests.support.servers import blobs, eventually
from tests.support.world import in_seconds

HERE = {"location": "local"}


def code(answer, status):
    answer.expect(status)
    return answer.headers["x-ms-error-code"] or answer.json["error"]["code"]


@pytest.fixture
def seat(world):
    assert world.sip
    return principal(world.cps.admin, world.sid["id"])


def test_paths_come_in_either_case_and_with_doubled_slashes(world, seat):
    path = f"/subscriptions/{guid(world.sid['id'])}/resourceGroups/CoreProject"
    for spelled in (path, path.upper(), path.lower(), f"/{path}/"):
        assert seat.get(spelled).expect(200).json["id"] == path


def test_no_sip_poses_as_another_group(world, seat):
    names = ["coreproject", "a b/c", world.sip]
    ids = [world.seat(world.saws).create("sip", name=name)["id"] for name in names]
    assert seat.groups() == sorted(["CoreProject", "OpenProject", "incident-7", *ids])
    assert seat.get(seat.group(world.sip)).json["name"] == "incident-7"
    assert code(seat.get(seat.group("core")), 404) == "ResourceGroupNotFound"
    seat.put(seat.group("CoreProject"), HERE).expect(200)
    seat.delete(seat.group("CoreProject")).expect(403)
    for bad in ("a%20b", "dot.", "1" * 32, "x" * 65):
        seat.put(seat.group(bad), HERE).expect(400)
    seat.delete(seat.group(ids[0])).expect(202)


def test_what_is_not_supported_is_refused_by_name(world, seat):
    asked = machine("none")
    asked["properties"]["storageProfile"]["dataDisks"] = []
    for answer, named in (
        (seat.put(seat.group("new"), {"tags": {"a": "b"}}), "tags"),
        (seat.put(seat.group("new"), {"managedBy": "x"}), "managedBy"),
        (seat.get(seat.group() + "?$top=1"), "$top"),
        (seat.get(seat.group("incident-7", ASSIGNMENTS) + "?$filter=x"), "$filter"),
        (seat.delete(seat.group("incident-7"), headers={"If-Match": "x"}), "If-Match"),
        (seat.put(seat.group("incident-7", MACHINES, "vm"), asked), "dataDisks"),
        (seat.put(seat.group("incident-7", MACHINES, "vm"), machine("none")), "imageReference"),
        (seat.post(seat.group("incident-7", MACHINES, "vm", "reimage")), "reimage"),
        (seat.assign("incident-7", world.cps.analyst.id, name="plain"), "GUID"),
    ):
        assert named in answer.expect(400).json["error"]["message"]
    assert seat.groups() == ["CoreProject", "OpenProject", "incident-7"]


def test_the_charter_turns_a_deletion_into_a_proposal(world):
    world.sid = world.form_sid(
        "s", world.cps, world.saws, charter={"approvals": {"delete_sip": "all"}}
    )
    one, two = (principal(home.admin, world.sid["id"]) for home in (world.cps, world.saws))
    one.put(one.group("sip"), HERE).expect(201)
    answer = one.delete(one.group("sip"))
    assert code(answer, 409) == "ApprovalPending"
    assert "waits for SAWS" in answer.text
    world.seat(world.saws).get(f"/v3/proposals/{answer.headers['X-Proposal-Id']}").expect(200)
    poll = (
        two.delete(two.group("sip")).expect(202).headers["Location"].removeprefix(world.server.url)
    )
    one.get(poll).expect(404)
    two.get(poll).expect(200)


def test_repeating_an_assignment_keeps_its_expiry(world, seat):
    analyst, until = world.cps.analyst, {"grant": {"expires_at": in_seconds(world.server, 60)}}
    world.seat(world.cps).put(world.grant_path(world.sip, analyst), until).expect(204)
    found = seat.get(seat.group("incident-7", ASSIGNMENTS)).json["value"]
    (name,) = [one["name"] for one in found if one["properties"]["principalId"] == guid(analyst.id)]
    seat.assign("incident-7", analyst.id, name=name).expect(201)
    world.server.advance(61)
    seat.get(seat.group("incident-7", ASSIGNMENTS, name)).expect(404)


def test_a_sids_users_are_those_whom_the_caller_may_know(world, seat):
    apart = world.seat(world.saws).create("sip", name="apart", sip_members={"SAWS": None})["id"]
    world.seat(world.saws).put(world.grant_path(apart, world.saws.user("unseen"))).expect(204)

    def names(client):
        return {one["userPrincipalName"] for one in client.get("/v1.0/users").json["value"]}

    known = {"admin@CPS", "admin@SAWS", "analyst@CPS", "analyst@SAWS", world.expert.label}
    assert names(seat) == names(principal(world.expert, world.sid["id"])) == known
    assert names(principal(world.saws.admin, world.sid["id"])) == known | {"unseen@SAWS"}
    assert names(principal(world.cps.admin, world.cps.id)) == {"admin@CPS", "analyst@CPS"}


class Blocks:
    def __init__(self, world):
        self.client, self.sip = principal(world.cps.analyst, world.sid["id"]), world.sip
        self.client.storage("PUT", self.sip, "c?restype=container").expect(201)

    def stage(self, id, content, headers=None):
        target = f"c/o?comp=block&blockid={quote(id)}"
        return self.client.storage("PUT", self.sip, target, content, headers)

    def send(self, document, headers=None):
        return self.client.storage("PUT", self.sip, "c/o?comp=blocklist", document, headers)

    def commit(self, *ids, headers=None):
        listed = "".join(f"<Latest>{id}</Latest>" for id in ids)
        return self.send(f"<BlockList>{listed}</BlockList>", headers)

    def read(self):
        return self.client.storage("GET", self.sip, "c/o")


@pytest.fixture
def blocks(world):
    assert world.sip
    return Blocks(world)


def test_blocks_are_joined_as_listed_and_the_rest_dropped(server, blocks):
    assert code(blocks.commit("AAAA"), 400) == "InvalidBlockList"
    for id, content in (("BB+/", b"old"), ("AAAA", b"one"), ("BB+/", b"two"), ("CCCC", b"unused")):
        blocks.stage(id, content).expect(201)
    blocks.read().expect(404)
    assert code(blocks.commit("AAAA", "DDDD"), 400) == "InvalidBlockList"
    wrong = base64.b64encode(hashlib.md5(b"other").digest()).decode()
    assert code(blocks.stage("DDDD", b"x", {"Content-MD5": wrong}), 400) == "Md5Mismatch"
    for header in ("Content-MD5", "x-ms-blob-content-md5"):
        assert code(blocks.commit("AAAA", headers={header: wrong}), 400) == "Md5Mismatch"
    blocks.commit("BB+/", "AAAA", "BB+/", headers={"X-Object-Tlp": "amber"}).expect(201)
    answer = blocks.read()
    assert (answer.body, answer.headers["X-Object-Tlp"]) == (b"twoonetwo", "TLP:AMBER")
    eventually(lambda: len(blobs(server)) == 2)
    blocks.commit().expect(201)
    assert blocks.read().expect(200).body == b""
    eventually(lambda: not blobs(server))


def test_a_block_list_is_read_strictly_in_any_encoding(blocks):
    assert code(blocks.stage("not base64", b"x"), 400) == "InvalidBlockId"
    blocks.stage("AAAA", b"x").expect(201)
    for document in (
        "",
        "<Other/>",
        "<BlockList><Latest><Latest>AAAA</Latest></Latest></BlockList>",
        '<!DOCTYPE BlockList [<!ENTITY a "AAAA">]><BlockList><Latest>&a;</Latest></BlockList>',
        '<?xml version="1.0" encoding="unheard-of"?><BlockList/>',
    ):
        assert code(blocks.send(document), 400) == "InvalidXmlDocument"
    assert "Committed" in blocks.send("<BlockList><Committed/></BlockList>").expect(400).text
    blocks.commit(*["AAAA"] * 10_001).expect(413)
    document = "<BlockList>\r\n <Uncommitted> AAAA </Uncommitted>\r\n</BlockList>"
    blocks.send(document.encode("utf-16")).expect(201)


def test_no_label_or_hash_is_accepted_and_ignored(blocks):
    blocks.stage("AAAA", b"x", {"X-Object-Tlp": "red"}).expect(201)
    for header in ("X-Object-Sha256", "X-Object-Tlp-Readers", "Content-Range"):
        assert code(blocks.commit("AAAA", headers={header: "0"}), 400) == "UnsupportedHeader"
    blocks.commit("AAAA").expect(201)
    for comp, status in (("metadata", 400), ("properties", 200)):
        target, label = f"c/o?comp={comp}", {"X-Object-Tlp": "red"}
        blocks.client.storage("PUT", blocks.sip, target, headers=label).expect(status)
    assert blocks.read().headers["X-Object-Tlp"] == "TLP:RED"


def test_staged_blocks_count_against_the_quota(world, server, blocks, monkeypatch):
    world.operator.post(f"/v1/AUTH_{world.sip}", headers={"X-Account-Meta-Quota-Bytes": "10"}).ok()
    blocks.stage("AAAA", b"123456").expect(201)
    blocks.stage("BBBB", b"123456").expect(413)
    blocks.stage("BBBB", b"1234").expect(201)
    with monkeypatch.context() as patch:
        patch.setattr(type(server.cloud.blobs), "digests", None)  # refused without reading it all
        blocks.commit("AAAA", "AAAA").expect(413)
    blocks.commit("AAAA", "BBBB").expect(201)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["container", "sip", "member"])
def test_staged_blocks_come_to_nothing_after_the_end_of_their(world, server, blocks, ending):
    blocks.stage("AAAA", b"staged").expect(201)
    assert blobs(server)
    if ending == "container":
        blocks.client.storage("DELETE", world.sip, "c?restype=container").expect(202)
    else:
        grant = world.grant_path(world.sip, world.cps.analyst)
        world.seat(world.cps).delete(f"/v3/sips/{world.sip}" if ending == "sip" else grant).ok()
    blocks.commit("AAAA").expect(404 if ending == "container" else 401)
    eventually(lambda: not blobs(server))


@pytest.mark.slow
def test_odd_text_anywhere_is_answered_without_an_internal_error(world, seat):
    dice, account = random.Random(1), world.sip[:24]
    odd = ["%00", "%ff", "%0a", "%2f", "..", "%27", "%ef%bf%bf", "%c4%b0", "%20", "-1", "9" * 300]
    seat.storage("PUT", world.sip, "c?restype=container").expect(201)
    seat.put_blob(world.sip, "c/o").expect(201)
    known = {"subscription": world.sid["id"], "group": "incident-7"}
    known |= {"account": account, "container": "c", "name*": "o"}

    def filled(path):
        def part(found):
            usual = known.get(found[1])
            return usual if usual and dice.random() < 0.85 else dice.choice(odd)

        return re.sub(r"{(.*?)}", part, path)

    answers = [
        seat.request(route.method, filled(route.path), {})
        for route in [*arm.FACE.routes, *signin.FACE.routes] * 2
    ]
    for one in storage.OPERATIONS * 8:
        kind = "container" if one.route.path.endswith("{container}") else ""
        names = dice.sample(one.query, min(1, len(one.query)))
        query = "".join(f"&{name}={dice.choice(odd)}" for name in names)
        headers = {name: unquote(dice.choice(odd[3:]), "latin-1") for name in one.headers}
        headers = dict(dice.sample(sorted(headers.items()), min(1, len(headers)))) | STORAGE
        target = f"{filled(one.route.path)}?restype={kind}&comp={one.comp}{query}"
        answers.append(seat.request(one.route.method, target, headers=headers))
    assert {answer.status // 100 for answer in answers} == {2, 4}
