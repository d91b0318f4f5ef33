"""What the kernel enforces on a port. A namespace on a veth stands in for each guest."""

import subprocess
import sys
import uuid

import pytest
from msgspec.structs import replace

from services.network.kernel.fabric import Fabric
from services.network.kernel.firewall import interface_of
from storage.network import Address, Network, Port, Router, Rule, Subnet, Topology
from tests.support.host import Host, output

pytestmark = pytest.mark.guests

# Sends one datagram from an address to an address and port, and succeeds if it comes back.
ASK = """
import socket, sys
link = socket.socket(type=socket.SOCK_DGRAM)
link.settimeout(1)
link.bind((sys.argv[1], 5000))
link.sendto(b"?", (sys.argv[2], int(sys.argv[3])))
link.recv(1)
"""
HEAR = """
import select, socket, sys
link = socket.socket(type=socket.SOCK_DGRAM)
link.bind(("", 5000))
print(flush=True)
sys.stdin.read()
print("heard" if select.select([link], [], [], 1)[0] else "")
"""
PUSH = """
import socket, sys
link = socket.socket(type=socket.SOCK_DGRAM)
link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
link.bind(("", 53))
link.sendto(b"!", (sys.argv[1], 5000))
"""
ECHO = """
import socket, sys
link = socket.socket(type=socket.SOCK_DGRAM)
link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
link.bind(("", int(sys.argv[1])))
print(flush=True)
while True:
    link.sendto(*link.recvfrom(1))
"""


def record(kind, *fields, **more):
    return kind(str(uuid.uuid4()), "p", "", 0, "", "", *fields, **more)


class Segment:
    """Ports at 10.0.0.1, .2 and .3, each in the group of its own number, and echoing on port 53."""

    def __init__(self):
        self.host, self.network = Host(f"miniiaas-{uuid.uuid4().hex[:8]}"), record(Network)
        self.fabric, self.echoes = Fabric(self.host.prefix), []
        self.subnet = record(Subnet, self.network.id, "10.0.0.0/24", None)
        self.routers = []
        self.ports = {n: self._port(n) for n in (1, 2, 3)}

    def _port(self, n):
        addresses = [Address(self.subnet.id, f"10.0.0.{n}")]
        mac = f"fa:16:3e:00:00:0{n}"
        return record(Port, self.network.id, mac, addresses, True, [str(n)], "server", "s")

    async def allow(self, *rules):
        async def load():
            return Topology(
                [self.network], [self.subnet], self.routers, [], list(rules), [*self.ports.values()]
            )

        await self.fabric.wire("p", load)

    async def plug_in(self):
        await self.allow()
        (bridge,) = self.host.namespaces()
        for n, port in self.ports.items():
            output("ip", "netns", "add", f"{self.host.prefix}-{n}")
            peer = ("peer", "name", interface_of(port), "netns", bridge)
            self.ip(n, "link", "add", "eth0", "address", port.mac, "up", "type", "veth", *peer)
            self.ip(n, "address", "add", f"10.0.0.{n}/24", "dev", "eth0")
            await self.fabric.plug(port)
            self.listen(n)

    def listen(self, n):
        self.echoes.append(subprocess.Popen(self._python(n, ECHO, 53), stdout=subprocess.PIPE))
        self.echoes[-1].stdout.readline()

    def _python(self, n, *arguments):
        inside = ["ip", "netns", "exec", f"{self.host.prefix}-{n}"]
        return [*inside, sys.executable, "-ISc", *map(str, arguments)]

    def ip(self, n, *arguments):
        output("ip", "-n", f"{self.host.prefix}-{n}", *arguments)

    def pushes(self, n, other):
        """Whether a datagram gets through that looks like one more reply to the last question."""
        waiting = subprocess.Popen(
            self._python(other, HEAR), stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        waiting.stdout.readline()
        output(*self._python(n, PUSH, f"10.0.0.{other}"))
        return waiting.communicate()[0].strip() == b"heard"

    def reaches(self, n, other, pretending=None):
        command = self._python(n, ASK, f"10.0.0.{pretending or n}", f"10.0.0.{other}", 53)
        return subprocess.run(command, capture_output=True).returncode == 0


@pytest.fixture
async def segment():
    segment = Segment()
    try:
        await segment.plug_in()
        yield segment
    finally:
        segment.host.clear()
        for echo in segment.echoes:
            echo.communicate()


def rule(n, direction, **fields):
    return record(Rule, str(n), direction, **fields)


OUT = rule(1, "egress"), rule(3, "egress")


async def test_both_ends_must_allow_it_and_replies_need_no_rule(segment):
    for rules in ([], OUT, [rule(2, "ingress")], [*OUT, rule(2, "ingress", ethertype="IPv6")]):
        await segment.allow(*rules)
        assert not segment.reaches(1, 2)
    await segment.allow(*OUT, rule(2, "ingress"))
    assert (segment.reaches(1, 2), segment.reaches(2, 1)) == (True, False)
    await segment.allow(*OUT)
    assert not segment.reaches(1, 2), "a connection outlived its rule"


async def test_replies_stop_too_when_their_rule_is_taken_away(segment):
    inbound, other = rule(2, "ingress"), rule(1, "egress", protocol="udp", port_min=54, port_max=54)
    await segment.allow(*OUT, inbound)
    assert segment.reaches(1, 2)
    assert segment.pushes(2, 1)
    await segment.allow(other, inbound)
    assert not segment.pushes(2, 1)


async def test_a_rule_matches_protocol_ports_and_remote(segment):
    for fields, expected in [
        ({"protocol": "udp", "port_min": 50, "port_max": 53}, (True, True)),
        ({"protocol": "17", "port_min": 54, "port_max": 60}, (False, False)),
        ({"protocol": "tcp", "port_min": 53, "port_max": 53}, (False, False)),
        ({"protocol": "icmp", "port_min": 8, "port_max": 0}, (False, False)),
        ({"remote_prefix": "10.0.0.0/31"}, (True, False)),
        ({"remote_prefix": "0.0.0.0/0"}, (True, True)),
        ({"remote_group_id": "3"}, (False, True)),
        ({"remote_group_id": "empty"}, (False, False)),
    ]:
        await segment.allow(*OUT, rule(2, "ingress", **fields))
        assert (segment.reaches(1, 2), segment.reaches(3, 2)) == expected, fields


async def test_a_port_speaks_only_as_itself_unless_its_security_is_off(segment):
    await segment.allow(*OUT, rule(2, "ingress"))
    segment.ip(1, "address", "add", "10.0.0.9/24", "dev", "eth0")
    assert (segment.reaches(1, 2), segment.reaches(1, 2, pretending=9)) == (True, False)
    segment.ip(1, "link", "set", "eth0", "address", "fa:16:3e:00:00:09")
    assert not segment.reaches(1, 2)

    segment.ports[1] = replace(segment.ports[1], port_security=False, group_ids=[])
    await segment.allow(rule(2, "ingress"))
    for n in (1, 2):
        segment.ip(n, "neighbour", "flush", "all")
    assert segment.reaches(1, 2, pretending=9)


async def test_a_disabled_port_carries_nothing_either_way(segment):
    for n in (1, 2):
        segment.ports[n] = replace(segment.ports[n], port_security=False, group_ids=[])
    for enabled in (True, False, True):
        segment.ports[1] = replace(segment.ports[1], enabled=enabled)
        await segment.allow()
        assert (segment.pushes(1, 2), segment.pushes(2, 1)) == (enabled, enabled)


async def test_nor_does_a_disabled_router(segment):
    router, addresses = record(Router), [Address(segment.subnet.id, "10.0.0.4")]
    place = (segment.network.id, "fa:16:3e:00:00:04", addresses, False, [], "router", router.id)
    segment.ports[4] = record(Port, *place)
    for enabled in (False, True):
        segment.routers = [replace(router, enabled=enabled)]
        await segment.allow(*OUT)
        segment.ip(1, "neighbour", "flush", "all")
        segment.reaches(1, 4)  # nothing listens there, but it answers ARP
        assert (place[1] in output("ip", "-n", f"{segment.host.prefix}-1", "neighbour")) == enabled
