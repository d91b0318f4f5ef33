"""Opens a cloud on a data directory, picks up where the last run stopped, and keeps house."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from pathlib import Path

from services.cloud import Cloud
from services.collector import Collector
from services.compute import guests
from services.compute.drivers.protocol import Driver
from services.identity.passwords import Cost, Passwords
from services.identity.sessions import Sessions
from services.jobs import Jobs, stop
from services.leases import Leases
from services.operation import Work, work
from services.sharing import destruction
from storage import identity, jobs
from storage.directory import PROPERTIES, Property, open_store

log = logging.getLogger(__name__)

_TIDY_SECONDS = 600
_KEEP_SECONDS = 7 * 24 * 3600  # expired tokens, for transfers that they began; and finished jobs


@asynccontextmanager
async def open_cloud(
    folder: Path,
    choose_driver: Callable[[str | None], Driver],
    *,
    token_seconds: int,
    default_quotas: Mapping[str, int],
    clock: Callable[[], float] = time.time,
    password_cost: Cost | None = None,
) -> AsyncIterator[Cloud]:
    """`choose_driver` is told which one the directory remembers, if any."""
    async with open_store(folder) as store:
        db = store.db
        remembered = await db.read(lambda tx: PROPERTIES.get(tx, "driver"))
        driver = choose_driver(remembered.value if remembered else None)
        if remembered is None:
            await db.write(lambda tx: PROPERTIES.put(tx, Property("driver", driver.name)))
        cloud = Cloud(
            db=db,
            keys=store.keys,
            blobs=store.blobs,
            collector=Collector(db, store.blobs),
            sessions=Sessions(db),
            leases=Leases(db),
            passwords=Passwords(password_cost or Cost(), clock),
            jobs=Jobs(destruction.PLANS | guests.PLANS),
            driver=driver,
            clock=clock,
            token_seconds=token_seconds,
            default_quotas=default_quotas,
        )
        chores = [
            asyncio.create_task(_whenever(db.access_changed, cloud.leases.review)),
            asyncio.create_task(
                _whenever(cloud.collector.has_work, cloud.collector.collect_offered)
            ),
            asyncio.create_task(_keep_house(cloud)),
        ]
        try:
            await cloud.jobs.resume(cloud)
            await guests.reconcile(cloud)
            yield cloud
        finally:
            await cloud.jobs.close()
            await stop(chores)


async def _logged(chore: Awaitable[object]) -> None:
    try:
        await chore
    except Exception:
        log.exception("a background chore failed")


async def _whenever(signal: asyncio.Event, chore: Callable[[], Awaitable[None]]) -> None:
    while await signal.wait():
        signal.clear()
        await _logged(chore())


async def _keep_house(cloud: Cloud) -> None:
    await _logged(cloud.collector.sweep())
    while True:
        await _logged(work(cloud, _tidy))
        await asyncio.sleep(_TIDY_SECONDS)


def _tidy(work: Work) -> None:
    destruction.end_lapsed_proposals(work)
    identity.forget_tokens(work.tx, work.now - _KEEP_SECONDS)
    jobs.forget_finished(work.tx, work.now - _KEEP_SECONDS)
