"""The trail as a person reads it: newest first."""

from services.audit import reading
from services.audit.signing import Document
from services.errors import invalid
from services.operation import Op, reads
from storage import events, timeline
from storage.events import EVENTS


@reads("audit.list")
def latest(op: Op, view: reading.View, marker: str | None, limit: int) -> list[Document]:
    """Those before the event that `marker` names, or else the very last."""
    chains, before = reading._chains(op, view), events.last_position(op.tx) + 1
    if marker:
        first = EVENTS.get(op.tx, marker)
        if not first or first.chain_id not in chains:
            raise invalid("`marker` must be the id of an event in this listing.")
        before = first.position
    return reading.described(op, timeline.page_before(op.tx, chains, before, limit))
