"""Receipts: the cloud's signed statement that a sid project is gone, and of what went with it.

One is begun when access ends, takes stock before the rows go, and is signed when nothing is left.
It holds no name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from msgspec import Raw
from msgspec.structs import replace

from services.audit import reading, signing
from services.audit.signing import Document
from services.audit.trail import Subject
from services.cloud import Cloud
from services.identity import facts
from services.operation import Op, Work, reads, work
from sid import identity, visibility
from sid.facts import ADMIN, Project
from storage import events, objects
from storage.compute import IMAGES, SERVERS
from storage.database import Tx
from storage.events import EVENTS, RECEIPT_PAGES, RECEIPTS, Receipt, ReceiptPage

_PAGE = 1000
_PAGED = ("sha256", "copies_out")  # the lists that grow with the project


@dataclass(frozen=True, slots=True)
class Mandate:
    """On whose word something is done."""

    cause: str  # the action
    approver_ids: list[str]  # who asked comes first


def begin(work: Work, project: Project, mandate: Mandate) -> None:
    admins = [id for id, role in facts.roles_in(work.tx, project).items() if role == ADMIN]
    if not project.organizations:  # only a hold kept it, since its last admin withdrew
        admins = mandate.approver_ids
    document = {
        "project_id": project.id,
        "sid_id": project.domain,
        "kind": project.kind.value,
        "organizations": sorted(project.organizations),
        "cause": mandate.cause,
        "asked_by": mandate.approver_ids[0],
        "approved_by": mandate.approver_ids,
        "access_ended_at": signing.timestamp(work.now),
    }
    RECEIPTS.insert(work.tx, Receipt(project.id, project.domain, admins, document))


async def take_stock(cloud: Cloud, project_id: str) -> None:
    """Nothing in the project changes any more, so a reader can count it at leisure."""

    def counted(tx: Tx) -> Document | None:
        return stock(tx, project_id) if _uncounted(tx, project_id) else None

    if found := await cloud.db.read(counted):
        for step in noting(project_id, found):
            await cloud.db.write(step)


def _uncounted(tx: Tx, project_id: str) -> bool:
    receipt = RECEIPTS.get(tx, project_id)
    return receipt is not None and "counts" not in receipt.document


def noting(project_id: str, found: Document) -> list[Callable[[Tx], None]]:
    """The writes that put a stock on a project's receipt, if it has one that lacks it."""

    def add_page(tx: Tx, field: str, start: int) -> None:
        if _uncounted(tx, project_id):
            items = found[field][start : start + _PAGE]
            RECEIPT_PAGES.put(tx, ReceiptPage(project_id, field, start, items))

    def add_rest(tx: Tx) -> None:
        if _uncounted(tx, project_id):
            _amend(tx, project_id, found)

    pages = [(field, n) for field in _PAGED for n in range(0, len(found[field]), _PAGE)]
    return [*(partial(add_page, field=field, start=n) for field, n in pages), add_rest]


def _amend(tx: Tx, project_id: str, fields: Document) -> None:
    receipt = RECEIPTS.one(tx, project_id)
    short: Document = fields | {field: [] for field in _PAGED if field in fields}
    RECEIPTS.put(tx, replace(receipt, document=receipt.document | short))


def _whole(tx: Tx, receipt: Receipt, form: Callable[[list[Any]], list[Any]] = list) -> Document:
    lists: dict[str, list[object]] = {field: [] for field in _PAGED}
    for page in RECEIPT_PAGES.stream(tx, receipt_id=receipt.project_id):
        lists[page.field] += form(page.items)
    return receipt.document | lists


def _encoded(items: list[Any]) -> list[Raw]:
    """One item that stands for them all. To encode all pages in one call would hog the GIL."""
    return [Raw(signing.canonical(items)[1:-1])]


def stock(tx: Tx, project_id: str) -> Document:
    totals = objects.totals(tx, project_id)
    images = IMAGES.find(tx, project_id=project_id)
    disks = [image.blob for image in images if image.blob]
    failed = {
        e.details["job_id"] for e in EVENTS.find(tx, chain_id=project_id, action="copy.failed")
    }
    return {
        "counts": {
            "containers": totals.containers,
            "objects": totals.objects,
            "images": len(images),
            "servers": len(SERVERS.find(tx, project_id=project_id)),
            "bytes": totals.bytes + sum(disk.size for disk in disks),
        },
        "sha256": sorted([*objects.hashes(tx, project_id), *(disk.sha256 for disk in disks)]),
        "copies_out": [
            {
                "event_id": event.id,
                "time": signing.timestamp(event.time),
                "actor_id": event.actor_id,
            }
            | {key: event.details[key] for key in ("type", "sha256", "other_project_id")}
            for event in EVENTS.stream(tx, chain_id=project_id, action="copy.out")
            if not event.denial and event.details["job_id"] not in failed
        ],
    }


async def sign(cloud: Cloud, target_id: str) -> None:
    """Those of a project, or of a whole sid, that has just been destroyed."""

    def signed(tx: Tx, project_id: str) -> Document:
        whole = _whole(tx, RECEIPTS.one(tx, project_id), _encoded)
        return signing.signed(cloud.keys, "receipt", whole)

    for project_id in await work(cloud, partial(_close, target_id=target_id)):
        document = await cloud.db.read(partial(signed, project_id=project_id))
        await cloud.db.write(partial(_amend, project_id=project_id, fields=document))


def _close(work: Work, target_id: str) -> list[str]:
    """Ends their trails, and returns those that are still to be signed."""
    tx = work.tx
    found = RECEIPTS.find(tx, project_id=target_id) + RECEIPTS.find(tx, sid_id=target_id)
    for receipt in found:
        if "destroyed_at" not in receipt.document:
            work.record(Subject(receipt.sid_id, receipt.project_id), "project.destroyed")
            length, last = events.head(tx, receipt.project_id) or (0, None)
            trail = {"length": length, "hash": last}
            end = {"destroyed_at": signing.timestamp(work.now), "trail": trail}
            _amend(tx, receipt.project_id, end)
    return [receipt.project_id for receipt in found if "signature" not in receipt.document]


@reads("receipt.list")
def search(op: Op, sid_id: str | None, project_id: str | None) -> list[Document]:
    op.require(identity.anyone(op.caller))
    found = [
        _whole(op.tx, receipt)
        for receipt in RECEIPTS.search(op.tx, sid_id=sid_id, project_id=project_id)
        if "signature" in receipt.document
        and visibility.sees_receipt(
            op.caller,
            reading.former_project(op, receipt.project_id, receipt.sid_id),
            receipt.admin_ids,
        )
    ]
    return sorted(found, key=lambda document: document["destroyed_at"])
