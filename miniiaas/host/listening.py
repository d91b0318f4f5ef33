"""The port, and how long a connection may hold it without asking for anything."""

import asyncio
import logging
import resource
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any

from aiohttp import web
from aiohttp.web_protocol import RequestHandler

from miniiaas.settings import Settings
from services import limits
from storage.errors import UnusableError

HANDSHAKE_SECONDS = 10
FIRST_REQUEST_SECONDS = 20  # from then until all of its headers are here
NEXT_REQUEST_SECONDS = 75  # the same, from the last answer

_GRACE_SECONDS = 2  # for open requests, when stopping
_BACKLOG = 4096


@dataclass(frozen=True, slots=True)
class Address:
    family: socket.AddressFamily
    place: tuple[Any, ...]

    @property
    def is_loopback(self) -> bool:
        return ip_address(self.place[0]).is_loopback


@contextmanager
def _explained(settings: Settings) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise UnusableError(
            f"cannot listen on {settings.host} port {settings.port}: {cause}"
        ) from None


def permitted_address(settings: Settings) -> Address:
    """The name is resolved once, so that what is bound is what was judged."""
    with _explained(settings):
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)[0]
    address = Address(found[0], found[4])
    if not (address.is_loopback or settings.uses_tls or settings.allow_plain_http):
        raise UnusableError(
            f"{settings.host} is beyond loopback, where plain HTTP shows passwords to the network; "
            "add --tls, or --allow-plain-http if something else protects it"
        )
    return address


def bind(settings: Settings, address: Address) -> socket.socket:
    with _explained(settings):
        return socket.create_server(address.place, family=address.family, backlog=_BACKLOG)


def url(settings: Settings, listener: socket.socket) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    host = f"[{host}]" if ":" in host else host
    return f"{'https' if settings.uses_tls else 'http'}://{host}:{listener.getsockname()[1]}"


def raise_file_limit() -> None:
    """Each connection is a file, and the usual soft limit is 1,024."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


class _Connection(RequestHandler):
    def data_received(self, data: bytes) -> None:
        """aiohttp queues a framing error as the next request, and leaves this one waiting."""
        super().data_received(data)
        if self._messages and (request := self._current_request) and not request.content.is_eof():
            request.content.set_exception(web.RequestPayloadError())


class Http(web.Server):
    def __init__(self, handler: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]) -> None:
        unheard = logging.getLogger("miniiaas.malformed")  # aiohttp would quote the request
        unheard.disabled = True
        self._silent: dict[RequestHandler, asyncio.TimerHandle] = {}

        def heard(request: web.BaseRequest) -> Awaitable[web.StreamResponse]:
            if self._silent:
                self._forget(request.protocol)
            return handler(request)

        super().__init__(
            heard,
            handler_cancellation=True,
            auto_decompress=False,
            access_log=None,
            logger=unheard,
            keepalive_timeout=NEXT_REQUEST_SECONDS,
            max_line_size=2 * limits.HEADER_BYTES,
            max_field_size=2 * limits.HEADER_BYTES,
            max_headers=limits.HEADERS,
            read_bufsize=512 * 1024,
        )

    def __call__(self) -> RequestHandler:
        return _Connection(self, loop=self._loop, **self._kwargs)

    def connection_made(self, handler: RequestHandler, transport: asyncio.Transport) -> None:
        super().connection_made(handler, transport)
        loop = asyncio.get_running_loop()
        self._silent[handler] = loop.call_later(FIRST_REQUEST_SECONDS, transport.abort)

    def connection_lost(self, handler: RequestHandler, exc: BaseException | None = None) -> None:
        super().connection_lost(handler, exc)
        self._forget(handler)

    def _forget(self, handler: RequestHandler) -> None:
        if timer := self._silent.pop(handler, None):
            timer.cancel()

    @asynccontextmanager
    async def serving(
        self, listener: socket.socket, tls: ssl.SSLContext | None
    ) -> AsyncIterator[None]:
        runner = web.ServerRunner(self, shutdown_timeout=_GRACE_SECONDS)
        await runner.setup()
        patience = HANDSHAKE_SECONDS if tls else None
        accepting = await asyncio.get_running_loop().create_server(
            self,
            sock=listener,
            backlog=_BACKLOG,
            ssl=tls,
            ssl_handshake_timeout=patience,
            ssl_shutdown_timeout=patience,
        )
        try:
            yield
        finally:
            accepting.close()
            await runner.cleanup()
