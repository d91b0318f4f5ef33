"""What can be done to a server."""

from types import NoneType

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack.glance import document
from miniiaas.api.openstack.nova.consoles import serial_url
from miniiaas.api.openstack.nova.servers import SERVER, Group
from miniiaas.api.openstack.nova.versions import since
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import JSON_BODY, Routes
from services.compute import captures, consoles, servers
from services.errors import invalid, unsupported
from services.network import wiring

routes = Routes()

_PLAIN = {"os-start": "start", "os-stop": "stop", "pause": "pause", "unpause": "unpause"}
_REBOOTS = {"SOFT": "reboot", "HARD": "reset"}


class _Reboot(Struct, forbid_unknown_fields=True):
    type: str


class _Snapshot(Struct, forbid_unknown_fields=True):
    name: str
    metadata: dict[str, str] | None = None


class _Output(Struct, forbid_unknown_fields=True):
    length: int | str | None = None


@routes.add(
    "POST",
    SERVER + "/action",
    "server.change_state",
    "server.snapshot",
    "server.console_log",
    "server.console_ticket",
    "server.update",
    body=JSON_BODY,
)
async def act(call: Call, server_id: str) -> web.Response:
    body = await call.json(Json)
    if len(body) != 1:
        raise invalid("The body must name one action.")
    ((name, arguments),) = body.items()
    if name == "createImage":
        return await _snapshot(call, server_id, convert(arguments, _Snapshot, name))
    if name == "os-getConsoleOutput":
        return await _console_log(call, server_id, convert(arguments or {}, _Output, name))
    if name == "os-getSerialConsole":
        return respond({"console": {"type": "serial", "url": await serial_url(call, server_id)}})
    if name in ("addSecurityGroup", "removeSecurityGroup"):
        group, member = convert(arguments, Group, name).name, name == "addSecurityGroup"
        job = await servers.regroup(call.context, server_id, group, member=member)
        await wiring.in_force(call.cloud, job)
        return empty(202)
    if name in ("lock", "unlock"):
        convert(arguments or None, NoneType, name)
        await servers.lock(call.context, server_id, locked=name == "lock")
        return empty(202)
    if name == "reboot":
        if not (task := _REBOOTS.get(convert(arguments, _Reboot, name).type.upper())):
            raise invalid("`reboot.type` must be SOFT or HARD.")
    elif not (task := _PLAIN.get(name)):
        await servers.show(call.context, server_id)  # a server that is missing is said first
        raise unsupported(f"the action `{name[:64]}`")
    await servers.change_state(call.context, server_id, task)
    return empty(202)


async def _snapshot(call: Call, server_id: str, asked: _Snapshot) -> web.Response:
    properties = document.properties(asked.metadata or {})
    image, _ = await captures.snapshot(call.context, server_id, asked.name, properties)
    if since(call, 45):
        return respond({"image_id": image.id}, 202)
    return empty(202, {"Location": f"{call.base_url}/image/v2/images/{image.id}"})


async def _console_log(call: Call, server_id: str, asked: _Output) -> web.Response:
    try:
        length = -1 if asked.length is None else int(asked.length)
    except ValueError:
        raise invalid("`length` must be a number of lines.") from None
    lines = (await consoles.log(call.context, server_id)).splitlines(keepends=True)
    kept = lines if length < 0 else lines[max(0, len(lines) - length) :]
    return respond({"output": "".join(kept)})
