"""Removes blobs that no row refers to.

A reference is only ever made from another one, in a write. So a blob that the writer finds
unreferenced stays so, and can be removed at leisure.
"""

import asyncio
from functools import partial

from storage import references
from storage.blobs import Blobs
from storage.database import Database

_BATCH = 1000


class Collector:
    def __init__(self, db: Database, blobs: Blobs) -> None:
        self._db = db
        self._blobs = blobs
        self._offered: list[str] = []
        self.has_work = asyncio.Event()

    def offer(self, blob_ids: list[str]) -> None:
        self._offered += blob_ids
        self.has_work.set()

    async def collect_offered(self) -> None:
        offered, self._offered = self._offered, []
        await self.collect(offered)

    async def collect(self, blob_ids: list[str]) -> None:
        for start in range(0, len(blob_ids), _BATCH):
            batch = blob_ids[start : start + _BATCH]
            garbage = await self._db.write(partial(references.let_go, blob_ids=batch))
            await asyncio.to_thread(self._blobs.remove, garbage)

    async def sweep(self) -> None:
        """Find what a crash left behind."""
        await self.collect(await self._db.read(references.joined))
        folders = self._blobs.from_earlier_runs()
        while (blob_ids := await asyncio.to_thread(next, folders, None)) is not None:
            await self.collect(blob_ids)
