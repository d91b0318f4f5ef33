"""Sips: one secure isolated project for each incident."""

from collections.abc import Mapping
from dataclasses import dataclass

from services.errors import invalid, missing
from services.identity import facts, fields, lookup
from services.identity.fields import Fields
from services.operation import Op, reads, writes
from services.sharing import destruction, sids
from sid import administration, identity, visibility
from sid.facts import Kind, Project
from storage import identity as rows
from storage.identity import DOMAINS, PROJECTS
from storage.jobs import Job
from storage.sids import SIDS


@dataclass(frozen=True, slots=True)
class SipView:
    project: rows.Project
    organizations: list[rows.Domain]


def find(op: Op, project_id: str) -> tuple[rows.Project, Project]:
    """A sip, or a sid's core or open project."""
    return lookup.project(op, project_id, "sip")


@writes("sip.create")
def create(
    op: Op, sid_id: str | None, given: Fields, members: Mapping[str, str | None] | None
) -> SipView:
    """`members` limits it to those organizations and the caller's own."""
    sid = sids.find(op, sid_id or op.caller.sid or _default_sid(op))
    op.require(administration.sip_create(op.caller, sid, named=sid_id is not None))
    taking_part = set(sid.holders)
    if members is not None:
        named = sids.organizations(op, members, "sip_members").values()
        if outsiders := [row.name for row in named if row.id not in sid.holders]:
            raise invalid(f"`sip_members` names {outsiders[0]}, which is not a member of the sid.")
        taking_part = {op.caller.user.home, *(row.id for row in named)}
    row, project = find(op, sids.add_project(op, sid.id, Kind.SIP, given, taking_part))
    op.details["organizations"] = sorted(taking_part)
    op.names["sip"] = row.name
    return _view(op, row, project)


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


@writes("sip.delete")
def delete(op: Op, sip_id: str) -> Job:
    row, project = find(op, sip_id)
    op.require(administration.sip_change(op.caller, project))
    return destruction.destroy_project(op, row)


def _view(op: Op, row: rows.Project, project: Project) -> SipView:
    members = [DOMAINS.one(op.tx, organization) for organization in project.organizations]
    return SipView(row, sorted(members, key=lambda organization: organization.name))
