"""What the charter may want approved: done at once if the asker's word is enough, else proposed.

The vote that completes a proposal checks it again, as its proposer's seat would ask it now, and
carries it out in that same transaction. So it happens exactly once, or the vote is refused.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from msgspec.structs import replace

from services import limits
from services.audit.receipts import Mandate
from services.audit.trail import Subject
from services.errors import ConflictError
from services.identity import facts
from services.operation import Op, Work, new_id
from sid import charter
from sid.administration import PROPOSAL_SECONDS
from sid.charter import Quorum
from sid.decision import Decision, conflict
from sid.facts import ADMIN, Caller, Charter
from storage.identity import DOMAINS, PROJECTS, USERS
from storage.sids import PARTICIPATIONS, PENDING, PROPOSALS, SEATS, SIDS, Participation, Proposal

T = TypeVar("T")

Arguments = dict[str, Any]  # always has sid_id

_NAMES = ("name", "description")  # the arguments that are users' text


@dataclass(frozen=True, slots=True)
class Motion(Generic[T]):
    action: str
    check: Callable[[Op, Caller, Arguments], Decision]
    quorums: Callable[[Op, Arguments], list[Quorum]]
    carry_out: Callable[[Op, Arguments, Mandate], T]


@dataclass(frozen=True, slots=True)
class ProposalView:
    proposal: Proposal
    names: dict[str, str]  # of the sid, sip, users and organizations that it mentions, by id
    charter: Charter
    waiting_for: list[str]  # the organizations that have not voted, while it is pending


def move(op: Op, motion: Motion[T], asked: Arguments, new_project_id: str = "") -> T | ProposalView:
    """Asking for what is already proposed is approving it."""
    op.require(motion.check(op, op.caller, asked))
    quorums, home = motion.quorums(op, asked), op.caller.user.home
    whole = asked | ({"project_id": new_project_id} if new_project_id else {})
    if op.caller.cloud_admin or charter.met(quorums, {home}):
        return motion.carry_out(op, whole, Mandate(motion.action, [op.actor]))
    pending = PROPOSALS.find(op.tx, sid_id=asked["sid_id"], status=PENDING)
    for same in pending:
        if same.action == motion.action and asked.items() <= same.arguments.items():
            proposal, outcome = approve(op, motion, same)
            return view(op, proposal) if outcome is None else outcome
    if sum(one.proposing == home for one in pending) >= limits.PROPOSALS:
        raise ConflictError("too_many", f"Your seat already has {limits.PROPOSALS} open proposals.")
    concerned = sorted({organization for one in quorums for organization in one.organizations})
    proposal = Proposal(
        id=new_id(),
        sid_id=asked["sid_id"],
        project_id=whole.get("project_id"),
        action=motion.action,
        arguments=whole,
        proposer_id=op.actor,
        organizations=concerned,
        approvals={home: op.actor},
        rejections={},
        created_at=op.now,
        expires_at=op.now + PROPOSAL_SECONDS,
    )
    if new_project_id:  # its trail begins now, and is for those alone who would be in it
        parts = [Participation(new_project_id, one, proposal.sid_id) for one in concerned]
        PARTICIPATIONS.insert_all(op.tx, parts)
    op.expect(proposal.expires_at)
    _concerning(op, "proposal.create", proposal)
    return view(op, PROPOSALS.insert(op.tx, proposal))


def approve(op: Op, motion: Motion[T], proposal: Proposal) -> tuple[Proposal, T | None]:
    """With the outcome, if this was the vote that it lacked."""
    home, asked = op.caller.user.home, proposal.arguments
    rejections = {org: user for org, user in proposal.rejections.items() if org != home}
    approvals = proposal.approvals | {home: op.actor}
    proposal = PROPOSALS.put(op.tx, replace(proposal, approvals=approvals, rejections=rejections))
    complete = charter.met(motion.quorums(op, asked), approvals.keys())
    _concerning(op, "proposal.approve", proposal)
    if not complete:
        return proposal, None
    op.record(op.subject, op.action, {}, **op.details)
    again = motion.check(op, _proposing_seat(op, proposal), asked)
    _concerning(op, op.action, proposal)  # the check may have turned to the sid as a whole
    if not again:
        op.refuse(conflict(again.reason, f"The proposal cannot be carried out. {again.message}"))
    if asked.get("expires_at") and asked["expires_at"] <= op.now:
        op.refuse(conflict("too_late", "The expiry time that was proposed has passed."))
    op.action, done = motion.action, close(op, proposal, "done")
    return done, motion.carry_out(op, asked, Mandate(motion.action, list(approvals.values())))


def reject(op: Op, motion: Motion[Any], proposal: Proposal) -> Proposal:
    """The proposer's rejection takes it back. Any other ends it once it can no longer pass."""
    home, proposing = op.caller.user.home, proposal.proposing
    rejections = proposal.rejections | {home: op.actor}
    approvals = {org: user for org, user in proposal.approvals.items() if org != home}
    over = home == proposing or charter.lost(
        motion.quorums(op, proposal.arguments), rejections.keys()
    )
    _concerning(op, "proposal.reject", proposal)
    proposal = replace(proposal, approvals=approvals, rejections=rejections)
    return close(op, proposal, "rejected") if over else PROPOSALS.put(op.tx, proposal)


def leave(work: Work, sid_id: str, organization: str) -> None:
    """Who withdraws takes back their proposals and votes, and regains none by coming back."""

    def without(votes: dict[str, str]) -> dict[str, str]:
        return {org: user for org, user in votes.items() if org != organization}

    for one in PROPOSALS.find(work.tx, sid_id=sid_id):
        rest = [org for org in one.organizations if org != organization]
        asked = one.arguments | (
            {"organizations": rest} if "organizations" in one.arguments else {}
        )
        one = PROPOSALS.put(work.tx, replace(one, organizations=rest, arguments=asked))
        if one.status != PENDING:
            continue
        if one.proposing == organization:
            close(work, one, "void")
        else:
            approvals, rejections = without(one.approvals), without(one.rejections)
            PROPOSALS.put(work.tx, replace(one, approvals=approvals, rejections=rejections))


def close(work: Work, proposal: Proposal, status: str) -> Proposal:
    if status in ("expired", "void"):
        subject = Subject(proposal.sid_id, proposal.project_id)
        work.record(subject, f"proposal.{status}", proposal_id=proposal.id, motion=proposal.action)
    ids = {key: value for key, value in proposal.arguments.items() if key not in _NAMES}
    return PROPOSALS.put(work.tx, replace(proposal, status=status, arguments=ids))


def _concerning(op: Op, action: str, proposal: Proposal) -> None:
    op.action, op.subject = action, Subject(proposal.sid_id, proposal.project_id)
    op.details |= {"proposal_id": proposal.id, "motion": proposal.action}


def _proposing_seat(op: Op, proposal: Proposal) -> Caller:
    """Whoever holds it now, with a token for the sid."""
    seat = SEATS.get(op.tx, proposal.sid_id, proposal.proposing)
    holder = USERS.get(op.tx, seat.holder_id) if seat else None
    if holder is None:
        op.refuse(conflict("seat_vacant", "The seat that made the proposal is vacant."))
    person, scope = facts.person(op.tx, holder), facts.domain(op.tx, proposal.sid_id)
    return Caller(person, scope, frozenset([ADMIN] if person.holds_seat(scope.id) else []))


def view(op: Op, proposal: Proposal) -> ProposalView:
    tx, asked = op.tx, proposal.arguments
    seats = {seat.organization for seat in SEATS.find(tx, sid_id=proposal.sid_id)}
    concerned = seats & set(proposal.organizations) if proposal.project_id else seats
    concerned |= set(filter(None, [asked.get("newcomer")]))
    voted = proposal.approvals | proposal.rejections
    # If all who were lacking have withdrawn, it waits for any of the rest to approve once more.
    waiting = sorted(concerned - voted.keys() or concerned) if proposal.status == PENDING else []
    users = {proposal.proposer_id, *voted.values(), asked.get("user_id", proposal.proposer_id)}
    named = [
        DOMAINS.get(tx, id) for id in {proposal.sid_id, *proposal.organizations, *concerned, *voted}
    ]
    names = {
        row.id: row.name
        for row in (*named, PROJECTS.get(tx, proposal.project_id))
        if row and not row.destroying
    }
    return ProposalView(
        proposal,
        names | {id: facts.label(tx, id) for id in users},
        Charter(**SIDS.one(tx, proposal.sid_id).charter),
        waiting,
    )
