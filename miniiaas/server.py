"""The wiring: a cloud on a data directory, behind its faces, on one port."""

import asyncio
import logging
import shlex
import signal
import socket
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import uvloop
from aiohttp import web

from miniiaas import accounts, logs
from miniiaas.api.pipeline import Pipeline
from miniiaas.faces import FACES
from miniiaas.settings import Settings
from services import bootstrap, limits, quotas
from services.cloud import Cloud
from services.identity.passwords import Cost
from services.running import open_cloud
from storage.errors import UnusableError

_GRACE_SECONDS = 2  # for open requests, when stopping


@dataclass(frozen=True, slots=True)
class Running:
    cloud: Cloud
    url: str
    folder: Path
    entries: list[str]  # of its clouds.yaml


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        return socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise UnusableError(f"cannot listen on {host} port {port}: {cause}") from None


def _url(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@asynccontextmanager
async def running(
    settings: Settings, clock: Callable[[], float] = time.time, password_cost: Cost | None = None
) -> AsyncIterator[Running]:
    folder = await asyncio.to_thread(lambda: Path(settings.data_dir).expanduser().resolve())
    async with open_cloud(
        folder,
        settings.driver,
        token_seconds=settings.token_seconds,
        default_quotas={name: getattr(settings, f"quota_{name}") for name in quotas.RESOURCES},
        clock=clock,
        password_cost=password_cost,
    ) as cloud:
        with await asyncio.to_thread(_listen, settings.host, settings.port) as listener:
            url = _url(settings.host, listener.getsockname()[1])
            if await bootstrap.is_new(cloud):
                # The file first: accounts whose passwords nobody knows would be of no use.
                first = accounts.first_accounts(settings.admin_password, demo=settings.demo)
                await asyncio.to_thread(accounts.write, folder, url, first)
                await bootstrap.found(cloud, first[0], first[1:])
            entries = await asyncio.to_thread(accounts.refresh, folder, url)
            runner = web.ServerRunner(_http(cloud), shutdown_timeout=_GRACE_SECONDS)
            await runner.setup()
            try:
                await web.SockSite(runner, listener, backlog=1024).start()
                yield Running(cloud, url, folder, entries)
            finally:
                await runner.cleanup()


def _http(cloud: Cloud) -> web.Server:
    unheard = logging.getLogger("miniiaas.malformed")  # aiohttp would quote the request in the log
    unheard.disabled = True
    return web.Server(
        Pipeline(cloud, FACES),
        handler_cancellation=True,
        auto_decompress=False,
        access_log=None,
        logger=unheard,
        keepalive_timeout=75,
        max_line_size=2 * limits.HEADER_BYTES,
        max_field_size=2 * limits.HEADER_BYTES,
        max_headers=256,
        read_bufsize=512 * 1024,
    )


def _banner(server: Running) -> str:
    lines = [f"miniiaas is serving at {server.url}/v3, with its data in {server.folder}"]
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
        ]
    return "\n".join(lines)


async def _serve(settings: Settings) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with running(settings) as server:
        print(_banner(server), flush=True)
        await stop.wait()


def serve(settings: Settings) -> None:
    """Raises UnusableError if it cannot start."""
    logs.configure()
    uvloop.run(_serve(settings))
