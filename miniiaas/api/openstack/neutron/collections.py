"""Neutron's collections, which all have the same five routes."""

from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from aiohttp import web

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.neutron import views
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import JSON_BODY, Routes
from services.errors import invalid, unsupported
from services.network import networks, ports, records, routers, security_groups, wiring
from services.network.records import Fields, Kind, Shown
from services.operation import Context
from storage.jobs import Job
from storage.network import Record, Topology

routes = Routes()

R = TypeVar("R", bound=Record)
F = TypeVar("F", bound=Fields)

ROOT = "/network/v2.0"

_WAYS_OUT = ("shared", "router:external", "external_gateway_info")
_FIXED = {  # may be sent, with the one value that they have here
    "admin_state_up": True,
    "ip_version": 4,
    "mtu": 1500,
    "stateful": True,
    "binding:vnic_type": "normal",
}
_ALWAYS_EMPTY = (  # may be sent, as long as they ask for nothing
    *_WAYS_OUT,
    *("tags", "availability_zone_hints", "distributed", "ha", "service_types"),
    *("allowed_address_pairs", "extra_dhcp_opts", "binding:profile"),
)
_PART = "ip_address_substr="
_NOT_FILTERS = ("fields", "limit", "marker", "sort_key", "sort_dir")


async def _fields(call: Call, name: str, body: Json, kind: type[F]) -> tuple[str | None, F]:
    """The project named, if any, and the rest."""
    owner = body.pop("project_id", None), body.pop("tenant_id", None)
    if any(body.get(key) for key in (*_WAYS_OUT, *(k for k in body if k.startswith("provider:")))):
        await records.check_private(call.context)
    for key in body.keys() - kind.__struct_fields__:
        value = body.pop(key)
        if value not in (None, _FIXED.get(key)) and (value or key not in _ALWAYS_EMPTY):
            raise unsupported(f"that value of `{key[:64]}` on a {name.replace('_', ' ')} here")
    project_id = owner[0] or owner[1]
    return convert(project_id, str, "project_id") if project_id else None, convert(body, kind, name)


def _matches(shown: Json, key: str, wanted: list[str]) -> bool:
    if key == "fixed_ips":
        own = {f"{k}={v}" for address in shown.get(key, []) for k, v in address.items()}
        ips = [address["ip_address"] for address in shown.get(key, [])]
        parts = [one.removeprefix(_PART) for one in wanted if one.startswith(_PART)]
        whole = [one for one in wanted if not one.startswith(_PART)]
        return own.issuperset(whole) and (not parts or any(p in ip for p in parts for ip in ips))
    if key not in shown:
        raise unsupported(f"filtering by `{key[:64]}`")
    if isinstance(value := shown[key], bool):
        return str(value).lower() in map(str.lower, wanted)
    return any(str(one) in wanted for one in (value if isinstance(value, list) else [value]))


def _listing(call: Call, plural: str, found: list[Json]) -> web.Response:
    filters = {key: wanted for key, wanted in wire.grouped(call).items() if key not in _NOT_FILTERS}
    found = [one for one in found if all(_matches(one, *pair) for pair in filters.items())]
    if key := call.query.get("sort_key", ""):
        if any(not isinstance(one.get(key), str) for one in found):
            raise invalid("`sort_key` must be a field that holds text.")
        found.sort(key=lambda one: one[key], reverse=call.query.get("sort_dir") == "desc")
    shown, following = wire.page(call, found, lambda one: one["id"])
    body: Json = {plural: [_chosen(call, one) for one in shown]}
    return respond(body | wire.next_link(call, plural, following))


def _chosen(call: Call, shown: Json) -> Json:
    fields = [value for key, value in call.query_pairs if key == "fields"]
    return {key: shown[key] for key in fields if key in shown} if fields else shown


def _collection(
    kind: Kind[R],
    view: Callable[[R, Topology], Json],
    create: tuple[Callable[[Context, Any], Awaitable[Shown[R]]], type[Fields]],
    update: tuple[Callable[[Context, str, Any], Awaitable[Shown[R]]], type[Fields]] | None,
    delete: Callable[[Context, str], Awaitable[Job]],
) -> None:
    name, path = kind.name, f"{ROOT}/{kind.name.replace('_', '-')}s"
    plural, one_path = f"{name}s", f"{path}/{{{name}_id}}"

    def rendered(shown: Shown[R]) -> list[Json]:
        return [view(record, shown.around[record.project_id]) for record in shown.records]

    async def answer(call: Call, shown: Shown[R], status: int = 200) -> web.Response:
        await wiring.in_force(call.cloud, shown.job)
        return respond({name: _chosen(call, rendered(shown)[0])}, status)

    @routes.add("POST", path, f"{name}.create", body=JSON_BODY)
    async def post(call: Call) -> web.Response:
        body = await call.json(Json)
        if list(body) not in ([name], [plural]):
            raise invalid(f"The body must be an object with one key, `{name}` or `{plural}`.")
        if plural in body:
            bodies = convert(body[plural], list[Json], plural)
        else:
            bodies = [convert(body[name], Json, name)]
        asked = [await _fields(call, name, one, create[1]) for one in bodies]
        shown = await create[0](call.context, asked)
        if plural not in body:
            return await answer(call, shown, 201)
        await wiring.in_force(call.cloud, shown.job)
        return respond({plural: [_chosen(call, one) for one in rendered(shown)]}, 201)

    @routes.add("GET", path, f"{name}.list")
    async def search(call: Call) -> web.Response:
        return _listing(call, plural, rendered(await kind.search(call.context)))

    @routes.add("GET", one_path, f"{name}.show")
    async def show(call: Call, **ids: str) -> web.Response:
        return await answer(call, await kind.show(call.context, ids[f"{name}_id"]))

    @routes.add("DELETE", one_path, f"{name}.delete")
    async def remove(call: Call, **ids: str) -> web.Response:
        await wiring.in_force(call.cloud, await delete(call.context, ids[f"{name}_id"]))
        return empty()

    if update:

        @routes.add("PUT", one_path, f"{name}.update", body=JSON_BODY)
        async def put(call: Call, **ids: str) -> web.Response:
            project_id, given = await _fields(call, name, await call.member(name, Json), update[1])
            if project_id:
                raise invalid("`project_id` cannot be changed.")
            return await answer(call, await update[0](call.context, ids[f"{name}_id"], given))


_collection(
    records.NETWORK,
    views.network,
    (networks.create, networks.NetworkFields),
    (networks.update, networks.NetworkFields),
    networks.delete,
)
_collection(
    records.SUBNET,
    views.subnet,
    (networks.create_subnet, networks.NewSubnet),
    (networks.update_subnet, networks.SubnetFields),
    networks.delete_subnet,
)
_collection(
    records.PORT,
    views.port,
    (ports.create, ports.NewPort),
    (ports.update, ports.PortFields),
    ports.delete,
)
_collection(
    records.ROUTER,
    views.router,
    (routers.create, routers.RouterFields),
    (routers.update, routers.RouterFields),
    routers.delete,
)
_collection(
    records.GROUP,
    views.security_group,
    (security_groups.create, Fields),
    (security_groups.update, Fields),
    security_groups.delete,
)
_collection(
    records.RULE,
    views.rule,
    (security_groups.create_rule, security_groups.NewRule),
    None,
    security_groups.delete_rule,
)

_ROUTER = ROOT + "/routers/{router_id}"


@routes.add("PUT", _ROUTER + "/add_router_interface", "router.add_interface", body=JSON_BODY)
@routes.add("PUT", _ROUTER + "/remove_router_interface", "router.remove_interface", body=JSON_BODY)
async def change_interface(call: Call, router_id: str) -> web.Response:
    adding = call.path.rstrip("/").endswith("/add_router_interface")
    change = routers.add_interface if adding else routers.remove_interface
    port, job = await change(call.context, router_id, await call.json(routers.Attachment))
    await wiring.in_force(call.cloud, job)
    subnet_id = port.addresses[0].subnet_id
    where = {"network_id": port.network_id, "subnet_id": subnet_id, "subnet_ids": [subnet_id]}
    owner = {"project_id": port.project_id, "tenant_id": port.project_id}
    return respond({"id": router_id, "port_id": port.id, **where, **owner})


@routes.add("PUT", _ROUTER + "/add_extraroutes", "router.update", body=JSON_BODY)
@routes.add("PUT", _ROUTER + "/remove_extraroutes", "router.update", body=JSON_BODY)
async def change_routes(call: Call, router_id: str) -> web.Response:
    adding = call.path.rstrip("/").endswith("/add_extraroutes")
    given = await call.member("router", routers.Routes)
    shown = await routers.reroute(call.context, router_id, given, adding=adding)
    await wiring.in_force(call.cloud, shown.job)
    (router,) = shown.records
    return respond({"router": views.router(router, shown.around[router.project_id])})


@routes.add("POST", ROOT + "/floatingips", "network.create", body=JSON_BODY)
@routes.add("POST", ROOT + "/rbac-policies", "network.create", body=JSON_BODY)
async def refuse_way_out(call: Call) -> web.Response:
    await records.check_private(call.context)
    raise unsupported("`floatingips` or `rbac-policies`: no network reaches beyond its project")
