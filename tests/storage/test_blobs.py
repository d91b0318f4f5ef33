import asyncio
import errno
import fcntl
import hashlib
import os
import random
import threading
from contextlib import closing
from unittest import mock

import pytest
from msgspec.structs import replace

from storage.blobs import Blobs
from storage.chunks import CHUNK
from storage.errors import DamagedError, KeyDestroyedError, UnusableError
from storage.keys import Keys
from storage.packs import PACK_BYTES
from storage.reserve import Reserve

SIZES = [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 16 * CHUNK - 1, 16 * CHUNK, 33 * CHUNK + 5]


@pytest.fixture
def keys(tmp_path):
    keys = Keys(tmp_path / "keys", create=True)
    keys.create("a")
    keys.create("b")
    return keys


@pytest.fixture
def blobs(tmp_path, keys):
    blobs = Blobs(tmp_path / "blobs", keys, Reserve(tmp_path))
    yield blobs
    blobs.close()


async def pieces(content, size=100_003):
    for start in range(0, len(content), size):
        yield content[start : start + size]


async def read(blobs, holder, blob, *span):
    return b"".join([piece async for piece in (await blobs.open(holder, blob)).read(*span)])


def stored(tmp_path):
    return [path for path in (tmp_path / "blobs").rglob("*") if path.is_file()]


@pytest.fixture(params=["through the cache", "past it"])
def either_way(request, monkeypatch):
    if request.param == "past it":
        monkeypatch.setattr("storage.chunks._CACHED_BYTES", CHUNK)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("size", SIZES)
async def test_every_range_reads_back(blobs, size):
    chance = random.Random(size)
    content = chance.randbytes(size)
    blob = await blobs.write("a", pieces(content))
    assert (blob.size, blob.md5) == (size, hashlib.md5(content).hexdigest())
    assert blob.sha256 == hashlib.sha256(content).hexdigest()
    assert await read(blobs, "a", blob) == content
    for _ in range(30):
        start, stop = sorted(chance.choice([*SIZES, chance.randint(0, size)]) for _ in range(2))
        assert await read(blobs, "a", blob, start, stop) == content[start:stop]


STORED = CHUNK + 16


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:70_000] + bytes([data[70_000] ^ 1]) + data[70_001:],
        lambda data: data[: 2 * STORED],
        lambda data: data[STORED : 2 * STORED] + data[:STORED] + data[2 * STORED :],
        lambda data: data + b"\0",
    ],
    ids=["a flipped bit", "cut at a chunk", "chunks swapped", "grown"],
)
async def test_damage_is_an_error_and_never_wrong_bytes(tmp_path, blobs, damage):
    blob = await blobs.write("a", pieces(b"evidence" * 20_000))
    (path,) = stored(tmp_path)
    assert b"evidence" not in path.read_bytes()
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(DamagedError):
        await read(blobs, "a", blob)


async def test_a_shared_blob_outlives_the_key_that_it_came_from(blobs, keys):
    original = await blobs.write("a", pieces(b"evidence"))
    shared = blobs.share(original, "a", "b")
    with pytest.raises(DamagedError):
        await read(blobs, "b", original)
    keys.destroy("a")
    assert await read(blobs, "b", shared) == b"evidence"
    with pytest.raises(KeyDestroyedError):
        await read(blobs, "a", original)


async def test_a_cancelled_write_leaves_no_file(tmp_path, blobs):
    arrived = asyncio.Event()

    async def endless():
        for _ in range(3):
            yield bytes(32 * CHUNK)
        arrived.set()
        await asyncio.Future()

    writing = asyncio.create_task(blobs.write("a", endless()))
    await arrived.wait()
    assert stored(tmp_path)
    writing.cancel()
    await asyncio.wait([writing])
    blobs.close()
    assert stored(tmp_path) == []


@pytest.mark.parametrize("size", [0, 49, 51, CHUNK])
async def test_a_small_blob_must_have_the_size_that_its_row_says(blobs, size):
    blob = await blobs.write("a", bytes(50))
    assert await read(blobs, "a", blob) == bytes(50)
    with pytest.raises(DamagedError):
        await read(blobs, "a", replace(blob, size=size))


async def test_many_large_writes_at_once_each_keep_their_order(blobs):
    """More of them than there are lanes, so some share their threads."""
    contents = [random.Random(seed).randbytes(5 * 2**20) for seed in range(18)]
    written = await asyncio.gather(*(blobs.write("a", pieces(one, 2**21)) for one in contents))
    for content, blob in zip(contents, written, strict=True):
        assert blob.md5 == hashlib.md5(content).hexdigest()
        assert blob.sha256 == hashlib.sha256(content).hexdigest()
        assert await read(blobs, "a", blob) == content


@pytest.mark.parametrize("how", ["refused", "short"])
async def test_a_large_blob_moves_where_the_cache_cannot_be_passed(blobs, monkeypatch, how):
    def picky(descriptor, content, write=os.write):
        if not fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_DIRECT:
            return write(descriptor, content)
        if how == "refused":
            raise OSError(errno.EINVAL, "Invalid argument")
        return write(descriptor, content[:4096])

    def refusing(descriptor, *arguments, read=os.preadv):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_DIRECT:
            raise OSError(errno.EINVAL, "Invalid argument")
        return read(descriptor, *arguments)

    monkeypatch.setattr(os, "write", picky)
    monkeypatch.setattr(os, "preadv", refusing)
    monkeypatch.setattr("storage.chunks._CACHED_BYTES", CHUNK)
    content = random.Random(0).randbytes(3 * 2**20)
    assert await read(blobs, "a", await blobs.write("a", pieces(content))) == content


async def test_only_an_uploads_own_threads_give_way(blobs):
    usual = os.nice(0)
    await blobs.write("a", pieces(bytes(2**21)))
    steps = [one for one in threading.enumerate() if one.name.startswith("upload")]
    assert {os.getpriority(os.PRIO_PROCESS, one.native_id) for one in steps} == {min(usual + 5, 19)}
    assert os.nice(0) == usual


@pytest.mark.parametrize("holder", ["nobody", "a reader", "another name"])
async def test_a_large_file_is_freed_in_steps_unless_it_is_in_use(
    tmp_path, blobs, monkeypatch, holder
):
    monkeypatch.setattr("storage.chunks._FREED_AT_ONCE", CHUNK)
    content = random.Random(0).randbytes(5 * CHUNK)
    blob = await blobs.write("a", content)
    (path,) = stored(tmp_path)
    reader = await blobs.open("a", blob) if holder == "a reader" else None
    if holder == "another name":
        (tmp_path / "link").hardlink_to(path)
    with path.open("rb") as watched:
        blobs.remove([blob.id])
        assert (len(watched.read()) <= CHUNK) == (holder == "nobody")
    assert stored(tmp_path) == []
    if reader:
        assert b"".join([piece async for piece in reader.read()]) == content


async def test_a_blob_that_is_removed_as_it_is_opened_is_not_found(blobs, monkeypatch):
    def overtaken(descriptor, how, flock=fcntl.flock):
        if how & fcntl.LOCK_SH:
            blobs.remove([blob.id])
        flock(descriptor, how)

    monkeypatch.setattr("storage.chunks._FREED_AT_ONCE", CHUNK)
    blob = await blobs.write("a", bytes(5 * CHUNK))
    monkeypatch.setattr(fcntl, "flock", overtaken)
    with pytest.raises(FileNotFoundError):
        await blobs.open("a", blob)


async def together(blobs, contents, holder="a"):
    return await asyncio.gather(*(blobs.write(holder, content) for content in contents))


async def test_small_blobs_of_one_project_that_come_together_share_files(tmp_path, blobs):
    chance = random.Random(0)
    contents = [chance.randbytes(chance.choice([0, 1, 700, 4095, 4096, 40_000])) for _ in range(90)]
    ours, (theirs,) = await asyncio.gather(together(blobs, contents), together(blobs, [b"b"], "b"))
    assert len({blob.id for blob in ours}) == len(contents)
    assert len(stored(tmp_path)) < len(contents) / 3
    assert max(path.stat().st_size for path in stored(tmp_path)) <= PACK_BYTES
    assert theirs.id in [path.name for path in stored(tmp_path)]
    for content, blob in zip(contents, ours, strict=True):
        assert (blob.size, blob.md5) == (len(content), hashlib.md5(content).hexdigest())
        assert await read(blobs, "a", blob) == content
        assert await read(blobs, "a", blob, 1, 5) == content[1:5]
    joined = blobs.join("a", [part for blob in ours for part in blobs.parts("a", blob)])
    assert await read(blobs, "b", blobs.share(joined, "a", "b")) == b"".join(contents)


async def test_removing_a_blob_erases_it_from_its_pack_and_the_last_takes_the_file(tmp_path, blobs):
    contents = [b"first", b"the second", b""]
    written = await together(blobs, contents)
    (pack,) = stored(tmp_path)
    width, before = len(contents[1]) + 16, pack.read_bytes()
    for _ in range(2):
        blobs.remove([written[1].id])
        assert pack.read_bytes() == before[:width] + bytes(width) + before[2 * width :]
    with pytest.raises(FileNotFoundError):
        await read(blobs, "a", written[1])
    blobs.remove([written[0].id])
    assert await read(blobs, "a", written[2]) == b""
    blobs.remove([blob.id for blob in written])
    assert stored(tmp_path) == []


async def test_a_pack_that_cannot_be_read_does_not_keep_the_others(tmp_path, blobs, caplog):
    bad = await together(blobs, [b"one", b"two"])
    (pack,) = stored(tmp_path)
    pack.unlink()
    pack.mkdir()
    good = await together(blobs, [b"one", b"two"])
    blobs.remove([blob.id for blob in (*bad, *good)])
    assert stored(tmp_path) == []
    assert pack.name in caplog.text


async def test_damage_in_a_pack_costs_only_the_blob_that_it_hits(tmp_path, blobs):
    first, second, third = await together(blobs, [b"one", b"two", b"six"])
    (pack,) = stored(tmp_path)
    whole = pack.read_bytes()
    pack.write_bytes(bytes([whole[0] ^ 1]) + whole[1:-1])
    assert await read(blobs, "a", second) == b"two"
    for blob in (first, third, replace(second, id=first.id)):
        with pytest.raises(DamagedError):
            await read(blobs, "a", blob)


async def test_a_small_write_that_fails_or_is_cancelled_harms_no_other(tmp_path, blobs, keys):
    keys.destroy("b")
    writes = [asyncio.create_task(blobs.write(holder, b"evidence")) for holder in "aaab"]
    await asyncio.sleep(0)
    writes[1].cancel()
    first, cancelled, third, refused = await asyncio.gather(*writes, return_exceptions=True)
    assert isinstance(cancelled, asyncio.CancelledError)
    assert isinstance(refused, KeyDestroyedError)
    assert [await read(blobs, "a", blob) for blob in (first, third)] == [b"evidence"] * 2
    blobs.remove([first.id, third.id])
    assert stored(tmp_path) == []


async def test_a_batch_that_cannot_be_synced_fails_whole(tmp_path, blobs, monkeypatch):
    kept = await blobs.write("a", b"kept")
    monkeypatch.setattr("storage.packs.os.fsync", mock.Mock(side_effect=OSError(errno.EIO, "")))
    writes = (blobs.write(holder, b"lost") for holder in "aab")
    assert all(
        isinstance(e, OSError) for e in await asyncio.gather(*writes, return_exceptions=True)
    )
    assert [path.name for path in stored(tmp_path)] == [kept.id]


async def test_a_later_run_finds_each_blob_of_a_pack(tmp_path, blobs, keys):
    written = await together(blobs, [b"one", b"two", bytes(CHUNK)])
    assert not any(blobs.from_earlier_runs())
    strays = ["00-x", "00-2-0", "00-1-1-x"]
    (tmp_path / "blobs/00").mkdir(exist_ok=True)
    for name in strays:
        (tmp_path / "blobs/00" / name).touch()
    with closing(Blobs(tmp_path / "blobs", keys, Reserve(tmp_path))) as later:
        found = [id for ids in later.from_earlier_runs() for id in ids]
        assert sorted(found) == sorted([*strays, *(blob.id for blob in written)])
        later.remove(found)
    assert stored(tmp_path) == []


def test_a_destroyed_key_is_overwritten_where_it_lay(tmp_path, keys):
    link = tmp_path / "link"
    link.hardlink_to(tmp_path / "keys" / "a.key")
    assert any(link.read_bytes())
    keys.destroy("a")
    keys.destroy("a")
    assert not any(link.read_bytes())


def test_a_missing_master_key_is_not_replaced(tmp_path, keys):
    (tmp_path / "keys" / "master.key").unlink()
    with pytest.raises(UnusableError, match="master key"):
        Keys(tmp_path / "keys", create=False)
