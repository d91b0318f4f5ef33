"""Ports: a place on a network, with a MAC for life and addresses that are fixed while in use."""

from dataclasses import dataclass

from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from services import limits
from services.errors import ConflictError, NotFoundError, invalid, missing
from services.network import addresses, networks, records, security_groups, wiring
from services.network.records import GROUP, NETWORK, PORT, Fields, Shown, bounded, given_or, in_use
from services.operation import Op, Work, writes
from storage.database import Tx
from storage.jobs import Job
from storage.network import NETWORKS, PORTS, SUBNETS, Address, Network, Port, Subnet


class Wanted(Struct, forbid_unknown_fields=True):
    """An address asked for: a given one, or any in a subnet, or any at all."""

    subnet_id: str | None = None
    ip_address: str | None = None


class PortFields(Fields, kw_only=True):
    security_groups: list[str] | UnsetType | None = UNSET
    port_security_enabled: bool | UnsetType = UNSET
    admin_state_up: bool | UnsetType = UNSET
    fixed_ips: list[Wanted] | None = None


class NewPort(PortFields, kw_only=True):
    network_id: str
    mac_address: str | None = None


class Interface(Struct, forbid_unknown_fields=True):
    """What a new server plugs into: a network, or a port that exists."""

    uuid: str | None = None
    fixed_ip: str | None = None
    port: str | None = None


@dataclass(frozen=True, slots=True)
class Link:
    """One interface of a server, with all that is shown of it or told to its guest."""

    port: Port
    network: Network
    subnets: list[Subnet]  # one for each of the port's addresses
    groups: list[str]  # names


def links_of(tx: Tx, server_id: str) -> list[Link]:
    return [
        Link(
            port,
            NETWORKS.one(tx, port.network_id),
            [SUBNETS.one(tx, address.subnet_id) for address in port.addresses],
            [GROUP.table.one(tx, id).name for id in port.group_ids],
        )
        for port in PORTS.find(tx, device_id=server_id)
    ]


def allocate(op: Op, network: Network, wanted: list[Wanted] | None, mac: str | None = None) -> Port:
    """A port that is not stored yet. Unless told otherwise it has one address, if there is any."""
    macs = {other.mac for other in PORTS.find(op.tx, network_id=network.id)}
    while (chosen := addresses.mac(mac)) in macs:
        if mac:
            raise in_use("Another port on the network has that `mac_address`.")
    if wanted is None:
        wanted = [Wanted()] if SUBNETS.first(op.tx, network_id=network.id) else []
    found = _addresses(op, network.id, wanted, [])
    header = records.header(op, network.project_id, op.actor)
    default = [security_groups.default_of(op.tx, network.project_id).id]
    secured = network.port_security
    return Port(*header, network.id, chosen, found, secured, default if secured else [])


def _addresses(op: Op, network_id: str, wanted: list[Wanted], own: list[Address]) -> list[Address]:
    """One that the port has already is kept, if it is what is wanted."""
    bounded(wanted, "fixed_ips")
    subnets = SUBNETS.find(op.tx, network_id=network_id)
    ports = PORTS.find(op.tx, network_id=network_id)
    taken = {address.ip_address for port in ports for address in port.addresses}
    named = {one.ip_address for one in wanted}
    found: list[Address] = []
    for one in wanted:
        kept = (
            old
            for old in own
            if old not in found
            and one.subnet_id in (None, old.subnet_id)
            and one.ip_address == (old.ip_address if old.ip_address in named else None)
        )
        found.append(next(kept, None) or _address(subnets, one, taken))
        taken.add(found[-1].ip_address)
    if {one.ip_address for one in found if one not in own} & {s.gateway_ip for s in subnets}:
        NETWORK.find(op, network_id, "update")  # whoever has the gateway gets everyone's traffic
    return found


def _address(subnets: list[Subnet], wanted: Wanted, taken: set[str]) -> Address:
    subnets = [subnet for subnet in subnets if wanted.subnet_id in (None, subnet.id)]
    if not subnets:
        raise invalid("`subnet_id` must be a subnet of the port's network.")
    if wanted.ip_address is None:
        for subnet in subnets:
            if free := next((ip for ip in addresses.pooled(subnet) if ip not in taken), None):
                return Address(subnet.id, free)
        raise ConflictError("no_addresses", "The network has no free address left.")
    ip = addresses.ip(wanted.ip_address, "ip_address")
    if str(ip) in taken:
        raise in_use(f"The address {ip} is taken.")
    for subnet in subnets:
        if addresses.is_host_of(ip, subnet.cidr):
            return Address(subnet.id, str(ip))
    raise invalid(f"The address {ip} is in no subnet of the network.")


@PORT.creating
def create(op: Op, project_id: str | None, given: NewPort) -> Shown[Port]:
    network = NETWORK.find(op, given.network_id, "show")
    records.project_for_new(op, network.project_id)
    records.check_same_project(project_id, network)
    secured = given_or(given.port_security_enabled, network.port_security)
    port = allocate(op, replace(network, port_security=secured), given.fixed_ips, given.mac_address)
    return _save(op, port, given)


@writes("port.update")
def update(op: Op, id: str, given: PortFields) -> Shown[Port]:
    port = PORT.find(op, id, "update")
    if given.fixed_ips is not None:
        found = _addresses(op, port.network_id, given.fixed_ips, port.addresses)
        if port.device_id and found != port.addresses:
            raise in_use(f"A port's `fixed_ips` stay while it belongs to a {port.device_kind}.")
        port = replace(port, addresses=found)
    return _save(op, port, given)


def _save(op: Op, port: Port, given: PortFields) -> Shown[Port]:
    port = replace(
        port,
        port_security=given_or(given.port_security_enabled, port.port_security),
        enabled=given_or(given.admin_state_up, port.enabled),
    )
    if given.port_security_enabled is False and NETWORKS.one(op.tx, port.network_id).port_security:
        NETWORK.find(op, port.network_id, "update")  # such a port can pose as any other there
    return PORT.save(
        op, _grouped(op, port, given_or(given.security_groups, port.group_ids) or []), given
    )


def _grouped(op: Op, port: Port, group_ids: list[str]) -> Port:
    bounded(group_ids, "security_groups")
    if group_ids and not port.port_security:
        raise ConflictError("port_security", "A port without port security has no security groups.")
    if port.port_security and port.device_kind == "router":
        raise invalid("A router's port has no port security.")
    ids = [GROUP.within(op.tx, port.project_id, id).id for id in dict.fromkeys(group_ids)]
    return replace(port, group_ids=ids)


@writes("port.delete")
def delete(op: Op, id: str) -> Job:
    port = PORT.find(op, id, "delete")
    if port.device_id:
        raise in_use(f"The port belongs to a {port.device_kind}.")
    return PORT.remove(op, port)


def plug(
    op: Op, project_id: str, server_id: str, interfaces: list[Interface] | None, groups: list[str]
) -> None:
    """Give a new server its ports: those asked for, or one on its project's default network."""
    if interfaces is None and not op.cloud.driver.network_problem:
        interfaces = [Interface(networks.default_of(op, project_id).id)]
    if len(interfaces or []) > limits.SERVER_PORTS:
        raise invalid(f"`networks` may have at most {limits.SERVER_PORTS} entries.")
    try:
        group_ids = [security_groups.named(op.tx, project_id, group).id for group in groups]
        for position, interface in enumerate(interfaces or []):
            port = _port_for(op, project_id, interface, group_ids)
            PORTS.put(
                op.tx, replace(port, device_kind="server", device_id=server_id, position=position)
            )
    except NotFoundError as error:
        raise invalid(f"In `networks` or `security_groups`: {error.message}") from None


def _port_for(op: Op, project_id: str, interface: Interface, group_ids: list[str]) -> Port:
    networks.check_possible(op)
    if interface.port:
        if interface.fixed_ip:
            raise invalid("In `networks`, a `port` has its address already; leave out `fixed_ip`.")
        port = PORT.find(op, PORT.within(op.tx, project_id, interface.port).id, "update")
        if port.device_id:
            raise in_use(f"The port already belongs to a {port.device_kind}.")
        return port
    network = NETWORK.within(op.tx, project_id, interface.uuid or "")
    PORT.check_room(op.tx, project_id)
    port = allocate(op, network, [Wanted(None, interface.fixed_ip)] if interface.fixed_ip else None)
    return _grouped(op, replace(port, transient=True), group_ids or port.group_ids)


def unplug(work: Work, device_id: str) -> None:
    """Ports that were made for a server or router go with it; any other is free again."""
    PORTS.delete(work.tx, device_id=device_id, transient=True)
    for port in PORTS.find(work.tx, device_id=device_id):
        PORTS.put(work.tx, replace(port, device_kind="", device_id="", position=0))


def regroup(op: Op, project_id: str, server_id: str, group: str, *, member: bool) -> Job:
    """Put all of a server's ports in a security group, or take them out."""
    id = security_groups.named(op.tx, project_id, group).id
    ports = PORTS.find(op.tx, device_id=server_id)
    if not member and not any(id in port.group_ids for port in ports):
        raise missing("security group on this server")
    for port in ports:
        others = [other for other in port.group_ids if other != id]
        PORTS.put(op.tx, _grouped(op, port, [*others, id] if member else others))
    op.details["security_group_id"] = id
    return wiring.start(op, project_id)
