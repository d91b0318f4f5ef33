"""Servers. A request decides and stores a transition; a job then carries it out on the guest."""

import base64
import binascii
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec.structs import replace

from services import limits, quotas, resources
from services.compute import guests, lifecycle
from services.errors import NotFoundError, invalid, missing
from services.images import images
from services.operation import Context, Op, downloads, reads, writes
from sid import identity
from sid.facts import Kind, Project
from storage import compute
from storage.compute import FLAVORS, IMAGES, KEYPAIRS, SERVERS, Flavor, Image, Server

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


def find(op: Op, server_id: str, action: str | None = None) -> tuple[Server, Project]:
    if (server := SERVERS.get(op.tx, server_id)) is None:
        raise missing("server")
    return server, resources.holder(op, server, action)


def _described(server: Server, like: Server | NewServer) -> Server:
    return replace(
        server,
        name=limits.name(like.name),
        description=like.description and limits.text(like.description, limits.NAME),
        metadata=limits.properties(like.metadata, limits.NAME, "metadata"),
    )


@writes("server.create")
def create(op: Op, new: NewServer) -> Server:
    project = resources.own_project(op)
    image, flavor = _ingredients(op, new)
    keypair = KEYPAIRS.get(op.tx, op.actor, new.key_name)
    if new.key_name and not keypair:
        raise invalid("`key_name` is not one of your keypairs.")
    quotas.check_server(op, project.id, flavor)
    server_id = str(uuid.uuid4())
    server = Server(
        server_id,
        project.id,
        op.actor,
        new.name,
        HOST,
        flavor,
        image.id,
        image.disk_format or "raw",
        lifecycle.BUILD,
        "build",
        op.now,
        op.now,
        key_name=keypair.name if keypair else None,
        public_key=keypair.public_key if keypair else None,
        blob=image.blob and op.cloud.blobs.share(image.blob, image.project_id, project.id),
    )
    if new.user_data:
        sealed = op.cloud.keys.seal(project.id, _decoded(new.user_data), server_id)
        server = replace(server, sealed_user_data=sealed)
    server = SERVERS.insert(op.tx, _described(server, new))
    op.start_job(guests.TRANSITION, server_id, task="build")
    op.about(project, server_id=server_id)
    op.names["server"] = server.name
    return server


def _ingredients(op: Op, new: NewServer) -> tuple[Image, Flavor]:
    try:
        image, _ = images.find(op, new.image_id, "image.download")
    except NotFoundError as hidden:
        error = invalid("`imageRef` is not an image that this project can use.")
        error.denial = hidden.denial
        raise error from None
    if image.status != images.ACTIVE:
        raise invalid(f"`imageRef` is an image that is still {image.status}.")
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
def search(op: Op, *, all_projects: bool) -> list[Server]:
    if all_projects:
        op.require(identity.cloud_admin(op.caller))
        return compute.servers_in(op.tx, [Kind.ORDINARY, Kind.OPERATOR])
    return SERVERS.find(op.tx, project_id=resources.own_project(op).id)


@reads("server.show")
def show(op: Op, server_id: str) -> Server:
    return find(op, server_id)[0]


@writes("server.update")
def update(op: Op, server_id: str, edit: Callable[[Server], Server]) -> Server:
    """Of what `edit` returns only the name, description and metadata count."""
    server, _ = find(op, server_id)
    return SERVERS.put(op.tx, replace(_described(server, edit(server)), updated_at=op.now))


def _begin(op: Op, server: Server, task: str) -> None:
    lifecycle.check(server, task)
    SERVERS.put(op.tx, replace(server, task=task, updated_at=op.now))


@writes("server.change_state")
def change_state(op: Op, server_id: str, task: str) -> None:
    """`task` is start, stop, reboot, reset, pause or unpause."""
    _begin(op, find(op, server_id)[0], task)
    op.start_job(guests.TRANSITION, server_id, task=task)
    op.action = f"server.{task}"


def add_capture(op: Op, project: Project, server: Server, name: str, **fields: object) -> Image:
    """The row of the image that a capture of this server's disk will fill."""
    image = replace(
        images.blank(op, project),
        status=images.SAVING,
        name=limits.name(name),
        disk_format=server.disk_format,
        container_format="bare",
        **fields,
    )
    return IMAGES.insert(op.tx, image)


@writes("server.snapshot")
def snapshot(op: Op, server_id: str, name: str, properties: dict[str, str]) -> Image:
    server, project = find(op, server_id)
    _begin(op, server, "snapshot")
    quotas.check_bytes(op, project.id, server.blob.size if server.blob else 0)
    properties = limits.properties(properties, limits.NAME, "metadata")
    properties |= {"image_type": "snapshot", "instance_uuid": server.id}
    image = add_capture(op, project, server, name, properties=properties)
    op.start_job(guests.CAPTURE, server_id, image_id=image.id)
    op.details["image_id"] = image.id
    op.names["image"] = name
    return image


@writes("server.delete")
def delete(op: Op, server_id: str) -> None:
    _begin(op, find(op, server_id)[0], "delete")
    op.start_job(guests.DELETE, server_id)


async def console_log(context: Context, server_id: str) -> str:
    return await context.cloud.driver.console_log((await _readable(context, server_id)).id)


@downloads("server.console_log")
def _readable(op: Op, server_id: str) -> Server:
    return find(op, server_id)[0]
