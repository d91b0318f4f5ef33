"""Our stream of qcow2, as QEMU itself reads it."""

import json
import random

import pytest

from services.compute.drivers.libvirt import formats
from tests.support.host import output

pytestmark = pytest.mark.guests

GIB = 2**30


async def save(path, stream):
    with path.open("wb") as file:
        async for piece in stream:
            if piece == bytes(len(piece)):
                file.seek(len(piece), 1)
            else:
                file.write(piece)
        file.truncate()


@pytest.mark.parametrize(
    ("size", "extents"),
    [
        (512, []),
        (66_048, [range(66_048)]),
        (2**20, [range(512, 1024), range(2048, 70_144), range(2**20 - 512, 2**20)]),
        (2 * GIB, [range(GIB // 2 - 4096, GIB // 2 + 3 * 2**20), range(2 * GIB - 512, 2 * GIB)]),
    ],
    ids=["empty", "a partial cluster", "extents that share clusters", "across tables"],
)
async def test_both_formats_hold_the_disk(tmp_path, size, extents):
    source = tmp_path / "source"
    with source.open("w+b") as file:
        file.truncate(size)
        for extent in extents:
            file.seek(extent.start)
            file.write(random.Random(extent.start).randbytes(len(extent)))

        async def read(offset, length):
            file.seek(offset)
            return file.read(length)

        for name, writer in (("raw", formats.as_raw), ("qcow2", formats.as_qcow2)):
            await save(tmp_path / name, writer(formats.Disk(size, extents, read)))
            output("qemu-img", "compare", "-f", "raw", "-F", name, source, tmp_path / name)
            info = json.loads(output("qemu-img", "info", "--output=json", tmp_path / name))
            assert (info["format"], info["virtual-size"]) == (name, size)
    assert "No errors" in output("qemu-img", "check", tmp_path / "qcow2")


async def test_refcounts_hold_for_a_disk_that_needs_several_blocks_of_them(tmp_path):
    async def read(offset, length):
        return bytes(length)

    disk = formats.Disk(3 * GIB, [range(2 * GIB - 5 * formats.CLUSTER)], read)
    await save(tmp_path / "qcow2", formats.as_qcow2(disk))
    assert "No errors" in output("qemu-img", "check", tmp_path / "qcow2")
