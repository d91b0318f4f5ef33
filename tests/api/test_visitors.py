"""ACLs and temporary URLs: they open ordinary containers, and never a sid."""

import hmac
import time
from unittest import mock

import pytest

from services.objects import objects
from tests.support.servers import eventually


@pytest.fixture
def swift(world):
    client = world.cps.analyst.at_work
    client.upload("c", "o").expect(201)
    return client


def share(swift, container="c", **acls):
    headers = {f"X-Container-{right}": entries for right, entries in acls.items()}
    swift.put(swift.path(container), headers=headers).ok()


def signed(path, method="GET", key="key", seconds=60, digest="sha256"):
    expires = int(time.time()) + seconds
    signature = hmac.new(key.encode(), f"{method}\n{expires}\n{path}".encode(), digest).hexdigest()
    return f"{path}?temp_url_sig={signature}&temp_url_expires={expires}"


def test_an_acl_lets_in_whom_it_names_for_what_it_names(world, swift):
    guest, other, path = world.saws.analyst.at_work, world.saws.admin.at_work, swift.path("c", "o")
    guest.get(path).expect(403)
    share(swift, Read=f"{world.saws.project}:{world.saws.analyst.id}")
    assert guest.get(path).expect(200).headers["X-Object-Owner"] is None
    assert guest.get(swift.path("c")).expect(200).headers["X-Container-Read"] is None
    for refused in (other.get(path), guest.put(path, body=b"x"), guest.get(swift.path())):
        refused.expect(403)
    share(swift, Read="", Write="*:analyst@SAWS")
    guest.put(path, body=b"x").expect(201)
    guest.get(path).expect(403)
    guest.post(swift.path("c"), headers={"X-Container-Read": "*:*"}).expect(403)
    guest.delete(path).expect(204)


def test_a_bare_name_means_nobody_of_another_domain(world, swift):
    share(swift, Read="soc:analyst, *:analyst, member")
    world.saws.analyst.at_work.get(swift.path("c", "o")).expect(403)
    lab = world.operator.create("project", name="lab", domain_id=world.cps.id)["id"]
    world.operator.put(f"/v3/projects/{lab}/users/{world.cps.analyst.id}/roles/reader").ok()
    world.cps.analyst.in_project(lab).get(swift.path("c", "o")).expect(200)


def test_referrers_open_objects_to_anyone_and_listings_only_if_told(world, swift):
    anyone, path = world.anonymous, swift.path("c", "o")
    share(swift, Read=".r:*.lab.test, .r:-bad.lab.test")
    for host, status in (("a.lab.test", 200), ("bad.lab.test", 401), ("lab.test.x", 401)):
        anyone.get(path, headers={"Referer": f"http://{host}/"}).expect(status)
    share(swift, Read=".r:*")
    anyone.get(path).expect(200)
    anyone.get(swift.path("c")).expect(401)
    share(swift, Read=".r:*,.rlistings")
    assert anyone.get(swift.path("c")).text == "o\n"
    anyone.put(path, body=b"x").expect(401)
    swift.post(path, headers={"X-Object-Tlp": "AMBER"}).expect(202)
    anyone.get(path).expect(401)


def test_a_token_of_a_sid_is_worth_nothing_to_an_acl(world, swift):
    share(swift, Read=f"*:*,{world.sip}:*", Write="*:*")
    inside, outside = world.saws.analyst.in_project(world.sip), world.saws.analyst.at_work
    for client, status in ((inside, 403), (outside, 201)):
        client.upload("mine", "secret").expect(201)
        there = {"Destination": "c/taken", "Destination-Account": f"AUTH_{swift.project_id}"}
        answer = client.request("COPY", client.path("mine", "secret"), headers=there)
        assert answer.status == status
        assert status == 201 or "/v3/copies" in answer.text
    inside.get(swift.path("c", "o")).expect(403)
    assert swift.get(swift.path("c", "taken")).body == b"content"


def test_a_manifest_reaches_only_what_its_reader_may_read(world, swift):
    guest, pointing = world.saws.analyst.at_work, {"X-Object-Manifest": "private/s"}
    swift.upload("private", "secret").expect(201)
    swift.upload("c", "whole", b"", **pointing).expect(201)
    share(swift, Read="*:*", Write="*:*")
    guest.get(swift.path("c", "whole")).expect(403)
    guest.put(swift.path("c", "own"), body=b"", headers=pointing).expect(403)
    guest.put(
        swift.path("c", "own") + "?multipart-manifest=put", [{"path": "private/secret"}]
    ).expect(403)
    share(swift, "private", Read="*:*")
    assert guest.get(swift.path("c", "whole")).body == b"content"


@pytest.mark.parametrize("level", ["Account", "Container"])
def test_a_temporary_url_moves_one_objects_bytes_while_its_key_stands(world, server, swift, level):
    holder = swift.path(*["c"] * (level == "Container"))
    anyone, path, header = world.anonymous, swift.path("c", "o"), f"X-{level}-Meta-Temp-URL-Key"
    key = "a key that nobody guesses"
    anyone.get(signed(path, key=key)).expect(401)
    swift.post(holder, headers={header: key}).expect(204)
    for digest in ("sha1", "sha256", "sha512"):
        answer = anyone.get(signed(path, key=key, digest=digest) + '&filename=a"b').expect(200)
        assert answer.headers["Content-Disposition"].startswith('attachment; filename="a%22b"')
    upload = signed(path, "PUT", key)
    anyone.put(upload, body=b"new").expect(201)
    for extra in ("X-Object-Manifest", "X-Copy-From"):
        anyone.put(upload, body=b"", headers={extra: "c/o"}).expect(400)
    anyone.get(upload).expect(401)
    anyone.get(signed(path, key=key).replace("/o?", "/p?")).expect(401)
    anyone.get(signed(path, key=key, seconds=-1)).expect(401)
    anyone.get(signed(swift.path("c"), key=key)).expect(401)
    anyone.delete(signed(path, "DELETE", key)).expect(401)
    assert anyone.get(signed(path, key=key)).body == b"new"

    assert swift.head(holder).headers[header] == key
    reader = world.saws.analyst
    world.operator.put(f"/v3/projects/{swift.project_id}/users/{reader.id}/roles/reader").ok()
    assert reader.in_project(swift.project_id).head(holder).ok().headers[header] is None
    assert not any(key.encode() in file.read_bytes() for file in server.folder.glob("cloud.db*"))
    swift.post(holder, headers={header: ""}).expect(204)
    anyone.get(signed(path, key=key)).expect(401)


def test_a_copied_container_brings_no_acl_and_no_key_into_a_sid(world, swift):
    headers = {"X-Container-Read": ".r:*", "X-Container-Meta-Temp-URL-Key": "key"}
    swift.post(swift.path("c"), headers=headers).expect(204)
    sip = world.cps.analyst.in_project(world.sip)
    sip.copy_from(swift, "container", {"container": "c"}).expect(201)
    events = world.events()
    for client, status in ((swift, 200), (sip, 401)):
        for url in (client.path("c", "o"), signed(client.path("c", "o"))):
            world.anonymous.get(url).expect(status)
    assert world.events() == events


def test_a_visitor_gets_no_metadata_of_what_is_never_public(world, swift):
    share(swift, Read=".r:*")
    for label, status in (("GREEN", 200), ("AMBER", 401)):
        headers = {"X-Object-Tlp": label, "X-Object-Meta-Victim": "the dam"}
        swift.post(swift.path("c", "o"), headers=headers).expect(202)
        world.anonymous.head(swift.path("c", "o")).expect(status)
    swift.head(swift.path("c", "o")).expect(200)


def test_a_temporary_url_schedules_no_deletion(world, swift):
    swift.post(swift.path(), headers={"X-Account-Meta-Temp-URL-Key": "key"}).expect(204)
    upload = signed(swift.path("c", "o"), "PUT")
    for header in ("X-Delete-After", "X-Delete-At"):
        answer = world.anonymous.put(upload, body=b"x", headers={header: "4000000000"})
        assert header in answer.expect(400).text
    world.anonymous.put(upload, body=b"x").expect(201)


def test_an_upload_that_began_in_time_outlasts_its_temporary_url(world, server, swift):
    swift.post(swift.path(), headers={"X-Account-Meta-Temp-URL-Key": "key"}).expect(204)
    upload = signed(swift.path("c", "o"), "PUT")

    def slowly():
        yield b"begun, "
        eventually(lambda: any(context.decided for context in contexts))
        server.advance(120)
        yield b"ended"

    contexts, admit = [], objects.admit

    def noting(context, *arguments):
        contexts.append(context)
        return admit(context, *arguments)

    with mock.patch.object(objects, "admit", noting):
        world.anonymous.put(upload, body=slowly()).expect(201)
    world.anonymous.put(upload, body=b"late").expect(401)
    assert swift.get(swift.path("c", "o")).body == b"begun, ended"
