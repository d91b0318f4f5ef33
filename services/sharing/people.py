"""Who is in a sid project, and who is on a sid's expert list."""

from collections.abc import Iterable
from dataclasses import dataclass

from services import limits
from services.audit import signing
from services.audit.trail import Subject
from services.errors import missing
from services.identity import credentials, facts, lookup
from services.objects import uploads
from services.operation import Op, Work, reads, writes
from services.sharing import proposals, sids, sips
from services.sharing.proposals import Arguments, Motion, ProposalView
from sid import administration, charter, identity, visibility
from sid.decision import Decision
from sid.facts import Caller, Person, Project, Sid
from storage.identity import DOMAINS, USERS, Domain, User
from storage.sids import EXPERTS, MEMBERS, Expert, Member


@dataclass(frozen=True, slots=True)
class Participant:
    user: User
    home: Domain
    role: str
    expert: bool
    expires_at: float | None


def roster_of(op: Op, project: Project) -> list[Participant]:
    roles = facts.roles_in(op.tx, project)
    until = {m.user_id: m.expires_at for m in MEMBERS.find(op.tx, project_id=project.id)}
    roster = [
        Participant(
            user, home, roles[user.id], home.id not in project.organizations, until.get(user.id)
        )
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
    myself = user.lower() in (op.actor, facts.label(op.tx, op.actor).lower())
    alone = myself and identity.in_person(op.caller)
    if not (alone and administration.self_service(op.caller, project)):
        op.require(administration.roster_change(op.caller, project))
    sid = sids.find(op, project.domain)
    person = facts.person(op.tx, lookup.named_user(op, user))
    role_name = lookup.named_role(op, role).name
    op.about(project, user_id=person.id, role=role_name)
    return sid, project, person, role_name


def join(op: Op, project_id: str, user: str, role: str, expires_at: float | None = None) -> None:
    """A user or an expert alike. Adding them again replaces their role and its expiry."""
    sid, project, person, role = _grant(op, project_id, user, role)
    op.require(administration.user_add(op.caller, sid, project, person, role))
    MEMBERS.put(
        op.tx, Member(project.id, person.id, sid.id, role, limits.future(expires_at, op.now))
    )
    op.details["expires_at"] = expires_at and signing.timestamp(expires_at)
    op.expect(expires_at)


def leave(op: Op, project_id: str, user: str, role: str) -> None:
    sid, project, person, role = _grant(op, project_id, user, role)
    op.require(administration.user_remove(op.caller, sid, project, person, role))
    op.make_room()
    MEMBERS.delete(op.tx, project_id=project.id, user_id=person.id)
    credentials.prune(op, person.id)
    uploads.discard_of(op, project.id, person.id)


add, remove = writes("member.add")(join), writes("member.remove")(leave)


@reads("expert.list")
def experts(op: Op, sid_id: str) -> list[tuple[User, Domain]]:
    op.require(visibility.sees_into_sid(op.caller, sids.find(op, sid_id)))
    return _with_homes(op, [expert.user_id for expert in EXPERTS.find(op.tx, sid_id=sid_id)])


def _expert(op: Op, sid_id: str, user: str) -> tuple[Sid, User]:
    sid = sids.find(op, sid_id)
    op.require(administration.seat_in_scope(op.caller, sid))
    row = lookup.named_user(op, user)
    op.details["user_id"] = row.id
    return sid, row


def _may_add_expert(op: Op, caller: Caller, asked: Arguments) -> Decision:
    sid, user = sids.find(op, asked["sid_id"]), lookup.user(op, asked["user_id"])
    op.details["user_id"] = user.id
    seated = administration.seat_in_scope(caller, sid)
    return seated and administration.may_be_expert(facts.person(op.tx, user), sid)


ADD_EXPERT = Motion(
    "expert.add",
    check=_may_add_expert,
    quorums=lambda op, asked: charter.to_add_expert(sids.find(op, asked["sid_id"])),
    carry_out=lambda op, asked, _: EXPERTS.put(op.tx, Expert(asked["sid_id"], asked["user_id"])),
)


@writes("expert.add")
def add_expert(op: Op, sid_id: str, user: str) -> Expert | ProposalView:
    _, row = _expert(op, sid_id, user)
    listed = EXPERTS.get(op.tx, sid_id, row.id)
    return listed or proposals.move(op, ADD_EXPERT, {"sid_id": sid_id, "user_id": row.id})


@writes("expert.remove")
def strike_expert(op: Op, sid_id: str, user: str) -> None:
    """Also out of every project of the sid, even those that the caller cannot see."""
    _, row = _expert(op, sid_id, user)
    op.make_room()
    if not EXPERTS.delete(op.tx, sid_id=sid_id, user_id=row.id):
        raise missing("expert")
    expel(op, MEMBERS.find(op.tx, sid_id=sid_id, user_id=row.id))


def expel(work: Work, members: Iterable[Member], action: str = "member.remove") -> None:
    """Each goes into the trail of its own project."""
    for member in members:
        MEMBERS.delete(work.tx, project_id=member.project_id, user_id=member.user_id)
        subject = Subject(member.sid_id, member.project_id)
        work.record(subject, action, user_id=member.user_id, role=member.role)
        credentials.prune(work, member.user_id)
        uploads.discard_of(work, member.project_id, member.user_id)
