"""Sips: one secure isolated project for each incident."""

from collections.abc import Mapping
from dataclasses import dataclass

from services import limits
from services.audit import signing
from services.audit.receipts import Mandate
from services.errors import invalid, missing, name_taken
from services.iam import accounts
from services.identity import facts, fields, lookup
from services.identity.fields import Fields
from services.operation import Op, new_id, reads, writes
from services.sharing import destruction, proposals, sids
from services.sharing.proposals import Arguments, Motion, ProposalView
from sid import administration, charter, identity, visibility
from sid.facts import Kind, Project
from storage import identity as rows
from storage.identity import DOMAINS, PROJECTS
from storage.jobs import Job
from storage.sids import EXPIRIES, SIDS, Expiry


@dataclass(frozen=True, slots=True)
class SipView:
    project: rows.Project
    organizations: list[rows.Domain]
    expires_at: float | None
    held: bool
    account: accounts.Account


def find(op: Op, project_id: str) -> tuple[rows.Project, Project]:
    """A sip, or a sid's core or open project."""
    return lookup.project(op, project_id, "sip")


@writes("sip.create")
def create(
    op: Op,
    sid_id: str | None,
    given: Fields,
    members: Mapping[str, str | None] | None,
    expires_at: float | None,
) -> SipView | ProposalView:
    """`members` limits it to those organizations and the caller's own."""
    sid = sids.find(op, sid_id or op.caller.sid or _default_sid(op))
    op.require(administration.sip_create(op.caller, sid, named=sid_id is not None))
    taking_part = set(sid.holders)
    if members is not None:
        named = sids.organizations(op, members, "sip_members").values()
        if outsiders := [row.name for row in named if row.id not in sid.holders]:
            raise invalid(f"`sip_members` names {outsiders[0]}, which is not a member of the sid.")
        taking_part = {op.caller.user.home, *(row.id for row in named)}
    row = fields.changed(rows.Project(new_id(), "", sid.id, sid.id, Kind.SIP), given)
    if PROJECTS.first(op.tx, domain_id=sid.id, name=row.name):
        raise name_taken("sip")
    asked = {
        "sid_id": sid.id,
        "name": row.name,
        "description": row.description,
        "organizations": sorted(taking_part),
        "expires_at": limits.future(expires_at, op.now),
    }
    return proposals.move(op, CREATE, asked, new_project_id=row.id)


def _make(op: Op, asked: Arguments, mandate: Mandate) -> SipView:
    sid, id = sids.find(op, asked["sid_id"]), asked["project_id"]
    taking_part = sorted(sid.holders.keys() & asked["organizations"])
    row = rows.Project(id, asked["name"], sid.id, sid.id, Kind.SIP, asked["description"])
    sids.add_project(op, row, taking_part)
    op.details["organizations"] = taking_part
    op.names["sip"] = row.name
    return _set_expiry(op, asked, mandate)


def _set_expiry(op: Op, asked: Arguments, mandate: Mandate) -> SipView:
    row, project = find(op, asked["project_id"])
    EXPIRIES.delete(op.tx, project_id=row.id)
    if expires_at := asked["expires_at"]:
        EXPIRIES.insert(op.tx, Expiry(row.id, expires_at, mandate.approver_ids))
        op.expect(expires_at)
    op.details["expires_at"] = expires_at and signing.timestamp(expires_at)
    return _view(op, row, project)


def _sip(op: Op, asked: Arguments) -> Project:
    return find(op, asked["project_id"])[1]


CREATE = Motion(
    "sip.create",
    check=lambda op, caller, asked: administration.at_seat(caller, sids.find(op, asked["sid_id"])),
    quorums=lambda op, asked: charter.to_create_sip(
        sids.find(op, asked["sid_id"]), asked["organizations"], expiring=bool(asked["expires_at"])
    ),
    carry_out=_make,
)
EXPIRE = Motion(
    "sip.set_expiry",
    check=lambda op, caller, asked: administration.sip_change(caller, _sip(op, asked)),
    # Taking an expiry away ends nothing, so it needs nobody else.
    quorums=lambda op, asked: charter.to_end_sip(_sip(op, asked)) if asked["expires_at"] else [],
    carry_out=_set_expiry,
)
DELETE = Motion(
    "sip.delete",
    check=lambda op, caller, asked: administration.sip_delete(caller, _sip(op, asked)),
    quorums=lambda op, asked: charter.to_end_sip(_sip(op, asked)),
    carry_out=lambda op, asked, mandate: destruction.destroy_project(
        op, find(op, asked["project_id"])[0], mandate
    ),
)


def _default_sid(op: Op) -> str:
    if default := SIDS.first(op.tx, is_default=True):
        return default.id
    raise invalid("Name the sid (`sid_id`): this cloud has no default one.")


@reads("sip.list")
def search(op: Op, sid_id: str | None, name: str | None) -> list[SipView]:
    user = op.caller.user
    if sid_id:
        op.require(visibility.sees_sid(op.caller, sids.find(op, sid_id)))
    op.require(identity.anyone(op.caller))
    found = [
        (row, facts.project(op.tx, row))
        for id in ([sid_id] if sid_id else sorted(user.seats | user.joined))
        for row in PROJECTS.search(op.tx, domain_id=id, name=name, kind=Kind.SIP, destroying=False)
    ]
    return [_view(op, row, sip) for row, sip in found if visibility.sees_project(op.caller, sip)]


@reads("sip.show")
def show(op: Op, sip_id: str) -> SipView:
    row, project = find(op, sip_id)
    op.require(visibility.sees_project(op.caller, project))
    if project.kind is not Kind.SIP:
        raise missing("sip")
    return _view(op, row, project)


@writes("sip.update")
def update(op: Op, sip_id: str, given: Fields) -> SipView:
    row, project = find(op, sip_id)
    op.require(administration.sip_change(op.caller, project))
    row = fields.save(op, PROJECTS, fields.changed(row, given), "sip")
    op.names["sip"] = row.name
    return _view(op, row, project)


@writes("sip.set_expiry")
def set_expiry(op: Op, sip_id: str, expires_at: float | None) -> SipView | ProposalView:
    asked = {"sid_id": find(op, sip_id)[1].domain, "project_id": sip_id}
    return proposals.move(op, EXPIRE, asked | {"expires_at": limits.future(expires_at, op.now)})


@writes("sip.delete")
def delete(op: Op, sip_id: str) -> Job | ProposalView:
    return proposals.move(op, DELETE, {"sid_id": find(op, sip_id)[1].domain, "project_id": sip_id})


def _view(op: Op, row: rows.Project, project: Project) -> SipView:
    members = [DOMAINS.one(op.tx, organization) for organization in project.organizations]
    expiry = EXPIRIES.get(op.tx, row.id)
    members.sort(key=lambda organization: organization.name)
    expires_at = expiry.expires_at if expiry else None
    return SipView(row, members, expires_at, project.held, accounts.of_project(op.tx, project))
