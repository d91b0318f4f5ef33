"""Addresses as users write them, checked and put in their one canonical form.

Nothing else ever reaches a firewall rule or a command line.
"""

import ipaddress
import re
import secrets
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network

from services.errors import invalid, unsupported
from services.network.records import bounded
from storage.network import Pool, Route, Subnet

BRIDGE_MAC = "06:6d:69:6e:69:5f"  # the DHCP server's, on every network
PROTOCOLS = {"icmp": 1, "igmp": 2, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "ah": 51, "sctp": 132}


def ip(text: str, field: str) -> IPv4Address:
    try:
        return IPv4Address(text.strip())
    except ValueError:
        raise invalid(f"`{field}` must be an IPv4 address.") from None


def prefix(text: str, field: str, version: int = 4) -> str:
    try:
        found = ipaddress.ip_network(text.strip().partition("%")[0], strict=False)
    except ValueError:
        raise invalid(f"`{field}` must be an address range such as 10.0.0.0/24.") from None
    if found.version != version:
        raise unsupported(f"an IPv{found.version} range in `{field}` here")
    return str(found)


def mac(text: str | None) -> str:
    if text is None:
        return "fa:16:3e:" + secrets.token_bytes(3).hex(":")
    text = text.strip().lower().replace("-", ":")
    if not re.fullmatch(r"[0-9a-f][02468ace](:[0-9a-f]{2}){5}", text) or not text.strip("0:"):
        raise invalid("`mac_address` must be a unicast address such as fa:16:3e:00:00:01.")
    if text == BRIDGE_MAC:
        raise invalid("That `mac_address` is the DHCP server's.")
    return text


def routes(given: list[Route], field: str) -> list[Route]:
    bounded(given, field)
    found = (Route(prefix(one.destination, field), str(ip(one.nexthop, field))) for one in given)
    return list(dict.fromkeys(found))


def is_host_of(address: IPv4Address, cidr: str) -> bool:
    span = IPv4Network(cidr)
    return span.network_address < address < span.broadcast_address


def span_of(pool: Pool) -> range:
    return range(int(IPv4Address(pool.start)), int(IPv4Address(pool.end)) + 1)


def pooled(subnet: Subnet) -> Iterator[str]:
    return (str(IPv4Address(number)) for pool in subnet.pools for number in span_of(pool))


def protocol_number(protocol: str | None) -> int | None:
    if protocol is None:
        return None
    return PROTOCOLS.get(protocol) or int(protocol)
