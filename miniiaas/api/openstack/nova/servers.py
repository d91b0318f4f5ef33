"""Servers: creating, listing, describing and deleting them."""

import hashlib
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Literal

from aiohttp import web
from msgspec import UNSET, Struct, UnsetType, field
from msgspec.structs import replace

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.nova.versions import ROOT, links, listing, since
from miniiaas.api.openstack.wire import TAG_FILTERS, Json, to_the_second
from miniiaas.api.routes import JSON_BODY, Routes
from services.compute import lifecycle, servers, zones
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
_UNSUPPORTED = ("personality", "block_device_mapping")
_WHEN_MADE = ("id", "links", "OS-DCF:diskConfig", "security_groups")
_ONLY_WHEN_SHOWN = ("OS-EXT-", "OS-SRV-", "os-", "key_name", "config_drive", "security_groups")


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
    max_count: int | str | None = None
    return_reservation_id: bool = False
    adminPass: str | None = None
    accessIPv4: str | None = None
    accessIPv6: str | None = None
    tags: list[str] | None = None
    disk_config: Literal["AUTO", "MANUAL"] = field(default="MANUAL", name="OS-DCF:diskConfig")


class _Changes(Struct, forbid_unknown_fields=True):
    name: str | UnsetType = UNSET
    description: str | UnsetType | None = UNSET
    access_ipv4: str | UnsetType = field(default=UNSET, name="accessIPv4")
    access_ipv6: str | UnsetType = field(default=UNSET, name="accessIPv6")


def tags_of(server: Server) -> list[str]:
    return [label.tlp for label in server.labels[-1:]] + server.tags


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
        "accessIPv4": server.access_ipv4,
        "accessIPv6": server.access_ipv6,
        "key_name": server.key_name,
        "config_drive": "True",
        "links": links(call, "servers", server.id),
        "OS-DCF:diskConfig": "MANUAL",
        "OS-EXT-AZ:availability_zone": zones.name(call.cloud),
        "OS-EXT-STS:task_state": server.task and lifecycle.TRANSITIONS[server.task].task_state,
        "OS-EXT-STS:vm_state": vm_state,
        "OS-EXT-STS:power_state": power_state,
        "OS-SRV-USG:launched_at": launched and wire.without_zone(launched),
        "OS-SRV-USG:terminated_at": None,
        "os-extended-volumes:volumes_attached": [],
    }
    if groups := dict.fromkeys(name for link in view.links for name in link.groups):
        body["security_groups"] = [{"name": name} for name in groups]
    if server.status in (lifecycle.BUILD, lifecycle.ACTIVE):
        body["progress"] = 0
    if server.fault:
        body["fault"] = {"code": 500, "message": server.fault, "created": body["updated"]}
    later: list[tuple[int, str, Any]] = [
        (9, "locked", server.locked),
        (19, "description", server.description),
        (26, "tags", tags_of(server)),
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
    if new.disk_config != "MANUAL":
        raise unsupported("`OS-DCF:diskConfig` AUTO: a guest grows its own partitions")
    zone, least = zones.name(call.cloud), wire.whole_number(new.min_count, "min_count")
    if new.availability_zone not in (None, "nova", zone):
        raise invalid(f"The one `availability_zone` is {zone}.")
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
        access_ipv4=new.accessIPv4 or "",
        access_ipv6=new.accessIPv6 or "",
        tags=new.tags or [],
        least=least,
        most=least if new.max_count is None else wire.whole_number(new.max_count, "max_count"),
        **({"password": new.adminPass} if new.adminPass else {}),
    )
    made = await servers.create(call.context, wanted)
    if new.return_reservation_id:
        return respond({"reservation_id": made.server.reservation_id}, 202)
    view = _view(call, made)
    brief = {key: view[key] for key in _WHEN_MADE if key in view} | {"adminPass": wanted.password}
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
    "reservation_id": lambda view, shown: [view.server.reservation_id],
}
_SEARCHES: dict[str, Callable[[ServerView], list[str]]] = {  # the texts that each looks in
    "name": lambda view: [view.server.name],
    "ip": lambda view: [one.ip_address for link in view.links for one in link.port.addresses],
}
_NOT_FILTERS = ("all_tenants", "deleted", "changes-since", "limit", "marker")


def _passes(view: ServerView, shown: Json, name: str, values: list[str]) -> bool:
    if name in _SEARCHES:  # for a substring; of a regular expression only ^ and $ count
        return any(value in f"^{text}$" for value in values for text in _SEARCHES[name](view))
    if name in TAG_FILTERS:
        return TAG_FILTERS[name](set(",".join(values).split(",")), set(tags_of(view.server)))
    return any(value in _FILTERS[name](view, shown) for value in values)


@routes.add("GET", SERVERS, "server.list")
@routes.add("GET", SERVERS + "/detail", "server.list")
async def search(call: Call) -> web.Response:
    asked = {
        name: values for name, values in wire.grouped(call).items() if name not in _NOT_FILTERS
    }
    call.refuse_query(*asked.keys() - {*_FILTERS, *_SEARCHES, *TAG_FILTERS})
    changed = wire.moment(call.query.get("changes-since"), "changes-since") or 0
    if call.flag("deleted"):
        raise unsupported("listing `deleted` servers")
    found = await servers.search(call.context, all_projects=bool(call.flag("all_tenants")))
    views = [(view, _view(call, view)) for view in found if view.server.updated_at >= changed]
    kept = [shown for view, shown in views if all(_passes(view, shown, *x) for x in asked.items())]
    return listing(call, "servers", [] if call.number("limit") == 0 else kept)


@routes.add("GET", SERVER, "server.show")
async def show(call: Call, server_id: str) -> web.Response:
    return respond({"server": _view(call, await servers.show(call.context, server_id))})


@routes.add("PUT", SERVER, "server.update", body=JSON_BODY)
async def update(call: Call, server_id: str) -> web.Response:
    given = await call.member("server", _Changes)
    changes = {k: v for k in given.__struct_fields__ if (v := getattr(given, k)) is not UNSET}
    server = await servers.update(call.context, server_id, lambda old: replace(old, **changes))
    shown = _view(call, server)
    return respond({"server": {k: shown[k] for k in shown if not k.startswith(_ONLY_WHEN_SHOWN)}})


@routes.add("DELETE", SERVER, "server.delete")
async def delete(call: Call, server_id: str) -> web.Response:
    await servers.delete(call.context, server_id)
    return empty()


@routes.add("GET", SERVER + "/ips", "server.show")
async def list_addresses(call: Call, server_id: str) -> web.Response:
    return respond({"addresses": _addresses(await servers.show(call.context, server_id))})


@routes.add("GET", SERVER + "/ips/{network}", "server.show")
async def list_addresses_on(call: Call, server_id: str, network: str) -> web.Response:
    found = _addresses(await servers.show(call.context, server_id))
    if network not in found:
        raise missing("network of this server")
    return respond({network: found[network]})
