"""The tar reader, with `tarfile` as its oracle."""

import asyncio
import bz2
import gzip
import io
import tarfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from miniiaas.api.openstack.swift import archives
from services.errors import CloudError

COMPRESS = {"tar": bytes, "tar.gz": gzip.compress, "tar.bz2": bz2.compress}

names = st.builds(
    str.__mul__, st.text("ab/. é\\%\n\udcff", min_size=1, max_size=8), st.sampled_from([1, 1, 40])
)
entries = st.lists(
    st.tuples(
        names,
        st.sampled_from([b"0", b"0", b"0", b"7", b"1", b"2", b"5", b"6", b"D"]),
        st.builds(bytes.__mul__, st.binary(max_size=2), st.sampled_from([1, 256, 300])),
    ),
    max_size=4,
)
dialects = st.sampled_from([tarfile.GNU_FORMAT, tarfile.PAX_FORMAT, tarfile.USTAR_FORMAT])
sizes = st.sampled_from([61, 512, 100_000])


def packed(entries, dialect=tarfile.PAX_FORMAT, **extended):
    blocks = b""
    for name, kind, content in entries:
        member = tarfile.TarInfo(name)
        member.type, member.size = kind, len(content) * (kind in b"07D")
        member.pax_headers = extended
        with suppress(ValueError):  # too long a name for the dialect
            blocks += member.tobuf(dialect, "utf-8") + content[: member.size]
        blocks += bytes(-len(blocks) % 512)
    return blocks + bytes(1024)


def ours(data, form="tar", size=512):
    async def pieces():
        for start in range(0, len(data), size):
            yield data[start : start + size]

    async def read():
        return [
            (one.name, one.content and b"".join([piece async for piece in one.content]))
            async for one in archives.members(pieces(), form)
        ]

    return asyncio.run(read())


def theirs(data):
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:", encoding="utf-8") as tar:
        return [
            (one.name, tar.extractfile(one).read() if one.isreg() else None)
            for one in tar
            if not one.isdir()
        ]


def same(found, expected):
    """`tarfile` drops the slashes that end a name in an extended header, and only there."""
    return [(n.rstrip("/"), c) for n, c in found] == [(n.rstrip("/"), c) for n, c in expected]


@settings(max_examples=60)
@given(entries, dialects, st.sampled_from([*COMPRESS]), sizes, st.integers(0, 2000))
def test_an_archive_reads_as_tarfile_reads_it(entries, dialect, form, size, split):
    data, compress = packed(entries, dialect), COMPRESS[form]
    sent = compress(data[:split]) + compress(data[split:]) + bytes(split % 100)
    assert same(ours(sent, form, size), theirs(data))


@settings(max_examples=150)
@given(entries, dialects, st.data())
def test_a_changed_header_reads_as_tarfile_reads_it_or_is_refused(entries, dialect, data):
    """The checksum is put right, or the change would seldom get further than that."""
    changed = bytearray(packed([("first", b"0", b"1"), *entries], dialect))
    starts = [at for at in range(0, len(changed), 512) if changed[at + 257 : at + 262] == b"ustar"]
    start = data.draw(st.sampled_from(starts))
    at = start + data.draw(st.sampled_from([0, 124, 132, 134, 156, 156, 345, 512, 513, 520]))
    changed[at] = data.draw(st.sampled_from(b"\0 -_/01257LKSxXg\x80\xff"))
    changed[start + 148 : start + 156] = b" " * 8
    changed[start + 148 : start + 155] = b"%06o\0" % sum(changed[start : start + 512])
    try:
        found = ours(bytes(changed))
    except CloudError as error:
        assert error.reason == "bad_archive"
    else:
        with suppress(tarfile.ReadError):  # it also reads what we have no use for
            assert same(found, theirs(changed))


@settings(max_examples=60)
@given(entries, st.sampled_from(["tar.gz", "tar.bz2"]), sizes, st.booleans(), st.data())
def test_damage_to_a_compressed_archive_is_noticed_or_harmless(entries, form, size, cut, data):
    sent = bytearray(COMPRESS[form](whole := packed(entries)))
    at = data.draw(st.integers(0, len(sent) - 1))
    sent[at] ^= 1 << data.draw(st.integers(0, 7))
    try:
        assert same(ours(bytes(sent[:at] if cut else sent), form, size), theirs(whole))
        assert not cut
    except CloudError as error:
        assert error.reason == "bad_archive"


TWO = packed([("a", b"0", b"1"), ("b", b"0", b"2")])


@pytest.mark.parametrize(
    "data",
    [
        bytes(512) + TWO[512:],
        TWO + TWO,
        packed([("sparse", b"S", b"")]),
        *(packed([("a", b"0", bytes(10))], size=size) for size in ("1_0", "+10", "-1", "", "x")),
    ],
    ids=range(8),
)
def test_no_file_is_passed_over_or_guessed_at(data):
    with pytest.raises(CloudError, match="damaged"):
        ours(data)


def test_the_content_of_an_unknown_kind_of_entry_is_not_taken_for_entries():
    assert ours(packed([("odd", b"D", TWO), ("c", b"0", b"3")])) == [("odd", None), ("c", b"3")]
