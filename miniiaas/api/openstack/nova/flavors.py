"""Flavors."""

import uuid

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.nova.versions import ROOT, links, listing
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import JSON_BODY, Routes
from services.compute import flavors
from services.errors import unsupported
from storage.compute import Flavor

routes = Routes()

FLAVOR = ROOT + "/flavors/{flavor_id}"

_FIXED = {  # what a flavor always is here
    "OS-FLV-EXT-DATA:ephemeral": 0,
    "OS-FLV-DISABLED:disabled": False,
    "os-flavor-access:is_public": True,
    "swap": "",
    "rxtx_factor": 1.0,
}


class _NewFlavor(Struct, forbid_unknown_fields=True):
    name: str
    vcpus: int
    ram: int
    disk: int
    id: str | int | None = None


def _view(call: Call, flavor: Flavor) -> Json:
    size = {"vcpus": flavor.vcpus, "ram": flavor.ram, "disk": flavor.disk}
    named = {"id": flavor.id, "name": flavor.name, "links": links(call, "flavors", flavor.id)}
    return named | size | _FIXED


@routes.add("POST", ROOT + "/flavors", "flavor.create", body=JSON_BODY)
async def create_flavor(call: Call) -> web.Response:
    body = await call.member("flavor", Json)
    wire.refuse_set(body, "description")
    body.pop("description", None)
    for key, fixed in _FIXED.items():
        if body.pop(key, fixed) not in (fixed, fixed or 0, None):
            raise unsupported(f"that value of `{key}`")
    new = convert(body, _NewFlavor, "flavor")
    id = str(uuid.uuid4() if new.id in (None, "", "auto") else new.id)
    flavor = await flavors.create(call.context, Flavor(id, new.name, new.vcpus, new.ram, new.disk))
    return respond({"flavor": _view(call, flavor)})


@routes.add("GET", ROOT + "/flavors", "flavor.list")
@routes.add("GET", ROOT + "/flavors/detail", "flavor.list")
async def list_flavors(call: Call) -> web.Response:
    ram, disk = call.number("minRam") or 0, call.number("minDisk") or 0
    found = [
        one for one in await flavors.search(call.context) if one.ram >= ram and one.disk >= disk
    ]
    private = call.flag("is_public") is False
    return listing(call, "flavors", [] if private else [_view(call, one) for one in found])


@routes.add("GET", FLAVOR, "flavor.show")
async def show_flavor(call: Call, flavor_id: str) -> web.Response:
    return respond({"flavor": _view(call, await flavors.show(call.context, flavor_id))})


@routes.add("GET", FLAVOR + "/os-extra_specs", "flavor.show")
async def show_extra_specs(call: Call, flavor_id: str) -> web.Response:
    await flavors.show(call.context, flavor_id)
    return respond({"extra_specs": {}})


@routes.add("DELETE", FLAVOR, "flavor.delete")
async def delete_flavor(call: Call, flavor_id: str) -> web.Response:
    await flavors.delete(call.context, flavor_id)
    return empty(202)
