"""From a file to an exercise, or to a list of all its mistakes. It touches no cloud."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import Any

from miniiaas import inputs
from miniiaas.exercise import fields, script
from miniiaas.exercise.document import Document, Node
from miniiaas.exercise.fields import PERSON, TEXT, Field, many, new, optional
from miniiaas.exercise.names import Names
from miniiaas.exercise.plan import (
    ALLOWED,
    Evidence,
    Exercise,
    Network,
    Person,
    Server,
    digest,
    home_of,
)
from miniiaas.exercise.turns import FLAVOR
from miniiaas.inputs import MistakesError, quoted, suggestion

MOST_PEOPLE = 500

_SECTIONS = (
    *("title", "briefing", "organizations", "people", "experts"),
    *("evidence", "networks", "servers", "steps", "objectives"),
)
_HERE = Path(__file__).parent
_EXAMPLES = _HERE / "examples", _HERE.parents[1] / "examples/exercises"  # in a wheel; a checkout


def examples() -> dict[str, Path]:
    folder = next(filter(Path.is_dir, _EXAMPLES), _EXAMPLES[0])
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def load(source: str) -> Exercise:
    """A file, or else the name of an example."""
    path, known = Path(source), examples()
    if path.is_dir() or not path.exists():
        if source not in known:
            cure = suggestion(source, known, f"The examples are: {', '.join(known)}.")
            MistakesError(path).stop(0, f"There is no such file or example. {cure}")
        path = known[source]
    mistakes = MistakesError(path)
    document = Document(inputs.read(mistakes, "plain text in UTF-8"), mistakes)
    exercise = _Reader(path, document).exercise()
    mistakes.check()
    return exercise


class _Reader:
    def __init__(self, path: Path, document: Document) -> None:
        self._path, self._document, self._mistakes = path, document, document.mistakes
        self._names = Names(document)
        self._top = document.record(
            document.root, "An exercise", _SECTIONS, ("title", "organizations", "people")
        )
        self._file = Field("FILE", self._beside)
        self._ranges: dict[tuple[str, str], IPv4Network] = {}  # by project and network
        self._taken: set[tuple[str, str, IPv4Address]] = set()

    def exercise(self) -> Exercise:
        names, top = self._names, self._top
        texts = names.values(top, {"title": TEXT, "briefing": TEXT})
        organizations = [*self._organizations()]
        people = [*self._people()]
        if "people" in top and not 0 < len(people) <= MOST_PEOPLE and not self._mistakes.found:
            self._mistakes.add(top["people"].line, f"Declare 1 to {MOST_PEOPLE} people.")
        evidence, networks, servers = [*self._evidence()], [*self._networks()], [*self._servers()]
        steps = [*script.steps(names, top.get("steps"))]
        digests = defaultdict(list, {one.name: [digest(one.content)] for one in evidence})
        for step in steps:
            if step.kind == "write evidence" and step.expected == ALLOWED and step.brings:
                digests[step.brings[0][1]].append(digest(step.arguments.get("text", "")))
        for name in digests:  # an objective may name what a later step deletes
            names.declare("evidence", name)
        return Exercise(
            self._path,
            " ".join(texts.get("title", "").split()),
            texts.get("briefing", "").strip(),
            *(organizations, people, evidence, networks, servers, steps),
            [*script.objectives(names, top.get("objectives"))],
            dict(digests),
        )

    def _organizations(self) -> Iterator[str]:
        for node in self._document.items(self._top.get("organizations"), "`organizations`"):
            if name := self._names.value("organizations", node, new(fields.ORGANIZATION)):
                self._declare(node, "organization", name)
                yield name

    def _declare(self, node: Node, type: str, name: str, project: str = "") -> None:
        if self._names.exists(type, name, project):
            self._mistakes.add(node.line, f"`{name}` is declared twice. Rename or remove one.")
        self._names.declare(type, name, project)

    def _entries(
        self, section: str, thing: Field, wanted: Mapping[str, Field], *more: str
    ) -> Iterator[tuple[str, dict[str, Any], dict[str, Node]]]:
        """Each sound one of a section, declared: its name, its values, and those as typed."""
        needed = [key for key, field in wanted.items() if field.needed]
        for typed, node in self._document.pairs(self._top.get(section), f"`{section}`").items():
            name = self._names.value(section, Node(node.line, typed), new(thing))
            nodes = self._document.record(node, quoted(typed), [*wanted, *more], needed)
            given = self._names.values(nodes, wanted)
            if name:
                self._declare(node, thing.types[0], name, home_of(given.get("owner", "")))
                if given.keys() >= set(needed):
                    yield name, given, nodes | {"": node}

    def _people(self) -> Iterator[Person]:
        told = {"briefing": optional(TEXT)}
        roles = {"role": optional(fields.choice("admin", "member"))}
        for section, wanted, role in (
            ("people", roles | told, "member"),
            ("experts", told, "expert"),
        ):
            for name, given, _ in self._entries(section, PERSON, wanted):
                yield Person(name, given.get("role", role), given.get("briefing", "").strip())

    def _evidence(self) -> Iterator[Evidence]:
        wanted = {
            "owner": PERSON,
            "text": optional(TEXT),
            "file": optional(self._file),
            "label": optional(fields.LABEL),
        }
        for name, given, nodes in self._entries("evidence", fields.EVIDENCE, wanted):
            if ("text" in nodes) == ("file" in nodes):
                self._mistakes.add(nodes[""].line, f"Give `{name}` either `text` or `file`.")
            content = given.get("file") or given.get("text", "")
            yield Evidence(name, given["owner"], content, given.get("label"))

    def _networks(self) -> Iterator[Network]:
        wanted = {"owner": PERSON, "cidr": fields.CIDR, "router": optional(new(fields.ROUTER))}
        joined: dict[tuple[str, str], list[IPv4Network]] = defaultdict(list)
        for name, given, nodes in self._entries("networks", fields.NETWORK, wanted):
            home, router = home_of(given["owner"]), given.get("router")
            own = self._ranges[home, name] = IPv4Network(given["cidr"])
            if router:
                self._names.declare("router", router, home)
                if any(map(own.overlaps, joined[home, router])):
                    cause = f"Another network of `{router}` overlaps {own}."
                    self._mistakes.add(nodes["cidr"].line, f"{cause} Choose another range.")
                joined[home, router].append(own)
            yield Network(name, given["owner"], given["cidr"], router)

    def _servers(self) -> Iterator[Server]:
        wanted = {
            "owner": PERSON,
            "ports": optional(many(fields.PORT)),
            "disk": optional(self._file),
            "flavor": optional(fields.NAME),
        }
        for name, given, nodes in self._entries("servers", fields.SERVER, wanted, "networks"):
            home, ports = home_of(given["owner"]), given.get("ports", [])
            self._names.declare("image", name, home)
            addresses = {}
            for typed, node in self._document.pairs(nodes.get("networks"), "`networks`").items():
                network = self._names.value(
                    "networks", Node(node.line, typed), fields.NETWORK, home
                )
                if (home, network) in self._ranges:
                    addresses[network] = self._address(node, home, network)
            if ports:
                self._names.declare("security group", name, home)
                if "networks" not in nodes:
                    self._mistakes.add(nodes["ports"].line, "It is on no network. Add `networks`.")
            flavor = given.get("flavor", FLAVOR)
            yield Server(name, given["owner"], addresses, ports, given.get("disk"), flavor)

    def _address(self, node: Node, home: str, network: str) -> str | None:
        if (typed := str(node.value).strip().lower()) == "any":
            return None
        within = self._ranges[home, network]
        with suppress(ValueError):
            address = IPv4Address(typed)
            if within[1] < address < within[-1] and (home, network, address) not in self._taken:
                self._taken.add((home, network, address))
                return str(address)
        cure = f"Write one from {within[2]} to {within[-2]}, or `any`."
        self._mistakes.add(node.line, f"That is not a free address of `{network}`. {cure}")
        return None

    def _beside(self, typed: str) -> Path:
        """A file from someone else must not be able to upload the files of whoever runs it."""
        folder = self._path.parent.resolve()
        try:
            path = (folder / typed.replace("\\", "/")).resolve()
            inside, readable = path.is_relative_to(folder), path.is_file()
        except (OSError, RuntimeError):
            inside, readable = True, False
        if not inside:
            raise ValueError(f"{quoted(typed)} is outside the exercise's folder. Copy it there.")
        if not (readable and os.access(path, os.R_OK)):
            beside = [one.name for one in folder.iterdir()]
            cure = suggestion(typed, beside, "Give its path from the exercise's folder.")
            raise ValueError(f"{quoted(typed)} is not a file that can be read. {cure}")
        return path
