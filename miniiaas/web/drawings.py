"""Where things go in the two drawings. The templates draw them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from services.overview import Place
from services.sharing.people import Participant
from sid.facts import ADMIN
from storage.compute import Server
from storage.network import Network, Port, Router, Topology

# The map: people on the left by organization, projects on the right, and a line for each role.

_PEOPLE, _PROJECTS = 8, 12  # drawn of one organization, and of one sid
_HEADING, _ROW, _PROJECT, _GAP = 34, 26, 54, 12


@dataclass(slots=True)
class Figure:
    name: str
    y: int
    seat: bool
    roles: list[tuple[int, str]]  # the height of each project's middle, and the role there


@dataclass(slots=True)
class Group:
    name: str
    experts: bool
    y: int
    height: int
    figures: list[Figure]


@dataclass(slots=True)
class Room:
    place: Place
    people: int
    y: int
    height: int = _PROJECT


@dataclass(frozen=True, slots=True)
class Map:
    groups: list[Group]
    rooms: list[Room]
    height: int
    left_out: int  # projects


def people_map(rosters: Sequence[tuple[Place, list[Participant]]]) -> Map:
    drawn = rosters[:_PROJECTS]
    # By organization and then by person, the role in each project. Seats come first.
    roles: dict[tuple[bool, str], dict[str, dict[int, str]]] = defaultdict(dict)
    for number, (_, roster) in enumerate(drawn):
        for one in roster:
            roles[one.expert, one.home.name].setdefault(one.user.name, {})[number] = one.role
    rows = {organization: _rows(people) for organization, people in sorted(roles.items())}
    heights = [_HEADING + _ROW * len(people) + 6 for people in rows.values()]
    height = max(sum(heights) + _GAP * (len(rows) - 1), len(drawn) * (_PROJECT + _GAP) - _GAP, 0)
    rooms = [
        Room(place, len(roster), y)
        for (place, roster), y in zip(drawn, _spread([_PROJECT] * len(drawn), height), strict=True)
    ]
    groups = []
    for ((experts, name), people), y, tall in zip(
        rows.items(), _spread(heights, height), heights, strict=True
    ):
        figures = [
            Figure(
                person,
                y + _HEADING + _ROW * row + _ROW // 2,
                ADMIN in held.values(),
                [(rooms[number].y + _PROJECT // 2, role) for number, role in held.items()],
            )
            for row, (person, held) in enumerate(people)
        ]
        groups.append(Group(name, experts, y, tall, figures))
    return Map(groups, rooms, height, len(rosters) - len(drawn))


def _rows(people: dict[str, dict[int, str]]) -> list[tuple[str, dict[int, str]]]:
    """Those who do not fit share the last row."""
    rows = sorted(people.items(), key=lambda row: (ADMIN not in row[1].values(), row[0]))
    if len(rows) <= _PEOPLE:
        return rows
    rest = rows[_PEOPLE - 1 :]
    together = {number: role for _, held in rest for number, role in held.items()}
    return [*rows[: _PEOPLE - 1], (f"{len(rest):,} more", together)]


def _spread(heights: list[int], room: int) -> list[int]:
    """The tops of boxes that are stacked in the middle of so much room."""
    spare = room - sum(heights)
    gap = min(spare // max(1, len(heights) - 1), 3 * _GAP)
    tops, y = [], (spare - gap * (len(heights) - 1)) // 2
    for height in heights:
        tops.append(y)
        y += height + gap
    return tops


# The network: a lane for each network with its servers below the wire, and routers down the side.

_ACROSS, _SERVER_WIDTH, _SERVER_ROW, _LANE_HEADING, _ROUTER_WIDTH = 4, 184, 84, 48, 132


@dataclass(frozen=True, slots=True)
class Plug:
    server: Server
    addresses: str
    x: int
    y: int  # of the wire that it hangs from


@dataclass(frozen=True, slots=True)
class Lane:
    network: Network | None  # None for the servers that are plugged into nothing
    ranges: str
    y: int
    height: int
    wires: list[int]
    plugs: list[Plug]


@dataclass(frozen=True, slots=True)
class Junction:
    router: Router
    x: int
    legs: list[tuple[int, str]] = field(default_factory=list)  # a lane's wire, and its address


@dataclass(frozen=True, slots=True)
class Wiring:
    lanes: list[Lane]
    junctions: list[Junction]
    left: int  # where the lanes begin
    width: int
    height: int


def _addresses(port: Port) -> str:
    return ", ".join(address.ip_address for address in port.addresses)


def network(topology: Topology, servers: Sequence[Server]) -> Wiring:
    """A server with several ports is drawn once for each."""
    by_id = {server.id: server for server in servers}
    junctions = {
        router.id: Junction(router, number * _ROUTER_WIDTH + _ROUTER_WIDTH // 2 - 6)
        for number, router in enumerate(topology.routers)
    }
    left, y = len(junctions) * _ROUTER_WIDTH, 28 if junctions else 0
    lanes: list[Lane] = []

    def add_lane(row: Network | None, plugged: list[tuple[Server, str]]) -> Lane:
        top = lanes[-1].y + lanes[-1].height + _GAP if lanes else y
        wires = [top + _LANE_HEADING + _SERVER_ROW * n for n in range(-(-len(plugged) // _ACROSS))]
        plugs = [
            Plug(server, addresses, left + 32 + _SERVER_WIDTH * (n % _ACROSS), wires[n // _ACROSS])
            for n, (server, addresses) in enumerate(sorted(plugged, key=lambda one: one[0].name))
        ]
        ranges = [one.cidr for one in topology.subnets if row and one.network_id == row.id]
        height = _LANE_HEADING + (_SERVER_ROW * len(wires) or 22)
        lanes.append(
            Lane(row, ", ".join(ranges), top, height, wires or [top + _LANE_HEADING], plugs)
        )
        return lanes[-1]

    for row in topology.networks:
        ports = [port for port in topology.ports if port.network_id == row.id]
        plugged = [(by_id[p.device_id], _addresses(p)) for p in ports if p.device_id in by_id]
        wire = add_lane(row, plugged).wires[0]
        for port in ports:
            if port.device_id in junctions:
                junctions[port.device_id].legs.append((wire, _addresses(port)))
    wired = {port.device_id for port in topology.ports}
    if loose := [(server, "") for server in servers if server.id not in wired]:
        add_lane(None, loose)
    height = lanes[-1].y + lanes[-1].height if lanes else 0
    across = min(_ACROSS, max([2, *(len(lane.plugs) for lane in lanes)]))
    return Wiring(lanes, [*junctions.values()], left, left + 40 + across * _SERVER_WIDTH, height)
