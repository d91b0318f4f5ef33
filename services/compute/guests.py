"""The jobs that make guests follow their servers' rows. A failure ends in ERROR, with its cause."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from services.cloud import Cloud
from services.compute.drivers.protocol import Guest, Power
from services.compute.lifecycle import ERROR, POWER, SHUTOFF, TRANSITIONS
from services.errors import ConflictError, HostError
from services.jobs import Plan
from services.network import ports, wiring
from services.operation import Work, work
from storage.compute import SERVERS, Server
from storage.database import Tx
from storage.identity import PROJECTS
from storage.jobs import Job

TRANSITION, DELETE, RESTORE, OBSERVE = "transition", "delete_server", "restore", "observe"


async def live_server(cloud: Cloud, server_id: str) -> Server | None:
    """None also if its project is being destroyed: no job may bring that guest back."""

    def read(tx: Tx) -> Server | None:
        server = SERVERS.get(tx, server_id)
        return None if not server or PROJECTS.one(tx, server.project_id).destroying else server

    return await cloud.db.read(read)


async def guest_of(cloud: Cloud, server: Server) -> Guest:
    def unsealed(sealed: bytes | None) -> bytes:
        return cloud.keys.unseal(server.project_id, sealed, server.id) if sealed else b""

    def describe(tx: Tx) -> Guest:
        if server.blob is None:
            raise ConflictError("no_disk", "The server's disk has not arrived.")
        return Guest(
            id=server.id,
            project_id=server.project_id,
            vcpus=server.flavor.vcpus,
            ram=server.flavor.ram,
            disk=server.flavor.disk,
            base=server.blob,
            base_format=server.disk_format,
            open_base=partial(cloud.blobs.open, server.project_id, server.blob),
            name=server.name,
            metadata=server.metadata,
            public_keys={server.key_name or "": server.public_key} if server.public_key else {},
            user_data=unsealed(server.sealed_user_data),
            interfaces=[(link.port, link.subnets) for link in ports.links_of(tx, server.id)],
            password=unsealed(server.sealed_password).decode(),
        )

    return await cloud.db.read(describe)


def settle(work: Work, server_id: str, task: str, **changes: object) -> None:
    """End a transition. A deletion that was asked for meanwhile stays the server's task."""
    if server := SERVERS.get(work.tx, server_id):
        rest = None if server.task == task else server.task
        SERVERS.put(work.tx, replace(server, task=rest, updated_at=work.now, **changes))


async def _bring(cloud: Cloud, server: Server, status: str, task: str = "") -> None:
    guest = await guest_of(cloud, server)
    if status != SHUTOFF and task not in ("pause", "unpause"):
        await wiring.wire(cloud, server.project_id)
    if task in ("reboot", "reset"):
        await cloud.driver.reboot(guest, hard=task == "reset")
    else:
        await cloud.driver.power(guest, POWER[status])


async def _transition(cloud: Cloud, job: Job) -> None:
    task, server = job.arguments["task"], await live_server(cloud, job.target_id)
    if server is None or server.task != task:
        return
    status = TRANSITIONS[task].target or server.status
    await _bring(cloud, server, status, task)
    changes = {"status": status, "fault": None, "launched_at": server.launched_at or cloud.clock()}
    await work(cloud, lambda work: settle(work, server.id, task, **changes))


async def _mark_failed(cloud: Cloud, job: Job, cause: str) -> None:
    task = job.arguments.get("task", "")
    if task == "build":  # it never ran, so its disk holds nothing
        with suppress(HostError):
            await cloud.driver.destroy(job.target_id)
    await work(cloud, lambda work: settle(work, job.target_id, task, status=ERROR, fault=cause))


async def _delete(cloud: Cloud, job: Job) -> None:
    def forget(work: Work) -> None:
        if server := SERVERS.get(work.tx, job.target_id):
            remove(work, server)

    await cloud.driver.destroy(job.target_id)
    await work(cloud, forget)


def remove(work: Work, server: Server) -> None:
    """The rows of a server that has no guest."""
    ports.unplug(work, server.id)
    SERVERS.delete(work.tx, id=server.id)
    work.release(server.blob)
    wiring.start(work, server.project_id)


async def _restore(cloud: Cloud, job: Job) -> None:
    server = await live_server(cloud, job.target_id)
    if server and server.status in POWER:
        await _bring(cloud, server, server.status)


async def reconcile(cloud: Cloud) -> None:
    """After a crash or a host reboot: bring back what should run, and end what should not exist."""
    states = await cloud.driver.guests()

    def compare(work: Work) -> None:
        work.make_room()  # or the cloud could not start
        servers = {server.id: server for server in SERVERS.find(work.tx)}
        for stray in states.keys() - servers.keys():
            work.start_job(DELETE, stray)
        for id, server in servers.items():
            if {POWER.get(server.status, Power.OFF), states.get(id, Power.OFF)} != {Power.OFF}:
                work.start_job(RESTORE, id)

    await work(cloud, compare)


async def watch(cloud: Cloud) -> None:
    """Notice guests that shut themselves down, or died."""
    try:
        states = await cloud.driver.guests()
    except HostError:  # libvirt is restarting; the guests are not
        return
    for server in await cloud.db.read(lambda tx: SERVERS.find(tx)):
        if _stopped(server, states) and not cloud.jobs.busy(server.id):
            await work(cloud, partial(_start_observing, server.id))


def _start_observing(server_id: str, work: Work) -> None:
    work.start_job(OBSERVE, server_id)


def _stopped(server: Server, states: Mapping[str, Power]) -> bool:
    meant_to_run = POWER.get(server.status, Power.OFF) is not Power.OFF
    return meant_to_run and not server.task and states.get(server.id, Power.OFF) is Power.OFF


async def _observe(cloud: Cloud, job: Job) -> None:
    """Looks again, in the server's own turn, when no transition can be half done."""
    server = await live_server(cloud, job.target_id)
    if server and _stopped(server, await cloud.driver.guests()):
        await _bring(cloud, server, SHUTOFF)
        await work(cloud, lambda work: settle(work, server.id, "", status=SHUTOFF))


PLANS = {
    TRANSITION: Plan([_transition], undo=_mark_failed),
    RESTORE: Plan([_restore], undo=_mark_failed),
    OBSERVE: Plan([_observe], undo=_mark_failed),
    DELETE: Plan([_delete], urgent=True),
}
