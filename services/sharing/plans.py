"""A copy is planned whole before any of it is carried out, so a dry run is the same plan, shown."""

from collections.abc import Callable
from dataclasses import dataclass

from services import labelling
from services.errors import CloudError
from services.operation import Op
from sid.decision import ALLOW, Decision
from sid.facts import Project
from storage.jobs import Job
from storage.labels import Label


@dataclass(slots=True)
class Item:
    type: str
    source: dict[str, str]
    destination: dict[str, str]  # its ids are filled in when it is carried out
    size: int = 0
    sha256: str | None = None  # of a server's disk, not known until it is captured
    decision: Decision = ALLOW
    tlp: str | None = None
    refusal: CloudError | None = None  # set by a dry run


@dataclass(frozen=True, slots=True)
class Ends:
    source: Op
    origin: Project
    destination: Op
    target: Project


@dataclass(frozen=True, slots=True)
class Plan:
    items: list[Item]
    decision: Decision  # may the caller create this at the destination?
    check_room: Callable[[], None]
    carry_out: Callable[[], Job | None]


def labelled(ends: Ends, item: Item, labels: list[Label]) -> Item:
    """The item, refused if its labels keep the caller from reading it, or it from going there."""
    item.tlp = labelling.strictest(labels)
    readable = labelling.readable(ends.source, ends.origin, labels)
    item.decision = (
        readable and labelling.copyable(ends.source, ends.target, labels) and item.decision
    )
    return item
