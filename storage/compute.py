"""Images and metadata definitions; flavors, keypairs, servers and console tickets; quotas."""

from typing import Any

from msgspec import field

from storage.blobs import Blob
from storage.database import Tx
from storage.labels import Label
from storage.table import Row, Table


class Image(Row, frozen=True):
    id: str
    project_id: str
    owner_id: str
    created_at: float
    updated_at: float
    status: str = "queued"  # `saving` during a capture; with its blob, `active` or `deactivated`
    name: str | None = None
    visibility: str = "private"
    protected: bool = False
    hidden: bool = False
    disk_format: str | None = None
    container_format: str | None = None
    min_disk: int = 0
    min_ram: int = 0
    virtual_size: int | None = None
    tags: list[str] = field(default_factory=list)
    properties: dict[str, str] = field(default_factory=dict)
    labels: list[Label] = field(default_factory=list)
    blob: Blob | None = None


class Member(Row, frozen=True):
    """Another project that an image is shared with."""

    image_id: str
    project_id: str
    status: str
    created_at: float
    updated_at: float


class Namespace(Row, frozen=True):
    """Of metadata definitions."""

    name: str
    created_at: float
    updated_at: float
    public: bool = False
    protected: bool = False
    display_name: str = ""
    description: str = ""
    parts: dict[str, dict[str, Any]] = field(default_factory=dict)  # by kind, then by name


class Flavor(Row, frozen=True):
    id: str
    name: str
    vcpus: int
    ram: int  # MiB
    disk: int  # GiB; 0 is the size of the image


class Keypair(Row, frozen=True):
    user_id: str
    name: str
    public_key: str
    fingerprint: str
    created_at: float


class Server(Row, frozen=True):
    id: str
    project_id: str
    owner_id: str
    name: str
    host: str
    flavor: Flavor
    image_id: str
    disk_format: str
    disk_size: int  # as its guest sees it, which is what a capture counts against a quota
    status: str
    task: str | None  # the transition that is under way
    created_at: float
    updated_at: float
    launched_at: float | None = None
    fault: str | None = None
    description: str | None = None
    key_name: str | None = None
    public_key: str | None = None
    sealed_user_data: bytes | None = None
    sealed_password: bytes | None = None
    reservation_id: str | None = None  # the same for all that one request made
    access_ipv4: str = ""  # a note of where it is reached
    access_ipv6: str = ""
    locked: bool = False
    tags: list[str] = field(default_factory=list)
    metadata: dict[str, str] = field(default_factory=dict)
    labels: list[Label] = field(default_factory=list)
    blob: Blob | None = None  # the base disk; None only while a copy is being captured


class ConsoleTicket(Row, frozen=True):
    digest: str
    token_digest: str
    server_id: str
    expires_at: float


class Quota(Row, frozen=True):
    project_id: str
    resource: str
    amount: int


_NEWEST_FIRST = "created_at DESC, id"

IMAGES = Table("images", Image, order=_NEWEST_FIRST)
MEMBERS = Table("image_members", Member, ("image_id", "project_id"))
NAMESPACES = Table("metadata_namespaces", Namespace, ("name",))
FLAVORS = Table("flavors", Flavor)
KEYPAIRS = Table("keypairs", Keypair, ("user_id", "name"))
SERVERS = Table("servers", Server, order=_NEWEST_FIRST)
CONSOLE_TICKETS = Table("console_tickets", ConsoleTicket, ("digest",))
QUOTAS = Table("quotas", Quota, ("project_id", "resource"))


def forget_tickets(tx: Tx, expired_before: float) -> None:
    tx.execute("DELETE FROM console_tickets WHERE expires_at < ?", (expired_before,))


def own_and_public_images(tx: Tx, project_id: str) -> list[Image]:
    clause = f"project_id = ? OR visibility = 'public' ORDER BY {_NEWEST_FIRST}"
    return IMAGES.where(tx, clause, project_id)


def image_bytes(tx: Tx, project_id: str) -> int:
    query = "SELECT coalesce(sum(virtual_size), 0) FROM images WHERE project_id = ?"
    return int(tx.value(query, project_id))
