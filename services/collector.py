"""Removes blobs that no row refers to.

A reference is only ever made from another one, in a write. So a blob that the writer finds
unreferenced stays so, and can be removed at leisure. While a backup has the files pinned they
wait, and nobody waits for them.
"""

import asyncio
from functools import partial

from storage import references
from storage.blobs import Blobs
from storage.database import Database
from storage.snapshot import Pins

_BATCH = 1000
_RETRY_SECONDS = 1


class Collector:
    def __init__(self, db: Database, blobs: Blobs, pins: Pins) -> None:
        self._db = db
        self._blobs = blobs
        self._pins = pins
        self._offered: list[str] = []
        self._pinned: list[str] = []  # garbage that a snapshot may still refer to
        self.has_work = asyncio.Event()

    def offer(self, blob_ids: list[str]) -> None:
        self._offered += blob_ids
        self.has_work.set()

    async def collect_offered(self) -> None:
        offered, self._offered = self._offered, []
        await self.collect(offered)
        pinned, self._pinned = self._pinned, []
        await self._remove(pinned)

    async def collect(self, blob_ids: list[str]) -> None:
        for start in range(0, len(blob_ids), _BATCH):
            batch = blob_ids[start : start + _BATCH]
            await self._remove(await self._db.write(partial(references.let_go, blob_ids=batch)))

    async def _remove(self, garbage: list[str]) -> None:
        def removed() -> bool:
            if self._pins.are_held():
                return False
            self._blobs.remove(garbage)
            return True

        if garbage and not await asyncio.to_thread(removed):
            if not self._pinned:
                asyncio.get_running_loop().call_later(_RETRY_SECONDS, self.has_work.set)
            self._pinned += garbage

    async def sweep(self) -> None:
        """Find what a crash left behind."""
        await self.collect(await self._db.read(references.joined))
        folders = self._blobs.from_earlier_runs()
        while (blob_ids := await asyncio.to_thread(next, folders, None)) is not None:
            await self.collect(blob_ids)
