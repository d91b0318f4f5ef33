"""The jobs that make guests follow their servers' rows. A failure ends in ERROR, with its cause."""

from collections.abc import AsyncIterator
from functools import partial

from msgspec.structs import replace

from services import quotas, transfers
from services.audit.trail import subject_of
from services.cloud import Cloud
from services.compute.drivers.protocol import Guest, Power
from services.compute.lifecycle import ERROR, POWER, SHUTOFF, TRANSITIONS
from services.errors import ConflictError, missing
from services.identity import facts
from services.images import images, inspection
from services.jobs import Plan
from services.operation import Work, work
from sid.facts import MEMBER, READER
from storage.blobs import Blob
from storage.compute import IMAGES, SERVERS, Server
from storage.database import Tx
from storage.identity import PROJECTS, USERS
from storage.jobs import Job

TRANSITION, CAPTURE, DELETE, RESTORE = "transition", "capture", "delete_server", "restore"


def _guest(cloud: Cloud, server: Server) -> Guest:
    async def base() -> AsyncIterator[bytes]:
        if server.blob is None:
            raise ConflictError("no_disk", "The server's disk has not arrived.")
        async for piece in (await cloud.blobs.open(server.project_id, server.blob)).read():
            yield bytes(piece)

    flavor = server.flavor
    return Guest(server.id, flavor.vcpus, flavor.ram, flavor.disk, server.disk_format, base)


async def _server(cloud: Cloud, job: Job) -> Server | None:
    """None also if its project is being destroyed: no job may bring that guest back."""

    def read(tx: Tx) -> Server | None:
        server = SERVERS.get(tx, job.target_id)
        return None if not server or PROJECTS.one(tx, server.project_id).destroying else server

    return await cloud.db.read(read)


def _settle(work: Work, server_id: str, task: str, **changes: object) -> None:
    """End a transition. A deletion that was asked for meanwhile stays the server's task."""
    if server := SERVERS.get(work.tx, server_id):
        rest = None if server.task == task else server.task
        SERVERS.put(work.tx, replace(server, task=rest, updated_at=work.now, **changes))


async def _transition(cloud: Cloud, job: Job) -> None:
    task, server = job.arguments["task"], await _server(cloud, job)
    if server is None or server.task != task:
        return
    status = TRANSITIONS[task].target or server.status
    if task in ("reboot", "reset"):
        await cloud.driver.reboot(_guest(cloud, server), hard=task == "reset")
    else:
        await cloud.driver.power(_guest(cloud, server), POWER[status])
    launched_at = server.launched_at or cloud.clock()
    settle = partial(_settle, status=status, fault=None, launched_at=launched_at)
    await work(cloud, lambda work: settle(work, server.id, task))


async def _mark_failed(cloud: Cloud, job: Job, cause: str) -> None:
    task = job.arguments.get("task", "")
    await work(cloud, lambda work: _settle(work, job.target_id, task, status=ERROR, fault=cause))


async def _capture(cloud: Cloud, job: Job) -> None:
    """The target's disk becomes the image `image_id`, and that of `server_id` if one is named."""
    image_id, source = job.arguments["image_id"], await _server(cloud, job)
    image = await cloud.db.read(lambda tx: IMAGES.get(tx, image_id))
    if source is None or image is None:
        raise missing("server or image any more")
    if image.status == images.ACTIVE:
        return
    room = await cloud.db.read(lambda tx: quotas.room(Work(cloud, tx), image.project_id))
    disk = inspection.Inspected(source.disk_format, cloud.driver.capture(_guest(cloud, source)))
    async with transfers.received(cloud, image.project_id, disk, room) as blob:
        await work(cloud, lambda work: _keep_capture(work, job, source, blob, disk.virtual_size))


def _keep_capture(work: Work, job: Job, source: Server, blob: Blob, virtual_size: int) -> None:
    if (image := IMAGES.get(work.tx, job.arguments["image_id"])) is None:
        raise missing("image any more")
    work.actor = job.user_id
    if copy_id := job.arguments.get("server_id"):
        _check_access(work, source.project_id, READER)
        _check_access(work, image.project_id, MEMBER)
        if SERVERS.get(work.tx, copy_id) is None:
            raise missing("server any more")
        _settle(work, copy_id, "arrive", status=SHUTOFF, blob=blob)
    else:
        _settle(work, source.id, "snapshot")
    images.activate(work, image, blob, virtual_size)
    subject = subject_of(facts.project(work.tx, PROJECTS.one(work.tx, image.project_id)))
    work.record(subject, "image.capture", image_id=image.id, sha256=blob.sha256, size=blob.size)


def _check_access(work: Work, project_id: str, role: str) -> None:
    """A slow copy is authorized again when it commits."""
    user, row = USERS.get(work.tx, work.actor), PROJECTS.one(work.tx, project_id)
    if user and user.enabled and row.enabled:
        roles = facts.roles_on(work.tx, facts.person(work.tx, user), facts.project(work.tx, row))
        if any(held.name == role for held in roles):
            return
    raise ConflictError("access_ended", "Your access ended while the disk was being captured.")


async def _discard_capture(cloud: Cloud, job: Job, cause: str) -> None:
    def discard(work: Work) -> None:
        IMAGES.delete(work.tx, id=job.arguments["image_id"], status=images.SAVING)
        if copy_id := job.arguments.get("server_id"):
            SERVERS.delete(work.tx, id=copy_id, task="arrive")
        else:
            _settle(work, job.target_id, "snapshot")

    await work(cloud, discard)


async def _delete(cloud: Cloud, job: Job) -> None:
    def forget(work: Work) -> None:
        if server := SERVERS.get(work.tx, job.target_id):
            SERVERS.delete(work.tx, id=server.id)
            work.release(server.blob)

    await cloud.driver.destroy(job.target_id)
    await work(cloud, forget)


async def _restore(cloud: Cloud, job: Job) -> None:
    server = await _server(cloud, job)
    if server and server.status in POWER:
        await cloud.driver.power(_guest(cloud, server), POWER[server.status])


async def reconcile(cloud: Cloud) -> None:
    """After a crash or a host reboot: bring back what should run, and end what should not exist."""
    states = await cloud.driver.guests()

    def compare(work: Work) -> None:
        servers = {server.id: server for server in SERVERS.find(work.tx)}
        for stray in states.keys() - servers.keys():
            work.start_job(DELETE, stray)
        for id, server in servers.items():
            wanted = POWER.get(server.status)
            if wanted and wanted != states.get(id, Power.OFF):
                work.start_job(RESTORE, id)

    await work(cloud, compare)


PLANS = {
    TRANSITION: Plan([_transition], undo=_mark_failed),
    RESTORE: Plan([_restore], undo=_mark_failed),
    CAPTURE: Plan([_capture], undo=_discard_capture),
    DELETE: Plan([_delete]),
}
