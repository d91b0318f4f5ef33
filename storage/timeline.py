"""The audit trail, read from its newest end."""

from collections.abc import Sequence

from storage.database import Tx
from storage.events import EVENTS, Event
from storage.table import marks


def page_before(tx: Tx, chain_ids: Sequence[str], before: int, limit: int) -> list[Event]:
    """The last so many of each chain are merged, so a page costs the same anywhere in a trail."""
    query = """SELECT position FROM events WHERE chain_id = ? AND position < ?
        ORDER BY position DESC LIMIT ?"""
    last = sorted(p for id in chain_ids for p in tx.column(query, id, before, limit))[-limit:]
    return EVENTS.where(tx, f"position IN ({marks(last)}) ORDER BY position DESC", *last)
