"""The wiring: a cloud on a data directory, behind its faces, on one port."""

import asyncio
import logging
import shlex
import shutil
import signal
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import uvloop

from miniiaas import accounts, logs
from miniiaas.api import metrics
from miniiaas.api.front import Front
from miniiaas.api.meter import Meter
from miniiaas.api.pipeline import Pipeline
from miniiaas.faces import FACES
from miniiaas.host import listening, tuning
from miniiaas.host.passphrases import vault_of
from miniiaas.settings import Settings, networks, path_of
from services import bootstrap, quotas
from services.cloud import Cloud
from services.identity.passwords import Cost
from services.jobs import stop
from services.operating import monitoring
from services.running import open_cloud
from storage.errors import explained
from storage.keys import Vault

if TYPE_CHECKING:
    from miniiaas.host.tls import Tls

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Running:
    cloud: Cloud
    url: str  # where it listens
    folder: Path
    entries: list[str]  # of its clouds.yaml
    cacert: Path | None  # what its clients must trust


@asynccontextmanager
async def running(
    settings: Settings,
    clock: Callable[[], float] = time.time,
    password_cost: Cost | None = None,
    *,
    vault: Vault | None = None,
    requests: logs.Log | None = None,
) -> AsyncIterator[Running]:
    address = await asyncio.to_thread(listening.permitted_address, settings)
    folder = await asyncio.to_thread(lambda: settings.folder)
    async with AsyncExitStack() as stack:
        cloud = await stack.enter_async_context(
            open_cloud(
                folder,
                settings.driver,
                vault=vault or await asyncio.to_thread(vault_of, settings),
                token_seconds=settings.token_seconds,
                default_quotas={
                    name: getattr(settings, f"quota_{name}") for name in quotas.RESOURCES
                },
                clock=clock,
                password_cost=password_cost,
            )
        )
        tls, cacert = await asyncio.to_thread(_tls, settings, clock)
        if tls:
            stack.push_async_callback(stop, [asyncio.create_task(tls.keep_fresh())])
        listener = stack.enter_context(await asyncio.to_thread(listening.bind, settings, address))
        url = listening.url(settings, listener)
        with explained(folder):
            entries = await _accounts(cloud, settings, folder, settings.public_url or url, cacert)

        async def readings() -> metrics.Readings:
            disk = await asyncio.to_thread(shutil.disk_usage, folder)
            waited = await monitoring.oldest_job_seconds(cloud)
            found = {
                "connections": ("Open connections.", float(len(http.connections))),
                "disk_free_bytes": ("Room for the data directory.", disk.free),
                "oldest_job_seconds": ("The age of the oldest unfinished job.", waited),
            }
            if requests:
                found["log_dropped_total"] = "Lines that nobody read in time.", requests.dropped
            if tls:
                found["certificate_expiry_seconds"] = "Its end, since 1970.", tls.expires_at
            return found

        proxied = bool(settings.public_url or settings.trusted_proxies)
        if proxied and address.is_loopback and not settings.trusted_proxies:
            log.warning("without `trusted_proxies`, a proxy's failed logins count as one client's")
        meter = Meter(requests.say if requests else None, settings.log_requests)
        scraping = metrics.face(
            meter,
            readings,
            token=settings.metrics_token,
            public=address.is_loopback and not proxied,
        )
        front = Front(settings.public_url, networks(settings.trusted_proxies))
        http = listening.Http(Pipeline(cloud, (*FACES, scraping), front, meter))
        async with http.serving(listener, tls.context if tls else None):
            yield Running(cloud, url, folder, entries, cacert)


def _tls(settings: Settings, clock: Callable[[], float]) -> tuple["Tls | None", Path | None]:
    """With the file that clients must trust. Behind a proxy, they do not see our certificate."""
    tls = cacert = None
    if settings.uses_tls:
        from miniiaas.host.tls import Tls  # X.509 takes a while to load

        tls = Tls(settings, settings.folder / "tls", clock)
        cacert = None if settings.public_url and settings.trusted_proxies else tls.authority
    if settings.tls_ca:
        with explained(cacert := path_of(settings.tls_ca)):
            cacert.open("rb").close()
    return tls, cacert


async def _accounts(
    cloud: Cloud, settings: Settings, folder: Path, url: str, cacert: Path | None
) -> list[str]:
    if await bootstrap.is_new(cloud):
        # The file first: accounts whose passwords nobody knows would be of no use.
        first = accounts.first_accounts(settings.admin_password, demo=settings.demo)
        await asyncio.to_thread(accounts.write, folder, url, first)
        await bootstrap.found(cloud, first[0], first[1:])
    return await asyncio.to_thread(accounts.refresh, folder, url, cacert)


def _banner(server: Running) -> str:
    lines = [f"miniiaas is serving at {server.url}/v3, with its data in {server.folder}"]
    lines.append(f"The dashboard is at {server.url}/dashboard")
    if server.cacert:
        lines.append(f"Clients must trust {server.cacert}.")
    if server.cloud.driver.simulated:
        lines.append(
            "Servers are simulated: the noop driver runs no guests. See `miniiaas doctor`."
        )
    elif problem := server.cloud.driver.network_problem:
        lines.append(f"Guests have no networks: {problem}.")
    if server.entries:
        lines += [
            f"Accounts: {', '.join(server.entries)}. To use one, in another terminal:",
            f"  export OS_CLIENT_CONFIG_FILE={shlex.quote(str(server.folder / accounts.FILE))}",
            f"  export OS_CLOUD={shlex.quote(server.entries[0])}",
            "  miniiaas whoami        # or: openstack token issue",
            "  miniiaas aws-profile   # prints a profile for boto3 and the aws CLI",
        ]
    return "\n".join(lines)


async def _serve(settings: Settings, vault: Vault, requests: logs.Log) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    async with running(settings, vault=vault, requests=requests) as server:
        print(_banner(server), flush=True)
        await stopping.wait()


def serve(settings: Settings) -> None:
    """Raises UnusableError if it cannot start."""
    vault = vault_of(settings)
    listening.raise_file_limit()
    tuning.tune()
    with logs.to_standard_error() as requests:
        uvloop.run(_serve(settings, vault, requests))
