"""What the SDK returns: immutable records of what the cloud said at the time."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct


class Identity(Struct, frozen=True, kw_only=True):
    """The caller, and their roles in the configured scope."""

    user: str  # name@domain
    user_id: str
    organization_id: str
    scope: Literal["project", "domain", "system"] | None
    scope_name: str | None  # of a project, DOMAIN/NAME
    scope_id: str | None
    roles: list[str]
    expires_at: datetime


class Organization(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    description: str
    enabled: bool


class Project(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    domain_id: str  # of an organization or a sid
    domain_name: str
    description: str
    enabled: bool

    @property
    def full_name(self) -> str:
        return f"{self.domain_name}/{self.name}"


class Person(Struct, frozen=True, kw_only=True):
    """A user, as other organizations know them."""

    id: str
    name: str
    domain_id: str
    domain_name: str

    @property
    def full_name(self) -> str:
        return f"{self.name}@{self.domain_name}"


class User(Person, frozen=True, kw_only=True):
    description: str
    enabled: bool


class Member(Person, frozen=True, kw_only=True):
    role: str
    expert: bool
    expires_at: datetime | None


class Group(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    domain_id: str
    domain_name: str
    description: str

    @property
    def full_name(self) -> str:
        return f"{self.name}@{self.domain_name}"


class Role(Struct, frozen=True, kw_only=True):
    id: str
    name: str


class Grant(Struct, frozen=True, kw_only=True):
    role: str
    holder_type: Literal["user", "group"]
    holder: str  # name@domain
    holder_id: str
    scope: Literal["project", "domain", "system"]
    scope_name: str | None
    scope_id: str | None
    inherited: bool


class RosterEntry(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A user, and a role for them: on the project, or else on the organization."""

    organization: str
    user: str
    project: str | None = None
    role: str | None = None  # with a project, member by default
    password: str | None = None
    email: str | None = None
    description: str | None = None
    line: int | None = None  # what a refusal calls it

    def __repr__(self) -> str:
        return f"RosterEntry({self.user}@{self.organization})"  # and not the password


class Addition(Struct, frozen=True, kw_only=True):
    type: Literal["organization", "user", "project", "grant"]
    name: str
    entry: int  # the index of the roster's entry that asked for it


class Seat(Struct, frozen=True, kw_only=True):
    organization: str
    holder: str | None  # name@domain
    accepted: bool
    vacant: bool


class AwsAccount(Struct, frozen=True, kw_only=True):
    """A sid project, to AWS's clients."""

    number: str
    roles: dict[str, str]  # their ARNs, by name


class Sid(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    description: str
    status: str  # pending or active
    default: bool
    expires_at: datetime | None  # while pending
    organizations: list[str]
    seats: list[Seat]
    core_project_id: str | None
    open_project_id: str | None
    core_account: AwsAccount | None
    open_account: AwsAccount | None
    member_accounts: dict[str, str]  # each organization's number
    charter: dict[str, Any]


class Sip(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    sid_id: str
    sid_name: str
    description: str
    organizations: list[str]
    expires_at: datetime | None
    held: bool
    account: AwsAccount

    @property
    def full_name(self) -> str:
        return f"{self.sid_name}/{self.name}"


class Proposal(Struct, frozen=True, kw_only=True):
    id: str
    action: str
    subject: str  # the name of what it is about
    details: dict[str, Any]
    status: str  # pending, until it is closed
    sid_id: str
    sid: str
    project_id: str | None
    proposer: str  # name@domain
    approvals: dict[str, str]  # who voted, by organization
    rejections: dict[str, str]
    waiting_for: list[str]  # organizations
    created_at: datetime
    expires_at: datetime


class Hold(Struct, frozen=True, kw_only=True):
    sid_id: str
    project_id: str
    project: str | None  # SID/NAME
    organization: str | None
    placed_by: str | None  # name@domain
    placed_at: datetime
    note: str


class Answer(Struct, frozen=True, kw_only=True):
    action: str
    allowed: bool
    reason: str  # allowed, needs_approval, or that of the error which trying would raise
    message: str


class Quota(Struct, frozen=True, kw_only=True):
    """By resource: servers, cores, ram in MiB, and bytes. A limit of -1 is none."""

    project_id: str
    limits: dict[str, int]
    used: dict[str, int]


class Usage(Quota, frozen=True, kw_only=True):
    kind: str  # core, open or sip


class Event(Struct, frozen=True, kw_only=True):
    id: str
    time: datetime
    sid_id: str
    project_id: str | None
    actor_id: str | None
    actor: str | None  # name@domain
    action: str
    user: str | None  # whom it was done to
    outcome: str  # allowed or denied
    reason: str | None
    details: dict[str, Any]
    names: dict[str, str]  # empty once the project is destroyed
    sequence: int  # in the chain of its project, or else of its sid
    hash: str


class Label(Struct, frozen=True, kw_only=True):
    tlp: str
    originator: str  # name@domain
    readers: list[str]


class Labelled(Struct, frozen=True, kw_only=True):
    type: str  # object, image or server
    id: str
    project_id: str
    container: str | None
    name: str | None
    owner: str  # name@domain
    sha256: str | None  # of a server, the disk that it began with
    size: int | None
    tlp: str | None  # the strictest of its labels
    labels: list[Label]


class Custody(Labelled, frozen=True, kw_only=True):
    arrival: Event | None  # how it came to be in its project
    events: list[Event]


class Receipt(Struct, frozen=True, kw_only=True):
    project_id: str
    sid_id: str
    kind: str  # core, open or sip
    cause: str
    asked_by: str | None  # a user's id
    approved_by: list[str]
    destroyed_at: datetime
    counts: dict[str, int]
    document: dict[str, Any]  # all of it, as it was signed


class Verified(Struct, frozen=True, kw_only=True):
    kind: str  # receipts, checkpoint, trail or bundle
    count: int  # of receipts, events, or files of evidence
    ids: list[str]  # of the projects and sids that it covers
    signed_at: datetime


class Container(Struct, frozen=True, kw_only=True):
    name: str
    objects: int
    size: int
    owner: str | None = None  # not in a listing
    writers: list[str] | None = None  # who else may add objects, or *; not in a listing


class Object(Struct, frozen=True, kw_only=True):
    container: str
    name: str
    size: int
    sha256: str
    content_type: str
    owner: str  # name@domain
    modified_at: datetime
    tlp: str | None = None
    metadata: dict[str, str] | None = None  # not in a listing


class Image(Struct, frozen=True, kw_only=True):
    id: str
    name: str | None
    status: str
    visibility: str
    protected: bool
    disk_format: str | None
    size: int | None
    sha256: str | None
    project_id: str
    owner_id: str
    created_at: datetime
    tlp: str | None = None


class Flavor(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    vcpus: int
    ram: int  # MiB
    disk: int  # GiB


class Keypair(Struct, frozen=True, kw_only=True):
    name: str
    fingerprint: str
    public_key: str
    private_key: str | None = None  # only when the cloud has just generated it

    def __repr__(self) -> str:
        return f"Keypair(name={self.name!r}, fingerprint={self.fingerprint!r}, ...)"


class Server(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    status: str
    task: str | None  # the transition under way
    fault: str | None
    simulated: bool
    flavor: str
    image_id: str
    keypair: str | None
    addresses: dict[str, list[str]]  # by the network's name
    security_groups: list[str]
    metadata: dict[str, str]
    project_id: str
    owner_id: str
    created_at: datetime
    tlp: str | None = None


class Subnet(Struct, frozen=True, kw_only=True):
    id: str
    cidr: str
    gateway_ip: str | None


class Network(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    subnets: list[Subnet]
    project_id: str


class Router(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    network_ids: list[str]
    project_id: str


class Rule(Struct, frozen=True, kw_only=True):
    """Traffic that a security group allows. What is left out may be anything."""

    direction: Literal["ingress", "egress"] = "ingress"
    protocol: str | None = None  # a name such as tcp, or a number
    port: int | None = None  # or the first of a range; for ICMP, the type
    port_max: int | None = None  # for ICMP, the code
    remote_cidr: str | None = None
    remote_group: str | None = None  # a name or an id; from the cloud, an id
    ethertype: Literal["IPv4", "IPv6"] = "IPv4"


class SecurityGroup(Struct, frozen=True, kw_only=True):
    id: str
    name: str
    rules: list[Rule]
    project_id: str


class CopyItem(Struct, frozen=True, kw_only=True):
    """Each end is a `container` and a `name`, or an `id` and a `name`."""

    type: str  # object, image, server, or a network record such as subnet or security_group_rule
    source: dict[str, str]
    destination: dict[str, str]
    size: int
    sha256: str | None
    tlp: str | None = None
    reason: str | None = None  # of a refusal
    message: str | None = None


class Copy(Struct, frozen=True, kw_only=True):
    id: str | None  # a dry run has none
    dry_run: bool
    items: list[CopyItem]
    refused: list[CopyItem]  # only in a dry run: a real copy is all or nothing
