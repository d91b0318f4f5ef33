"""A server's tags. Its label is shown as one, which these routes neither set nor remove."""

from collections.abc import Callable

from aiohttp import web
from msgspec.structs import replace

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack.nova.servers import SERVER, tags_of
from miniiaas.api.routes import JSON_BODY, Routes
from services import labelling
from services.compute import servers
from services.errors import missing
from storage.compute import Server

routes = Routes()

TAGS = SERVER + "/tags"


async def _change(call: Call, server_id: str, edit: Callable[[list[str]], list[str]]) -> list[str]:
    def edited(old: Server) -> Server:
        label = labelling.strictest(old.labels)
        return replace(old, tags=[tag for tag in edit(old.tags) if tag != label])

    return tags_of((await servers.update(call.context, server_id, edited)).server)


@routes.add("GET", TAGS, "server.show")
async def search(call: Call, server_id: str) -> web.Response:
    return respond({"tags": tags_of((await servers.show(call.context, server_id)).server)})


@routes.add("PUT", TAGS, "server.update", body=JSON_BODY)
async def set_all(call: Call, server_id: str) -> web.Response:
    given = await call.member("tags", list[str])
    return respond({"tags": await _change(call, server_id, lambda old: given)})


@routes.add("DELETE", TAGS, "server.update")
async def delete_all(call: Call, server_id: str) -> web.Response:
    await _change(call, server_id, lambda old: [])
    return empty()


@routes.add("GET", TAGS + "/{tag}", "server.show")
async def check(call: Call, server_id: str, tag: str) -> web.Response:
    if tag not in tags_of((await servers.show(call.context, server_id)).server):
        raise missing("tag")
    return empty()


@routes.add("PUT", TAGS + "/{tag}", "server.update")
async def add(call: Call, server_id: str, tag: str) -> web.Response:
    before: list[str] = []

    def adding(old: list[str]) -> list[str]:
        before.extend(old)
        return [*old, tag]

    await _change(call, server_id, adding)
    return empty() if tag in before else empty(201, {"Location": call.base_url + call.path})


@routes.add("DELETE", TAGS + "/{tag}", "server.update")
async def delete(call: Call, server_id: str, tag: str) -> web.Response:
    def without(old: list[str]) -> list[str]:
        if tag not in old:
            raise missing("tag")
        return [other for other in old if other != tag]

    await _change(call, server_id, without)
    return empty()
