"""The nftables rules inside a network's namespace and a router's.

A bridge's chains know which port a frame came from but, on many kernels, nothing of connections.
So bridged IP also passes the inet family, which marks replies; the bridge's chains then judge the
rest by the rules. A rule that is taken away thus also stops the connections that it had let in.
"""

from collections.abc import Iterable, Iterator

from services.network import addresses
from storage.network import Port, Rule, Topology

_REPLY = 1

# A router forwards, and answers a ping. Nothing listens there.
ROUTER = """
flush ruleset
table inet router {
    chain input { type filter hook input priority 0; policy drop; icmp type echo-request accept; }
}
"""


def interface_of(port: Port) -> str:
    return "mi" + port.id.replace("-", "")[:13]


def for_network(network_id: str, topology: Topology) -> str:
    secured = [
        port
        for port in topology.ports
        if port.network_id == network_id and port.device_kind == "server" and port.port_security
    ]
    names = [interface_of(port) for port in secured]
    chains = [
        *(chain for port in secured for chain in _chains(port, topology)),
        _chain(
            "arriving",
            "type filter hook prerouting priority -300",
            *(f'iifname "{name}" jump source_{name}' for name in names),
        ),
        _chain(
            "crossing",
            "type filter hook forward priority 100",  # after the inet family has had its turn
            "ether type arp accept",
            *(f'iifname "{name}" jump egress_{name}' for name in names),
            *(f'oifname "{name}" jump ingress_{name}' for name in names),
        ),
    ]
    return f"""
flush ruleset
table inet network {{
    chain input {{ type filter hook input priority 0; policy drop; udp dport 67 accept; }}
    chain forward {{
        type filter hook forward priority 0
        ct direction reply meta mark set {_REPLY}
        ct state related meta mark set {_REPLY}
    }}
}}
table bridge ports {{
{"".join(chains)}
}}
"""


def _chain(name: str, *lines: str) -> str:
    return "\n".join([f"chain {name} {{", *lines, "}\n"])


def _set(values: Iterable[str]) -> str:
    return "{ " + ", ".join(sorted(set(values))) + " }"


def _chains(port: Port, topology: Topology) -> Iterator[str]:
    name, own = interface_of(port), [address.ip_address for address in port.addresses]
    own_or_none = _set([*own, "0.0.0.0"])
    yield _chain(
        f"source_{name}",  # it speaks only as itself, only IPv4, and is nobody's DHCP server
        f"ether saddr != {port.mac} drop",
        f"ether type arp arp saddr ether {port.mac} arp saddr ip {own_or_none} return",
        "ether type ip udp sport 67 drop",
        "ether type ip ip saddr 0.0.0.0 udp sport 68 udp dport 67 return",
        *(f"ether type ip ip saddr {address} return" for address in own),
        "drop",
    )
    rules = [r for r in topology.rules if r.group_id in port.group_ids and r.ethertype == "IPv4"]
    replies = {"egress": "", "ingress": f"ether type ip ip daddr {own_or_none}"}
    for direction, only in replies.items():
        matches = [_match(rule, topology) for rule in rules if rule.direction == direction]
        allowed = [f"meta mark {_REPLY} {only}", *filter(None, matches)]
        yield _chain(f"{direction}_{name}", *(f"{match} return" for match in allowed), "drop")


def _match(rule: Rule, topology: Topology) -> str | None:
    """None for a rule that nothing can match."""
    words = ["ether type ip"]
    remote = "ip saddr" if rule.direction == "ingress" else "ip daddr"
    if rule.remote_prefix:
        words.append(f"{remote} {rule.remote_prefix}")
    if rule.remote_group_id:
        members = [port for port in topology.ports if rule.remote_group_id in port.group_ids]
        if not (ips := [address.ip_address for port in members for address in port.addresses]):
            return None
        words.append(f"{remote} {_set(ips)}")
    if number := addresses.protocol_number(rule.protocol):
        words.append(f"ip protocol {number}")
    if number == addresses.PROTOCOLS["icmp"]:
        fields = {"type": rule.port_min, "code": rule.port_max}
        words += [f"icmp {field} {value}" for field, value in fields.items() if value is not None]
    elif rule.port_min is not None:
        words.append(f"th dport {rule.port_min}-{rule.port_max}")
    return " ".join(words)
