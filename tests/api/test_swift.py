import email
import hashlib
import random
import time
import tracemalloc
from unittest import mock
from xml.etree import ElementTree

import pytest

from tests.support.servers import blobs, eventually

AWKWARD = [
    *("a", "a/", "a/b", "a//b", "a/../b", ".", "..", "/lead", "C:\\Windows\\cmd.exe", "%FF", "%"),
    *("a b+c", "q?x=1#f", "line\nbreak", "caf\u00e9", "cafe\u0301", "<&'\">", "😀" * 256),
]


@pytest.fixture
def swift(world):
    return world.cps.analyst.at_work


def listed(swift, query=""):
    entries = swift.get(f"{swift.path('c')}?format=json&{query}").expect(200).json
    return [entry.get("name") or entry["subdir"] for entry in entries]


def test_any_legal_name_is_its_own_object(swift):
    for name in AWKWARD:
        swift.upload("c", name, name.encode()).expect(201)
    assert listed(swift) == sorted(AWKWARD, key=str.encode)
    tree = ElementTree.fromstring(swift.get(swift.path("c"), headers={"Accept": "text/xml"}).body)
    assert [name.text for name in tree.iter("name")] == listed(swift)
    for name in AWKWARD:
        assert swift.get(swift.path("c", name)).body == name.encode()
        swift.delete(swift.path("c", name)).expect(204)
    swift.get(swift.path("c")).expect(204)


@pytest.mark.parametrize("name", ["%FF", "a%00b", "x" * 1025])
def test_an_illegal_name_is_refused(swift, name):
    swift.put(swift.path("c")).expect(201)
    swift.put(f"{swift.path('c')}/{name}", body=b"").expect(400)
    assert listed(swift) == []


def test_listings_page_and_roll_up(swift):
    for name in ("a/1", "a/2", "b", "c/1", "d"):
        swift.upload("c", name).expect(201)
    assert listed(swift, "delimiter=/&limit=2") == ["a/", "b"]
    assert listed(swift, "delimiter=/&marker=a/&end_marker=d") == ["b", "c/"]
    assert listed(swift, "prefix=a/&reverse=true") == ["a/2", "a/1"]
    swift.get(f"{swift.path('c')}?limit=10001").expect(412)


def test_totals_follow_uploads_overwrites_and_deletions(swift, server):
    swift.upload("c", "one", b"12345").expect(201)
    swift.upload("c", "one", b"123").expect(201)
    swift.upload("c", "two", b"1").expect(201)
    swift.delete(swift.path("c")).expect(409)
    swift.delete(swift.path("c", "two")).expect(204)
    account = swift.head(swift.path()).expect(204).headers
    kinds = ("Container-Count", "Object-Count", "Bytes-Used")
    assert [account[f"X-Account-{kind}"] for kind in kinds] == ["1", "1", "3"]
    eventually(lambda: len(blobs(server)) == 1)


def test_metadata_merges_on_containers_and_is_replaced_on_objects(swift):
    container, path = swift.path("c"), swift.path("c", "o.txt")
    swift.put(container, headers={"X-Container-Meta-A": "1", "X-Container-Meta-B": "2"}).expect(201)
    swift.put(container, headers={"X-Remove-Container-Meta-A": "x"}).expect(202)
    headers = swift.head(container).headers
    assert (headers["X-Container-Meta-A"], headers["X-Container-Meta-B"]) == (None, "2")

    swift.upload("c", "o.txt", **{"X-Object-Meta-A": "1"}).expect(201)
    swift.post(path, headers={"x-object-meta-b": "é".encode()}).expect(202)
    headers = swift.head(path).headers
    assert (headers["X-Object-Meta-A"], headers["Content-Type"]) == (None, "text/plain")
    assert headers["X-Object-Meta-B"].encode("latin-1") == "é".encode()
    swift.post(path, headers={"X-Object-Meta-C": b"\xff"}).expect(400)
    swift.post(path, headers={"X-Object-Meta-C": "x" * 257}).expect(400)


def test_ranges(swift):
    content, path = random.Random(0).randbytes(200_000), swift.path("c", "o")
    swift.upload("c", "o", content).expect(201)

    def get(spec, **headers):
        return swift.get(path, headers={"Range": spec, **headers})

    assert get("bytes=65530-65540").expect(206).body == content[65530:65541]
    assert get("bytes=-5").headers["Content-Range"] == "bytes 199995-199999/200000"
    assert get("bytes=199999-999999").body == content[-1:]
    assert get("bytes=200000-").expect(416).headers["Content-Range"] == "bytes */200000"
    for ignored in (get("bytes=9-1"), get("lines=1-2"), get("bytes=0-1", **{"If-Range": "old"})):
        assert ignored.expect(200).body == content
    several = get("bytes=0-1,-2").expect(206)
    head = f"Content-Type: {several.headers['Content-Type']}\r\n\r\n".encode()
    parts = email.message_from_bytes(head + several.body).get_payload()
    assert [part.get_payload(decode=True) for part in parts] == [content[:2], content[-2:]]


def test_conditions(swift):
    stored, path = swift.upload("c", "o").headers, swift.path("c", "o")
    etag, then, long_ago = stored["Etag"], stored["Last-Modified"], "Sat, 01 Jan 2000 00:00:00 GMT"
    assert etag == hashlib.md5(b"content").hexdigest()
    for name, value, status in [
        ("If-Match", f'"x", "{etag}"', 200),
        ("If-Match", "x", 412),
        ("If-None-Match", etag, 304),
        ("If-None-Match", "x", 200),
        ("If-Modified-Since", then, 304),
        ("If-Modified-Since", long_ago, 200),
        ("If-Modified-Since", "never", 200),
        ("If-Unmodified-Since", long_ago, 412),
    ]:
        for send in (swift.get, swift.head):
            send(path, headers={name: value}).expect(status)
    swift.upload("c", "o", b"new", **{"If-None-Match": "*"}).expect(412)
    swift.upload("c", "o", b"new", Etag=etag).expect(422)
    assert swift.get(path).body == b"content"


def test_no_condition_on_a_change_is_ignored(swift):
    path, copy = swift.path("c", "o"), {"X-Copy-From": "c/other"}
    swift.upload("c", "o", b"evidence").expect(201)
    swift.upload("c", "other").expect(201)
    swift.put(path, headers=copy | {"If-None-Match": "*"}).expect(412)
    swift.put(path, headers=copy | {"Etag": "0" * 32}).expect(422)
    swift.put(path, headers=copy | {"Range": "bytes=0-1"}).expect(400)
    swift.put(path, body=b"x", headers={"Content-Range": "bytes 4-4/5"}).expect(400)
    for method in ("PUT", "POST", "DELETE"):
        for name in ("If-Match", "If-None-Match", "If-Unmodified-Since"):
            assert name in swift.request(method, path, headers={name: "x"}).expect(400).text
    assert swift.get(path).body == b"evidence"
    swift.put(path, headers=copy).expect(201)


def test_an_object_comes_back_as_it_went_and_cannot_run(swift):
    headers = {"Content-Type": "text/html; charset=x", "Content-Encoding": "gzip"}
    swift.upload("c", "o", b"<script>not gzip", **headers).expect(201)
    answer = swift.get(swift.path("c", "o"))
    assert answer.body == b"<script>not gzip"
    assert {name: answer.headers[name] for name in headers} == headers
    assert answer.headers["X-Content-Type-Options"] == "nosniff"
    assert "sandbox" in answer.headers["Content-Security-Policy"]


def test_a_large_object_streams_both_ways_in_constant_memory(swift):
    block, count = random.Random(0).randbytes(2**20), 96
    swift.put(swift.path("c")).expect(201)
    tracemalloc.start()
    try:
        sent = swift.put(swift.path("c", "o"), body=(block for _ in range(count))).expect(201)
        connection = swift.connect()
        connection.request("GET", swift.path("c", "o"), headers={"X-Auth-Token": swift.token})
        received = hashlib.file_digest(connection.getresponse(), "sha256")
        connection.close()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    expected = hashlib.sha256(block * count).hexdigest()
    assert received.hexdigest() == sent.headers["X-Object-Sha256"] == expected
    assert peak < 16 * 2**20


def test_an_abandoned_upload_leaves_nothing(swift, server):
    swift.upload("c", "o", b"old").expect(201)
    connection = swift.connect()
    headers = {"X-Auth-Token": swift.token, "Content-Length": "9000000"}
    connection.request("PUT", swift.path("c", "o"), bytes(3_000_000), headers)
    eventually(lambda: len(blobs(server)) == 2)
    connection.close()
    eventually(lambda: len(blobs(server)) == 1)
    assert swift.get(swift.path("c", "o")).body == b"old"


def test_the_byte_quota_holds_with_or_without_a_stated_length(world, swift):
    quota = {"X-Account-Meta-Quota-Bytes": "10"}
    swift.post(swift.path(), headers=quota).expect(403)
    world.operator.post(swift.path(), headers=quota).expect(204)
    swift.upload("c", "o", bytes(8)).expect(201)
    swift.upload("c", "more", bytes(3)).expect(413)
    swift.upload("c", "more", iter([bytes(3)])).expect(413)
    swift.upload("c", "o", bytes(10)).expect(201)


def test_a_start_sweeps_the_blobs_that_no_row_refers_to(swift, server):
    swift.upload("c", "o").expect(201)
    (kept,) = blobs(server)
    kept.with_name(kept.name[:2] + "0" * 30).write_bytes(b"left by a crash")
    server.restart()
    eventually(lambda: blobs(server) == [kept])
    assert swift.get(swift.path("c", "o")).body == b"content"


@pytest.mark.errors_expected
def test_a_damaged_object_is_an_error(swift, server):
    swift.upload("c", "o").expect(201)
    (blob,) = blobs(server)
    blob.write_bytes(bytes(blob.stat().st_size))
    assert swift.get(swift.path("c", "o")).expect(500).reason == "damaged"


@pytest.mark.parametrize("header", ["X-Container-Read", "X-Container-Meta-Temp-URL-Key"])
def test_nothing_is_ever_public_in_a_sid(world, swift, header):
    sip = world.cps.analyst.in_project(world.sip)
    assert sip.put(sip.path("c"), headers={header: ".r:*"}).expect(403).reason == "nothing_public"
    swift.put(swift.path("c"), headers={header: ".r:*"}).expect(201)
    sip.put(sip.path("c")).expect(201)


@pytest.mark.parametrize("header", ["X-Symlink-Target", "X-Storage-Policy"])
def test_what_is_not_supported_is_refused_by_name(swift, header):
    assert header in swift.upload("c", "o", **{header: "1"}).expect(400).text
    assert listed(swift) == []


@pytest.mark.parametrize("fraction", ["000000", "000001", "250000", "999999"])
def test_a_listed_time_always_has_six_decimals(world, fraction):
    swift, now = world.cps.analyst.at_work, int(time.time())
    with mock.patch("time.time", lambda: float(f"{now}.{fraction}")):
        swift.upload("timed", "o").expect(201)
    expected = time.strftime(f"%Y-%m-%dT%H:%M:%S.{fraction}", time.gmtime(now))
    for path in (swift.path(), swift.path("timed")):
        assert swift.get(f"{path}?format=json").json[0]["last_modified"] == expected
        assert f"<last_modified>{expected}<" in swift.get(f"{path}?format=xml").text
