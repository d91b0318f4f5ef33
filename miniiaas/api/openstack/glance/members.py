"""The projects that an image is shared with."""

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack.glance.images import IMAGE
from miniiaas.api.openstack.wire import to_the_second
from miniiaas.api.routes import JSON_BODY, Routes
from services.errors import invalid
from services.images import members
from storage.compute import Member

routes = Routes()

MEMBERS = IMAGE + "/members"
MEMBER = MEMBERS + "/{member_id}"


class Shown(Struct):
    image_id: str
    member_id: str
    status: str
    created_at: str
    updated_at: str
    schema: str = "/v2/schemas/member"


class _Answer(Struct, forbid_unknown_fields=True):
    status: str
    member: str | None = None  # clients repeat what the path says


def _view(member: Member) -> Shown:
    times = to_the_second(member.created_at), to_the_second(member.updated_at)
    return Shown(member.image_id, member.project_id, member.status, *times)


@routes.add("POST", MEMBERS, "image.update", body=JSON_BODY)
async def add(call: Call, image_id: str) -> web.Response:
    project_id = await call.member("member", str)
    return respond(_view(await members.add(call.context, image_id, project_id)))


@routes.add("GET", MEMBERS, "image.show")
async def search(call: Call, image_id: str) -> web.Response:
    found = await members.search(call.context, image_id)
    return respond({"members": [_view(one) for one in found], "schema": "/v2/schemas/members"})


@routes.add("GET", MEMBER, "image.show")
async def show(call: Call, image_id: str, member_id: str) -> web.Response:
    return respond(_view(await members.show(call.context, image_id, member_id)))


@routes.add("PUT", MEMBER, "image.answer", body=JSON_BODY)
async def answer(call: Call, image_id: str, member_id: str) -> web.Response:
    given = await call.json(_Answer)
    if given.member not in (None, member_id):
        raise invalid("`member` must be the project that the path names.")
    return respond(_view(await members.answer(call.context, image_id, member_id, given.status)))


@routes.add("DELETE", MEMBER, "image.update")
async def remove(call: Call, image_id: str, member_id: str) -> web.Response:
    await members.remove(call.context, image_id, member_id)
    return empty()
