"""Ranges, manifests, temporary URLs, image headers and blobs: a right value, or our own error."""

import asyncio
import base64
import hmac
import struct
from datetime import UTC, datetime
from random import Random
from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from miniiaas.api.downloads import parse_ranges
from miniiaas.api.openstack.swift import manifests
from services import limits
from services.errors import CloudError
from services.images.inspection import FORMATS, Inspected
from storage.chunks import CHUNK, Opened, Writer
from storage.errors import DamagedError
from tests.support.servers import ThreadServer
from tests.support.world import World

places = st.none() | st.integers(0, 30) | st.just(2**70)


@given(st.lists(st.tuples(places, places), min_size=1, max_size=3), st.integers(0, 20))
def test_ranges_select_what_slices_do(specs, size):
    header = "Bytes=" + ", ".join(f"{a}-{b}".replace("None", "") for a, b in specs)
    content, found = [*range(size)], parse_ranges(header, size)
    if any((a, b) == (None, None) or (None not in (a, b) and b < a) for a, b in specs):
        assert found is None
    else:
        slices = [
            content[::-1][:b][::-1] if a is None else content[a : None if b is None else b + 1]
            for a, b in specs
        ]
        assert [[*span] for span in found] == [one for one in slices if one]


@given(st.lists(st.sampled_from([*"-,= 019\t+_\u0663", "bytes=", "9" * 5000]), max_size=8))
def test_any_range_header_stays_within_the_object(words):
    for span in parse_ranges("bytes=" + "".join(words), 10) or []:
        assert 0 <= span.start < span.stop <= 10


texts = st.text("/c0 9\0é\u00b2", max_size=6)
values = st.none() | st.booleans() | st.integers() | st.floats() | texts | st.just([{}])
entries = st.fixed_dictionaries(
    {"path": st.builds("{}/{}".format, texts, texts) | values},
    optional={"etag": texts | values, "size_bytes": values},
) | st.dictionaries(st.sampled_from(["path", "range", "data", "other"]), values)


@settings(max_examples=150)
@given(entries)
def test_an_entry_of_a_manifest_means_what_it_says(entry):
    try:
        (claim,) = manifests.claims([entry])
    except CloudError as error:
        assert error.reason in ("invalid", "unsupported")
    else:
        assert f"{claim.container}/{claim.name}" == entry["path"].removeprefix("/")
        assert claim.container and claim.name and "\0" not in entry["path"]
        size = entry.get("size_bytes")
        assert (claim.size, claim.md5) == (size if size is None else int(size), entry.get("etag"))


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    with ThreadServer(tmp_path_factory.mktemp("links") / "data") as server:
        world = World(server)
        swift = world.cps.analyst.at_work
        swift.upload("c", "o", b"secret").expect(201)
        swift.post(swift.path(), headers={"X-Account-Meta-Temp-URL-Key": "key"}).expect(204)
        yield world.anonymous, swift.path("c", "o")


junk = st.text(max_size=8) | st.sampled_from(
    ["9" * 5000, "-1", "0001-01-01", "9998-12-31T23:59:59-23:59", "sha1:", "sha256:é", "0" * 64]
)
parameters = ["temp_url_sig", "temp_url_expires", "temp_url_prefix", "filename", "inline"]


@settings(max_examples=50)
@given(
    st.sampled_from(["sha1", "sha256", "sha512"]),
    st.booleans(),
    st.integers(2**32, 2**34),
    st.dictionaries(st.sampled_from(parameters), junk, max_size=2),
)
def test_a_temporary_url_opens_only_as_it_was_signed(signed, digest, plain, expires, changes):
    anyone, path = signed
    signature = hmac.digest(b"key", f"GET\n{expires}\n{path}".encode(), digest)
    named = f"{digest}:{base64.urlsafe_b64encode(signature).decode().rstrip('=')}"
    query = {
        "temp_url_sig": signature.hex() if plain else named,
        "temp_url_expires": expires if plain else datetime.fromtimestamp(expires, UTC).isoformat(),
    }
    answer = anyone.get(f"{path}?{urlencode(query | changes)}")
    if "\0" in "".join(changes.values()):
        answer.expect(400)
    elif any(name.startswith("temp_url") for name in changes):
        answer.expect(401)
    else:
        assert answer.expect(200).body == b"secret"
        assert answer.headers["Content-Disposition"].count('"') in (0, 2)


QCOW2 = struct.pack(">4sIQIIQ", b"QFI\xfb", 3, 0, 0, 16, 2**30).ljust(600, b"\0")


@settings(max_examples=150)
@given(
    st.sampled_from(FORMATS),
    st.dictionaries(st.integers(0, 39) | st.integers(72, 79), st.integers(0, 255), max_size=2),
    st.sampled_from([600, 600, 600, 512, 80, 79, 3, 0]),
    st.sampled_from([1, 7, 511, 600]),
)
def test_an_image_that_passes_refers_to_nothing_outside(disk_format, changes, length, size):
    disk = bytes(changes.get(at, byte) for at, byte in enumerate(QCOW2[:length]))

    async def pieces():
        for start in range(0, length, size):
            yield disk[start : start + size]

    async def passed():
        return b"".join([piece async for piece in inspected])

    inspected = Inspected(disk_format, pieces())
    try:
        assert asyncio.run(passed()) == disk
    except CloudError as error:
        assert (error.reason, (disk_format, disk) == ("qcow2", QCOW2)) == ("bad_image", False)
        return
    assert disk.startswith(b"QFI\xfb") == (disk_format == "qcow2")
    stated = int.from_bytes(disk[24:32]) if disk_format == "qcow2" else 0
    assert inspected.virtual_size == max(length, stated) <= limits.BLOB_BYTES
    if disk_format == "qcow2":
        backing_file, encryption, data_file = disk[8:20], disk[32:36], disk[7] == 3 and disk[79] & 4
        assert not (any(backing_file) or any(encryption) or data_file)


edges = st.builds(
    lambda chunks, offset: max(0, chunks * (CHUNK + 16) + offset),
    st.integers(0, 3),
    st.integers(-17, 17),
)


@settings(max_examples=40)
@given(st.sampled_from([0, 1, CHUNK - 1, CHUNK, 2 * CHUNK + 1]), edges, edges, edges)
def test_a_spliced_blob_is_refused(tmp_path_factory, size, start, stop, source):
    """A stretch of the file gives way to what lies elsewhere in it, or to nothing."""
    file, content = tmp_path_factory.mktemp("blob") / "id", Random(size).randbytes(size)
    writer = Writer(str(file), "id")
    writer.add([content])
    part = writer.finish()

    def read():
        opened = Opened(str(file), part)
        rest = range(1, -(-size // CHUNK))
        return b"".join([opened.head, opened.decrypt(rest) if rest else b""])

    assert read() == content
    stored = file.read_bytes()
    spliced = stored[:start] + stored[source:][: abs(stop - start)] + stored[stop:]
    file.write_bytes(spliced)
    if spliced != stored:
        with pytest.raises(DamagedError):
            read()
