"""Networks, subnets, ports, routers, and security groups with their rules."""

from msgspec import Struct, field

from storage.database import Tx
from storage.table import Row, Table


class Record(Row, frozen=True):
    id: str
    project_id: str
    owner_id: str
    created_at: float
    name: str
    description: str


class Pool(Row, frozen=True, forbid_unknown_fields=True):
    start: str
    end: str


class Route(Row, frozen=True, forbid_unknown_fields=True):
    destination: str
    nexthop: str


class Address(Row, frozen=True):
    subnet_id: str
    ip_address: str


class Network(Record, frozen=True):
    port_security: bool = True  # what its new ports get
    is_default: bool = False


class Subnet(Record, frozen=True):
    network_id: str
    cidr: str
    gateway_ip: str | None
    enable_dhcp: bool = True
    pools: list[Pool] = field(default_factory=list)
    name_servers: list[str] = field(default_factory=list)
    routes: list[Route] = field(default_factory=list)


class Port(Record, frozen=True):
    network_id: str
    mac: str
    addresses: list[Address]
    port_security: bool
    group_ids: list[str]
    device_kind: str = ""
    device_id: str = ""
    position: int = 0  # among its server's interfaces
    transient: bool = False  # made for its device, and goes with it
    enabled: bool = True


class Router(Record, frozen=True):
    routes: list[Route] = field(default_factory=list)
    enabled: bool = True


class SecurityGroup(Record, frozen=True):
    is_default: bool = False


class Rule(Record, frozen=True):
    group_id: str
    direction: str
    ethertype: str = "IPv4"
    protocol: str | None = None
    port_min: int | None = None  # for ICMP, the type
    port_max: int | None = None  # and the code
    remote_prefix: str | None = None
    remote_group_id: str | None = None


_OLDEST_FIRST = "created_at, id"

NETWORKS = Table("networks", Network, order=_OLDEST_FIRST)
SUBNETS = Table("subnets", Subnet, order=_OLDEST_FIRST)
PORTS = Table("ports", Port, order=f"position, {_OLDEST_FIRST}")
ROUTERS = Table("routers", Router, order=_OLDEST_FIRST)
SECURITY_GROUPS = Table("security_groups", SecurityGroup, order=_OLDEST_FIRST)
RULES = Table("security_group_rules", Rule, order=_OLDEST_FIRST)


class Topology(Struct, frozen=True):
    """A project's networking, or a part of it. Each list refers only to itself and those above."""

    networks: list[Network] = []
    subnets: list[Subnet] = []
    routers: list[Router] = []
    groups: list[SecurityGroup] = []
    rules: list[Rule] = []
    ports: list[Port] = []

    def carries(self, port: Port) -> bool:
        """A port is down if it is disabled, or its router is."""
        return port.enabled and all(one.enabled for one in self.routers if one.id == port.device_id)


def topology(tx: Tx, project_id: str) -> Topology:
    return Topology(
        NETWORKS.find(tx, project_id=project_id),
        SUBNETS.find(tx, project_id=project_id),
        ROUTERS.find(tx, project_id=project_id),
        SECURITY_GROUPS.find(tx, project_id=project_id),
        RULES.find(tx, project_id=project_id),
        PORTS.find(tx, project_id=project_id),
    )
