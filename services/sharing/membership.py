"""An organization leaves a sid, or is admitted to one."""

from msgspec.structs import replace

from services.audit.receipts import Mandate
from services.errors import invalid
from services.identity import credentials, facts, lookup
from services.identity.facts import NOBODY
from services.operation import Op, writes
from services.sharing import destruction, people, proposals, sids
from services.sharing.proposals import Arguments, Motion, ProposalView
from sid import administration, charter, membership
from sid.decision import Decision
from sid.facts import Caller, Kind
from storage.identity import PROJECTS, USERS
from storage.jobs import Job
from storage.sids import (
    EXPERTS,
    EXPIRIES,
    HOLDS,
    MEMBERS,
    PARTICIPATIONS,
    SEATS,
    Expiry,
    Member,
    Participation,
    Seat,
)


def _members_from(op: Op, sid_id: str, organization: str) -> list[Member]:
    members = MEMBERS.find(op.tx, sid_id=sid_id)
    return [one for one in members if USERS.one(op.tx, one.user_id).domain_id == organization]


@writes("sid.withdraw")
def withdraw(op: Op, sid_id: str) -> list[Job]:
    """What it shared stays. A sip that it was the last in is destroyed, once no hold keeps it."""
    op.require(membership.withdraw(op.caller, sids.find(op, sid_id)))
    home, jobs = op.caller.user.home, []
    op.details["organization"] = home
    for row in PROJECTS.find(op.tx, domain_id=sid_id, destroying=False):
        project = facts.project(op.tx, row)
        if project.organizations != {home}:
            continue
        if project.held:
            people.expel(op, MEMBERS.find(op.tx, project_id=row.id))
            EXPIRIES.put(op.tx, Expiry(row.id, op.now, [op.actor]))
        else:
            jobs.append(destruction.destroy_project(op, row, Mandate(op.action, [op.actor])))
    proposals.leave(op, sid_id, home)
    people.expel(op, _members_from(op, sid_id, home))
    for hold in HOLDS.find(op.tx, organization=home):
        if PROJECTS.one(op.tx, hold.project_id).domain_id == sid_id:
            HOLDS.delete(op.tx, project_id=hold.project_id, organization=home)
            HOLDS.put(op.tx, replace(hold, organization=NOBODY))
    PARTICIPATIONS.delete(op.tx, sid_id=sid_id, organization=home)
    SEATS.delete(op.tx, sid_id=sid_id, organization=home)
    credentials.prune(op, op.actor)
    return jobs


def _may_admit(op: Op, caller: Caller, asked: Arguments) -> Decision:
    sid = sids.find(op, asked["sid_id"])
    op.details["organization"] = lookup.domain(op, asked["newcomer"])[0].id
    op.about(sid)
    return administration.seat_in_scope(caller, sid) and membership.admissible(
        sid, asked["newcomer"]
    )


def _seat_newcomer(op: Op, asked: Arguments, mandate: Mandate) -> Seat:
    """It joins the core and open project and no sip. Its users stop being experts."""
    sid_id, newcomer = asked["sid_id"], asked["newcomer"]
    people.expel(op, _members_from(op, sid_id, newcomer))
    for expert in EXPERTS.find(op.tx, sid_id=sid_id):
        if USERS.one(op.tx, expert.user_id).domain_id == newcomer:
            EXPERTS.delete(op.tx, sid_id=sid_id, user_id=expert.user_id)
    for kind in (Kind.CORE, Kind.OPEN):
        (row,) = PROJECTS.find(op.tx, domain_id=sid_id, kind=kind)
        PARTICIPATIONS.put(op.tx, Participation(row.id, newcomer, sid_id))
    accepting = [
        id
        for id in mandate.approver_ids
        if (user := USERS.get(op.tx, id)) and user.domain_id == newcomer
    ]
    return SEATS.insert(op.tx, Seat(sid_id, newcomer, next(iter(accepting), None), accepted=True))


ADMIT = Motion(
    "sid.admit",
    check=_may_admit,
    quorums=lambda op, asked: charter.to_admit(sids.find(op, asked["sid_id"]), asked["newcomer"]),
    carry_out=_seat_newcomer,
)


@writes("sid.admit")
def admit(op: Op, sid_id: str, organization: str) -> Seat | ProposalView:
    op.require(administration.seat_in_scope(op.caller, sids.find(op, sid_id)))
    row = lookup.organization(op, organization)
    if row is None or not row.enabled:
        raise invalid("That organization is unknown or disabled.")
    return proposals.move(op, ADMIT, {"sid_id": sid_id, "newcomer": row.id})
