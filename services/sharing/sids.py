"""Sids: proposing one, agreeing to it, its seats, and its end."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from msgspec.structs import replace

from services import limits, quotas
from services.audit.receipts import Mandate
from services.audit.trail import Subject
from services.errors import invalid, missing
from services.iam.accounts import Account, of_project
from services.identity import credentials, domains, facts, fields, lookup, projects
from services.identity.fields import Fields
from services.operation import Op, new_id, reads, writes
from services.sharing import destruction, proposals
from services.sharing.proposals import Arguments, Motion, ProposalView
from sid import administration, charter, identity, visibility
from sid.administration import PROPOSAL_SECONDS
from sid.facts import Charter, Kind, Project, Sid
from storage import identity as rows
from storage.iam import number_of
from storage.identity import DOMAINS, PROJECTS, USERS
from storage.jobs import Job
from storage.sids import (
    ACTIVE,
    MEMBERS,
    PARTICIPATIONS,
    PENDING,
    SEATS,
    SIDS,
    Participation,
    Seat,
)
from storage.sids import Sid as SidRow


@dataclass(frozen=True, slots=True)
class SeatView:
    organization: rows.Domain
    holder_id: str | None
    holder: str | None  # name@domain
    accepted: bool
    vacant: bool
    account_number: str


@dataclass(frozen=True, slots=True)
class SidView:
    domain: rows.Domain
    status: str
    default: bool
    expires_at: float | None  # while pending
    seats: list[SeatView]
    core_project: str | None
    open_project: str | None
    charter: Charter
    accounts: dict[str, Account]  # of the core and open project, by id


def find(op: Op, sid_id: str) -> Sid:
    if not (sid := facts.sid(op.tx, sid_id, op.now)):
        raise missing("sid")
    op.about(sid)
    return sid


def organizations(op: Op, named: Mapping[str, str | None], field: str) -> dict[str, rows.Domain]:
    """By the name given. Each is named, and may be given its id as well."""
    if len(named) > limits.ORGANIZATIONS:
        raise invalid(f"`{field}` may name at most {limits.ORGANIZATIONS} organizations.")
    found = {}
    for name, domain_id in named.items():
        row = lookup.organization(op, name)
        if row is None or not row.enabled:
            raise invalid(f"`{field}` names an unknown or disabled organization: {name[:64]}.")
        if domain_id not in (None, row.id):
            raise invalid(f"`{field}` gives {row.name} an id that is not its own.")
        found[name] = row
    return found


def add_project(op: Op, row: rows.Project, taking_part: Iterable[str]) -> None:
    projects.add(op, row, "sip")
    for organization in taking_part:
        PARTICIPATIONS.put(op.tx, Participation(row.id, organization, row.domain_id))


@writes("sid.create")
def create(
    op: Op,
    given: Fields,
    members: Mapping[str, str | None],
    admins: Mapping[str, str | None],
    terms: Mapping[str, Any],
    *,
    default: bool = False,
) -> SidView:
    """Pending until every other organization accepts; active at once if the cloud admin asks."""
    op.require(administration.sid_propose(op.caller))
    domain = fields.changed(rows.Domain(new_id(), ""), given)
    holders = _holders(op, members, admins)
    op.require(administration.sid_create(op.caller, holders))
    if default:
        op.require(administration.sid_set_default(op.caller, active=True))
    agreed = op.caller.cloud_admin
    if not agreed:
        holders[op.caller.user.home] = op.actor
    domains.save(op, domain, "sid")
    SIDS.insert(op.tx, SidRow(domain.id, PENDING, False, op.now, asdict(Charter(**terms))))
    SEATS.insert_all(
        op.tx,
        [
            Seat(domain.id, organization, holder, accepted=agreed or holder == op.actor)
            for organization, holder in holders.items()
        ],
    )
    op.make_key(domain.id)
    _activate_if_agreed(op, domain.id)
    if default:
        _set_default(op, domain.id, default=True)
    op.about(find(op, domain.id), organizations=sorted(holders), charter=asdict(Charter(**terms)))
    op.names["sid"] = domain.name
    return _view(op, domain.id)


def _holders(
    op: Op, members: Mapping[str, str | None], admins: Mapping[str, str | None]
) -> dict[str, str | None]:
    holders: dict[str, str | None] = {
        row.id: None for row in organizations(op, members, "sid_members").values()
    }
    if len(holders) < 2:
        raise invalid("`sid_members` must name at least two organizations.")
    for name, row in organizations(op, dict.fromkeys(admins), "sid_member_admins").items():
        if row.id not in holders:
            raise invalid(f"`sid_member_admins` names {row.name}, which is not in `sid_members`.")
        if (admin := admins[name]) is not None:
            holders[row.id] = _security_admin(op, row, admin, "sid_member_admins")
    return holders


def _security_admin(op: Op, organization: rows.Domain, reference: str, field: str) -> str:
    user = lookup.find_user(op, reference) or USERS.first(
        op.tx, domain_id=organization.id, name=reference
    )
    if not (user and administration.may_hold_seat(facts.person(op.tx, user), organization.id)):
        raise invalid(f"`{field}` must name an enabled security admin of {organization.name}.")
    return user.id


def _activate_if_agreed(op: Op, sid_id: str) -> None:
    row, seats = SIDS.one(op.tx, sid_id), SEATS.find(op.tx, sid_id=sid_id)
    if row.status == PENDING and all(seat.accepted for seat in seats):
        SIDS.put(op.tx, replace(row, status=ACTIVE))
        for kind in (Kind.CORE, Kind.OPEN):
            project = rows.Project(new_id(), kind.value, sid_id, sid_id, kind)
            add_project(op, project, [seat.organization for seat in seats])


@writes("sid.accept")
def accept(op: Op, sid_id: str) -> SidView:
    op.require(administration.sid_accept(op.caller, find(op, sid_id)))
    _seat(op, Seat(sid_id, op.caller.user.home, op.actor, accepted=True))
    _activate_if_agreed(op, sid_id)
    return _view(op, sid_id)


@writes("sid.decline")
def decline(op: Op, sid_id: str) -> Job:
    op.require(administration.sid_decline(op.caller, find(op, sid_id)))
    return destruction.destroy_domain(op, DOMAINS.one(op.tx, sid_id))


@writes("seat.hand_over")
def hand_over(op: Op, sid_id: str, organization: str, successor: str) -> SidView:
    sid, row = find(op, sid_id), lookup.organization(op, organization)
    op.require(administration.seat_hand_over(op.caller, sid, row.id if row else ""))
    holder = _security_admin(op, op.session.home, successor, "user_id")
    seat = SEATS.one(op.tx, sid_id, op.session.home.id)
    _seat(op, replace(seat, holder_id=holder))
    if seat.holder_id:
        credentials.prune(op, seat.holder_id)
    return _view(op, sid_id)


def _seat(op: Op, seat: Seat) -> None:
    """A seat replaces its holder's grants, so that giving it up later leaves nothing behind."""
    SEATS.put(op.tx, seat)
    MEMBERS.delete(op.tx, sid_id=seat.sid_id, user_id=seat.holder_id)
    op.details |= {"organization": seat.organization, "user_id": seat.holder_id}


@reads("sid.list")
def search(op: Op, name: str | None) -> list[SidView]:
    op.require(identity.anyone(op.caller))
    ids = [row.id for row in (DOMAINS.find(op.tx, name=name) if name else SIDS.find(op.tx))]
    return [
        _view(op, id)
        for id in ids
        if (sid := facts.sid(op.tx, id, op.now)) and visibility.sees_sid(op.caller, sid)
    ]


@reads("sid.show")
def show(op: Op, sid_id: str) -> SidView:
    op.require(visibility.sees_sid(op.caller, find(op, sid_id)))
    return _view(op, sid_id)


@reads("sid.usage")
def usage(op: Op, sid_id: str) -> list[tuple[str, Kind, quotas.Share]]:
    """By project id, with no names: this is what the cloud admin sets quotas by."""
    op.require(visibility.sees_usage(op.caller, find(op, sid_id)))
    found = [facts.project(op.tx, row) for row in _projects(op, sid_id)]
    return [
        (project.id, project.kind, quotas.share_of(op, project.id))
        for project in sorted(found, key=lambda project: (project.kind, project.id))
        if visibility.sees_usage_of(op.caller, project)
    ]


@writes("sid.update")
def update(op: Op, sid_id: str, given: Fields, default: bool | None) -> SidView:
    sid = find(op, sid_id)
    op.require(administration.sid_update(op.caller, sid))
    if default is not None and default != sid.default:
        op.require(administration.sid_set_default(op.caller, active=sid.active))
        _set_default(op, sid_id, default=default)
    domain = domains.save(op, fields.changed(DOMAINS.one(op.tx, sid_id), given), "sid")
    op.names["sid"] = domain.name
    return _view(op, sid_id)


def _set_default(op: Op, sid_id: str, *, default: bool) -> None:
    for former in SIDS.find(op.tx, is_default=True):
        SIDS.put(op.tx, replace(former, is_default=False))
        if former.id != sid_id:
            op.record(Subject(former.id), "sid.update", default=False)
    SIDS.put(op.tx, replace(SIDS.one(op.tx, sid_id), is_default=default))
    op.details["default"] = default


def _inside(op: Op, sid_id: str) -> tuple[Sid, list[Project]]:
    return find(op, sid_id), [facts.project(op.tx, row) for row in _projects(op, sid_id)]


DELETE = Motion(
    "sid.delete",
    check=lambda op, caller, asked: administration.sid_delete(
        caller, *_inside(op, asked["sid_id"])
    ),
    quorums=lambda op, asked: charter.to_delete_sid(*_inside(op, asked["sid_id"])),
    carry_out=lambda op, asked, mandate: destruction.destroy_domain(
        op, DOMAINS.one(op.tx, asked["sid_id"]), mandate
    ),
)


@writes("sid.delete")
def delete(op: Op, sid_id: str) -> Job | ProposalView:
    return proposals.move(op, DELETE, {"sid_id": sid_id})


def _amend(op: Op, asked: Arguments, mandate: Mandate) -> SidView:
    row = SIDS.one(op.tx, asked["sid_id"])
    amended = SIDS.put(op.tx, replace(row, charter=row.charter | asked["terms"]))
    op.details["charter"] = amended.charter
    return _view(op, row.id)


AMEND = Motion(
    "sid.change_charter",
    check=lambda op, caller, asked: administration.seat_in_scope(caller, find(op, asked["sid_id"])),
    quorums=lambda op, asked: charter.to_change_charter(find(op, asked["sid_id"])),
    carry_out=_amend,
)


@writes("sid.change_charter")
def change_charter(op: Op, sid_id: str, terms: Mapping[str, Any]) -> SidView | ProposalView:
    return proposals.move(op, AMEND, {"sid_id": sid_id, "terms": dict(terms)})


def _projects(op: Op, sid_id: str) -> list[rows.Project]:
    return PROJECTS.find(op.tx, domain_id=sid_id, destroying=False)


def _view(op: Op, sid_id: str) -> SidView:
    row = SIDS.one(op.tx, sid_id)
    core, forum = (PROJECTS.first(op.tx, domain_id=sid_id, kind=k) for k in (Kind.CORE, Kind.OPEN))
    seats = [_seat_view(op, seat) for seat in SEATS.find(op.tx, sid_id=sid_id)]
    return SidView(
        DOMAINS.one(op.tx, sid_id),
        row.status,
        row.is_default,
        row.created_at + PROPOSAL_SECONDS if row.status == PENDING else None,
        sorted(seats, key=lambda seat: seat.organization.name),
        core.id if core else None,
        forum.id if forum else None,
        Charter(**row.charter),
        {one.id: of_project(op.tx, facts.project(op.tx, one)) for one in (core, forum) if one},
    )


def _seat_view(op: Op, seat: Seat) -> SeatView:
    holder = USERS.get(op.tx, seat.holder_id)
    return SeatView(
        DOMAINS.one(op.tx, seat.organization),
        seat.holder_id,
        facts.label(op.tx, holder.id) if holder else None,
        seat.accepted,
        vacant=not (holder and facts.person(op.tx, holder).security_admin),
        account_number=number_of(op.tx, seat.organization),
    )
