"""Bulk deletion, archives, expiring objects and container quotas."""

import gzip
import io
import tarfile

import pytest

from services import limits
from tests.support.servers import blobs, eventually

JSON = {"Accept": "application/json"}
FILES = {"a//b": b"1", "é #%": bytes(70_000), "deep/" * 40 + "long": b"", "../up": b"2"}


@pytest.fixture
def swift(world):
    return world.cps.analyst.at_work


def archive(files, compression="", form=tarfile.PAX_FORMAT):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=f"w:{compression}", format=form) as tar:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname, content = tarfile.SYMTYPE, content, b""
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def extract(client, body, form="tar", container="c"):
    path = f"{client.path(container)}?extract-archive={form}"
    return client.put(path, body=body, headers=JSON).expect(200).json


def names(client, container="c"):
    return client.get(client.path(container)).text.splitlines()


@pytest.mark.parametrize(
    ("compression", "form"),
    [("", tarfile.GNU_FORMAT), ("gz", tarfile.PAX_FORMAT), ("bz2", tarfile.PAX_FORMAT)],
)
def test_an_archive_is_unpacked_with_its_names_as_they_are(swift, compression, form):
    report = extract(swift, archive(FILES, compression, form), f"tar.{compression}")
    assert (report["Response Status"], report["Number Files Created"]) == ("201 Created", 4)
    assert {name: swift.get(swift.path("c", name)).body for name in names(swift)} == FILES


def test_what_cannot_be_unpacked_is_reported_and_leaves_nothing_half(swift):
    report = extract(swift, archive({"link": "/etc/passwd", "x" * 1025: b"", "kept": b"1"}))
    assert [status for _, status in report["Errors"]] == ["400 Bad Request"] * 2
    report = extract(swift, archive({"cut": bytes(5000)})[:3000])
    assert "cut short" in report["Response Body"]
    assert names(swift) == ["kept"]


def test_an_archive_may_not_unpack_to_much_more_than_it_is(swift, monkeypatch):
    monkeypatch.setattr(limits, "ARCHIVE_BYTES", 1_000_000)
    report = extract(swift, gzip.compress(archive({"zeros": bytes(5_000_000)})), "tar.gz")
    assert report["Response Status"].startswith("413")
    assert extract(swift, archive({"zeros": bytes(900_000)}, "gz"), "tar.gz")["Errors"] == []


def test_each_item_of_a_bulk_request_is_decided_and_recorded_alone(world):
    own, other = (org.analyst.in_project(world.sip) for org in (world.cps, world.saws))
    other.upload("theirs", "o").expect(201)
    assert extract(own, archive({"o": b"mine"}), container="theirs")["Errors"] == [
        ["theirs/o", "403 Forbidden"]
    ]
    extract(own, archive({"a b": b"1"}))
    body = b"\xef\xbb\xbf/c/a%20b\r\ntheirs/o\r\n\r\nc/none\nc\n"
    report = own.post(own.path() + "?bulk-delete", body=body, headers=JSON).expect(200).json
    assert (report["Number Deleted"], report["Number Not Found"]) == (2, 1)
    assert report["Errors"] == [["theirs/o", "403 Forbidden"]]
    outcomes = [e["outcome"] for e in world.events() if e["action"] == "object.delete"]
    assert sorted(outcomes) == ["allowed", "denied"]
    own.post(own.path() + "?bulk-delete", body=b"c/o\n" * 10_001).expect(413)


def test_an_object_expires_unless_a_hold_keeps_it_and_its_copy_does_not(world, server):
    sip, home = world.cps.analyst.in_project(world.sip), world.cps.analyst.at_work
    for name in ("brief", "kept"):
        sip.upload("c", name, **{"X-Delete-After": "60"}).expect(201)
    sip.post(sip.path("c", "kept"), headers={"X-Remove-Delete-At": "1"}).expect(202)
    home.copy_from(sip, "object", {"container": "c", "name": "brief"}).expect(201)
    hold = f"/v3/sips/{world.sip}/hold"
    world.seat(world.saws).put(hold).ok()
    server.restart()
    server.advance(62)
    assert names(sip) == ["brief", "kept"]
    world.seat(world.saws).delete(hold).ok()
    assert (names(sip), names(home)) == (["kept"], ["brief"])
    assert "object.expire" in [event["action"] for event in world.events()]
    home.delete(home.path("c", "brief")).expect(204)
    eventually(lambda: len(blobs(server)) == 1)
    for value in ("0", "-1", "soon", "9" * 11):
        assert "X-Delete-At" in sip.upload("c", "o", **{"X-Delete-At": value}).expect(400).text


def test_objects_are_gone_in_time_however_many_expire_at_once(swift, server, monkeypatch):
    monkeypatch.setattr("services.objects.objects._EXPIRING_AT_ONCE", 2)
    for name in "abcdefg":
        swift.upload("c", name, **{"X-Delete-After": "60"}).expect(201)
    assert names(swift) == [*"abcdefg"]
    server.advance(62)
    assert names(swift) == []


def test_a_containers_quota_holds_for_uploads_and_copies(world, swift):
    quota = {"X-Container-Meta-Quota-Bytes": "10", "X-Container-Meta-Quota-Count": "2"}
    swift.put(swift.path("c"), headers=quota).expect(201)
    swift.upload("c", "a", bytes(8)).expect(201)
    swift.upload("c", "b", iter([bytes(3)])).expect(413)
    source = {"container": "c", "name": "a"}
    swift.copy_from(swift, "object", source, {"name": "b"}).expect(413)
    swift.upload("c", "b", bytes(2)).expect(201)
    swift.upload("c", "c", b"").expect(413)
    swift.upload("c", "a", bytes(1)).expect(201)
    swift.post(swift.path("c"), headers={"X-Container-Meta-Quota-Count": "x"}).expect(400)


def test_an_archive_keeps_to_its_conditions_or_refuses_them(swift):
    swift.upload("c", "kept", b"old").expect(201)
    path, body = swift.path("c") + "?extract-archive=tar", archive({"kept": b"new", "more": b""})
    report = swift.put(path, body=body, headers=JSON | {"If-None-Match": "*"}).json
    assert report["Errors"] == [["c/kept", "412 Precondition Failed"]]
    for header in ("If-Match", "If-None-Match", "X-Object-Sha256", "Etag"):
        assert header in swift.put(path, body=body, headers={header: "0"}).expect(400).text
    assert (names(swift), swift.get(swift.path("c", "kept")).body) == (["kept", "more"], b"old")
