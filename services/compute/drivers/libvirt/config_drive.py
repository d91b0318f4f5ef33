"""The config drive that cloud-init reads. It is made for each start, and lives in memory alone."""

import io
import json
import re
from collections.abc import Sequence
from ipaddress import IPv4Network
from typing import Any

import pycdlib

from services.compute.drivers.protocol import Guest
from storage.network import Address, Route, Subnet


def build(guest: Guest) -> bytes:
    files = {
        "meta_data.json": _json(_identity(guest)),
        "network_data.json": _json(_networks(guest)),
    }
    if guest.user_data:
        files["user_data"] = guest.user_data
    iso, image = pycdlib.PyCdlib(), io.BytesIO()
    iso.new(interchange_level=3, joliet=3, rock_ridge="1.09", vol_ident="config-2")
    for folder in ("/openstack", "/openstack/latest"):
        iso.add_directory(folder.upper(), folder.rpartition("/")[2], folder)
    for name, content in files.items():
        path = f"/openstack/latest/{name}"
        iso.add_fp(io.BytesIO(content), len(content), f"{path.upper()};1", name, path)
    iso.write_fp(image)
    iso.close()
    return image.getvalue()


def _json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _identity(guest: Guest) -> dict[str, Any]:
    hostname = re.sub(r"[^a-z0-9]+", "-", guest.name.lower())[:63].strip("-")
    return {
        "meta": dict(guest.metadata),
        "public_keys": dict(guest.public_keys),
        "name": guest.name,
        "project_id": guest.project_id,
        "launch_index": 0,
        "hostname": hostname or "server",
        "uuid": guest.id,
    } | ({"admin_pass": guest.password} if guest.password else {})


def _networks(guest: Guest) -> dict[str, Any]:
    links = []
    networks: list[dict[str, Any]] = []
    name_servers: dict[str, None] = {}
    routed = next((s for _, subnets in guest.interfaces for s in subnets if s.gateway_ip), None)
    for n, (port, subnets) in enumerate(guest.interfaces):
        links.append({"id": f"link{n}", "type": "phy", "ethernet_mac_address": port.mac})
        for address, subnet in zip(port.addresses, subnets, strict=True):
            names = {
                "id": f"network{len(networks)}",
                "link": f"link{n}",
                "network_id": port.network_id,
            }
            networks.append(names | _static(address, subnet, default_route=subnet is routed))
            name_servers |= dict.fromkeys(subnet.name_servers)
    services = [{"type": "dns", "address": address} for address in name_servers]
    return {"links": links, "networks": networks, "services": services}


def _static(address: Address, subnet: Subnet, *, default_route: bool) -> dict[str, Any]:
    routes: Sequence[Route] = subnet.routes
    if default_route and subnet.gateway_ip:
        routes = [Route("0.0.0.0/0", subnet.gateway_ip), *routes]
    spans = [(IPv4Network(route.destination), route.nexthop) for route in routes]
    return {
        "type": "ipv4",
        "ip_address": address.ip_address,
        "netmask": str(IPv4Network(subnet.cidr).netmask),
        "routes": [
            {"network": str(span[0]), "netmask": str(span.netmask), "gateway": hop}
            for span, hop in spans
        ],
    }
