"""A new data directory from a backup of data and a folder of keys. Neither of these is changed.

What the keys say was destroyed since is destroyed again before the cloud can serve. A key that is
merely absent is never taken for destroyed, unless the operator accepts the loss.
"""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from services import running
from services.audit import receipts, signing
from services.audit.receipts import Mandate
from services.audit.trail import Subject
from services.cloud import Cloud
from services.compute.lifecycle import ERROR
from services.operating import backups, checking
from services.operating.backups import Outline, Summary
from services.operation import Work, work
from services.sharing import destruction
from sid.facts import Kind
from storage import directory, dump, files, references, schema
from storage.compute import SERVERS, Server
from storage.database import Tx
from storage.directory import BLOBS, DATABASE, PROPERTIES, UNFINISHED
from storage.errors import UnusableError, explained
from storage.identity import DOMAINS, PROJECTS, Domain, Project
from storage.jobs import JOBS, RUNNING
from storage.keys import Keys, Vault
from storage.snapshot import BlobFiles

ACTION = "cloud.restore"

_NO_DISK = (
    "The cloud was restored from a backup, which did not hold this server's own disk. "
    "A hard reboot starts it afresh from its image."
)


@dataclass(frozen=True, slots=True)
class Restored:
    taken_at: str
    items: int
    destroyed: int  # projects and sids
    diskless: int  # servers
    losses: list[str]


class LossError(UnusableError):
    def __init__(self, losses: list[str]) -> None:
        super().__init__(
            "nothing was restored; use other keys or another backup, or add --accept-losses"
        )
        self.losses = losses


async def restore(
    backup: Path, given: Vault, folder: Path, key_folder: Path, *, accept_losses: bool
) -> Restored:
    """Both folders must be empty, and are so again if it fails. Only for a command: it blocks."""
    with explained(folder), ExitStack() as stack:
        theirs = Keys(given.folder, create=False, passphrase=given.passphrase)
        summary = backups.summary_of(backup, theirs)
        schema.require_known(summary.schema, backup)
        stack.enter_context(files.filling(folder))
        files.write_durably(folder / UNFINISHED, b"")
        stack.enter_context(files.filling(key_folder))
        # The copy is what is judged: a running server may still be destroying the originals.
        theirs.copy_to(key_folder, [one.id for one in summary.outlines if theirs.has(one.id)])
        keys = Keys(key_folder, create=False, passphrase=given.passphrase)
        kept, losses = _kept(summary, keys)
        if losses and not accept_losses:
            raise LossError(losses)
        lost = [one for one in summary.outlines if one.id not in kept]

        with dump.loaded(
            backup / backups.ROWS, keys, kept, summary.schema, folder / DATABASE
        ) as tx:
            _sketch(tx, lost)
            PROPERTIES.delete(tx, name="cloud_id")  # so it never takes the original's guests
            BlobFiles(backup / BLOBS, keys).copy(references.files(tx), folder / BLOBS)

        async with directory.opened(folder, keys) as store, running.at_rest(store) as cloud:
            diskless = await _catch_up(cloud, summary, lost)
            report = await cloud.db.read(lambda tx: checking.examine(tx, keys, folder / BLOBS))
        if report.faults and not accept_losses:
            raise LossError(report.faults)
        (folder / UNFINISHED).unlink()
        files.sync_folder(folder)
    taken_at = signing.timestamp(summary.taken_at)
    return Restored(taken_at, report.items, len(lost), diskless, losses + report.faults)


def _kept(summary: Summary, keys: Keys) -> tuple[set[str], list[str]]:
    """The projects and sids that come back; and in words, those that should and cannot."""
    ids = {one.id for one in summary.outlines}
    destroyed = summary.destroyed | set(filter(keys.was_destroyed, ids))
    why = dict.fromkeys(ids - summary.dumped, "its key was missing when the backup was made")
    why |= {id: "its key is not among those given" for id in summary.dumped if not keys.has(id)}
    for one in summary.outlines:  # a sid stands and falls with its two permanent projects
        if one.kind in (Kind.CORE, Kind.OPEN) and one.id in destroyed:
            destroyed.add(one.domain_id)
        elif one.kind in (Kind.CORE, Kind.OPEN) and one.id in why:
            why.setdefault(one.domain_id, f"its {one.kind} project is lost")
    for one in summary.outlines:
        if one.domain_id in destroyed:
            destroyed.add(one.id)
        elif one.domain_id in why:
            why.setdefault(one.id, "its sid is lost")
    losses = [
        f"{'project' if one.kind else 'sid'} {one.id}: {why[one.id]}"
        for one in summary.outlines
        if one.id in why and one.id not in destroyed
    ]
    return ids - destroyed - why.keys(), losses


def _sketch(tx: Tx, lost: list[Outline]) -> None:
    """Rows that stand in for those that cannot be read, until the destruction takes them."""
    for one in lost:
        name, state = destruction.unnamed(one.id), {"enabled": False, "destroying": one.destroying}
        if one.kind:
            row = Project(one.id, name, one.domain_id, one.domain_id, one.kind)
            PROJECTS.insert(tx, replace(row, **state))
            _take_stock(tx, one)
            for child in PROJECTS.find(tx, parent_id=one.id):
                PROJECTS.put(tx, replace(child, parent_id=child.domain_id))
        else:
            DOMAINS.insert(tx, replace(Domain(one.id, name), **state))


def _take_stock(tx: Tx, project: Outline, **more: object) -> None:
    """Its rows are not there to be counted, so the backup counted them."""
    if project.stock:
        for step in receipts.noting(project.id, project.stock | more):
            step(tx)


async def _catch_up(cloud: Cloud, summary: Summary, lost: list[Outline]) -> int:
    """Returns how many servers lost their disks."""
    diskless = await cloud.db.read(_with_own_disks)
    await cloud.jobs.resume(cloud)
    await cloud.jobs.cancel(diskless)  # or a capture would save a blank disk in the place of theirs
    await work(cloud, partial(_mark, summary, diskless))
    await work(cloud, partial(_destroy, lost))
    for job in await cloud.db.read(partial(JOBS.find, status=RUNNING, kind=destruction.KIND)):
        await destruction.finished(cloud, job)
    await cloud.collector.sweep()
    return len(diskless)


def _with_own_disks(tx: Tx) -> list[str]:
    def has_one(server: Server) -> bool:
        return server.task != "delete" and bool(server.launched_at or server.task)

    simulated = PROPERTIES.first(tx, name="driver", value="noop")
    return [] if simulated else [server.id for server in filter(has_one, SERVERS.find(tx))]


def _mark(summary: Summary, diskless: list[str], work: Work) -> None:
    for id in diskless:
        if server := SERVERS.get(work.tx, id):
            SERVERS.put(work.tx, replace(server, status=ERROR, task=None, fault=_NO_DISK))
    sid_ids = {one.id for one in summary.outlines if one.kind is None}
    for one in summary.outlines:
        if one.domain_id in sid_ids and not one.destroying:
            subject = Subject(one.domain_id, one.id if one.kind else None)
            work.record(subject, ACTION, backup_at=signing.timestamp(summary.taken_at))


def _destroy(lost: list[Outline], work: Work) -> None:
    mandate = Mandate(ACTION, [""])  # who asked for it is not in the backup
    for one in sorted(lost, key=lambda one: one.kind is not None):  # a sid takes its projects along
        if one.kind is None and not one.destroying:
            destruction.destroy_domain(work, DOMAINS.one(work.tx, one.id), mandate)
        elif project := PROJECTS.first(work.tx, id=one.id, destroying=False):
            destruction.destroy_project(work, project, mandate if one.stock else None)
        _take_stock(work.tx, one, asked_by=None, approved_by=[])
