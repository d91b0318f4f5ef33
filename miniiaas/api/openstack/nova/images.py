"""Glance's images as Nova shows them. A server's `image` links here."""

from aiohttp import web

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.nova.versions import ROOT, links, listing
from miniiaas.api.openstack.wire import Json, to_the_second
from miniiaas.api.routes import Routes
from services.images import images
from storage.compute import Image

routes = Routes()

IMAGES = ROOT + "/images"

_STATES = {  # status and progress
    images.QUEUED: ("SAVING", 25),
    images.SAVING: ("SAVING", 50),
    images.ACTIVE: ("ACTIVE", 100),
    images.DEACTIVATED: ("UNKNOWN", 100),
}
_PARAMETERS = {"name", "status", "type", "server", "changes-since", "minRam", "minDisk"}


def _view(call: Call, image: Image) -> Json:
    status, progress = _STATES[image.status]
    body: Json = {
        "id": image.id,
        "name": image.name,
        "status": status,
        "progress": progress,
        "created": to_the_second(image.created_at),
        "updated": to_the_second(image.updated_at),
        "minDisk": image.min_disk,
        "minRam": image.min_ram,
        "metadata": image.properties,
        "links": links(call, "images", image.id),
        "OS-EXT-IMG-SIZE:size": image.blob and image.blob.size,
    }
    if server_id := image.properties.get("instance_uuid"):
        body["server"] = {"id": server_id, "links": links(call, "servers", server_id)}
    return body


@routes.add("GET", IMAGES, "image.list")
@routes.add("GET", IMAGES + "/detail", "image.list")
async def search(call: Call) -> web.Response:
    asked = call.query
    call.refuse_query(*asked.keys() - {*_PARAMETERS, "limit", "marker"})
    since = wire.moment(asked.get("changes-since"), "changes-since") or 0
    ram, disk = call.number("minRam") or 0, call.number("minDisk") or 0
    found = [
        _view(call, image)
        for image in await images.search(call.context)
        if not image.hidden
        and (image.updated_at >= since and image.min_ram >= ram and image.min_disk >= disk)
        and asked.get("name") in (None, image.name)
        and asked.get("status", "").upper() in ("", _STATES[image.status][0])
        and asked.get("type") in (None, image.properties.get("image_type"))
        and asked.get("server", "").rpartition("/")[2]
        in ("", image.properties.get("instance_uuid"))
    ]
    return listing(call, "images", found)


@routes.add("GET", IMAGES + "/{image_id}", "image.show")
async def show(call: Call, image_id: str) -> web.Response:
    return respond({"image": _view(call, await images.show(call.context, image_id))})


@routes.add("DELETE", IMAGES + "/{image_id}", "image.delete")
async def delete(call: Call, image_id: str) -> web.Response:
    await images.delete(call.context, image_id)
    return empty()
