"""Images and their data."""

import csv

from aiohttp import web
from msgspec.structs import replace

from miniiaas.api import downloads
from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.glance import document
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import JSON_BODY, PUBLIC, STREAM, Routes
from services import labelling, limits
from services.errors import invalid, missing, unsupported
from services.images import images, members
from storage.compute import Image

routes = Routes()

IMAGES = "/image/v2/images"
IMAGE = IMAGES + "/{image_id}"

_NOT_FILTERS = ("limit", "marker", "sort", "sort_key", "sort_dir", "os_hidden", "member_status")
_SORT_KEYS = ("name", "status", "size", "id", "created_at", "updated_at", "disk_format")


@routes.add("GET", "/image", PUBLIC)
@routes.add("GET", "/image/versions", PUBLIC)
async def versions(call: Call) -> web.Response:
    links = [{"rel": "self", "href": f"{call.base_url}/image/v2/"}]
    body = {"versions": [{"id": "v2.7", "status": "CURRENT", "links": links}]}
    return respond(body, 200 if "versions" in call.path else 300)


@routes.add("POST", IMAGES, "image.create", body=JSON_BODY)
async def create(call: Call) -> web.Response:
    values = await call.json(Json)
    if values.pop("id", None):
        raise unsupported("choosing an image's `id`")
    label = labelling.wanted(convert(values.pop("tlp", ""), str, "tlp") or None, None)
    image = await images.create(
        call.context,
        lambda blank: document.with_values(blank, {"visibility": blank.visibility} | values),
        label,
    )
    return respond(document.view(image), 201, {"Location": f"{call.base_url}{IMAGES}/{image.id}"})


def _passes(call: Call, image: Json, key: str, wanted: str) -> bool:
    if key == "tag":
        return wanted in image["tags"]
    if key in ("size_min", "size_max"):
        bound, size = call.number(key) or 0, image["size"] or 0
        return size >= bound if key == "size_min" else size <= bound
    if key in _NOT_FILTERS or (key, wanted) == ("visibility", "all"):
        return True
    if isinstance(value := image.get(key), bool):
        return call.flag(key) in (None, value)
    if wanted.startswith("in:"):
        return str(value) in next(csv.reader([" ".join(wanted[3:].splitlines())]), [])
    return str(value) == wanted


def _sort(call: Call, found: list[Json]) -> None:
    asked = call.query
    order = (
        asked.get("sort") or f"{asked.get('sort_key', 'created_at')}:{asked.get('sort_dir', '')}"
    )
    for part in reversed(order.split(",")):
        key, _, direction = part.partition(":")
        if key not in _SORT_KEYS or direction not in ("", "asc", "desc"):
            raise invalid(f"Sort asc or desc, by one of: {', '.join(_SORT_KEYS)}.")
        found.sort(key=lambda one: (one[key] is not None, one[key]), reverse=direction != "asc")


@routes.add("GET", IMAGES, "image.list")
async def search(call: Call) -> web.Response:
    if call.path.endswith("/"):  # a client's empty id, which must not be answered with every image
        raise missing("image")
    call.refuse_query("created_at", "updated_at")
    hidden = bool(call.flag("os_hidden"))
    status = call.query.get("member_status", "accepted")
    if status not in (*members.STATUSES, "all"):
        raise invalid(f"`member_status` must be all, or one of: {', '.join(members.STATUSES)}.")
    visible = await images.search(call.context, members.STATUSES if status == "all" else [status])
    views = [document.view(one) for one in visible if one.hidden == hidden]
    found = [one for one in views if all(_passes(call, one, *pair) for pair in call.query_pairs)]
    _sort(call, found)
    shown, following = wire.page(call, found, lambda one: one["id"], limits.PAGE)
    body = {"images": shown, "first": "/v2/images", "schema": "/v2/schemas/images"}
    return respond(body | ({"next": f"/v2/images?{following}"} if following else {}))


@routes.add("GET", IMAGE, "image.show")
async def show(call: Call, image_id: str) -> web.Response:
    return respond(document.view(await images.show(call.context, image_id)))


@routes.add("PATCH", IMAGE, "image.update", body=JSON_BODY)
async def update(call: Call, image_id: str) -> web.Response:
    steps = [document.step(one) for one in await call.json(list[Json])]
    image = await images.update(call.context, image_id, lambda old: document.patched(old, steps))
    return respond(document.view(image))


@routes.add("DELETE", IMAGE, "image.delete")
async def delete(call: Call, image_id: str) -> web.Response:
    await images.delete(call.context, image_id)
    return empty()


@routes.add("POST", IMAGE + "/actions/deactivate", "image.update")
@routes.add("POST", IMAGE + "/actions/reactivate", "image.update")
async def set_active(call: Call, image_id: str) -> web.Response:
    active = call.path.rstrip("/").endswith("/reactivate")
    await images.set_active(call.context, image_id, active=active)
    return empty()


@routes.add("GET", IMAGE + "/tasks", "image.show")
async def list_tasks(call: Call, image_id: str) -> web.Response:
    """A task is an import, and no image here is imported."""
    await images.show(call.context, image_id)
    return respond({"tasks": []})


@routes.add("PUT DELETE", IMAGE + "/tags/{tag}", "image.update")
async def change_tag(call: Call, image_id: str, tag: str) -> web.Response:
    def edit(old: Image) -> Image:
        if call.request.method == "PUT":
            return replace(old, tags=[*old.tags, tag])
        if tag not in old.tags:
            raise missing("tag")
        return replace(old, tags=[other for other in old.tags if other != tag])

    await images.update(call.context, image_id, edit)
    return empty()


@routes.add("PUT", IMAGE + "/file", "image.upload", body=STREAM)
async def upload(call: Call, image_id: str) -> web.Response:
    await images.upload(call.context, image_id, call.request.content_length, call.pieces())
    return empty()


@routes.add("GET", IMAGE + "/file", "image.download")
async def download(call: Call, image_id: str) -> web.StreamResponse:
    async with images.download(call.context, image_id) as (image, reader):
        if not (reader and image.blob):
            return empty()
        headers = {"Content-Type": "application/octet-stream", "Content-MD5": image.blob.md5}
        return await downloads.send(call, reader, headers, image.blob.size, (image.blob.md5,))
