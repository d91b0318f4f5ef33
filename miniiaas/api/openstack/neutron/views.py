"""Network records in Neutron's shape."""

from msgspec import to_builtins

from miniiaas.api.openstack.wire import Json, to_the_second
from storage.network import Network, Port, Record, Router, Rule, SecurityGroup, Subnet, Topology

_DEVICE_OWNERS = {"server": "compute:nova", "router": "network:router_interface", "": ""}


def _record(record: Record) -> Json:
    return {
        "id": record.id,
        "name": record.name,
        "description": record.description,
        "project_id": record.project_id,
        "tenant_id": record.project_id,
        "user_id": record.owner_id or None,
        "created_at": to_the_second(record.created_at),
        "tags": [],
    }


def network(record: Network, around: Topology) -> Json:
    return _record(record) | {
        "status": "ACTIVE",
        "admin_state_up": True,
        "shared": False,
        "router:external": False,
        "mtu": 1500,
        "port_security_enabled": record.port_security,
        "is_default": record.is_default,
        "subnets": [subnet.id for subnet in around.subnets if subnet.network_id == record.id],
    }


def subnet(record: Subnet, around: Topology) -> Json:
    return _record(record) | {
        "network_id": record.network_id,
        "ip_version": 4,
        "cidr": record.cidr,
        "gateway_ip": record.gateway_ip,
        "enable_dhcp": record.enable_dhcp,
        "allocation_pools": to_builtins(record.pools),
        "dns_nameservers": record.name_servers,
        "host_routes": to_builtins(record.routes),
        "service_types": [],
        "subnetpool_id": None,
        "ipv6_ra_mode": None,
        "ipv6_address_mode": None,
    }


def port(record: Port, around: Topology) -> Json:
    return _record(record) | {
        "network_id": record.network_id,
        "status": "ACTIVE" if record.device_id and record.enabled else "DOWN",
        "admin_state_up": record.enabled,
        "mac_address": record.mac,
        "fixed_ips": to_builtins(record.addresses),
        "device_id": record.device_id,
        "device_owner": _DEVICE_OWNERS[record.device_kind],
        "port_security_enabled": record.port_security,
        "security_groups": record.group_ids,
        "allowed_address_pairs": [],
        "extra_dhcp_opts": [],
        "binding:vnic_type": "normal",
    }


def router(record: Router, around: Topology) -> Json:
    return _record(record) | {
        "status": "ACTIVE",
        "admin_state_up": record.enabled,
        "external_gateway_info": None,
        "routes": to_builtins(record.routes),
    }


def security_group(record: SecurityGroup, around: Topology) -> Json:
    rules = [rule(one, around) for one in around.rules if one.group_id == record.id]
    return _record(record) | {"stateful": True, "shared": False, "security_group_rules": rules}


def rule(record: Rule, around: Topology) -> Json:
    return _record(record) | {
        "security_group_id": record.group_id,
        "direction": record.direction,
        "ethertype": record.ethertype,
        "protocol": record.protocol,
        "port_range_min": record.port_min,
        "port_range_max": record.port_max,
        "remote_ip_prefix": record.remote_prefix,
        "remote_group_id": record.remote_group_id,
        "remote_address_group_id": None,
    }
