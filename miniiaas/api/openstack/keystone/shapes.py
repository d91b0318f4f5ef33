"""What our own routes answer, as the OpenAPI document gives it.

mypy holds the views to these types, and tests/api/test_openapi.py the real answers.
"""

from typing import Any, Literal, NotRequired, TypedDict

from sid.facts import Level

ProposalStatus = Literal["pending", "done", "rejected", "expired", "void"]


class Error(TypedDict):
    code: int
    title: str
    message: str
    reason: str


class Links(TypedDict):
    self: str


class PageLinks(Links):
    previous: None
    next: str | None


class Approvals(TypedDict, total=False):
    delete_sid: Level
    delete_sip: Level
    create_sip: Level
    add_expert: Level


class Charter(TypedDict, total=False):
    """Whole in a sid; in a proposal, the part that is to change."""

    approvals: Approvals
    open_project: Literal["admin", "self-service"]
    expert_export: bool


class Seat(TypedDict):
    organization: str
    holder: str | None
    accepted: bool
    vacant: bool


class Sid(TypedDict):
    id: str
    name: str
    description: str
    enabled: bool
    status: str
    default: bool
    expires_at: str | None
    sid_members: dict[str, str]
    sid_member_admins: dict[str, str]
    seats: list[Seat]
    core_project: str | None
    open_project: str | None
    charter: Charter
    links: Links


class Sip(TypedDict):
    id: str
    name: str
    description: str
    enabled: bool
    sid_id: str
    expires_at: str | None
    held: bool
    sip_members: dict[str, str]
    links: Links


class Person(TypedDict):
    id: str
    name: str
    domain_id: str
    domain_name: str


class Member(Person):
    role: str
    expert: bool
    expires_at: str | None


class Quota(TypedDict):
    project_id: str
    limits: dict[str, int]
    used: dict[str, int]


class Usage(Quota):
    kind: str


class ProposalDetails(TypedDict, total=False):
    description: str
    sip_members: list[str]
    expires_at: str
    charter: Charter


class Proposal(TypedDict):
    id: str
    action: str
    status: ProposalStatus
    sid_id: str
    sid: str
    project_id: str | None
    subject: str
    details: ProposalDetails
    proposer: str
    approvals: dict[str, str]
    rejections: dict[str, str]
    waiting_for: list[str]
    created_at: str
    expires_at: str
    links: Links


class Hold(TypedDict):
    sid_id: str
    project_id: str
    organization: str | None
    placed_by: str | None
    placed_at: str
    note: str


class Why(TypedDict):
    action: str
    allowed: bool
    reason: str
    message: str


class Item(TypedDict):
    """One thing in a copy. One that is refused has a `reason` and a `message`."""

    type: str
    source: dict[str, str]
    destination: dict[str, str]
    size: int
    sha256: str | None
    tlp: str | None
    reason: NotRequired[str]
    message: NotRequired[str]


class Copy(TypedDict):
    id: str | None
    type: str
    dry_run: bool
    source: dict[str, Any]
    destination: dict[str, Any]
    items: list[Item]
    refused: list[Item]


class Capture(TypedDict):
    type: Literal["disk", "memory"]
    server_id: str
    name: str
    container: NotRequired[str]
    image_id: NotRequired[str]
    disk_format: NotRequired[str]


class Progress(TypedDict):
    done: int
    total: int


class Job(TypedDict):
    id: str
    status: str
    error: str | None
    progress: Progress | None
    created_at: str
    links: Links


class Event(TypedDict):
    id: str
    time: str
    sid_id: str
    project_id: str | None
    sequence: int
    actor_id: str | None
    actor: str | None
    action: str
    user: str | None
    outcome: Literal["allowed", "denied"]
    reason: str | None
    details: dict[str, Any]
    names: dict[str, str]
    names_salt: str | None
    names_hash: str | None
    hash: str


class Label(TypedDict):
    tlp: str
    originator: str | None
    readers: list[str | None]


class Labelled(TypedDict):
    type: Literal["object", "image", "server"]
    id: str
    project_id: str
    container: str | None
    name: str | None
    owner: str | None
    sha256: str | None
    size: int | None
    tlp: str | None
    labels: list[Label]


class Custody(Labelled):
    arrival: Event | None
    events: list[Event]


def page(collection: str, rows: object) -> dict[str, object]:
    return {collection: rows, "links": PageLinks}
