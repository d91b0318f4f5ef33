"""Damage to any chunk of any file: an error or a cut connection, and never a wrong byte."""

from contextlib import closing, suppress
from http.client import HTTPException
from random import Random

import pytest

from storage.chunks import CHUNK
from tests.support.servers import blobs
from tests.support.world import IMAGES

pytestmark = pytest.mark.errors_expected

STORED = CHUNK + 16


def damages(stored):
    """A bit in each chunk and in the last tag; a cut at each chunk and before the last byte."""
    starts, dice = range(0, len(stored), STORED), Random(0)
    for at in [*(dice.randrange(n, min(n + STORED, len(stored))) for n in starts), -1]:
        flipped = bytearray(stored)
        flipped[at] ^= 1 << dice.randrange(8)
        yield flipped
    yield from (stored[:at] for at in (*starts, -1))


def each_damage(file):
    stored = file.read_bytes()
    for damaged in damages(stored):
        file.write_bytes(damaged)
        yield
    file.unlink()
    yield
    file.write_bytes(stored)


def arrives_whole(client, path, content, **headers):
    """Whatever does arrive must be right."""
    received = b""
    with closing(client.connect()) as connection, suppress(ConnectionError, HTTPException):
        connection.request("GET", path, headers={"X-Auth-Token": client.token, **headers})
        answer = connection.getresponse()
        if answer.status == 500:
            assert b"damaged" in answer.read()
            return False
        assert (answer.status in (200, 206), answer.length) == (True, len(content))
        while piece := answer.read1():
            received += piece
    assert content.startswith(received)
    return received == content


@pytest.mark.parametrize(
    "size", [0, 5, 2 * CHUNK, pytest.param(34 * CHUNK + 5, marks=pytest.mark.slow)]
)
def test_an_object_and_an_image(world, server, size):
    client, content = world.cps.analyst.at_work, Random(size).randbytes(size)
    client.upload("c", "o", content).expect(201)
    image = f"{IMAGES}/{client.image(content=content or b'disk')}/file"
    for file in blobs(server):
        for _ in each_damage(file):
            assert {True, False} == {
                arrives_whole(client, client.path("c", "o"), content),
                arrives_whole(client, image, content or b"disk"),
            }
    assert arrives_whole(client, client.path("c", "o"), content)


@pytest.mark.slow
def test_a_segment_of_a_large_object_and_of_its_copy(world, server):
    home, sip = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)
    segments = [Random(size).randbytes(size) for size in (CHUNK + 1, 7, CHUNK + 2)]
    for number, segment in enumerate(segments):
        home.upload("c", f"part/{number}", segment).expect(201)
    content, listed = b"".join(segments), [{"path": f"c/part/{number}"} for number in range(3)]
    home.put(home.path("c", "static") + "?multipart-manifest=put", listed).expect(201)
    home.upload("c", "dynamic", b"", **{"X-Object-Manifest": "c/part/"}).expect(201)
    sip.copy_from(home, "object", {"container": "c", "name": "static"}).expect(201)
    wholes = [(home, "static"), (home, "dynamic"), (sip, "static")]

    for file in [file for file in blobs(server) if file.stat().st_size > 16]:
        for _ in each_damage(file):
            for client, name in wholes:
                path = client.path("c", name)
                assert not arrives_whole(client, path, content)
                assert not arrives_whole(
                    client, path, content[1:-1], Range=f"bytes=1-{2 * CHUNK + 8}"
                )
            hashing = sip.copy_from(home, "object", {"container": "c", "name": "dynamic"})
            assert hashing.reason in ("damaged", "bad_segment")
    assert all(arrives_whole(client, client.path("c", name), content) for client, name in wholes)


def test_nothing_is_made_from_what_is_damaged(world, server):
    sip = world.cps.analyst.in_project(world.sip)
    guest = sip.boot(image_id=sip.image(content=bytes(36 * CHUNK)))
    (file,) = blobs(server)
    with file.open("r+b") as stored:
        stored.seek(34 * STORED)
        stored.write(bytes(16))
    sip.copy_from(sip, "server", {"id": guest}, {"name": "twin"}).expect(409)
    assert len(sip.get(IMAGES).json["images"]) == 1
    with pytest.raises((ConnectionError, HTTPException)):
        world.cps.admin.in_project(world.sip).get("/v3/bundle")
