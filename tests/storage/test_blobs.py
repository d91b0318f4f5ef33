import asyncio
import hashlib
import random

import pytest
from msgspec.structs import replace

from storage.blobs import Blobs
from storage.chunks import CHUNK
from storage.errors import DamagedError, KeyDestroyedError, UnusableError
from storage.keys import Keys
from storage.reserve import Reserve

SIZES = [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 16 * CHUNK, 33 * CHUNK + 5]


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
    """More steps wait for their turn than there are threads."""
    contents = [random.Random(seed).randbytes(11 * 2**20) for seed in range(6)]
    written = await asyncio.gather(*(blobs.write("a", pieces(one, 2**21)) for one in contents))
    for content, blob in zip(contents, written, strict=True):
        assert blob.md5 == hashlib.md5(content).hexdigest()
        assert await read(blobs, "a", blob) == content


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
