"""Servers: creating, listing, describing and deleting them."""

import hashlib
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Literal

from aiohttp import web
from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.nova.versions import ROOT, links, listing, since
from miniiaas.api.openstack.wire import Json, timestamp, to_the_second
from miniiaas.api.routes import JSON_BODY, Routes
from services.compute import lifecycle, servers
from services.compute.servers import ServerView
from services.errors import invalid, missing, unsupported
from services.network.ports import Interface
from storage.compute import Server

routes = Routes()

SERVERS = ROOT + "/servers"
SERVER = SERVERS + "/{server_id}"

_STATES = {  # vm_state and power_state
    lifecycle.BUILD: ("building", 0),
    lifecycle.ACTIVE: ("active", 1),
    lifecycle.PAUSED: ("paused", 3),
    lifecycle.SHUTOFF: ("stopped", 4),
    lifecycle.ERROR: ("error", 0),
}
_NO_LIST: dict[str | None, list[Interface] | None] = {None: None, "auto": None, "none": []}
_SHOWN_DURING = {"reboot": "REBOOT", "reset": "HARD_REBOOT"}
_UNSUPPORTED = (
    "adminPass",
    "accessIPv4",
    "accessIPv6",
    "personality",
    "block_device_mapping",
    "return_reservation_id",
    "tags",
)


class Group(Struct, forbid_unknown_fields=True):
    name: str


class _New(Struct, forbid_unknown_fields=True):
    name: str
    flavorRef: str | int
    imageRef: str | None = None
    description: str | None = None
    key_name: str | None = None
    user_data: str | None = None
    metadata: dict[str, str] | None = None
    networks: Literal["auto", "none"] | list[Interface] | None = None
    security_groups: list[Group] | None = None
    block_device_mapping_v2: list[Json] | None = None
    availability_zone: str | None = None
    config_drive: bool | str | None = None  # there is no other way to reach a guest
    min_count: int | str = 1
    max_count: int | str = 1


class _Changes(Struct, forbid_unknown_fields=True):
    name: str | UnsetType = UNSET
    description: str | UnsetType | None = UNSET


def _zone(call: Call) -> str:
    """This is where any client shows that a server is not real."""
    return "simulated" if call.cloud.driver.simulated else "nova"


def _addresses(view: ServerView) -> Json:
    found = defaultdict(list)
    for link in view.links:
        for address in link.port.addresses:
            kind = {"OS-EXT-IPS:type": "fixed", "OS-EXT-IPS-MAC:mac_addr": link.port.mac}
            found[link.network.name].append({"version": 4, "addr": address.ip_address, **kind})
    return found


def _view(call: Call, view: ServerView) -> Json:
    server = view.server
    vm_state, power_state = _STATES[server.status]
    flavor, launched = server.flavor, server.launched_at
    body: Json = {
        "id": server.id,
        "name": server.name,
        "status": _SHOWN_DURING.get(server.task or "", server.status),
        "tenant_id": server.project_id,
        "user_id": server.owner_id,
        "metadata": server.metadata,
        "hostId": hashlib.sha224((server.project_id + server.host).encode()).hexdigest(),
        "image": {"id": server.image_id, "links": links(call, "images", server.image_id)[1:]},
        "flavor": {"id": flavor.id, "links": links(call, "flavors", flavor.id)[1:]},
        "created": to_the_second(server.created_at),
        "updated": to_the_second(server.updated_at),
        "addresses": _addresses(view),
        "accessIPv4": "",
        "accessIPv6": "",
        "key_name": server.key_name,
        "config_drive": "True",
        "progress": 0,
        "links": links(call, "servers", server.id),
        "OS-DCF:diskConfig": "MANUAL",
        "OS-EXT-AZ:availability_zone": _zone(call),
        "OS-EXT-STS:task_state": server.task and lifecycle.TRANSITIONS[server.task].task_state,
        "OS-EXT-STS:vm_state": vm_state,
        "OS-EXT-STS:power_state": power_state,
        "OS-SRV-USG:launched_at": launched and timestamp(launched, "%Y-%m-%dT%H:%M:%S.%f"),
        "OS-SRV-USG:terminated_at": None,
        "os-extended-volumes:volumes_attached": [],
    }
    if groups := dict.fromkeys(name for link in view.links for name in link.groups):
        body["security_groups"] = [{"name": name} for name in groups]
    if server.fault:
        body["fault"] = {"code": 500, "message": server.fault, "created": body["updated"]}
    later: list[tuple[int, str, Any]] = [
        (9, "locked", False),
        (19, "description", server.description),
        (26, "tags", [label.tlp for label in server.labels[-1:]]),
    ]
    body |= {key: value for minor, key, value in later if since(call, minor)}
    if since(call, 47):
        size = {"vcpus": flavor.vcpus, "ram": flavor.ram, "disk": flavor.disk}
        rest = {"ephemeral": 0, "swap": 0, "extra_specs": {}}
        body["flavor"] = {"original_name": flavor.name, **size, **rest}
    return body


def _boot_image(new: _New) -> str:
    """Clients also name the image as a block device, which is all that a block device may be."""
    ids = {new.imageRef} if new.imageRef else set()
    for device in new.block_device_mapping_v2 or []:
        if (device.get("source_type"), device.get("destination_type")) != ("image", "local"):
            raise unsupported("volumes (`block_device_mapping_v2`)")
        ids.add(str(device.get("uuid")))
    if len(ids) != 1:
        raise invalid("`imageRef` must name one image.")
    return ids.pop().rpartition("/")[2]


@routes.add("POST", SERVERS, "server.create", body=JSON_BODY)
async def create(call: Call) -> web.Response:
    body = await call.member("server", Json)
    wire.refuse_set(body, *_UNSUPPORTED)
    new = convert({key: body[key] for key in body if key not in _UNSUPPORTED}, _New, "server")
    if {str(new.min_count), str(new.max_count)} != {"1"}:
        raise unsupported("a `min_count` or `max_count` other than 1")
    if new.availability_zone not in (None, "nova", _zone(call)):
        raise invalid(f"The one `availability_zone` is {_zone(call)}.")
    wanted = servers.NewServer(
        new.name,
        _boot_image(new),
        str(new.flavorRef).rpartition("/")[2],
        new.description,
        new.key_name,
        new.user_data,
        new.metadata or {},
        (new.networks or None) if isinstance(new.networks, list) else _NO_LIST[new.networks],
        [group.name for group in new.security_groups or []],
    )
    view = _view(call, await servers.create(call.context, wanted))
    brief = {key: view[key] for key in ("id", "links", "OS-DCF:diskConfig")}
    return respond({"server": brief}, 202, {"Location": view["links"][0]["href"]})


_FILTERS: dict[str, Callable[[ServerView, Json], list[object]]] = {  # the values that each matches
    "status": lambda view, shown: [shown["status"], shown["status"].lower()],
    "vm_state": lambda view, shown: [shown["OS-EXT-STS:vm_state"]],
    "availability_zone": lambda view, shown: [shown["OS-EXT-AZ:availability_zone"]],
    "uuid": lambda view, shown: [view.server.id],
    "flavor": lambda view, shown: [view.server.flavor.id],
    "image": lambda view, shown: [view.server.image_id],
    "project_id": lambda view, shown: [view.server.project_id],
    "tenant_id": lambda view, shown: [view.server.project_id],
    "user_id": lambda view, shown: [view.server.owner_id],
    "key_name": lambda view, shown: [view.server.key_name],
    "ip": lambda view, shown: [a.ip_address for link in view.links for a in link.port.addresses],
}


def _selected(call: Call, view: ServerView, shown: Json) -> bool:
    pattern = call.query.get("name", "")  # a substring; of a regular expression only ^ and $ count
    return pattern in f"^{view.server.name}$" and all(
        any(value in _FILTERS[name](view, shown) for key, value in call.query_pairs if key == name)
        for name in _FILTERS.keys() & call.query.keys()
    )


@routes.add("GET", SERVERS, "server.list")
@routes.add("GET", SERVERS + "/detail", "server.list")
async def search(call: Call) -> web.Response:
    call.refuse_query(
        *call.query.keys() - {*_FILTERS, "name", "all_tenants", "deleted", "limit", "marker"}
    )
    if call.flag("deleted"):
        raise unsupported("listing `deleted` servers")
    found = await servers.search(call.context, all_projects=bool(call.flag("all_tenants")))
    views = [(view, _view(call, view)) for view in found]
    return listing(
        call, "servers", [shown for view, shown in views if _selected(call, view, shown)]
    )


@routes.add("GET", SERVER, "server.show")
async def show(call: Call, server_id: str) -> web.Response:
    return respond({"server": _view(call, await servers.show(call.context, server_id))})


@routes.add("PUT", SERVER, "server.update", body=JSON_BODY)
async def update(call: Call, server_id: str) -> web.Response:
    given = await call.member("server", _Changes)
    changes = {k: v for k in given.__struct_fields__ if (v := getattr(given, k)) is not UNSET}
    server = await servers.update(call.context, server_id, lambda old: replace(old, **changes))
    return respond({"server": _view(call, server)})


@routes.add("DELETE", SERVER, "server.delete")
async def delete(call: Call, server_id: str) -> web.Response:
    await servers.delete(call.context, server_id)
    return empty()


@routes.add("GET", SERVER + "/metadata", "server.show")
async def show_metadata(call: Call, server_id: str) -> web.Response:
    return respond({"metadata": (await servers.show(call.context, server_id)).server.metadata})


@routes.add("PUT POST", SERVER + "/metadata", "server.update", body=JSON_BODY)
async def set_metadata(call: Call, server_id: str) -> web.Response:
    given = await call.member("metadata", dict[str, str])

    def edit(old: Server) -> Server:
        return replace(
            old, metadata=given if call.request.method == "PUT" else old.metadata | given
        )

    view = await servers.update(call.context, server_id, edit)
    return respond({"metadata": view.server.metadata})


@routes.add("DELETE", SERVER + "/metadata/{key}", "server.update")
async def delete_metadata(call: Call, server_id: str, key: str) -> web.Response:
    def edit(old: Server) -> Server:
        if key not in old.metadata:
            raise missing("metadata item")
        return replace(old, metadata={k: v for k, v in old.metadata.items() if k != key})

    await servers.update(call.context, server_id, edit)
    return empty()
