"""Group commit for small blobs: those of one project that come together share a file, a pack.

Making and syncing a file costs more than all else in a small upload. A pack is written once, whole,
as slots of one width. Its name is ID-SLOTS-WIDTH, and a blob in it has the id ID-SLOTS-WIDTH-START,
so a sweep opens no file to learn what there is. To remove such a blob is to zero its slot; the pack
goes with its last one. A blob that found no company has a file of its own, like a large one.
"""

import asyncio
import os
import re
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

from msgspec import Struct

from storage import files, randomness
from storage.batches import Batches, Task
from storage.chunks import Part, only_chunk, stored_size
from storage.errors import is_disk_full
from storage.keys import KEY_BYTES
from storage.reserve import Reserve

T = TypeVar("T")

PACK_BYTES = 64 * 1024  # at most; also the most room that one small blob can keep from being freed
_BLOCK = 4096  # no more than this is lost to padding a slot

_NAME = re.compile(r"[0-9a-f]+-([0-9]{1,5})-([1-9][0-9]{0,4})")
_SLOT = re.compile(rf"(?P<name>{_NAME.pattern})-(?P<start>[0-9]{{1,5}})")


def locate(blob_id: str) -> tuple[str, int | None]:
    """The name of its file, and where it starts if that is a pack."""
    slot = _SLOT.fullmatch(blob_id)
    return (slot["name"], int(slot["start"])) if slot else (blob_id, None)


def ids_in(name: str) -> list[str]:
    """Of all the blobs that a file was made with."""
    if pack := _NAME.fullmatch(name):
        return [f"{name}-{slot * int(pack[2])}" for slot in range(int(pack[1]))]
    return [name]


class _Small(Struct, frozen=True):
    holder: str
    content: bytes
    describe: Callable[[Part], object]


_Tasks = list[Task[_Small]]


class Packs:
    def __init__(
        self, new_id: Callable[[], str], path: Callable[[str], str], reserve: Reserve
    ) -> None:
        self._new_id, self._path, self._reserve = new_id, path, reserve
        self._thread = ThreadPoolExecutor(1, "pack")  # never behind a large transfer
        self._batches = Batches[_Small](
            lambda batch: asyncio.wrap_future(self._thread.submit(self._write_all, batch))
        )
        self._erasing = threading.Lock()  # or two might each leave a pack to the other

    def add(self, holder: str, content: bytes, describe: Callable[[Part], T]) -> asyncio.Future[T]:
        """Less than a chunk. Once it is durable, the answer is what `describe` made of it."""
        return self._batches.submit(_Small(holder, content, describe))

    def _write_all(self, batch: _Tasks) -> None:
        """All are written before any is synced, so that the disk takes them together."""
        self._reserve.require_room()
        written: dict[str, int] = {}
        with ExitStack() as closing, ExitStack() as undoing:
            for tasks in _grouped(batch):
                try:
                    name, stored = _packed(self._new_id(), tasks)
                except Exception as error:  # the key of this one project, for example
                    for task in tasks:
                        task.error = error
                    continue
                path = self._path(name)
                descriptor = written[path] = files.create(path)
                closing.callback(os.close, descriptor)
                undoing.callback(os.unlink, path)
                files.write_all(descriptor, stored)
                os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)  # starts the writing
            for descriptor in written.values():
                os.fsync(descriptor)
            for folder in {path.rpartition("/")[0] for path in written}:
                files.sync_folder(folder)
            undoing.pop_all()

    def remove(self, blob_ids: Iterable[str]) -> None:
        """Blocks. Takes blobs of any size, and is safe to repeat."""
        starts = defaultdict(list)
        for name, start in map(locate, blob_ids):
            if start is None:
                Path(self._path(name)).unlink(missing_ok=True)
            else:
                starts[name].append(start)
        for name, slots in starts.items():
            with self._erasing, suppress(FileNotFoundError):
                _erase(Path(self._path(name)), slots, int(name.rpartition("-")[2]))

    def close(self) -> None:
        self._thread.shutdown()


def _grouped(batch: _Tasks) -> Iterator[_Tasks]:
    alike = defaultdict(list)
    for task in batch:
        alike[task.work.holder, len(task.work.content) // _BLOCK].append(task)
    for tasks in alike.values():
        room = max(1, PACK_BYTES // _width(tasks))
        yield from (tasks[n : n + room] for n in range(0, len(tasks), room))


def _width(tasks: _Tasks) -> int:
    return stored_size(max(len(task.work.content) for task in tasks))


def _packed(new_id: str, tasks: _Tasks) -> tuple[str, bytes]:
    """The name and the content of their file. Each task gets its result."""
    width, slots = _width(tasks), []
    name = f"{new_id}-{len(tasks)}-{width}" if len(tasks) > 1 else new_id
    for task, blob_id in zip(tasks, ids_in(name), strict=True):
        small, key = task.work, randomness.secret(KEY_BYTES)
        task.result = small.describe(Part(blob_id, key, len(small.content)))
        slots.append(only_chunk(blob_id, key, small.content).ljust(width, b"\0"))
    return name, b"".join(slots)


def _erase(pack: Path, starts: list[int], width: int) -> None:
    """Not synced: what a crash brings back is swept at the next start."""
    before, zeros = pack.read_bytes(), bytes(width)
    after = bytearray(before)
    for start in starts:
        after[start : start + width] = zeros
    if after.count(0) == len(after):
        pack.unlink()
    elif after != before:
        try:
            with pack.open("r+b", buffering=0) as file:
                for start in starts:
                    os.pwrite(file.fileno(), zeros, start)
        except OSError as error:
            if not is_disk_full(error):  # where overwriting takes room, this is left to the sweep
                raise
