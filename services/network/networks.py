"""Networks and their subnets. Each network is its own layer 2, so their ranges may overlap."""

from ipaddress import IPv4Address, IPv4Network
from itertools import pairwise

from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from services.errors import ConflictError, invalid
from services.identity.facts import NOBODY
from services.network import addresses, records
from services.network.records import NETWORK, SUBNET, Fields, Shown, bounded, given_or, in_use
from services.operation import Op, Work, writes
from storage.jobs import Job
from storage.network import NETWORKS, PORTS, SUBNETS, Network, Pool, Port, Route, Subnet

_DEFAULT_CIDR = "192.168.233.0/24"
# No host has these; but for link-local, where each network's DHCP server is.
_RESERVED = ("0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3")


class NetworkFields(Fields, kw_only=True):
    port_security_enabled: bool | UnsetType = UNSET


class SubnetFields(Fields, kw_only=True):
    gateway_ip: str | UnsetType | None = UNSET
    enable_dhcp: bool | UnsetType = UNSET
    allocation_pools: list[Pool] | UnsetType = UNSET
    dns_nameservers: list[str] | UnsetType | None = UNSET
    host_routes: list[Route] | UnsetType | None = UNSET


class NewSubnet(SubnetFields, kw_only=True):
    network_id: str
    cidr: str


def check_possible(work: Work) -> None:
    if problem := work.cloud.driver.network_problem:
        raise ConflictError("no_networks", f"This cloud cannot make networks: {problem}.")


@NETWORK.creating
def create(op: Op, project_id: str | None, given: NetworkFields) -> Shown[Network]:
    project = records.project_for_new(op, project_id)
    check_possible(op)
    return _save(op, Network(*records.header(op, project.id, op.actor)), given)


@writes("network.update")
def update(op: Op, id: str, given: NetworkFields) -> Shown[Network]:
    return _save(op, NETWORK.find(op, id, "update"), given)


def _save(op: Op, network: Network, given: NetworkFields) -> Shown[Network]:
    secured = given_or(given.port_security_enabled, network.port_security)
    return NETWORK.save(op, replace(network, port_security=secured), given)


@writes("network.delete")
def delete(op: Op, id: str) -> Job:
    network = NETWORK.find(op, id, "delete")
    if PORTS.first(op.tx, network_id=id):
        raise in_use("The network still has ports; delete them, or their servers, first.")
    return NETWORK.remove(op, network)


def default_of(work: Work, project_id: str) -> Network:
    """Made when a server first needs it. It has no gateway, as there is nowhere to go."""
    if found := NETWORKS.first(work.tx, project_id=project_id, is_default=True):
        return found
    network = Network(*records.header(work, project_id, NOBODY, "default"), is_default=True)
    NETWORK.add(work, network)
    header = records.header(work, project_id, NOBODY, "default")
    pools = _whole_pools(IPv4Network(_DEFAULT_CIDR), None)
    SUBNET.add(work, Subnet(*header, network.id, _DEFAULT_CIDR, None, pools=pools))
    return network


@SUBNET.creating
def create_subnet(op: Op, project_id: str | None, given: NewSubnet) -> Shown[Subnet]:
    network = NETWORK.find(op, given.network_id, "update")
    records.check_same_project(project_id, network)
    span = IPv4Network(addresses.prefix(given.cidr, "cidr"))
    if not 8 <= span.prefixlen <= 30 or any(span.overlaps(IPv4Network(r)) for r in _RESERVED):
        raise invalid(f"`cidr` must be from /8 to /30, and outside {', '.join(_RESERVED)}.")
    for other in SUBNETS.find(op.tx, network_id=network.id):
        if span.overlaps(IPv4Network(other.cidr)):
            raise invalid(f"`cidr` overlaps with another subnet of the network, {other.cidr}.")
    gateway = given_or(given.gateway_ip, str(span[1]))
    pools = _whole_pools(span, addresses.ip(gateway, "gateway_ip") if gateway else None)
    header = records.header(op, network.project_id, op.actor)
    return _save_subnet(op, Subnet(*header, network.id, str(span), gateway, pools=pools), given)


def _whole_pools(span: IPv4Network, gateway: IPv4Address | None) -> list[Pool]:
    parts = [(span[1], span[-2])]
    if gateway and addresses.is_host_of(gateway, str(span)):
        parts = [(span[1], gateway - 1), (gateway + 1, span[-2])]
    return [Pool(str(start), str(end)) for start, end in parts if start <= end]


@writes("subnet.update")
def update_subnet(op: Op, id: str, given: SubnetFields) -> Shown[Subnet]:
    subnet = SUBNET.find(op, id, "update")
    routed = any(port.device_kind == "router" for port in _ports_on(op, subnet))
    if routed and given_or(given.gateway_ip, subnet.gateway_ip) != subnet.gateway_ip:
        raise in_use("Take the subnet off its router before you change `gateway_ip`.")
    return _save_subnet(op, subnet, given)


def _save_subnet(op: Op, subnet: Subnet, given: SubnetFields) -> Shown[Subnet]:
    text = given_or(given.gateway_ip, subnet.gateway_ip)
    gateway = addresses.ip(text, "gateway_ip") if text else None
    if gateway and not addresses.is_host_of(gateway, subnet.cidr):
        raise invalid("`gateway_ip` must be a host address within `cidr`.")
    pools = _pools(given_or(given.allocation_pools, subnet.pools), subnet.cidr)
    if gateway and any(int(gateway) in addresses.span_of(pool) for pool in pools):
        raise ConflictError("gateway_in_pool", "`gateway_ip` must be outside `allocation_pools`.")
    name_servers = given_or(given.dns_nameservers, subnet.name_servers) or []
    bounded(name_servers, "dns_nameservers")
    changed = replace(
        subnet,
        gateway_ip=gateway and str(gateway),
        enable_dhcp=given_or(given.enable_dhcp, subnet.enable_dhcp),
        pools=pools,
        name_servers=[str(addresses.ip(one, "dns_nameservers")) for one in name_servers],
        routes=addresses.routes(given_or(given.host_routes, subnet.routes) or [], "host_routes"),
    )
    return SUBNET.save(op, changed, given)


def _pools(given: list[Pool], cidr: str) -> list[Pool]:
    field = "allocation_pools"
    bounded(given, field)
    spans = sorted((addresses.ip(p.start, field), addresses.ip(p.end, field)) for p in given)
    inside = all(addresses.is_host_of(end, cidr) for span in spans for end in span)
    apart = all(before[1] < after[0] for before, after in pairwise(spans))
    if not (inside and apart and all(start <= end for start, end in spans)):
        raise invalid(f"`{field}` must be separate, rising ranges of host addresses within `cidr`.")
    return [Pool(str(start), str(end)) for start, end in spans]


def _ports_on(op: Op, subnet: Subnet) -> list[Port]:
    ports = PORTS.find(op.tx, network_id=subnet.network_id)
    return [port for port in ports if any(one.subnet_id == subnet.id for one in port.addresses)]


@writes("subnet.delete")
def delete_subnet(op: Op, id: str) -> Job:
    subnet = SUBNET.find(op, id, "delete")
    if _ports_on(op, subnet):
        raise in_use("Ports still have addresses in the subnet; delete them first.")
    return SUBNET.remove(op, subnet)
