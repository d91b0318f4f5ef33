"""The serial console: a ticket from Nova's route, then a WebSocket of raw bytes both ways."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp import WSMsgType, web
from msgspec import Struct

from miniiaas.api.call import Call, respond
from miniiaas.api.openstack.nova.servers import SERVER
from miniiaas.api.routes import JSON_BODY, PUBLIC, Routes
from services import limits
from services.compute import consoles
from services.compute.drivers.console import Console
from services.errors import ForbiddenError, invalid, unsupported
from services.jobs import stop

routes = Routes()

_PATH = "/compute/console"


class _Remote(Struct, forbid_unknown_fields=True):
    protocol: str
    type: str


async def serial_url(call: Call, server_id: str) -> str:
    base = call.base_url.replace("http", "ws", 1)
    return f"{base}{_PATH}?token={await consoles.ticket(call.context, server_id)}"


@routes.add("POST", SERVER + "/remote-consoles", "server.console_ticket", body=JSON_BODY)
async def create(call: Call, server_id: str) -> web.Response:
    asked = await call.member("remote_console", _Remote)
    if (asked.protocol, asked.type) != ("serial", "serial"):
        raise unsupported("a console whose `protocol` and `type` are not serial")
    url = await serial_url(call, server_id)
    return respond({"remote_console": {"protocol": "serial", "type": "serial", "url": url}})


@routes.add("GET", _PATH, PUBLIC)  # the ticket is its credential
async def connect(call: Call) -> web.StreamResponse:
    origin = call.header("Origin")
    if origin and origin.partition("://")[2].lower() != urlsplit(call.base_url).netloc.lower():
        raise ForbiddenError("cross_site", "A console cannot be opened from another site's page.")
    socket = web.WebSocketResponse(
        protocols=["binary"],
        heartbeat=30,
        max_msg_size=limits.CONSOLE_MESSAGE_BYTES,
        compress=False,
    )
    if not socket.can_prepare(call.request):
        raise invalid("A console is opened as a WebSocket.")
    async with consoles.opened(call.cloud, call.query.get("token", "")) as console:
        with console.listening() as output:
            call.streaming = True
            await socket.prepare(call.request)
            halves = [
                asyncio.create_task(_show(output, socket)),
                asyncio.create_task(_type(socket, console)),
            ]
            try:
                await asyncio.wait(halves, return_when=asyncio.FIRST_COMPLETED)
            finally:
                await stop(halves)
    await socket.close()
    return socket


async def _show(output: AsyncIterator[bytes], socket: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        async for piece in output:
            await socket.send_bytes(piece)


async def _type(socket: web.WebSocketResponse, console: Console) -> None:
    async for message in socket:
        if console.keyboard and message.type in (WSMsgType.BINARY, WSMsgType.TEXT):
            typed = message.data
            await console.keyboard(typed.encode() if isinstance(typed, str) else typed)
