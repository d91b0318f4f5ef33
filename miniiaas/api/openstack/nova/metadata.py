"""Metadata, which servers and images have under the same routes."""

from collections.abc import Awaitable, Callable

from aiohttp import web
from msgspec.structs import replace

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack.glance import document
from miniiaas.api.openstack.nova.versions import ROOT
from miniiaas.api.routes import JSON_BODY, Routes
from services.compute import servers
from services.errors import invalid, missing
from services.images import images
from services.operation import Context

routes = Routes()

Items = dict[str, str]
Edit = Callable[[Items], Items]


def _item(items: Items, key: str) -> Items:
    if key not in items:
        raise missing("metadata item")
    return {key: items[key]}


def _declare(
    kind: str,
    read: Callable[[Context, str], Awaitable[Items]],
    change: Callable[[Context, str, Edit], Awaitable[Items]],
) -> None:
    path = f"{ROOT}/{kind}s/{{id}}/metadata"

    @routes.add("GET", path, f"{kind}.show")
    async def show(call: Call, id: str) -> web.Response:
        return respond({"metadata": await read(call.context, id)})

    @routes.add("PUT POST", path, f"{kind}.update", body=JSON_BODY)
    async def update(call: Call, id: str) -> web.Response:
        given, merging = await call.member("metadata", Items), call.request.method == "POST"
        items = await change(call.context, id, lambda old: old | given if merging else given)
        return respond({"metadata": items})

    @routes.add("GET", path + "/{key}", f"{kind}.show")
    async def show_item(call: Call, id: str, key: str) -> web.Response:
        return respond({"meta": _item(await read(call.context, id), key)})

    @routes.add("PUT", path + "/{key}", f"{kind}.update", body=JSON_BODY)
    async def set_item(call: Call, id: str, key: str) -> web.Response:
        given = await call.member("meta", Items)
        if list(given) != [key]:
            raise invalid("`meta` must have one item, with the key that the path names.")
        await change(call.context, id, lambda old: old | given)
        return respond({"meta": given})

    @routes.add("DELETE", path + "/{key}", f"{kind}.update")
    async def delete_item(call: Call, id: str, key: str) -> web.Response:
        def without(old: Items) -> Items:
            _item(old, key)
            return {other: value for other, value in old.items() if other != key}

        await change(call.context, id, without)
        return empty()


async def _of_server(context: Context, id: str) -> Items:
    return (await servers.show(context, id)).server.metadata


async def _change_server(context: Context, id: str, edit: Edit) -> Items:
    view = await servers.update(context, id, lambda old: replace(old, metadata=edit(old.metadata)))
    return view.server.metadata


async def _of_image(context: Context, id: str) -> Items:
    return (await images.show(context, id)).properties


async def _change_image(context: Context, id: str, edit: Edit) -> Items:
    image = await images.update(
        context, id, lambda old: replace(old, properties=document.properties(edit(old.properties)))
    )
    return image.properties


_declare("server", _of_server, _change_server)
_declare("image", _of_image, _change_image)
