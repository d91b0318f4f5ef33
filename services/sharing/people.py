"""Who is in a sid project, and who is on a sid's expert list."""

from dataclasses import dataclass

from services.audit.trail import Subject
from services.errors import missing
from services.identity import facts, lookup
from services.operation import Op, reads, writes
from services.sharing import sids, sips
from sid import administration, visibility
from sid.facts import ADMIN, Person, Project, Sid
from storage.identity import DOMAINS, USERS, Domain, User
from storage.sids import EXPERTS, MEMBERS, SEATS, Expert, Member


@dataclass(frozen=True, slots=True)
class Participant:
    user: User
    home: Domain
    role: str
    expert: bool


def roster_of(op: Op, project: Project) -> list[Participant]:
    """One roster, the same for everyone: the working seats, and those whom they added."""
    roles = {m.user_id: m.role for m in MEMBERS.find(op.tx, project_id=project.id)}
    for seat in SEATS.find(op.tx, sid_id=project.domain):
        holder = USERS.get(op.tx, seat.holder_id)
        if holder and facts.person(op.tx, holder).role_in(project) == ADMIN:
            roles[holder.id] = ADMIN
    roster = [
        Participant(user, home, roles[user.id], expert=home.id not in project.organizations)
        for user, home in _with_homes(op, list(roles))
    ]
    return sorted(roster, key=lambda one: (one.role, one.expert))


def _with_homes(op: Op, user_ids: list[str]) -> list[tuple[User, Domain]]:
    users = [USERS.one(op.tx, user_id) for user_id in user_ids]
    pairs = [(user, DOMAINS.one(op.tx, user.domain_id)) for user in users]
    return sorted(pairs, key=lambda pair: (pair[1].name, pair[0].name))


@reads("member.list")
def roster(op: Op, project_id: str) -> list[Participant]:
    _, project = sips.find(op, project_id)
    op.require(visibility.sees_project(op.caller, project))
    return roster_of(op, project)


def _grant(op: Op, project_id: str, user: str, role: str) -> tuple[Sid, Project, Person, str]:
    _, project = sips.find(op, project_id)
    op.require(administration.roster_change(op.caller, project))
    sid = sids.find(op, project.domain)
    person = facts.person(op.tx, lookup.named_user(op, user))
    role_name = lookup.named_role(op, role).name
    op.about(project, user_id=person.id, role=role_name)
    return sid, project, person, role_name


@writes("member.add")
def add(op: Op, project_id: str, user: str, role: str) -> None:
    """A user or an expert alike. Adding them again replaces their role."""
    sid, project, person, role = _grant(op, project_id, user, role)
    op.require(administration.user_add(op.caller, sid, project, person, role))
    MEMBERS.put(op.tx, Member(project.id, person.id, sid.id, role))


@writes("member.remove")
def remove(op: Op, project_id: str, user: str, role: str) -> None:
    sid, project, person, role = _grant(op, project_id, user, role)
    op.require(administration.user_remove(op.caller, sid, project, person, role))
    MEMBERS.delete(op.tx, project_id=project.id, user_id=person.id)


@reads("expert.list")
def experts(op: Op, sid_id: str) -> list[tuple[User, Domain]]:
    op.require(visibility.sees_into_sid(op.caller, sids.find(op, sid_id)))
    return _with_homes(op, [expert.user_id for expert in EXPERTS.find(op.tx, sid_id=sid_id)])


def _expert(op: Op, sid_id: str, user: str) -> tuple[Sid, User]:
    sid = sids.find(op, sid_id)
    op.require(administration.expert_list_change(op.caller, sid))
    row = lookup.named_user(op, user)
    op.details["user_id"] = row.id
    return sid, row


@writes("expert.add")
def add_expert(op: Op, sid_id: str, user: str) -> None:
    sid, row = _expert(op, sid_id, user)
    op.require(administration.may_be_expert(facts.person(op.tx, row), sid))
    EXPERTS.put(op.tx, Expert(sid_id, row.id))


@writes("expert.remove")
def strike_expert(op: Op, sid_id: str, user: str) -> None:
    """Also out of every project of the sid, even those that the caller cannot see."""
    _, row = _expert(op, sid_id, user)
    if not EXPERTS.delete(op.tx, sid_id=sid_id, user_id=row.id):
        raise missing("expert")
    for member in MEMBERS.find(op.tx, sid_id=sid_id, user_id=row.id):
        subject = Subject(sid_id, member.project_id)
        op.record(subject, "member.remove", user_id=row.id, role=member.role)
    MEMBERS.delete(op.tx, sid_id=sid_id, user_id=row.id)
