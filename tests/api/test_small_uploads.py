"""A small body that comes with its request takes a shorter way, and meets the same rules."""

import http.client
from contextlib import closing

import pytest

from tests.support.client import Answer
from tests.support.servers import blobs


def with_the_request(client, path, content, headers):
    fields = {"Host": "cloud", "X-Auth-Token": client.token, "Content-Length": len(content)}
    lines = "".join(f"{name}: {value}\r\n" for name, value in (fields | headers).items())
    with closing(client.connect()) as link:
        link.send(f"PUT {path} HTTP/1.1\r\n{lines}\r\n".encode() + content)
        response = http.client.HTTPResponse(link.sock)
        response.begin()
        return Answer(response.status, response.headers, response.read())


def in_chunks(client, path, content, headers):
    return client.put(path, body=iter([content]), headers=headers)


@pytest.mark.parametrize("send", [with_the_request, in_chunks])
def test_an_upload_meets_the_same_rules_however_it_arrives(world, send):
    owner, other = (one.analyst.in_project(world.sip) for one in (world.cps, world.saws))
    quota = {"X-Container-Meta-Quota-Bytes": str(2**17)}
    owner.put(owner.path("c"), headers=quota).expect(201)
    for size in (1, 2**16 - 1, 2**16):
        send(owner, owner.path("c", str(size)), b"x" * size, {}).expect(201)
        assert other.get(other.path("c", str(size))).body == b"x" * size

    stored, path = blobs(world.server), owner.path("c", "1")
    send(owner, path, b"y", {"Etag": "0" * 32}).expect(422)
    send(owner, path, b"y", {"If-None-Match": "*"}).expect(412)
    send(owner, path, b"yy", {}).expect(413)
    send(owner, owner.path("missing", "1"), b"y", {}).expect(404)
    assert send(other, path, b"y", {}).expect(403).reason == "not_owner"
    assert send(world.cps.analyst.at_work, path, b"y", {}).expect(403).reason == "wrong_scope"
    assert blobs(world.server) == stored
    assert owner.get(path).body == b"x"
    refused = [event["reason"] for event in world.events() if event["outcome"] == "denied"]
    assert refused[-2:] == ["not_owner", "wrong_scope"]
