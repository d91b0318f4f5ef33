"""The part of a project's networking that some servers use, and its replica in another project.

A replica keeps every address and is wired the same way. All its ids are new, and none of its
records refers to anything outside it.
"""

import uuid
from collections import Counter
from collections.abc import Collection, Iterator
from ipaddress import IPv4Address
from typing import Any

from msgspec.structs import replace

from services import limits
from services.network.addresses import is_host_of
from services.network.records import GROUP, NETWORK, PORT, ROUTER, RULE, SUBNET, Kind
from services.operation import Op, Work
from storage.network import PORTS, Address, Network, Port, Record, Router, SecurityGroup, Topology

_KINDS: list[Kind[Any]] = [NETWORK, SUBNET, ROUTER, GROUP, RULE, PORT]  # in a Topology's order


def by_kind(part: Topology) -> Iterator[tuple[Kind[Any], list[Record]]]:
    for kind, field in zip(_KINDS, Topology.__struct_fields__, strict=True):
        yield kind, getattr(part, field)


def used_by(whole: Topology, server_ids: Collection[str]) -> Topology:
    """Their networks, the routers on those, whatever joins these, and their security groups."""
    own = [port for port in whole.ports if port.device_id in server_ids]
    networks = {port.network_id for port in own}
    joints = _joining(networks, [port for port in whole.ports if port.device_kind == "router"])
    networks |= {port.network_id for port in joints}
    routers = {port.device_id for port in joints}
    groups = {id for port in own for id in port.group_ids}
    while more := {
        rule.remote_group_id
        for rule in whole.rules
        if rule.group_id in groups and rule.remote_group_id and rule.remote_group_id not in groups
    }:
        groups |= more
    return Topology(
        [network for network in whole.networks if network.id in networks],
        [subnet for subnet in whole.subnets if subnet.network_id in networks],
        [_within(router, joints, whole) for router in whole.routers if router.id in routers],
        [group for group in whole.groups if group.id in groups],
        [rule for rule in whole.rules if rule.group_id in groups],
        own + joints,
    )


def _joining(networks: set[str], router_ports: list[Port]) -> list[Port]:
    """Of the routers' ports, those on these networks and those on any way between them."""
    reached = set(networks)
    while more := {
        end
        for port in router_ports
        if len(reached & (ends := {port.network_id, port.device_id})) == 1
        for end in ends
    }:
        reached |= more
    kept = [port for port in router_ports if port.network_id in reached]
    while True:  # cut back the dead ends
        links = {(port.network_id, port.device_id) for port in kept}
        count = Counter(end for link in links for end in link)
        dead = {link for link in links if link[0] not in networks and 1 in map(count.get, link)}
        if not dead:
            return kept
        kept = [port for port in kept if (port.network_id, port.device_id) not in dead]


def _within(router: Router, ports: list[Port], whole: Topology) -> Router:
    """Without the routes that go through a subnet that stays behind."""
    ids = {port.addresses[0].subnet_id for port in ports if port.device_id == router.id}
    cidrs = [subnet.cidr for subnet in whole.subnets if subnet.id in ids]
    routes = [r for r in router.routes if any(is_host_of(IPv4Address(r.nexthop), c) for c in cidrs)]
    return replace(router, routes=routes)


def all_of(whole: Topology, server_ids: Collection[str]) -> Topology:
    """Everything, as it will be once the other servers, which are being deleted, have gone."""
    ports = []
    for port in whole.ports:
        if port.device_kind != "server" or port.device_id in server_ids:
            ports.append(port)
        elif not port.transient:
            ports.append(replace(port, device_kind="", device_id="", position=0))
    return replace(whole, ports=ports)


def name_of(record: Record) -> str:
    """A project's defaults stay its own, so the replicas of another's are named apart."""
    default = isinstance(record, Network | SecurityGroup) and record.is_default
    return f"{record.name[: limits.NAME - 8]}-replica" if default else record.name


def replicate(
    op: Op, part: Topology, project_id: str, server_ids: dict[str, str]
) -> dict[str, str]:
    """Takes the new ids of the servers, and returns those of the records, by their old ones."""
    made = {one.id: str(uuid.uuid4()) for _, records in by_kind(part) for one in records}
    new = made | server_ids
    for kind, records in by_kind(part):
        for record in records:
            references = ("id", "network_id", "group_id", "remote_group_id", "device_id")
            changes: dict[str, Any] = {
                field: new[old] for field in references if (old := getattr(record, field, None))
            }
            if isinstance(record, Network | SecurityGroup):
                changes["is_default"] = False
            if isinstance(record, Port):
                changes["group_ids"] = [made[id] for id in record.group_ids]
                changes["addresses"] = [
                    Address(made[one.subnet_id], one.ip_address) for one in record.addresses
                ]
            mine = {"project_id": project_id, "owner_id": op.actor, "created_at": op.now}
            kind.table.insert(op.tx, replace(record, name=name_of(record), **mine, **changes))
    return made


def discard(work: Work, project_id: str, ids: Collection[str]) -> None:
    """Undo `replicate`, but for what others have begun to use in the meantime."""
    for id in ids:
        PORTS.delete(work.tx, id=id)
    ports = PORTS.find(work.tx, project_id=project_id)
    used = {id for port in ports for id in (port.network_id, port.device_id, *port.group_ids)}
    for id in set(ids) - used:
        for kind in (NETWORK, ROUTER, GROUP):  # subnets and rules go with these
            kind.table.delete(work.tx, id=id)
