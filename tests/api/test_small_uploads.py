"""A small body that comes with its request takes a shorter way, and meets the same rules."""

import asyncio
import errno
import http.client
from contextlib import closing
from unittest import mock

import pytest

from tests.support.client import Answer
from tests.support.servers import blobs, eventually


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


@pytest.mark.errors_expected
def test_a_full_disk_hides_no_refusal(world):
    owner, other = (one.analyst.in_project(world.sip) for one in (world.cps, world.saws))
    owner.upload("c", "o").expect(201)
    full = OSError(errno.ENOSPC, "full")
    with mock.patch.object(world.server.cloud.db.reserve, "require_room", side_effect=full):
        with_the_request(owner, owner.path("c", "o"), b"y", {}).expect(507)
        with_the_request(other, owner.path("c", "o"), b"y", {}).expect(403)
    assert world.events()[-1]["reason"] == "not_owner"


def test_a_refused_upload_leaves_no_file_if_its_sender_hangs_up(world):
    swift, collector = world.cps.analyst.at_work, world.server.cloud.collector
    swift.upload("c", "o").expect(201)
    stored, collect = blobs(world.server), collector.collect

    async def cut_short(blob_ids):
        if asyncio.current_task().get_coro().__name__ == "_handle_request":
            raise asyncio.CancelledError
        await collect(blob_ids)

    with mock.patch.object(collector, "collect", cut_short), pytest.raises(ConnectionError):
        with_the_request(swift, swift.path("missing", "o"), b"y", {})
    eventually(lambda: blobs(world.server) == stored)
