"""Group commit for small blobs: those of one project that come together share a file.

Making and syncing a file costs more than all else in a small upload. A pack is written once, whole,
and stays until no row refers to any blob in it. So it is kept small: a blob that is left holds on
to no more room than that.
"""

import asyncio
import os
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from msgspec import Struct

from storage import files, randomness
from storage.batches import Batches, Task
from storage.chunks import CHUNK, Part, only_chunk, stored_size
from storage.keys import KEY_BYTES
from storage.reserve import Reserve

T = TypeVar("T")

PACK_BYTES = CHUNK


class _Small(Struct, frozen=True):
    id: str
    content: bytes
    describe: Callable[[Part], object]


class Packs:
    def __init__(self, path: Callable[[str], str], reserve: Reserve) -> None:
        self._path, self._reserve = path, reserve
        self._thread = ThreadPoolExecutor(1, "pack")  # never behind a large transfer
        self._batches = Batches[_Small](self._perform)
        self._filling: dict[str, tuple[str, int]] = {}  # by holder: an id, and the bytes so far

    def place(self, holder: str, size: int, new_id: Callable[[], str]) -> str:
        """The id of a pack that has room. It is good for an `add` before the next await."""
        id, filled = self._filling.get(holder, ("", PACK_BYTES))
        if filled + stored_size(size) > PACK_BYTES:
            id, filled = new_id(), 0
        self._filling[holder] = id, filled + stored_size(size)
        return id

    def add(self, id: str, content: bytes, describe: Callable[[Part], T]) -> asyncio.Future[T]:
        """Less than a chunk. Once it is durable, the answer is what `describe` made of it."""
        return self._batches.submit(_Small(id, content, describe))

    def _perform(self, batch: list[Task[_Small]]) -> asyncio.Future[None]:
        self._filling.clear()
        return asyncio.wrap_future(self._thread.submit(self._write_all, batch))

    def _write_all(self, batch: list[Task[_Small]]) -> None:
        """All are written before any is synced, so that the disk takes them together."""
        self._reserve.require_room()
        packs, written = defaultdict(list), {}
        for task in batch:
            packs[self._path(task.work.id)].append(task)
        with ExitStack() as closing:
            for path, tasks in packs.items():
                try:
                    closing.callback(os.close, descriptor := files.create(path))
                    files.write_all(descriptor, _stored(tasks))
                    os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)  # starts the writing
                    written[path] = descriptor
                except Exception as error:
                    Path(path).unlink(missing_ok=True)
                    for task in tasks:
                        task.error = error
            for descriptor in written.values():
                os.fsync(descriptor)
        for folder in {path.rpartition("/")[0] for path in written}:
            files.sync_folder(folder)

    def close(self) -> None:
        self._thread.shutdown()


def _stored(tasks: list[Task[_Small]]) -> bytes:
    """A blob that found no company has a file like any other."""
    stored = b""
    for task in tasks:
        small, key = task.work, randomness.secret(KEY_BYTES)
        start = len(stored) if len(tasks) > 1 else None
        task.result = small.describe(Part(small.id, key, len(small.content), start))
        stored += only_chunk(small.id, key, small.content)
    return stored
