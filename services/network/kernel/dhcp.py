"""What a network's dnsmasq is told: fixed leases that never end, and no DNS."""

from ipaddress import IPv4Network

from storage.network import Route, Subnet, Topology

BRIDGE = "br0"
ADDRESS = "169.254.0.2"  # link-local, so that it takes none of the users' addresses

_COMMON = f"""
port=0
interface={BRIDGE}
user=nobody
pid-file=
leasefile-ro
no-hosts
no-ping
dhcp-authoritative
dhcp-broadcast
log-facility=-
"""


def configuration(network_id: str, topology: Topology) -> str:
    """Empty if the network needs no server."""
    served = [s for s in topology.subnets if s.network_id == network_id and s.enable_dhcp]
    ids = {subnet.id for subnet in served}
    leases = [
        f"dhcp-host={port.mac},{ips[0]}"
        for port in topology.ports
        if port.device_kind == "server"
        and (ips := [one.ip_address for one in port.addresses if one.subnet_id in ids])
    ]
    lines = [line for n, subnet in enumerate(served) for line in _subnet(f"subnet{n}", subnet)]
    return "\n".join([_COMMON, *lines, *leases, ""]) if leases else ""


def _subnet(tag: str, subnet: Subnet) -> list[str]:
    span, gateway = IPv4Network(subnet.cidr), [subnet.gateway_ip] if subnet.gateway_ip else []
    options = {"router": gateway, "dns-server": subnet.name_servers}
    if subnet.routes:  # a client that is given routes ignores the router option
        routes = [*subnet.routes, *(Route("0.0.0.0/0", hop) for hop in gateway)]
        options["classless-static-route"] = [f"{r.destination},{r.nexthop}" for r in routes]
    return [
        f"shared-network={BRIDGE},{span[1]}",
        f"dhcp-range=set:{tag},{span[0]},static,{span.netmask},infinite",
        *(",".join([f"dhcp-option=tag:{tag}", f"option:{k}", *v]) for k, v in options.items()),
    ]
