"""Sids, their seats and experts, and who takes part in their projects."""

from storage.database import Tx
from storage.table import Row, Table

PENDING, ACTIVE, ENDED = "pending", "active", "ended"


class Sid(Row, frozen=True):
    id: str
    status: str
    is_default: bool
    created_at: float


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


SIDS = Table("sids", Sid, order="created_at, id", access=True)
SEATS = Table("seats", Seat, ("sid_id", "organization"), access=True)
PARTICIPATIONS = Table("participations", Participation, ("project_id", "organization"), access=True)
EXPERTS = Table("experts", Expert, ("sid_id", "user_id"), access=True)
MEMBERS = Table("members", Member, ("project_id", "user_id"), access=True)


def sids_of(tx: Tx, organization: str, status: str) -> list[Sid]:
    return SIDS.where(
        tx,
        "status = ? AND id IN (SELECT sid_id FROM seats WHERE organization = ?)",
        status,
        organization,
    )
