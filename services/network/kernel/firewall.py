"""The nftables rules inside a network's namespace and a router's.

A bridge's chains know which port a frame came from but, on many kernels, nothing of connections.
So bridged IP also passes the inet family, which marks replies. The bridge's chains then judge every
packet by the rules, a reply by the rule that would allow its connection. So a rule that is taken
away stops its connections at once, both ways.
"""

from collections.abc import Iterable, Iterator

from services.network import addresses
from storage.network import Port, Rule, Topology

_REPLY, _RELATED = 1, 2  # marks; the second is an ICMP error about a connection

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
    down = [
        interface_of(port)
        for port in topology.ports
        if port.network_id == network_id and not topology.carries(port)
    ]
    chains = [
        *(chain for port in secured for chain in _chains(port, topology)),
        _chain(
            "arriving",
            "type filter hook prerouting priority -300",
            *(f'iifname "{name}" drop' for name in down),
            *(f'iifname "{name}" jump source_{name}' for name in names),
        ),
        _chain(
            "crossing",
            "type filter hook forward priority 100",  # after the inet family has had its turn
            "ether type arp accept",
            *(f'iifname "{name}" jump egress_{name}' for name in names),
            *(f'oifname "{name}" jump ingress_{name}' for name in names),
        ),
        _chain(
            "leaving",
            "type filter hook postrouting priority 0",
            *(f'oifname "{name}" drop' for name in down),
        ),
    ]
    return f"""
flush ruleset
table inet network {{
    chain input {{ type filter hook input priority 0; policy drop; udp dport 67 accept; }}
    chain forward {{
        type filter hook forward priority 0
        ct direction reply meta mark set {_REPLY}
        ct state related meta mark set {_RELATED}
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
    for direction, end in (("egress", "saddr"), ("ingress", "daddr")):
        allowed = [_match(r, topology, reply=r.direction != direction) for r in rules]
        yield _chain(
            f"{direction}_{name}",
            f"meta mark != 0 ether type ip ip {end} != {own_or_none} drop",
            *([f"meta mark {_RELATED} return"] if rules else []),
            *(f"{match} return" for match in allowed if match),
            "drop",
        )


def _match(rule: Rule, topology: Topology, *, reply: bool) -> str | None:
    """For what the rule allows, or for the replies to that. None if nothing can match."""
    words = [f"meta mark {_REPLY if reply else 0} ether type ip"]
    remote = "ip saddr" if (rule.direction == "ingress") != reply else "ip daddr"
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
        fields = {} if reply else {"type": rule.port_min, "code": rule.port_max}
        words += [f"icmp {field} {value}" for field, value in fields.items() if value is not None]
    elif rule.port_min is not None:
        words.append(f"th {'sport' if reply else 'dport'} {rule.port_min}-{rule.port_max}")
    return " ".join(words)
