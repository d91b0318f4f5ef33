"""Servers. A request decides and stores a transition; a job then carries it out on the guest."""

import base64
import binascii
import ipaddress
import secrets
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec.structs import replace

from services import limits, quotas, resources
from services.compute import guests, lifecycle
from services.errors import ConflictError, ForbiddenError, NotFoundError, invalid, missing
from services.images import images
from services.network import ports
from services.network.ports import Interface, Link
from services.operation import Op, reads, writes
from sid import identity
from sid.facts import OUTSIDE_SIDS, Project
from storage.compute import FLAVORS, KEYPAIRS, SERVERS, Flavor, Image, Server
from storage.jobs import Job

HOST = "local"  # the only one so far


@dataclass(frozen=True, slots=True)
class NewServer:
    name: str
    image_id: str
    flavor_id: str
    description: str | None = None
    key_name: str | None = None
    user_data: str | None = None  # Base64
    metadata: dict[str, str] = field(default_factory=dict)
    interfaces: list[Interface] | None = None  # None is one, on the project's default network
    security_groups: list[str] = field(default_factory=list)  # names or ids
    password: str = field(default_factory=lambda: secrets.token_urlsafe(12))
    access_ipv4: str = ""
    access_ipv6: str = ""
    tags: list[str] = field(default_factory=list)
    least: int = 1
    most: int = 1  # as many as the quota has room for
    reservation_id: str | None = None  # given, it makes the request safe to repeat


@dataclass(frozen=True, slots=True)
class ServerView:
    server: Server
    links: list[Link]


def _view(op: Op, server: Server) -> ServerView:
    return ServerView(server, ports.links_of(op.tx, server.id))


def find(op: Op, server_id: str, action: str | None = None) -> tuple[Server, Project]:
    if (server := SERVERS.get(op.tx, server_id)) is None:
        raise missing("server")
    return server, resources.holder(op, server, "server", action)


def find_unlocked(op: Op, server_id: str) -> Server:
    server, _ = find(op, server_id)
    if server.locked:
        raise ConflictError("locked", "The server is locked; unlock it first.")
    return server


def _described(server: Server, like: Server | NewServer) -> Server:
    if len(like.metadata) > limits.PROPERTIES:
        raise ForbiddenError("over_quota", f"`metadata` has at most {limits.PROPERTIES} entries.")
    return replace(
        server,
        name=limits.name(like.name),
        description=like.description and limits.text(like.description, limits.NAME),
        metadata=limits.properties(like.metadata, limits.NAME, "metadata"),
        access_ipv4=_address(like.access_ipv4, 4),
        access_ipv6=_address(like.access_ipv6, 6),
        tags=_tags(like.tags),
    )


def _address(text: str, version: int) -> str:
    kind = ipaddress.IPv4Address if version == 4 else ipaddress.IPv6Address
    try:
        return text and str(kind(kind(text.strip()).packed))
    except ValueError:
        raise invalid(f"`accessIPv{version}` must be an IPv{version} address.") from None


def _tags(given: list[str]) -> list[str]:
    tags = sorted({limits.name(tag, limits.SERVER_TAG, "tags") for tag in given})
    if len(tags) > limits.SERVER_TAGS or any("," in tag or "/" in tag for tag in tags):
        raise invalid(
            f"A server has at most {limits.SERVER_TAGS} `tags`, and none with a comma or a slash."
        )
    if any(tag.upper().startswith("TLP:") for tag in tags):
        raise invalid("No tag may pose as a label; set one with PUT /v3/labels.")
    return tags


@writes("server.create")
def create(op: Op, new: NewServer) -> ServerView:
    """Returns the first. If there are several, their names are numbered."""
    project = resources.own_project(op)
    own = {"project_id": project.id, "owner_id": op.actor, "reservation_id": new.reservation_id}
    if new.reservation_id and (earlier := SERVERS.first(op.tx, **own)):
        op.about(None)
        return _view(op, earlier)
    image, flavor = _ingredients(op, new)
    keypair = KEYPAIRS.get(op.tx, op.actor, new.key_name)
    if new.key_name and not keypair:
        raise invalid("`key_name` is not one of your keypairs.")
    if not 1 <= new.least <= new.most <= limits.MADE_AT_ONCE:
        raise invalid(
            f"`min_count` and `max_count` must rise from 1 to at most {limits.MADE_AT_ONCE}."
        )
    count = quotas.fitting(op, project.id, flavor, new.least, new.most)
    model = Server(
        "",
        project.id,
        op.actor,
        new.name,
        HOST,
        flavor,
        image.id,
        image.disk_format or "raw",
        max(image.virtual_size or 0, 0 if op.cloud.driver.simulated else flavor.disk << 30),
        lifecycle.BUILD,
        "build",
        op.now,
        op.now,
        key_name=keypair.name if keypair else None,
        public_key=keypair.public_key if keypair else None,
        reservation_id=new.reservation_id or f"r-{secrets.token_hex(8)}",
        labels=image.labels,
        blob=image.blob and op.cloud.blobs.share(image.blob, image.project_id, project.id),
    )
    model, made = _described(model, new), list[Server]()
    for number in range(1, count + 1):
        if made:  # the operation records its last one itself
            op.record(op.subject, op.action, op.names, **op.details)
        name = model.name if count == 1 else limits.name(f"{model.name}-{number}")
        made.append(server := _add(op, replace(model, id=str(uuid.uuid4()), name=name), new))
        op.about(project, server_id=server.id, item_id=server.id, parent_id=image.id)
        op.names["server"] = name
    return _view(op, made[0])


def _add(op: Op, server: Server, new: NewServer) -> Server:
    def sealed(secret: bytes) -> bytes:
        return op.cloud.keys.seal(server.project_id, secret, server.id)

    server = replace(
        server,
        sealed_user_data=sealed(_decoded(new.user_data)) if new.user_data else None,
        sealed_password=sealed(limits.text(new.password, limits.PASSWORD, "adminPass").encode()),
    )
    SERVERS.insert(op.tx, server)
    ports.plug(op, server.project_id, server.id, new.interfaces, new.security_groups)
    op.start_job(guests.TRANSITION, server.id, task="build")
    return server


def _ingredients(op: Op, new: NewServer) -> tuple[Image, Flavor]:
    try:
        image, _ = images.find(op, new.image_id, "image.download")
    except NotFoundError as hidden:
        error = invalid("`imageRef` is not an image that this project can use.")
        error.denials = hidden.denials
        raise error from None
    if image.status != images.ACTIVE:
        raise invalid(f"`imageRef` is an image that is {image.status}.")
    if (flavor := FLAVORS.get(op.tx, new.flavor_id)) is None:
        raise invalid("`flavorRef` is not a flavor.")
    if flavor.ram < image.min_ram:
        raise invalid(f"The flavor has less memory than the image's {image.min_ram} MiB.")
    if 0 < flavor.disk << 30 < max(image.min_disk << 30, image.virtual_size or 0):
        raise invalid("The flavor's disk is smaller than the image.")
    return image, flavor


def _decoded(user_data: str) -> bytes:
    try:
        text = limits.text(user_data, limits.USER_DATA, "user_data")
        return base64.b64decode("".join(text.split()), validate=True)
    except (binascii.Error, ValueError):
        raise invalid("`user_data` must be Base64.") from None


@reads("server.list")
def search(op: Op, *, all_projects: bool) -> list[ServerView]:
    if all_projects:
        op.require(identity.cloud_admin(op.caller))
        found = SERVERS.in_projects(op.tx, OUTSIDE_SIDS)
    else:
        found = SERVERS.find(op.tx, project_id=resources.own_project(op).id)
    return [_view(op, server) for server in found]


@reads("server.show")
def show(op: Op, server_id: str) -> ServerView:
    return _view(op, find(op, server_id)[0])


@writes("server.update")
def update(op: Op, server_id: str, edit: Callable[[Server], Server]) -> ServerView:
    """Of what `edit` returns only what `_described` takes counts."""
    server = find_unlocked(op, server_id)
    changed = replace(_described(server, edit(server)), updated_at=op.now)
    return _view(op, SERVERS.put(op.tx, changed))


def begin(op: Op, server: Server, task: str) -> None:
    lifecycle.check(server, task)
    SERVERS.put(op.tx, replace(server, task=task, updated_at=op.now))


def start_task(op: Op, server: Server, task: str) -> None:
    begin(op, server, task)
    if task == "delete":
        op.start_job(guests.DELETE, server.id, project_id=server.project_id)
    else:
        op.start_job(guests.TRANSITION, server.id, task=task)


@writes("server.change_state")
def change_state(op: Op, server_id: str, task: str) -> None:
    """`task` is start, stop, reboot, reset, pause or unpause."""
    start_task(op, find_unlocked(op, server_id), task)
    op.action = f"server.{task}"


@writes("server.change_state")
def lock(op: Op, server_id: str, *, locked: bool) -> None:
    """Against accidents. It stops neither a capture nor the destruction of the project."""
    SERVERS.put(op.tx, replace(find(op, server_id)[0], locked=locked, updated_at=op.now))
    op.action = "server.lock" if locked else "server.unlock"


@writes("server.update")
def regroup(op: Op, server_id: str, group: str, *, member: bool) -> Job:
    return ports.regroup(
        op, find_unlocked(op, server_id).project_id, server_id, group, member=member
    )


@writes("server.delete")
def delete(op: Op, server_id: str) -> None:
    start_task(op, find_unlocked(op, server_id), "delete")
