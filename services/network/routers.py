"""Routers. They join subnets of one project, and have no way out of it."""

from ipaddress import IPv4Address, IPv4Network

from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from services.errors import invalid, missing
from services.identity import lookup
from services.network import addresses, networks, ports, records, wiring
from services.network.records import NETWORK, PORT, ROUTER, SUBNET, Fields, Shown, given_or, in_use
from services.operation import Op, writes
from sid import operations
from storage.jobs import Job
from storage.network import PORTS, SUBNETS, Port, Route, Router


class RouterFields(Fields, kw_only=True):
    routes: list[Route] | UnsetType | None = UNSET
    admin_state_up: bool | UnsetType = UNSET


class Attachment(Struct, forbid_unknown_fields=True):
    """A subnet, whose gateway address the router takes; or a port that exists."""

    subnet_id: str | None = None
    port_id: str | None = None


class Routes(Struct, forbid_unknown_fields=True):
    routes: list[Route]


@ROUTER.creating
def create(op: Op, project_id: str | None, given: RouterFields) -> Shown[Router]:
    project = records.project_for_new(op, project_id)
    networks.check_possible(op)
    return _save(op, Router(*records.header(op, project.id, op.actor)), given)


@writes("router.update")
def update(op: Op, id: str, given: RouterFields) -> Shown[Router]:
    return _save(op, ROUTER.find(op, id, "update"), given)


@writes("router.update")
def reroute(op: Op, id: str, given: Routes, *, adding: bool) -> Shown[Router]:
    """Add some routes, or remove them, and leave the others."""
    router, named = ROUTER.find(op, id, "update"), addresses.routes(given.routes, "routes")
    others = [route for route in router.routes if route not in named]
    return _save(op, router, RouterFields(routes=others + named if adding else others))


def _save(op: Op, router: Router, given: RouterFields) -> Shown[Router]:
    routes = addresses.routes(given_or(given.routes, router.routes) or [], "routes")
    if len({route.destination for route in routes}) < len(routes):
        raise invalid("In `routes`, each `destination` may have one `nexthop`.")
    if stray := _unreachable(op, router.id, routes):
        raise invalid(f"In `routes`, {stray} must be another host on one of the router's subnets.")
    enabled = given_or(given.admin_state_up, router.enabled)
    return ROUTER.save(op, replace(router, routes=routes, enabled=enabled), given)


def _ranges(op: Op, router_id: str) -> dict[str, str]:
    """The router's own addresses, each with its subnet's range."""
    own = [one for port in PORTS.find(op.tx, device_id=router_id) for one in port.addresses]
    return {one.ip_address: SUBNETS.one(op.tx, one.subnet_id).cidr for one in own}


def _unreachable(op: Op, router_id: str, routes: list[Route]) -> str | None:
    own = _ranges(op, router_id)
    for hop in (route.nexthop for route in routes):
        if hop in own or not any(addresses.is_host_of(IPv4Address(hop), c) for c in own.values()):
            return hop
    return None


@writes("router.delete")
def delete(op: Op, id: str) -> Job:
    router = ROUTER.find(op, id, "delete")
    if PORTS.first(op.tx, device_id=id):
        raise in_use("The router still has interfaces; remove them first.")
    return ROUTER.remove(op, router)


@writes("router.add_interface")
def add_interface(op: Op, id: str, attachment: Attachment) -> tuple[Port, Job]:
    router = ROUTER.find(op, id, "update")
    port = _port_for(op, router, attachment)
    if len(port.addresses) != 1:
        raise invalid("A router's port must have exactly one address.")
    span = IPv4Network(SUBNETS.one(op.tx, port.addresses[0].subnet_id).cidr)
    if any(span.overlaps(IPv4Network(cidr)) for cidr in _ranges(op, id).values()):
        raise invalid(f"The router is already on a subnet that overlaps {span}.")
    port = replace(port, device_kind="router", device_id=id, port_security=False, group_ids=[])
    return PORTS.put(op.tx, port), wiring.start(op, router.project_id)


def _port_for(op: Op, router: Router, attachment: Attachment) -> Port:
    if (attachment.subnet_id is None) == (attachment.port_id is None):
        raise invalid("Give one of `subnet_id` and `port_id`.")
    if attachment.port_id is not None:
        port = PORT.find(op, PORT.within(op.tx, router.project_id, attachment.port_id).id, "update")
        NETWORK.find(op, port.network_id, "update")
        if port.device_id:
            raise in_use(f"The port already belongs to a {port.device_kind}.")
        return port
    subnet = SUBNET.within(op.tx, router.project_id, attachment.subnet_id or "")
    network = NETWORK.find(op, subnet.network_id, "update")
    if subnet.gateway_ip is None:
        raise invalid("The subnet has no `gateway_ip` for the router to take.")
    PORT.check_room(op.tx, router.project_id)
    return ports.allocate(op, network, [ports.Wanted(subnet.id, subnet.gateway_ip)])


@writes("router.remove_interface")
def remove_interface(op: Op, id: str, attachment: Attachment) -> tuple[Port, Job]:
    router = ROUTER.find(op, id, "update")
    op.require(operations.despite_holds(op.action, lookup.project(op, router.project_id)[1]))
    if attachment == Attachment():
        raise invalid("Give `subnet_id` or `port_id`.")
    for port in PORTS.find(op.tx, device_id=id):
        subnet_id = port.addresses[0].subnet_id
        if attachment.port_id in (None, port.id) and attachment.subnet_id in (None, subnet_id):
            PORTS.delete(op.tx, id=port.id)
            if stranded := _unreachable(op, id, router.routes):
                raise in_use(f"The router's route through {stranded} needs that interface.")
            return port, wiring.start(op, router.project_id)
    raise missing("interface on this router")
