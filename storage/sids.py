"""Sids, their seats and experts, who takes part in their projects, and what they decide."""

import math
from typing import Any

from storage.database import Tx
from storage.table import Row, Table

PENDING, ACTIVE, ENDED = "pending", "active", "ended"


class Sid(Row, frozen=True):
    id: str
    status: str
    is_default: bool
    created_at: float
    charter: dict[str, Any]


class Seat(Row, frozen=True):
    sid_id: str
    organization: str
    holder_id: str | None
    accepted: bool


class Participation(Row, frozen=True):
    project_id: str
    organization: str
    sid_id: str


class Expert(Row, frozen=True):
    sid_id: str
    user_id: str


class Member(Row, frozen=True):
    project_id: str
    user_id: str
    sid_id: str
    role: str
    expires_at: float | None = None


class Proposal(Row, frozen=True):
    id: str
    sid_id: str
    project_id: str | None
    action: str
    arguments: dict[str, Any]
    proposer_id: str
    organizations: list[str]  # whose seats it concerns
    approvals: dict[str, str]  # organization -> user; the proposer's first
    rejections: dict[str, str]
    created_at: float
    expires_at: float
    status: str = PENDING

    @property
    def proposing(self) -> str:
        """The organization that made it, while it is pending."""
        return next(iter(self.approvals))


class Hold(Row, frozen=True):
    project_id: str
    organization: str
    placed_by: str
    placed_at: float
    note: str


class Expiry(Row, frozen=True):
    project_id: str
    expires_at: float
    approver_ids: list[str]  # who asked comes first


SIDS = Table("sids", Sid, order="created_at, id", access=True)
SEATS = Table("seats", Seat, ("sid_id", "organization"), access=True)
PARTICIPATIONS = Table("participations", Participation, ("project_id", "organization"), access=True)
EXPERTS = Table("experts", Expert, ("sid_id", "user_id"), access=True)
MEMBERS = Table("members", Member, ("project_id", "user_id"), access=True)
PROPOSALS = Table("proposals", Proposal, order="created_at, id")
HOLDS = Table("holds", Hold, ("project_id", "organization"), access=True)
EXPIRIES = Table("expiries", Expiry, ("project_id",))

_NOT_HELD = "project_id NOT IN (SELECT project_id FROM holds)"


def due(tx: Tx, now: float) -> tuple[list[Member], list[Proposal], list[Expiry]]:
    return (
        MEMBERS.where(tx, "expires_at <= ?", now),
        PROPOSALS.where(tx, "status = ? AND expires_at <= ?", PENDING, now),
        EXPIRIES.where(tx, f"expires_at <= ? AND {_NOT_HELD}", now),
    )


def next_due(tx: Tx) -> float:
    soonest = f"""SELECT min(expires_at) FROM (
        SELECT expires_at FROM members
        UNION ALL SELECT expires_at FROM credentials
        UNION ALL SELECT expires_at FROM proposals WHERE status = ?
        UNION ALL SELECT expires_at FROM expiries WHERE {_NOT_HELD}
    ) AS deadlines"""
    return float(tx.value(soonest, PENDING) or math.inf)


def organizations(tx: Tx, project_id: str) -> frozenset[str]:
    query = "SELECT organization FROM participations WHERE project_id = ?"
    return frozenset(tx.column(query, project_id))


def holders(tx: Tx, sid_id: str) -> dict[str, str | None]:
    query = "SELECT organization, holder_id FROM seats WHERE sid_id = ? ORDER BY organization"
    return dict(tx.execute(query, (sid_id,)).fetchall())


def sids_of(tx: Tx, organization: str, status: str) -> list[Sid]:
    return SIDS.where(
        tx,
        "status = ? AND id IN (SELECT sid_id FROM seats WHERE organization = ?)",
        status,
        organization,
    )
