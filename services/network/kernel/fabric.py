"""Makes the kernel follow a project's records.

Each network is a bridge in a namespace of its own, and each router a namespace with a veth into its
networks. No link is ever made to the host's namespace or to another project's: isolation is the
absence of a wire, not a rule. We touch only namespaces whose names begin with this cloud's prefix.
"""

import asyncio
import json
import os
import signal
import subprocess
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Network
from pathlib import Path

from services.network.addresses import BRIDGE_MAC
from services.network.kernel import dhcp, firewall
from services.network.kernel.dhcp import BRIDGE
from services.network.kernel.firewall import interface_of
from services.programs import finish, run
from storage.network import Port, Router, Topology

_NAMESPACES = Path("/run/netns")
_NO_IPV6 = "for f in /proc/sys/net/ipv6/conf/*/disable_ipv6; do [ ! -e $f ] || echo 1 >$f; done"
_AS_NETWORK = (
    f"{_NO_IPV6}; cd /proc/sys/net; echo 0 >ipv4/ip_forward; echo 1 >bridge/bridge-nf-call-iptables"
)
_AS_ROUTER = f"{_NO_IPV6}; echo 1 >/proc/sys/net/ipv4/ip_forward"


@dataclass(slots=True)
class _Applied:
    """What this process last told a namespace, so that it need not say the same again."""

    rules: str | None = None
    dhcp: str | None = None
    links: list[str] | None = None


class Fabric:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._locks: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._applied: dict[str, _Applied] = {}

    async def wire(self, project_id: str, load: Callable[[], Awaitable[Topology]]) -> None:
        """The records are loaded under the lock, so the last to apply has the latest."""
        async with self._locks[project_id]:
            topology = await load()
            # Routers and networks cost nothing until a server is plugged into one of them.
            live = any(port.device_kind == "server" for port in topology.ports)
            networks, routers = (topology.networks, topology.routers) if live else ([], [])
            wanted = {self._name(project_id, one.id) for one in (*networks, *routers)}
            present = await finish(lambda: set(_listed(self._name(project_id, ""))))
            for name in present - wanted:
                await self._remove(name)
            for name in wanted - present:
                self._applied.pop(name, None)
                await run("ip", "netns", "add", name)
            for network in networks:
                await self._network(self._name(project_id, network.id), network.id, topology)
            for router in routers:
                await self._router(router, topology)

    async def plug(self, port: Port) -> None:
        """Take a new guest's tap out of the host's namespace, before that guest first runs."""
        name, tap = self._name(port.project_id, port.network_id), interface_of(port)
        if await finish(Path("/sys/class/net", tap).exists):
            await run("ip", "link", "set", tap, "netns", name)
        await _ip(name, [f"link set {tap} master {BRIDGE} up"])

    def _name(self, project_id: str, id: str) -> str:
        return f"{self._prefix}-{project_id}-{id}"

    async def _remove(self, name: str) -> None:
        self._applied.pop(name, None)
        await _stop_dhcp(name)
        await run("ip", "netns", "delete", name)

    async def _network(self, name: str, network_id: str, topology: Topology) -> None:
        if name not in self._applied:
            await _inside(name, "sh", "-ec", _AS_NETWORK)
            if BRIDGE not in await _links(name):
                bridge = f"link add {BRIDGE} address {BRIDGE_MAC} type bridge mcast_snooping 0"
                await _ip(name, [bridge])
            await _ip(
                name, [f"address replace {dhcp.ADDRESS}/32 dev {BRIDGE}", f"link set {BRIDGE} up"]
            )
        applied = self._applied.setdefault(name, _Applied())
        if applied.rules != (rules := firewall.for_network(network_id, topology)):
            applied.rules = None
            await _inside(name, "nft", "-f", "-", given=rules)
            applied.rules = rules
        configuration = dhcp.configuration(network_id, topology)
        if applied.dhcp != configuration or (configuration and not await _dhcp_servers(name)):
            applied.dhcp = None
            await _stop_dhcp(name)
            if configuration:  # its log would name addresses, so it goes nowhere
                quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
                await _inside(name, "dnsmasq", "--conf-file=-", given=configuration, **quiet)
            applied.dhcp = configuration

    async def _router(self, router: Router, topology: Topology) -> None:
        name = self._name(router.project_id, router.id)
        if name not in self._applied:
            await _inside(name, "sh", "-ec", _AS_ROUTER)
            await _inside(name, "nft", "-f", "-", given=firewall.ROUTER)
        applied = self._applied.setdefault(name, _Applied())
        ports = {interface_of(port): port for port in topology.ports if port.device_id == router.id}
        commands = _router_commands(router, ports, topology)
        if applied.links == commands:
            return
        applied.links, present = None, await _links(name) - {"lo"}
        await _ip(
            name, [f"link delete {link}" for link in present - ports.keys() if link[:2] == "mi"]
        )
        for link, port in ports.items():
            network = self._name(port.project_id, port.network_id)
            if link not in present:
                pair = (
                    f"link add {link} address {port.mac} type veth peer name {link} netns {network}"
                )
                await _ip(name, [pair])
            await _ip(network, [f"link set {link} master {BRIDGE} up"])
        await _ip(name, commands)
        applied.links = commands


def _router_commands(router: Router, ports: dict[str, Port], topology: Topology) -> list[str]:
    ranges = {subnet.id: IPv4Network(subnet.cidr) for subnet in topology.subnets}
    commands = []
    for link, port in ports.items():
        (address,) = port.addresses
        own = f"{address.ip_address}/{ranges[address.subnet_id].prefixlen}"
        commands += [f"address replace {own} dev {link}", f"link set {link} up"]
    if ports:
        commands.append("route flush proto static")
    return commands + [
        f"route replace {route.destination} via {route.nexthop} proto static metric 1"
        for route in router.routes
    ]


def _listed(prefix: str) -> list[str]:
    return [path.name for path in _NAMESPACES.glob(f"{prefix}*")]


async def _inside(name: str, *command: str, given: str = "", **options: object) -> None:
    await run("ip", "netns", "exec", name, *command, given=given, **options)


async def _ip(name: str, commands: list[str]) -> None:
    if commands:
        await run("ip", "-netns", name, "-batch", "-", given="\n".join(commands) + "\n")


async def _links(name: str) -> set[str]:
    return {link["ifname"] for link in json.loads(await run("ip", "-netns", name, "-json", "link"))}


async def _dhcp_servers(name: str) -> list[int]:
    def is_dnsmasq(pid: str) -> bool:
        with suppress(FileNotFoundError, ProcessLookupError):
            return Path("/proc", pid, "comm").read_text() == "dnsmasq\n"
        return False

    pids = (await run("ip", "netns", "pids", name)).split()
    return await finish(lambda: [int(pid) for pid in pids if is_dnsmasq(pid)])


async def _stop_dhcp(name: str) -> None:
    while pids := await _dhcp_servers(name):  # until it has gone, and let go of its port
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
