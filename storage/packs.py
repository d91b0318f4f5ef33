"""Group commit for small blobs: those of one project that come together share a file, a pack.

Making and syncing a file costs more than all else in a small upload. A pack is written once, whole,
as slots of one width. Its name is ID-SLOTS-WIDTH, and a blob in it has the id ID-SLOTS-WIDTH-START,
so the names alone tell what there is. A blob that found no company has a file of its own.

To remove a blob is to zero its slot, and the pack goes with its last one. Like SQLite, we count on
a disk that loses power not to change bytes beside those that were being written.
"""

import asyncio
import logging
import os
import re
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

from msgspec import Struct

from storage import files, randomness
from storage.batches import Batches, Task
from storage.chunks import Part, only_chunk, stored_size
from storage.keys import KEY_BYTES
from storage.reserve import Reserve

T = TypeVar("T")

log = logging.getLogger(__name__)

PACK_BYTES = 64 * 1024  # at most; also the most room that one small blob can keep from being freed
_BLOCK = 4096  # no more than this is lost to padding a slot

_NAME = re.compile(r"(?P<name>[0-9a-f]+-(?P<slots>[0-9]{1,5})-(?P<width>[1-9][0-9]{0,4}))")
_SLOT = re.compile(_NAME.pattern + r"-(?P<start>[0-9]{1,5})")


def locate(blob_id: str) -> tuple[str, range | None]:
    """The name of its file, and its slot if that is a pack."""
    if not (found := _SLOT.fullmatch(blob_id)):
        return blob_id, None
    start = int(found["start"])
    return found["name"], range(start, start + int(found["width"]))


def ids_in(name: str) -> list[str]:
    """Of all the blobs that a file was made with."""
    if not (pack := _NAME.fullmatch(name)):
        return [name]
    return [f"{name}-{slot * int(pack['width'])}" for slot in range(int(pack["slots"]))]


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
                    name, stored = _pack(self._new_id(), tasks)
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

    def erase(self, name: str, slots: list[range]) -> None:
        """Blocks. Nothing is synced: what a crash or a fault leaves is swept at a later start."""
        try:
            with self._erasing, suppress(FileNotFoundError):
                _erase(Path(self._path(name)), slots)
        except OSError as error:  # one bad pack must not keep the others
            log.warning("blobs in %s are not erased: %s", name, error.strerror)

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


def _pack(new_id: str, tasks: _Tasks) -> tuple[str, bytes]:
    """The name and the content of their file. Each task gets its result."""
    width, slots = _width(tasks), []
    name = f"{new_id}-{len(tasks)}-{width}" if len(tasks) > 1 else new_id
    for task, blob_id in zip(tasks, ids_in(name), strict=True):
        small, key = task.work, randomness.secret(KEY_BYTES)
        task.result = small.describe(Part(blob_id, key, len(small.content)))
        slots.append(only_chunk(blob_id, key, small.content).ljust(width, b"\0"))
    return name, b"".join(slots)


def _erase(pack: Path, slots: list[range]) -> None:
    before = pack.read_bytes()
    after = bytearray(before)
    for slot in slots:
        after[slot.start : slot.stop] = bytes(len(slot))
    if after.count(0) == len(after):
        pack.unlink()
    elif after != before:
        with pack.open("r+b", buffering=0) as file:
            for slot in slots:
                os.pwrite(file.fileno(), bytes(len(slot)), slot.start)
