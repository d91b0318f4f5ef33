"""Destroying a project, or a domain or sid with all its projects.

The request's own transaction ends all access and frees the name. A job does the rest, is resumed
after a crash and never gives up: kill the guests, destroy the keys, delete the rows, erase their
traces. Once it is done nothing in the data directory can name or decrypt what the projects held.
"""

import asyncio
from functools import partial

from msgspec.structs import replace

from services.audit import receipts
from services.audit.receipts import Mandate
from services.audit.trail import Subject
from services.cloud import Cloud
from services.errors import UnavailableError
from services.identity import facts
from services.jobs import Plan
from services.operation import Work
from services.sharing import proposals
from storage import objects, sids, uploads
from storage.compute import IMAGES, SERVERS
from storage.database import Tx
from storage.identity import DOMAINS, GRANTS, PROJECTS, Domain, Project
from storage.jobs import DONE, Job
from storage.objects import CONTAINERS
from storage.pacing import paced
from storage.sids import EXPERTS, EXPIRIES, MEMBERS, PROPOSALS, SIDS

KIND = "destroy"

_ANSWER_SECONDS = 300
_ROWS_AT_ONCE = 100  # so that other writes are never held up for long


def destroy_project(work: Work, row: Project, mandate: Mandate | None = None) -> Job:
    _close_project(work, row, mandate)
    return work.start_job(KIND, row.id)


def destroy_domain(work: Work, row: Domain, mandate: Mandate | None = None) -> Job:
    for project in PROJECTS.find(work.tx, domain_id=row.id, destroying=False):
        _close_project(work, project, mandate)
    if sid := SIDS.get(work.tx, row.id):
        SIDS.put(work.tx, replace(sid, status=sids.ENDED))
        EXPERTS.delete(work.tx, sid_id=row.id)
        PROPOSALS.delete(work.tx, sid_id=row.id)
    GRANTS.delete(work.tx, target_id=row.id)
    DOMAINS.put(work.tx, Domain(row.id, _unnamed(row.id), enabled=False, destroying=True))
    return work.start_job(KIND, row.id)


def end_proposal(work: Work, sid_id: str, action: str) -> None:
    work.record(Subject(sid_id), action)
    destroy_domain(work, DOMAINS.one(work.tx, sid_id))


def end_lapsed_proposals(work: Work) -> None:
    for sid in SIDS.find(work.tx, status=sids.PENDING):
        if facts.has_lapsed(sid, work.now):
            end_proposal(Work(work.cloud, work.tx), sid.id, "sid.expire")


async def finished(cloud: Cloud, job: Job) -> None:
    if (await cloud.jobs.wait(job, _ANSWER_SECONDS)).status != DONE:
        raise UnavailableError(
            "still_destroying", f"All access has ended, but job {job.id} is still destroying it."
        )


def _unnamed(id: str) -> str:
    return f"\t{id}"  # no user can ask for a name like this


def _close_project(work: Work, row: Project, mandate: Mandate | None) -> None:
    """Only a sid project has a mandate, and gets a receipt."""
    tx = work.tx
    work.make_room()
    if mandate:
        receipts.begin(work, facts.project(tx, row), mandate)
    for moot in PROPOSALS.find(tx, sid_id=row.domain_id, project_id=row.id, status=sids.PENDING):
        proposals.close(work, moot, "void")
    EXPIRIES.delete(tx, project_id=row.id)
    MEMBERS.delete(tx, project_id=row.id)
    GRANTS.delete(tx, target_id=row.id)
    closed = Project(row.id, _unnamed(row.id), row.domain_id, row.domain_id, row.kind)
    PROJECTS.put(tx, replace(closed, enabled=False, destroying=True))


async def _project_ids(cloud: Cloud, job: Job) -> list[str]:
    found = await cloud.db.read(
        lambda tx: PROJECTS.find(tx, id=job.target_id) + PROJECTS.find(tx, domain_id=job.target_id)
    )
    return [project.id for project in found]


async def _make_room(cloud: Cloud, job: Job) -> None:
    await asyncio.to_thread(cloud.db.reserve.make_room)


async def _kill_guests(cloud: Cloud, job: Job) -> None:
    for project_id in await _project_ids(cloud, job):
        servers = await cloud.db.read(partial(SERVERS.find, project_id=project_id))
        await cloud.jobs.cancel({server.id for server in servers})
        for server in servers:
            await cloud.driver.destroy(server.id)
        await cloud.driver.destroy_project(project_id)


async def _take_stock(cloud: Cloud, job: Job) -> None:
    for project_id in await _project_ids(cloud, job):
        await receipts.take_stock(cloud, project_id)


async def _destroy_keys(cloud: Cloud, job: Job) -> None:
    for holder in {job.target_id, *await _project_ids(cloud, job)}:
        await asyncio.to_thread(cloud.keys.destroy, holder)


async def _delete_rows(cloud: Cloud, job: Job) -> None:
    for project_id in await _project_ids(cloud, job):
        while blob_ids := await cloud.db.write(partial(_delete_some, project_id=project_id)):
            async with paced():
                await cloud.collector.collect(blob_ids)
    await cloud.db.write(lambda tx: DOMAINS.delete(tx, id=job.target_id))


def _delete_some(tx: Tx, project_id: str) -> list[str]:
    """Returns the blobs that it let go of; when there are none left, the project is gone."""
    if staged := uploads.discard(tx, uploads.UPLOADS.find(tx, project_id=project_id)):
        return [blob.id for blob in staged]
    while container := CONTAINERS.first(tx, project_id=project_id):
        if blob_ids := objects.drop_some(tx, container, _ROWS_AT_ONCE):
            return blob_ids
        CONTAINERS.delete(tx, id=container.id)
    disks = [
        *(server.blob for server in SERVERS.find(tx, project_id=project_id)),
        *(image.blob for image in IMAGES.find(tx, project_id=project_id)),
    ]
    SERVERS.delete(tx, project_id=project_id)
    IMAGES.delete(tx, project_id=project_id)
    PROJECTS.delete(tx, id=project_id)
    return [blob.id for blob in disks if blob]


async def _erase_traces(cloud: Cloud, job: Job) -> None:
    await cloud.db.scrub()


async def _sign_receipts(cloud: Cloud, job: Job) -> None:
    await receipts.sign(cloud, job.target_id)


PLANS = {
    KIND: Plan(
        [
            _make_room,
            _kill_guests,
            _take_stock,
            _destroy_keys,
            _delete_rows,
            _erase_traces,
            _sign_receipts,
        ]
    )
}
