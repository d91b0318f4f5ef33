"""Each limit at its bound and beyond, against a process whose memory is capped.

The client's timeout is the bound against hanging.
"""

import bz2
import gzip
import json
import re
import tarfile
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

from miniiaas.api.call import JSON_DEPTH
from miniiaas.api.downloads import RANGES
from miniiaas.api.openstack.swift import bulk
from miniiaas.api.routes import JSON_BODY
from services import limits
from services.identity.passwords import FAILURES, Cost
from tests.support.servers import ProcessServer
from tests.support.world import IMAGES, World, at_once, log_in

pytestmark = pytest.mark.slow

MIB = 2**20
CAP = 1024 * MIB  # most of it for the stacks of threads, which are barely touched
RESIDENT = 200 * MIB
JSON = {"Accept": "application/json"}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    server = ProcessServer(tmp_path_factory.mktemp("limits") / "data")
    server.wrapper = ["prlimit", f"--data={CAP}"]
    with server:
        yield World(server)
    assert '"level":"ERROR"' not in server.log.read_text()


@pytest.fixture(autouse=True)
def swift(world):
    swift, process = world.cps.analyst.at_work, Path(f"/proc/{world.server.process.pid}")
    swift.upload("c", "o", b"still here").expect(201)
    (process / "clear_refs").write_text("5")  # forgets the peak so far
    yield swift
    assert swift.get(swift.path("c", "o")).body == b"still here"
    assert int(re.search(r"VmHWM:\s*(\d+)", (process / "status").read_text())[1]) < RESIDENT / 1024


def names(text, limit):
    assert re.search(rf"\b{limit}\b", text), text[:500]


def at_and_beyond(limit, request, status=400):
    request(limit).ok()
    names(request(limit + 1).expect(status).text, limit)


def test_a_json_body(world, swift):
    def nested(depth):
        extra = json.loads("[" * (depth - 2) + "]" * (depth - 2))
        return world.operator.post("/v3/users", {"user": {"name": f"u{depth}", "extra": extra}})

    at_and_beyond(JSON_DEPTH, nested)
    at_and_beyond(JSON_BODY, lambda size: swift.post(IMAGES, body=b"{}".ljust(size)), 413)
    at_and_beyond(JSON_BODY, lambda size: swift.post(IMAGES, body=iter([b"{}".ljust(size)])), 413)
    for opening in (b"[", b'{"":'):
        deep = opening * (JSON_BODY // len(opening))
        names(world.anonymous.post("/v3/auth/tokens", body=deep).expect(400).text, JSON_DEPTH)
    swift.post(IMAGES, body=b'{"min_ram": %b}' % (b"9" * 200_000)).expect(400)


@pytest.mark.parametrize(
    ("method", "path", "limit"),
    [
        ("PUT", "/c/o", limits.BLOB_BYTES),
        ("PUT", "/c/o?multipart-manifest=put", limits.MANIFEST_BYTES),
        ("POST", "?bulk-delete", bulk.DELETE_BODY),
    ],
)
def test_a_stated_length_is_refused_before_the_body_comes(swift, method, path, limit):
    headers = {"X-Auth-Token": swift.token, "Expect": "100-continue"}
    with closing(swift.connect()) as link:
        link.request(method, swift.path() + path, headers=headers | {"Content-Length": limit})
        assert link.sock.recv(100).startswith(b"HTTP/1.1 100 ")
    answer = swift.request(method, swift.path() + path, headers={"Content-Length": limit + 1})
    names(answer.expect(413).text, limit)


def test_names_and_texts(world, swift):
    def user(**fields):
        return world.operator.post("/v3/users", {"user": fields})

    def domain(length):
        return world.operator.post("/v3/domains", {"domain": {"name": "é" * length}})

    at_and_beyond(limits.SHORT_NAME, domain)
    at_and_beyond(limits.NAME, lambda n: user(name="é" * n))
    at_and_beyond(limits.PASSWORD, lambda n: user(name=f"p{n}", password="é" * n))
    at_and_beyond(limits.DESCRIPTION, lambda n: user(name=f"d{n}", description="é" * n))
    at_and_beyond(limits.CONTAINER_NAME_BYTES, lambda n: swift.put(swift.path("é" + "c" * (n - 2))))
    at_and_beyond(limits.OBJECT_NAME_BYTES, lambda n: swift.upload("c", "é" + "o" * (n - 2)))


def test_metadata_headers_and_queries(swift, monkeypatch):
    monkeypatch.setattr("http.client._MAXHEADERS", 256)  # as python-swiftclient does

    def described(items):
        return swift.upload("c", "m", **{f"X-Object-Meta-{key}": value for key, value in items})

    def in_all(size):
        return described([*((f"{n:02}", "v" * 198) for n in range(20)), ("z", "v" * (size - 4001))])

    def ranges(count):
        return swift.get(path, headers={"Range": "bytes=" + ",".join(["0-0"] * count)})

    path = swift.path("c", "o")
    at_and_beyond(limits.META_COUNT, lambda n: described((key, "v") for key in range(n)))
    at_and_beyond(limits.META_NAME_BYTES, lambda n: described([("k" * n, "v")]))
    at_and_beyond(limits.META_VALUE_BYTES, lambda n: described([("k", "v" * n)]))
    at_and_beyond(limits.META_BYTES, in_all)
    at_and_beyond(limits.HEADER_BYTES, lambda n: swift.upload("c", "m", Expires="e" * n))
    at_and_beyond(limits.PROPERTIES, lambda n: swift.post(IMAGES, {f"k{k}": "" for k in range(n)}))
    at_and_beyond(limits.LISTING, lambda n: swift.get(f"{swift.path('c')}?limit={n}"), 412)
    at_and_beyond(200, lambda n: swift.get(f"{path}?{'&'.join(['a=1'] * n)}"))
    at_and_beyond(RANGES, ranges, 416)
    names(swift.get(path, headers={"X-Long": "x" * 17_000}).expect(400).text, 16384)
    assert "many headers" in swift.get(path, headers={f"X-{n}": "" for n in range(300)}).text


def test_a_manifest(swift):
    path, entry = swift.path("c", "large") + "?multipart-manifest=put", {"path": "c/o"}
    at_and_beyond(limits.SEGMENTS, lambda n: swift.put(path, [entry] * n), 413)
    padded = json.dumps([entry]).encode().ljust
    at_and_beyond(limits.MANIFEST_BYTES, lambda n: swift.put(path, body=iter([padded(n)])), 413)


@pytest.mark.parametrize("frame", [b"[%b{}]", b'[{"path": [%b{}]}]'])
def test_a_manifest_of_millions_of_empty_things(swift, frame):
    path = swift.path("c", "large") + "?multipart-manifest=put"
    body = frame % (b"{}," * (limits.MANIFEST_BYTES // 3 - 10))
    names(swift.put(path, body=body).expect(413).text, 2**18)


def test_a_bulk_deletion(swift):
    def delete(body):
        return swift.post(swift.path() + "?bulk-delete", body=body, headers=JSON)

    at_and_beyond(limits.BULK_DELETES, lambda n: delete(b"c/none\r\n" * n), 413)
    longest = b"/%b/%b" % (b"%63" * limits.CONTAINER_NAME_BYTES, b"%6f" * limits.OBJECT_NAME_BYTES)
    assert delete(longest).json["Number Not Found"] == 1
    names(delete(b"c/o\n" + b"\n" * MIB).expect(413).text, limits.BULK_DELETES)
    names(delete(b"c/o\nc/" + b"%" * 8 * MIB).expect(400).text, bulk.LINE_BYTES)


def header(kind, size=0):
    member = tarfile.TarInfo("bomb")
    member.type, member.size = kind, size
    return member.tobuf(tarfile.GNU_FORMAT)


def extract(swift, form, body):
    path = f"{swift.path('unpacked')}?extract-archive={form}"
    report = swift.put(path, body=body, headers=JSON).expect(200).json
    swift.head(swift.path("unpacked", "bomb")).expect(404)
    return report["Response Body"]


@pytest.mark.parametrize(
    ("form", "compress", "start"),
    [
        ("tar.bz2", bz2.compress, header(tarfile.REGTYPE, 10 * 2**30)),
        ("tar.gz", gzip.compress, b""),
    ],
    ids=["in a file", "after its end"],
)
def test_an_archive_of_ten_gibibytes_of_zeros(swift, form, compress, start):
    bomb = compress(start) + compress(bytes(10 * MIB)) * 1024
    names(extract(swift, form, bomb), limits.ARCHIVE_RATIO)


def test_an_archive_of_nothing_but_headers(swift):
    huge = header(tarfile.GNUTYPE_LONGNAME, 2**32) + bytes(1024)
    names(extract(swift, "tar", huge), 65536)

    def extended(number):
        records = b"".join(b"16 %05x%05x=vv\n" % (number, key) for key in range(4096))
        return header(tarfile.XHDTYPE, len(records)) + records

    endless = gzip.compress(b"".join(map(extended, range(20))) + bytes(1024), 1)
    assert "extended headers" in extract(swift, "tar.gz", endless)


def test_guesses_at_a_password(world):
    user = world.cps.user("guessed")
    for _ in range(FAILURES):
        log_in(world.server, {"id": user.id}, "wrong").expect(401)
    refusal = log_in(world.server, {"id": user.id}, user.password).expect(429)
    assert "Too many failed logins" in refusal.text
    assert 0 < int(refusal.headers["Retry-After"]) <= 60
    world.cps.admin.unscoped()


def test_logins_give_their_memory_back(tmp_path):
    def resident():
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        return int(re.search(r"VmRSS:\s*(\d+)", status)[1])

    def guess(number):
        return log_in(server, {"id": str(number)}, "wrong").expect(401)

    with ProcessServer(tmp_path / "data") as server:
        before = resident()
        at_once(*(partial(guess, number) for number in range(12)))
        assert resident() - before < Cost().kibibytes / 2
