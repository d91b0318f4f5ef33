"""Opens a cloud on a data directory, picks up where the last run stopped, and keeps house."""

import asyncio
import logging
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from pathlib import Path

from services.alarm import Alarm
from services.cloud import Cloud
from services.collector import Collector
from services.compute import captures, guests
from services.compute.drivers import choice
from services.compute.drivers.noop import Noop
from services.compute.drivers.protocol import Driver
from services.identity.passwords import Cost, Passwords
from services.identity.sessions import Sessions
from services.jobs import Jobs, stop
from services.leases import Leases
from services.network import wiring
from services.objects import uploads
from services.operation import Work, work
from services.sharing import deadlines, destruction
from storage import compute, identity, jobs
from storage.directory import PROPERTIES, Property, Store, open_store
from storage.keys import Vault

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_WATCH_SECONDS = 2
_TIDY_SECONDS = 600
_KEEP_SECONDS = 7 * 24 * 3600  # expired tokens, for transfers that they began; and finished jobs


@asynccontextmanager
async def open_cloud(
    folder: Path,
    driver_name: str,
    *,
    vault: Vault,
    token_seconds: int,
    default_quotas: Mapping[str, int],
    clock: Callable[[], float] = time.time,
    password_cost: Cost | None = None,
) -> AsyncIterator[Cloud]:
    async with open_store(folder, vault) as store:
        db = store.db
        driver = await _driver(store, folder / "guests", driver_name)
        cloud = _assembled(
            store, driver, password_cost or Cost(), clock, token_seconds, default_quotas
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
            await deadlines.catch_up(cloud)  # before any guest of an expired sip is brought back
            await guests.reconcile(cloud)
            chores.append(asyncio.create_task(_keep_time(cloud)))
            chores.append(asyncio.create_task(_watch_guests(cloud)))
            yield cloud
        finally:
            await cloud.jobs.close()
            await stop(chores)
            await driver.close()


@asynccontextmanager
async def at_rest(store: Store) -> AsyncIterator[Cloud]:
    """For a command on the host. It serves nobody, keeps no house and reaches no real guest."""
    cloud = _assembled(store, Noop(), Cost(), time.time, 0, {})
    try:
        yield cloud
    finally:
        await cloud.jobs.close()


def _assembled(
    store: Store,
    driver: Driver,
    password_cost: Cost,
    clock: Callable[[], float],
    token_seconds: int,
    default_quotas: Mapping[str, int],
) -> Cloud:
    return Cloud(
        db=store.db,
        keys=store.keys,
        blobs=store.blobs,
        collector=Collector(store.db, store.blobs, store.pins),
        sessions=Sessions(store.db),
        leases=Leases(store.db),
        passwords=Passwords(password_cost, clock),
        jobs=Jobs(destruction.PLANS | guests.PLANS | captures.PLANS | wiring.PLANS),
        alarm=Alarm(),
        driver=driver,
        clock=clock,
        token_seconds=token_seconds,
        default_quotas=default_quotas,
    )


async def _driver(store: Store, folder: Path, asked: str) -> Driver:
    """The directory remembers its driver, and the id that marks its things on the host."""
    known = {row.name: row.value for row in await store.db.read(PROPERTIES.find)}
    cloud_id = known.get("cloud_id") or secrets.token_hex(4)
    driver = await asyncio.to_thread(
        choice.choose, asked, known.get("driver"), folder, store.keys, cloud_id
    )
    if "cloud_id" not in known:
        rows = [Property("driver", driver.name), Property("cloud_id", cloud_id)]
        await store.db.write(lambda tx: [PROPERTIES.put(tx, row) for row in rows])
    return driver


async def _logged(chore: Awaitable[object]) -> None:
    try:
        await chore
    except Exception:
        log.exception("a background chore failed")


async def _whenever(signal: asyncio.Event, chore: Callable[[], Awaitable[None]]) -> None:
    while await signal.wait():
        signal.clear()
        await _logged(chore())


async def _keep_time(cloud: Cloud) -> None:
    while True:
        await asyncio.sleep(_TICK_SECONDS)
        await _logged(deadlines.catch_up(cloud))


async def _watch_guests(cloud: Cloud) -> None:
    while True:
        await asyncio.sleep(_WATCH_SECONDS)
        await _logged(guests.watch(cloud))


async def _keep_house(cloud: Cloud) -> None:
    await _logged(cloud.collector.sweep())
    while True:
        await _logged(_tidy(cloud))
        await asyncio.sleep(_TIDY_SECONDS)


async def _tidy(cloud: Cloud) -> None:
    def forget(work: Work) -> set[str]:
        holders = identity.PROJECTS, identity.DOMAINS
        cloud.keys.drop_unheld(lambda id: any(table.get(work.tx, id) for table in holders))
        destruction.end_lapsed_proposals(work)
        identity.forget_tokens(work.tx, work.now - _KEEP_SECONDS)
        jobs.forget_finished(work.tx, work.now - _KEEP_SECONDS)
        uploads.forget_abandoned(work)
        compute.forget_tickets(work.tx, work.now)
        return {image.blob.id for image in compute.IMAGES.find(work.tx) if image.blob}

    await cloud.driver.tidy(await work(cloud, forget))
