"""An exercise as its file has it, once checked. Every name is spelled as it was declared."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

OPERATOR = "operator"  # the cloud admin, as the `who` of a step
HOME = "home"  # the project that each organization has

ALLOWED, PROPOSED, REFUSED = "allowed", "proposed", "refused"


def organization_of(person: str) -> str:
    return person.rpartition("@")[2]


def home_of(person: str) -> str:
    return f"{organization_of(person)}/{HOME}"


def digest(content: str | Path) -> str:
    if isinstance(content, str):
        return hashlib.sha256(content.encode()).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True, slots=True)
class Person:
    name: str  # name@organization
    role: str  # admin, member or expert
    briefing: str


@dataclass(frozen=True, slots=True)
class Evidence:
    name: str  # container/object
    owner: str
    content: str | Path
    label: str | None


@dataclass(frozen=True, slots=True)
class Network:
    name: str
    owner: str
    cidr: str
    router: str | None


@dataclass(frozen=True, slots=True)
class Server:
    name: str
    owner: str
    addresses: dict[str, str | None]  # by network
    ports: list[tuple[str, int]]  # what is let in
    disk: Path | None
    flavor: str


@dataclass(frozen=True, slots=True)
class Step:
    number: int
    line: int
    phase: str
    who: str
    kind: str
    arguments: dict[str, Any]  # the one that follows the kind has the kind as its key
    expected: str
    reason: str | None  # of the refusal that is expected, if the file names one
    note: str
    sentence: str
    brings: list[tuple[str, str]]  # evidence, each with the project that it comes to be in


@dataclass(frozen=True, slots=True)
class Objective:
    goal: str
    kind: str
    who: str | None  # a person or an organization
    person: str | None
    evidence: str | None
    refused: bool
    never: bool
    points: int


@dataclass(frozen=True, slots=True)
class Exercise:
    path: Path
    title: str
    briefing: str
    organizations: list[str]
    people: list[Person]
    evidence: list[Evidence]
    networks: list[Network]
    servers: list[Server]
    steps: list[Step]
    objectives: list[Objective]
    digests: dict[str, list[str]]  # the SHA-256 of each version of each piece of evidence
