"""A project's tags."""

from aiohttp import web

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.routes import JSON_BODY, Routes
from services.errors import missing
from services.identity import projects, tags

routes = Routes()

_ALL = "/v3/projects/{project_id}/tags"
_ONE = _ALL + "/{tag}"


@routes.add("GET", _ALL, "project.show")
async def list_tags(call: Call, project_id: str) -> web.Response:
    return respond({"tags": (await projects.show(call.context, project_id)).project.tags})


@routes.add("PUT", _ALL, "project.update", body=JSON_BODY)
async def set_tags(call: Call, project_id: str) -> web.Response:
    given = await call.member("tags", list[str])
    return respond({"tags": await tags.set_all(call.context, project_id, given)})


@routes.add("DELETE", _ALL, "project.update")
async def clear_tags(call: Call, project_id: str) -> web.Response:
    await tags.set_all(call.context, project_id, [])
    return empty()


@routes.add("GET HEAD", _ONE, "project.show")
async def check_tag(call: Call, project_id: str, tag: str) -> web.Response:
    if tag not in (await projects.show(call.context, project_id)).project.tags:
        raise missing("tag")
    return empty()


@routes.add("PUT", _ONE, "project.update")
async def add_tag(call: Call, project_id: str, tag: str) -> web.Response:
    await tags.add(call.context, project_id, tag)
    return empty(201)


@routes.add("DELETE", _ONE, "project.update")
async def remove_tag(call: Call, project_id: str, tag: str) -> web.Response:
    await tags.remove(call.context, project_id, tag)
    return empty()
