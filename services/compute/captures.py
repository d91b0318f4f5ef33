"""Captures of running servers: disks into images, and memory into an object. Each is a job."""

from contextlib import AsyncExitStack
from functools import partial

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from services import limits, quotas, resources, transfers
from services.audit.trail import subject_of
from services.cloud import Cloud
from services.compute import guests, lifecycle, servers
from services.errors import ConflictError, missing, unsupported
from services.identity import facts, sessions
from services.images import images, inspection
from services.jobs import Plan, Progress
from services.network import replicas
from services.objects import containers, naming, objects
from services.objects.objects import Address, Description, Expected
from services.operation import Context, Op, Work, work, writes
from sid.facts import MEMBER, READER, Project
from storage.blobs import Blob
from storage.compute import IMAGES, SERVERS, Image, Server
from storage.database import Tx
from storage.identity import PROJECTS, USERS
from storage.jobs import Job
from storage.objects import CONTAINERS

DISKS, MEMORY = "capture_disks", "capture_memory"


class Disk(Struct, frozen=True):
    """A server's disk becomes an image; and the disk of a new server, if this is a copy."""

    server_id: str
    image_id: str
    copy_id: str | None = None


def add_image(
    op: Op, project: Project, server: Server, name: str, disk_format: str | None, **fields: object
) -> Image:
    """The row of the image that a capture of this server's disk will fill."""
    formats = op.cloud.driver.formats(server.disk_format)
    if disk_format not in (None, *formats):
        raise unsupported(f"a `disk_format` other than {' or '.join(formats)} for this server")
    image = replace(
        images.blank(op, project),
        status=images.SAVING,
        name=limits.name(name),
        disk_format=disk_format or formats[0],
        container_format="bare",
        **fields,
    )
    return IMAGES.insert(op.tx, image)


def start(
    op: Op, origin: Project, project: Project, disks: list[Disk], replica_ids: list[str]
) -> Job:
    """`replica_ids` are network records that go again if the capture fails."""
    targets = [disk.server_id for disk in disks]
    return op.start_job(
        DISKS,
        *targets,
        origin_id=origin.id,
        project_id=project.id,
        disks=disks,
        replica_ids=replica_ids,
    )


@writes("server.snapshot")
def snapshot(
    op: Op, server_id: str, name: str, properties: dict[str, str], disk_format: str | None = None
) -> tuple[Image, Job]:
    server, project = servers.find(op, server_id)
    servers.begin(op, server, "snapshot")
    quotas.check_bytes(op, project.id, server.disk_size)
    properties = limits.properties(properties, limits.NAME, "metadata")
    properties = {"image_type": "snapshot", **properties, "instance_uuid": server.id}
    image = add_image(
        op, project, server, name, disk_format, properties=properties, labels=server.labels
    )
    op.details |= {"image_id": image.id, "item_id": image.id, "parent_id": server.id}
    op.names["image"] = name
    return image, start(op, project, project, [Disk(server_id, image.id)], [])


def _disks_of(job: Job) -> list[Disk]:
    return msgspec.convert(msgspec.to_builtins(job.arguments["disks"]), list[Disk])


async def _capture_disks(cloud: Cloud, job: Job) -> None:
    project_id, disks = job.arguments["project_id"], _disks_of(job)
    wanted = []
    for disk in disks:
        source = await guests.live_server(cloud, disk.server_id)
        image = await cloud.db.read(partial(IMAGES.first, id=disk.image_id))
        if image and image.status == images.ACTIVE:  # all were committed together, before a crash
            return
        if source is None or image is None:
            raise missing("server or image any more")
        wanted.append((await guests.guest_of(cloud, source), image.disk_format or ""))
    room = await cloud.db.read(lambda tx: quotas.room(Work(cloud, tx), project_id))
    async with AsyncExitStack() as stack:
        stored = []
        async with cloud.driver.capture(wanted) as captures:
            progress = cloud.jobs.progress[job.id] = Progress(sum(one.size for one in captures))
            for (_, disk_format), capture in zip(wanted, captures, strict=True):
                content = inspection.Inspected(disk_format, progress.counting(capture.content))
                received = transfers.received(cloud, project_id, content, room)
                stored.append((await stack.enter_async_context(received), content.virtual_size))
        await work(cloud, lambda work: _keep(work, job, stored))


def _keep(work: Work, job: Job, stored: list[tuple[Blob, int]]) -> None:
    work.actor, project_id = job.user_id, job.arguments["project_id"]
    subject = subject_of(resources.named(work, project_id))
    for disk, (blob, virtual_size) in zip(_disks_of(job), stored, strict=True):
        image = IMAGES.get(work.tx, disk.image_id)
        if image is None or (disk.copy_id and not SERVERS.get(work.tx, disk.copy_id)):
            raise missing("server or image any more")
        if disk.copy_id:
            _check_access(work, job.arguments["origin_id"], READER)
            _check_access(work, project_id, MEMBER)
            guests.settle(work, disk.copy_id, "arrive", status=lifecycle.SHUTOFF, blob=blob)
        else:
            guests.settle(work, disk.server_id, "snapshot")
        images.activate(work, image, blob, virtual_size)
        made = {
            "image_id": image.id,
            "item_id": image.id,
            "parent_id": disk.copy_id or disk.server_id,
        }
        work.record(subject, "image.capture", {}, **made, sha256=blob.sha256, size=blob.size)


def _check_access(work: Work, project_id: str, role: str) -> None:
    """A slow copy is authorized again when it commits."""
    user, row = USERS.get(work.tx, work.actor), PROJECTS.one(work.tx, project_id)
    if user and user.enabled and row.enabled:
        roles = facts.roles_on(work.tx, facts.person(work.tx, user), facts.project(work.tx, row))
        if any(held.name == role for held in roles):
            return
    raise ConflictError("access_ended", "Your access ended while the disks were being captured.")


async def _discard_disks(cloud: Cloud, job: Job, cause: str) -> None:
    def discard(work: Work) -> None:
        disks = _disks_of(job)
        if any(IMAGES.first(work.tx, id=disk.image_id, status=images.ACTIVE) for disk in disks):
            return  # it was cancelled just after it had committed
        for disk in disks:
            IMAGES.delete(work.tx, id=disk.image_id)
            if disk.copy_id is None:
                guests.settle(work, disk.server_id, "snapshot")
            elif copy := SERVERS.get(work.tx, disk.copy_id):
                guests.remove(work, copy)
        replicas.discard(work, job.arguments["project_id"], job.arguments["replica_ids"])
        work.actor = job.user_id
        for project_id in {job.arguments["origin_id"], job.arguments["project_id"]}:
            action = "copy.failed" if disks[0].copy_id else "server.snapshot_failed"
            work.record(subject_of(resources.named(work, project_id)), action, job_id=job.id)

    await work(cloud, discard)


@writes("server.capture_memory")
def capture_memory(op: Op, server_id: str, container: str, name: str) -> Job:
    """Into a new object of the server's project, which the caller then owns."""
    server, project = servers.find(op, server_id, "server.snapshot")
    op.require(resources.permission(op, "object.create", project))
    if op.cloud.driver.simulated:
        raise ConflictError("simulated", "A simulated server has no memory to capture.")
    servers.begin(op, server, "capture_memory")
    if not CONTAINERS.first(op.tx, project_id=project.id, name=naming.container_name(container)):
        containers.add(op, project, container, {})
    address = Address(project.id, container, name)
    objects.check_upload(op, address, Expected(server.flavor.ram << 20, new=True))
    sealed = op.cloud.keys.seal(project.id, msgspec.json.encode(address), server_id)
    token = op.session.token
    return op.start_job(MEMORY, server_id, address=sealed.hex(), token=token.digest, at=op.now)


async def _capture_memory(cloud: Cloud, job: Job) -> None:
    """It is an upload like any other, made with the token that asked for it."""
    server, asked = await guests.live_server(cloud, job.target_id), job.arguments
    if server is None or server.task != "capture_memory":
        return

    def recall(tx: Tx) -> tuple[Context, Address]:
        plain = cloud.keys.unseal(server.project_id, bytes.fromhex(asked["address"]), server.id)
        session = sessions.load(tx, asked["token"], asked["at"])
        return Context(cloud, session), msgspec.json.decode(plain, type=Address)

    context, address = await cloud.db.read(recall)
    description = Description("application/x-coredump", {}, {"server-id": server.id}, source=server)
    async with cloud.driver.memory(await guests.guest_of(cloud, server)) as memory:
        progress = cloud.jobs.progress[job.id] = Progress(memory.size)
        content = progress.counting(memory.content)
        release = partial(guests.settle, server_id=server.id, task="capture_memory")
        await objects.upload(context, address, description, Expected(new=True), content, release)


async def _release(cloud: Cloud, job: Job, cause: str) -> None:
    await work(cloud, lambda work: guests.settle(work, job.target_id, "capture_memory"))


PLANS = {
    DISKS: Plan([_capture_disks], undo=_discard_disks, gives_way=True),
    MEMORY: Plan([_capture_memory], undo=_release, gives_way=True),
}
