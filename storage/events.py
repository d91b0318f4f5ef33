"""The audit trail. Rows are only ever added."""

from collections.abc import Sequence
from typing import Any

import msgspec

from storage.database import Tx
from storage.table import Row, Table


class Event(Row, frozen=True):
    position: int  # counts across all sids, so it is never shown
    id: str
    time: float
    sid_id: str
    project_id: str | None
    actor_id: str | None
    action: str
    denial: str | None
    details: dict[str, Any]
    sealed_names: bytes | None


EVENTS = Table("events", Event)


def next_position(tx: Tx) -> int:
    return int(tx.value("SELECT coalesce(max(position), 0) + 1 FROM events"))


def page(
    tx: Tx, sids: Sequence[str], projects: Sequence[str], after: int, limit: int
) -> list[Event]:
    """The events of these projects, and those of these sids that concern no project."""
    return EVENTS.where(
        tx,
        """position > ? AND (
            project_id IN (SELECT value FROM json_each(?))
            OR project_id IS NULL AND sid_id IN (SELECT value FROM json_each(?))
        ) ORDER BY position LIMIT ?""",
        after,
        msgspec.json.encode(projects).decode(),
        msgspec.json.encode(sids).decode(),
        limit,
    )
