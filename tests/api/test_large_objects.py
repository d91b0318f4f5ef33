"""Static and dynamic large objects: read as one, checked segment by segment, shared as one."""

import hashlib
import json
import tracemalloc

import pytest

from services import limits
from tests.support.servers import blobs, eventually

PARTS = [b"a" * 70_000, b"", b"b" * 3, b"c" * 65_536]
WHOLE = b"".join(PARTS)


def store(client, kind, name="whole", **headers):
    for number, part in enumerate(PARTS):
        client.upload("parts", f"{name}/{number}", part).expect(201)
    return manifest(client, kind, name, **headers)


def manifest(client, kind, name="whole", of="whole", **headers):
    if kind == "dynamic":
        return client.upload("c", name, b"", **{"X-Object-Manifest": f"parts/{of}/"}, **headers)
    client.put(client.path("c")).ok()
    listed = [{"path": f"/parts/{of}/{number}"} for number in range(len(PARTS))]
    return client.put(client.path("c", name) + "?multipart-manifest=put", listed, headers=headers)


@pytest.fixture(params=["static", "dynamic"])
def kind(request):
    return request.param


def test_it_reads_as_one_object_in_any_range(world, kind):
    swift = world.cps.analyst.at_work
    store(swift, kind).expect(201)
    path, etags = swift.path("c", "whole"), "".join(hashlib.md5(p).hexdigest() for p in PARTS)
    for answer in (swift.get(path), swift.head(path)):
        assert answer.headers["Content-Length"] == str(len(WHOLE))
        assert answer.headers["Etag"] == f'"{hashlib.md5(etags.encode()).hexdigest()}"'
    assert swift.get(path).body == WHOLE
    for first, last in ((0, 0), (69_999, 70_003), (70_000, 70_002), (70_003, len(WHOLE) - 1)):
        answer = swift.get(path, headers={"Range": f"bytes={first}-{last}"}).expect(206)
        assert answer.body == WHOLE[first : last + 1]
    assert swift.head(swift.path()).headers["X-Account-Bytes-Used"] == str(len(WHOLE))


def test_it_is_shared_as_one_whole_object_that_outlives_its_segments(world, server, kind):
    home, sip = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)
    store(home, kind).expect(201)
    before = blobs(server)
    copy = sip.copy_from(home, "object", {"container": "c", "name": "whole"}).expect(201)
    assert blobs(server) == before
    assert copy.json["copy"]["items"][0]["sha256"] == hashlib.sha256(WHOLE).hexdigest()

    world.operator.delete(f"/v3/projects/{world.cps.project}").expect(204)
    server.restart()
    answer = world.saws.analyst.in_project(world.sip).get(sip.path("c", "whole")).expect(200)
    assert answer.body == WHOLE
    assert answer.headers["Etag"] == hashlib.md5(WHOLE).hexdigest()
    assert not {"X-Object-Manifest", "X-Static-Large-Object"} & set(answer.headers)
    sip.delete(sip.path("c", "whole")).expect(204)
    eventually(lambda: blobs(server) == [])


def test_a_server_side_copy_is_whole_unless_the_manifest_is_asked_for(world, kind):
    swift = world.cps.analyst.at_work
    store(swift, kind).expect(201)
    for name, query in (("flat", ""), ("again", "?multipart-manifest=get")):
        path = swift.path("c", "whole") + query
        swift.request("COPY", path, headers={"Destination": f"c/{name}"}).expect(201)
        assert swift.get(swift.path("c", name)).body == WHOLE
    swift.delete(swift.path("parts", "whole/0")).expect(204)
    assert swift.get(swift.path("c", "flat")).body == WHOLE
    assert swift.get(swift.path("c", "again")).body != WHOLE


def test_a_changed_segment_is_an_error_until_it_is_put_back(world):
    swift = world.cps.analyst.at_work
    answer = store(swift, "static").expect(201)
    assert answer.headers["X-Object-Sha256"] == hashlib.sha256(WHOLE).hexdigest()
    swift.upload("parts", "whole/2", b"xyz").expect(201)
    assert swift.get(swift.path("c", "whole")).expect(409).reason == "bad_segment"
    swift.upload("parts", "whole/2", PARTS[2]).expect(201)
    assert swift.get(swift.path("c", "whole")).body == WHOLE


def test_a_manifest_is_read_back_and_deleted_with_its_segments(world, server):
    swift = world.cps.analyst.at_work
    store(swift, "static").expect(201)
    path = swift.path("c", "whole") + "?multipart-manifest="
    assert [one["bytes"] for one in swift.get(path + "get").json] == [*map(len, PARTS)]
    swift.put(path + "put", swift.get(path + "get&format=raw").json).expect(201)
    report = swift.delete(path + "delete", headers={"Accept": "application/json"}).expect(200)
    assert report.json["Number Deleted"] == len(PARTS) + 1
    eventually(lambda: blobs(server) == [])


@pytest.mark.parametrize(
    ("listed", "said"),
    [
        ([], "at least one"),
        ([{"path": "/parts/none"}], "does not exist"),
        ([{"path": "/parts"}], "container/object"),
        ([{"path": "/parts/whole/0", "size_bytes": 1}], "size"),
        ([{"path": "/parts/whole/0", "etag": "0" * 32}], "etag"),
        ([{"path": "/parts/whole/0", "range": "0-1"}], "range"),
        ([{"path": "/c/whole"}], "is a manifest"),
        ({"path": "/parts/whole/0"}, "array"),
    ],
)
def test_a_wrong_manifest_is_refused_with_its_cause(world, listed, said):
    swift = world.cps.analyst.at_work
    store(swift, "static").expect(201)
    path = swift.path("c", "other") + "?multipart-manifest=put"
    assert said in swift.put(path, body=json.dumps(listed).encode()).expect(400).text


def test_a_manifest_gets_nobody_past_a_segments_label(world, kind):
    owner = world.cps.analyst.in_project(world.sip)
    for number, part in enumerate(PARTS):
        owner.upload("parts", f"whole/{number}", part).expect(201)
    owner.post(owner.path("parts", "whole/3"), headers={"X-Object-Tlp": "RED"}).expect(202)
    reader = world.saws.analyst.in_project(world.sip)
    manifest(reader, kind).expect(201)
    assert reader.get(reader.path("c", "whole")).headers["X-Object-Tlp"] == "TLP:RED"
    source = {"container": "c", "name": "whole"}
    assert world.saws.analyst.at_work.copy_from(reader, "object", source).reason == "label"
    newcomer = world.expert.in_project(world.sip)
    assert newcomer.get(reader.path("c", "whole")).expect(403).reason == "label"
    newcomer.get(reader.path("parts", "whole/0")).expect(200)
    read = [e["names"].get("object") for e in world.events() if e["action"] == "object.download"]
    assert "whole/3" in read


def test_a_label_on_a_manifest_reaches_its_owners_segments(world, kind):
    owner = world.cps.analyst.in_project(world.sip)
    store(owner, kind, **{"X-Object-Tlp": "RED"}).expect(201)
    newcomer, segment = world.expert.in_project(world.sip), owner.path("parts", "whole/0")
    newcomer.get(segment).expect(403)
    owner.post(owner.path("c", "whole"), headers={"X-Object-Tlp": "GREEN"}).expect(202)
    assert newcomer.get(segment).headers["X-Object-Tlp"] == "TLP:GREEN"
    assert newcomer.get(owner.path("c", "whole")).body == WHOLE


def test_deleting_a_manifest_takes_no_other_members_segments(world):
    owner, other = (org.analyst.in_project(world.sip) for org in (world.cps, world.saws))
    for number, part in enumerate(PARTS):
        owner.upload("parts", f"whole/{number}", part).expect(201)
    manifest(other, "static").expect(201)
    other.delete(other.path("c", "whole") + "?multipart-manifest=delete").expect(403)
    assert other.get(other.path("c", "whole")).body == WHOLE
    other.delete(other.path("c", "whole")).expect(204)


def test_the_trail_names_each_segment_whose_label_a_manifest_changed(world, kind):
    owner = world.cps.analyst.in_project(world.sip)
    store(owner, kind, **{"X-Object-Tlp": "RED"}).expect(201)
    for _ in range(2):  # the second changes nothing
        owner.post(owner.path("c", "whole"), headers={"X-Object-Tlp": "GREEN"}).expect(202)
    events = [e for e in world.events() if e["names"].get("object") == "whole/0"]
    set_to = [e["details"]["tlp"] for e in events if e["action"] == "label.set"]
    assert sorted(set_to) == ["TLP:GREEN", "TLP:RED"]


def test_a_bundle_takes_no_labelled_segment_out_in_a_manifest(world):
    owner, other = (org.analyst.in_project(world.sip) for org in (world.cps, world.saws))
    for number, part in enumerate(PARTS):
        owner.upload("parts", f"whole/{number}", part).expect(201)
    manifest(other, "static").expect(201)
    assert WHOLE in other.get("/v3/bundle").body
    owner.post(owner.path("parts", "whole/0"), headers={"X-Object-Tlp": "RED"}).expect(202)
    assert PARTS[0] not in other.get("/v3/bundle").expect(200).body
    assert WHOLE in owner.get("/v3/bundle").body
    owner.delete(owner.path("parts", "whole/0")).expect(204)
    assert b"Segment 1 of this large object was deleted" in owner.get("/v3/bundle").body


def test_a_bundle_has_a_dynamic_manifests_own_bytes(world):
    sip = world.cps.analyst.in_project(world.sip)
    sip.upload("c", "o", b"the evidence itself").expect(201)
    sip.post(sip.path("c", "o"), headers={"X-Object-Manifest": "c/nothing"}).expect(202)
    assert b"the evidence itself" in sip.get("/v3/bundle").body


def test_naming_a_joined_object_many_times_is_refused_in_little_memory(world, monkeypatch):
    monkeypatch.setattr(limits, "SEGMENTS", 500)
    swift = world.cps.analyst.at_work
    swift.upload("c", "one", b"").expect(201)
    path = swift.path("c", "many") + "?multipart-manifest=put"
    swift.put(path, [{"path": "c/one"}] * 500).expect(201)
    swift.request("COPY", swift.path("c", "many"), headers={"Destination": "c/flat"}).expect(201)
    tracemalloc.start()
    try:
        swift.put(path, [{"path": "c/flat"}] * 500).expect(413)
        assert tracemalloc.get_traced_memory()[1] < 8 * 2**20
    finally:
        tracemalloc.stop()
