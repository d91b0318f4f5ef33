"""The audit trail, to which rows are only ever added; and the receipts of destroyed projects."""

from collections.abc import Sequence
from typing import Any

from storage.database import Tx
from storage.table import Row, Table, marks


class Event(Row, frozen=True):
    position: int  # counts across all sids, so it is never shown
    id: str
    time: float
    sid_id: str
    chain_id: str  # its project's id, or else its sid's
    sequence: int  # in that chain, from 1
    actor_id: str | None
    action: str
    denial: str | None
    details: dict[str, Any]
    item_id: str | None  # the object, image or server that it made or concerns
    parent_id: str | None  # what that was made from
    sealed_names: bytes | None
    names_hash: str | None
    hash: str


class Receipt(Row, frozen=True):
    project_id: str
    sid_id: str
    admin_ids: list[str]
    document: dict[str, Any]  # but for its long lists


class ReceiptPage(Row, frozen=True):
    receipt_id: str  # its project's
    field: str
    number: int
    items: list[Any]


EVENTS = Table("events", Event, order="position")
RECEIPTS = Table("receipts", Receipt, ("project_id",))
RECEIPT_PAGES = Table("receipt_pages", ReceiptPage, ("receipt_id", "field", "number"))


def last_position(tx: Tx) -> int:
    return int(tx.value("SELECT coalesce(max(position), 0) FROM events"))


def head(tx: Tx, chain_id: str) -> tuple[int, str] | None:
    """The length of a chain and its last hash."""
    _, length, last = tail(tx, chain_id)
    return (length, last) if last else None


def tail(tx: Tx, chain_id: str) -> tuple[int, int, str | None]:
    """The last position of all, and a chain's length and last hash, in one statement."""
    query = """SELECT coalesce(last, 0), coalesce(sequence, 0), hash
        FROM (SELECT max(position) AS last FROM events) AS everything
        LEFT JOIN events ON position = (SELECT max(position) FROM events WHERE chain_id = ?)"""
    found: tuple[int, int, str | None] = tx.execute(query, (chain_id,)).fetchone()
    return found


def page(tx: Tx, chain_ids: Sequence[str], after: int, limit: int) -> list[Event]:
    """The first so many of each chain are merged, so a page costs the same anywhere in a trail."""
    query = (
        "SELECT position FROM events WHERE chain_id = ? AND position > ? ORDER BY position LIMIT ?"
    )
    first = sorted(p for id in chain_ids for p in tx.column(query, id, after, limit))[:limit]
    return EVENTS.where(tx, f"position IN ({marks(first)}) ORDER BY position", *first)


def page_before(tx: Tx, chain_ids: Sequence[str], before: int, limit: int) -> list[Event]:
    """The same from the other end."""
    query = """SELECT position FROM events WHERE chain_id = ? AND position < ?
        ORDER BY position DESC LIMIT ?"""
    last = sorted(p for id in chain_ids for p in tx.column(query, id, before, limit))[-limit:]
    return EVENTS.where(tx, f"position IN ({marks(last)}) ORDER BY position DESC", *last)
