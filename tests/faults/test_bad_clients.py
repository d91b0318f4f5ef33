"""Clients that stall, vanish or lie about length leave nothing: no object, file or descriptor."""

import gc
import hashlib
import io
import json
import os
import socket
import struct
import tarfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.support.servers import ThreadServer
from tests.support.soundness import becomes, check_files, listing
from tests.support.world import IMAGES, World

CONTENT = bytes(3 * 2**20)  # enough that a file is begun before half of it has come
LARGE = 32 * 2**20  # more than the sockets between client and server can buffer

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def swift(tmp_path_factory):
    with ThreadServer(tmp_path_factory.mktemp("clients") / "data") as server:
        world = World(server)
        swift = world.cps.admin.in_project(world.sip)
        swift.put(swift.path("c")).expect(201)
        swift.upload("kept", "segment", bytes(LARGE // 2)).expect(201)
        manifest = [{"path": "kept/segment"}] * 2
        swift.put(swift.path("kept", "large") + "?multipart-manifest=put", manifest).expect(201)
        swift.disk = swift.image(content=bytes(LARGE // 2))
        yield swift


@pytest.fixture(autouse=True)
def nothing_is_left(swift, caplog):
    """Descriptors must be closed at once, and not whenever cycles are next collected."""
    gc.collect()
    gc.disable()
    try:
        yield
        becomes(lambda: held(swift.server), [], 15)
    finally:
        gc.enable()
    check_files(swift.server)
    assert listing(swift, "c") == []
    assert [one["id"] for one in swift.get(IMAGES).json["images"] if one["size"]] == [swift.disk]
    assert [record for record in caplog.get_records("call") if record.levelname == "ERROR"] == []


def held(server):
    """The blobs that the server has open, and its ends of connections."""
    port, found = f":{urlsplit(server.url).port:04X}", []
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    ends = {f"socket:[{row[9]}]" for row in rows if row[1].endswith(port) and row[3] != "0A"}
    for link in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):
            if (target := str(link.readlink())) in ends or f"{server.folder}/blobs/" in target:
                found.append(target)
    return found


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("miniiaas.api.call.STALL_SECONDS", 0.2)


def send(client, method, path, headers, body=b""):
    address = urlsplit(client.server.url)
    link = socket.create_connection((address.hostname, address.port), 10)
    lines = [f"{method} {path} HTTP/1.1", "Host: h", f"X-Auth-Token: {client.token}", *headers]
    with suppress(ConnectionError):
        link.sendall("\r\n".join([*lines, "", ""]).encode() + body)
    return link


def answer(link):
    """Its start, or nothing if the connection is ended without one."""
    with suppress(ConnectionError):
        return link.recv(10_000)
    return b""


def reset(link):
    link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    link.close()


def chunk(content, claimed=None):
    return b"%x\r\n%b\r\n" % (claimed or len(content), content)


@pytest.fixture(params=["object", "image", "manifest", "archive"])
def upload(request, swift):
    """A path, and a body that it would take."""
    if request.param == "image":
        image = swift.post(IMAGES, {"disk_format": "raw", "container_format": "bare"}).json["id"]
        return f"{IMAGES}/{image}/file", CONTENT
    if request.param == "manifest":
        listed = json.dumps([{"path": "kept/segment"}]).encode()
        return swift.path("c", "o") + "?multipart-manifest=put", listed.ljust(1000)
    if request.param == "archive":
        with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as tar:
            member = tarfile.TarInfo("o")
            member.size = len(CONTENT)
            tar.addfile(member, io.BytesIO(CONTENT))
        return swift.path("c") + "?extract-archive=tar", packed.getvalue()
    return swift.path("c", "o"), CONTENT


@pytest.fixture(params=["length", "within a chunk", "between chunks"])
def begun(request, swift, upload):
    """Sends most of an upload. What it sends of a manifest is valid by itself."""
    path, body = upload
    most = body[: len(body) * 5 // 6]
    header, sent = {
        "length": (f"Content-Length: {len(body)}", most),
        "within a chunk": ("Transfer-Encoding: chunked", chunk(most, len(body))),
        "between chunks": ("Transfer-Encoding: chunked", chunk(most)),
    }[request.param]
    return lambda: send(swift, "PUT", path, [header], sent)


def test_an_upload_that_stalls(begun, impatient):
    with begun() as link:
        assert answer(link).startswith(b"HTTP/1.1 408 ")


def test_an_upload_that_ends_early_or_vanishes(begun):
    with begun() as link:
        link.shutdown(socket.SHUT_WR)
        assert not answer(link).startswith((b"HTTP/1.1 201", b"HTTP/1.1 204", b"HTTP/1.1 5"))
    reset(begun())


@pytest.mark.parametrize(
    "lie",
    [
        lambda rest: chunk(rest, len(rest) - 1),
        lambda rest: chunk(rest, len(rest) + 1),
        lambda rest: b"-1\r\n" + rest,
        lambda rest: b"f" * 30 + b"\r\n" + rest,
    ],
    ids=["longer", "shorter", "negative", "vast"],
)
def test_a_chunk_that_is_not_as_long_as_it_says(swift, upload, lie):
    """It is refused at once, although it comes when the upload is under way."""
    path, body = upload
    headers, half = ["Transfer-Encoding: chunked", "Expect: 100-continue"], len(body) // 2
    with send(swift, "PUT", path, headers) as link:
        assert answer(link).startswith(b"HTTP/1.1 100 ")
        link.sendall(chunk(body[:half]) + lie(body[half : half + 100]) + b"0\r\n\r\n")
        assert b"400 Bad Request" in answer(link)


@pytest.mark.parametrize(
    "headers",
    [
        ["Content-Length: -1"],
        ["Content-Length: 5", "Content-Length: 15"],
        ["Content-Length: 15", "Transfer-Encoding: chunked"],
        ["Content-Length: " + "9" * 30],
        ["Transfer-Encoding: gzip"],
        ["Transfer-Encoding: gzip, chunked"],
    ],
    ids=", ".join,
)
def test_a_length_that_makes_no_sense(swift, headers):
    with send(swift, "PUT", swift.path("c", "o"), headers, chunk(b"12345") + b"0\r\n\r\n") as link:
        assert answer(link)[9:12] in (b"400", b"501")


def test_a_body_longer_than_it_says_fails_its_checksum(swift):
    """Without one, HTTP has no way to tell the rest from the next request."""
    body = os.urandom(1000)
    headers = ["Content-Length: 900", f"Etag: {hashlib.md5(body).hexdigest()}"]
    with send(swift, "PUT", swift.path("c", "o"), headers, body) as link:
        assert answer(link)[9:12] in (b"400", b"422")


@pytest.mark.parametrize("kind", ["object", "large", "ranges", "image", "bundle"])
def test_a_download_that_vanishes_or_stalls(swift, kind, request):
    path = {"image": f"{IMAGES}/{swift.disk}/file", "bundle": "/v3/bundle"}.get(kind)
    path = path or swift.path("kept", "segment" if kind == "object" else "large")
    headers = ["Range: bytes=0-9,20-"] * (kind == "ranges")
    for end in (reset, socket.socket.close):
        link = send(swift, "GET", path, headers)
        assert answer(link).startswith(b"HTTP/1.1 20")
        assert len(held(swift.server)) >= 1
        end(link)
        becomes(lambda: held(swift.server), [], 15)
    request.getfixturevalue("impatient")
    with send(swift, "GET", path, headers) as link:
        assert answer(link).startswith(b"HTTP/1.1 20")
        becomes(lambda: held(swift.server), [], 15)
        with pytest.raises(ConnectionResetError):
            while link.recv(2**20):
                pass
