import asyncio
import ctypes
import errno
import gzip
import io
import os
import tracemalloc
from unittest import mock

import pytest

from miniiaas import sdk
from miniiaas.api.openstack.swift import objects as swift
from miniiaas.sdk import files, objects

ODD = ["a//b", "a/../b", "..", ".", "/a", "a/", "%", "%2F", "a#b", "a?b=c", "a\nb", "a b+c", "é{}"]


def tree(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def test_names_are_opaque_and_listings_are_paged(analyst, world, monkeypatch):
    monkeypatch.setattr(objects, "_PAGE", 1)
    for name in ODD:
        analyst.objects.upload("logs", name, name.encode())
    assert [one.name for one in analyst.objects.list("logs")] == sorted(ODD)
    assert [analyst.objects.read("logs", name).decode() for name in ODD] == ODD
    assert [one.name for one in analyst.objects.list("logs", prefix="%")] == ["%", "%2F"]
    with pytest.raises(sdk.ConflictError):
        analyst.containers.delete("logs")
    analyst.containers.delete("logs", recursive=True)
    assert analyst.containers.list() == []


@pytest.mark.parametrize("name", ["", "\udcff"])
def test_a_name_that_cannot_be_sent_touches_nothing(analyst, name):
    with pytest.raises(sdk.InvalidError):
        analyst.objects.delete("logs", name)
    assert analyst.containers.get("logs").owner == "analyst@CPS"


def test_an_object_is_described_and_kept_as_it_was_sent(analyst, world):
    stored = analyst.objects.upload("logs", "a.html", b"", metadata={"Case": "zoë"})
    assert (stored.size, stored.content_type, stored.metadata) == (0, "text/html", {"case": "zoë"})
    with pytest.raises(sdk.ConflictError):
        analyst.objects.upload("logs", "a.html", b"new", overwrite=False)
    with pytest.raises(sdk.InvalidError):
        analyst.objects.upload("logs", "a.html", b"new", metadata={"a": "b\nc"})
    assert analyst.objects.upload("logs", "a.html", b"new").size == 3
    packed = gzip.compress(b"text")
    world.cps.analyst.at_work.upload("logs", "z", packed, **{"Content-Encoding": "gzip"}).ok()
    assert analyst.objects.read("logs", "z") == packed


def test_large_files_pass_in_little_memory(analyst, tmp_path):
    size, seen = 64 << 20, []
    with (tmp_path / "large").open("wb") as file:
        file.truncate(size)
    tracemalloc.start()
    try:
        analyst.objects.upload("logs", "large", file.name, progress=lambda *at: seen.append(at))
        analyst.objects.download("logs", "large", tmp_path / "back")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size / 4
    assert (seen[-1], (tmp_path / "back").stat().st_size) == ((size, size), size)


def test_a_failing_source_is_blamed_and_stores_nothing(analyst, tmp_path):
    async def source():
        yield b"begun"
        raise OSError(5, "Input/output error")

    with pytest.raises(OSError, match="Input/output"):
        analyst.objects.upload("logs", "a", source())
    (path := tmp_path / "log").write_bytes(bytes(1_000_000))
    with pytest.raises(sdk.IntegrityError, match="shrank"):
        analyst.objects.upload("logs", "a", path, progress=lambda *_: os.truncate(path, 0))
    assert list(analyst.objects.list("logs")) == []


def test_a_wrong_hash_leaves_no_file(analyst, tmp_path, monkeypatch):
    (out := tmp_path / "out").mkdir()
    analyst.objects.upload("logs", "a", b"content")
    analyst.objects.download("logs", "a", out / "good")
    honest = swift._identifying
    monkeypatch.setattr(swift, "_identifying", lambda view: honest(view) | {"X-Object-Sha256": "0"})
    for target in (out / "bad", out / "good", io.BytesIO()):
        with pytest.raises(sdk.IntegrityError):
            analyst.objects.download("logs", "a", target, overwrite=True)
    with pytest.raises(sdk.IntegrityError):
        analyst.objects.upload("logs", "b", b"content")
    assert tree(out) == {"good": b"content"}


async def test_a_cancelled_download_leaves_no_file(analyst, tmp_path):
    analyst.objects.upload("logs", "a", bytes(5_000_000))
    async with sdk.AsyncClient(analyst.config) as cloud:
        task = asyncio.create_task(
            cloud.objects.download_folder(
                "logs", tmp_path / "out", progress=lambda done, _: done > 500_000 and task.cancel()
            )
        )
        with pytest.raises(asyncio.CancelledError):
            await task
    assert tree(tmp_path / "out") == {}


def test_a_folder_goes_up_and_comes_down_but_its_links_stay(analyst, tmp_path):
    (tmp_path / "in/sub").mkdir(parents=True)
    for n in range(20):
        (tmp_path / "in" / ("sub" if n % 2 else "") / f"{n}.log").write_bytes(b"x" * n)
    assert len(analyst.objects.upload_folder("logs", tmp_path / "in", prefix="host/")) == 20
    (tmp_path / "in/link").symlink_to(tmp_path / "data/clouds.yaml")
    with pytest.raises(sdk.SkippedError) as caught:
        analyst.objects.upload_folder("logs", tmp_path / "in", prefix="host/")
    assert caught.value.skipped == {"link": "not a regular file"}
    assert len(analyst.objects.download_folder("logs", tmp_path / "out")) == 20
    assert tree(tmp_path / "out/host") == tree(tmp_path / "in")


def test_a_folder_of_many_sizes_comes_down_whole_but_for_a_file_in_the_way(
    analyst, tmp_path, monkeypatch
):
    """More small files than are held at once, in many folders, beside large ones."""
    monkeypatch.setattr("miniiaas.sdk.objects._HELD", 70)
    for n in range(110):
        (path := tmp_path / f"in/{n % 40}/{n}").parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes([n]) * (files.SMALL + n % 3 - 1 if n < 6 else n))
    analyst.objects.upload_folder("logs", tmp_path / "in")
    (tmp_path / "out/7").mkdir(parents=True)
    (tmp_path / "out/7/47").write_bytes(b"mine")
    with pytest.raises(sdk.SkippedError) as caught:
        analyst.objects.download_folder("logs", tmp_path / "out")
    assert caught.value.skipped == {"7/47": "file exists"}
    assert tree(tmp_path / "out") == tree(tmp_path / "in") | {"7/47": b"mine"}


def test_a_folder_keeps_what_arrived_before_an_error(analyst, tmp_path):
    names = [f"{n:02}" for n in range(40)]
    for name in names:
        analyst.objects.upload("logs", name, b"x")

    def fail_at_the_last(done, _):
        if done == len(names):
            raise LookupError

    with pytest.raises(LookupError):
        analyst.objects.download_folder("logs", tmp_path / "out", progress=fail_at_the_last)
    assert [*tree(tmp_path / "out").values()] == [b"x"] * (len(names) - 1)


@pytest.mark.parametrize("count", [2, 100])
def test_small_files_get_no_name_unless_they_are_on_the_disk(tmp_path, monkeypatch, count):
    def refuse(descriptor):
        ctypes.set_errno(errno.EIO)
        return -1

    folder = files.Folder(tmp_path, overwrite=False)
    contents = {f"{n % 3}/{n}": bytes(n) for n in range(count)}
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", mock.Mock(side_effect=[None, OSError(errno.EIO, "")]))
        patch.setattr(files, "_SYNCFS", refuse)
        with pytest.raises(OSError, match=f"Errno {errno.EIO}"):
            folder.write_all(contents, {})
    assert tree(tmp_path) == {}
    folder.write_all(contents, {})
    assert tree(tmp_path) == contents


def test_hostile_names_stay_inside_the_folder(analyst, tmp_path):
    out, outside = tmp_path / "box/out", tmp_path / "box/outside"
    for folder in (out, outside):
        folder.mkdir(parents=True)
    (outside / "precious").write_bytes(b"precious")
    (out / "door").symlink_to(outside)
    (out / "link").symlink_to(outside / "precious")
    hostile = ["../up", f"{outside}/x", "a//b", "a/./b", "a", "door/x", "link", "n" * 300]
    for name in [*hostile, "a/b"]:
        analyst.objects.upload("logs", name, name.encode())
    with pytest.raises(sdk.SkippedError) as caught:
        analyst.objects.download_folder("logs", out, overwrite=True)
    assert sorted(caught.value.skipped) == sorted(hostile)
    assert tree(out.parent) == {"out/a/b": b"a/b", "outside/precious": b"precious"}


def test_a_file_is_replaced_only_if_asked_and_never_twice(analyst, tmp_path):
    analyst.objects.upload("logs", "a", b"theirs")
    (mine := tmp_path / "a").write_bytes(b"mine")
    with pytest.raises(FileExistsError):
        analyst.objects.download("logs", "a", mine)
    assert mine.read_bytes() == b"mine"
    analyst.objects.download("logs", "a", mine, overwrite=True)
    assert mine.read_bytes() == b"theirs"

    folder = files.Folder(tmp_path, overwrite=True)
    with folder.writing(["a"]) as (_, keep):
        keep()
    os.link(mine, tmp_path / "A")  # as on a file system that ignores case
    with pytest.raises(FileExistsError, match="Another object"), folder.writing(["A"]):
        pass
