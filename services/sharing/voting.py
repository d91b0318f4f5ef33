"""Seeing proposals, and voting on them."""

from dataclasses import replace
from typing import Any

from services.audit.trail import Subject
from services.errors import missing
from services.identity import facts
from services.operation import Op, reads, writes
from services.sharing import membership, people, proposals, sids, sips
from services.sharing.proposals import Motion, ProposalView
from sid import charter, identity
from storage.jobs import Job
from storage.sids import PENDING, PROPOSALS, Proposal

_ALL: list[Motion[Any]] = [
    *(sids.DELETE, sids.AMEND, sips.CREATE, sips.EXPIRE, sips.DELETE),
    *(people.ADD_EXPERT, membership.ADMIT),
]
_MOTIONS = {motion.action: motion for motion in _ALL}


def _fact(op: Op, row: Proposal) -> charter.Proposal | None:
    sid = facts.sid(op.tx, row.sid_id, op.now)
    if sid is None:
        return None
    newcomer = row.arguments.get("newcomer")
    # A proposal about the sid itself concerns all its seats, also those that have come since.
    concerned = frozenset(row.organizations if row.project_id else sid.holders)
    return charter.Proposal(
        sid, row.status == PENDING, concerned, frozenset(row.approvals), newcomer
    )


def _find(op: Op, proposal_id: str) -> tuple[Proposal, charter.Proposal]:
    row = PROPOSALS.get(op.tx, proposal_id)
    if not (row and (fact := _fact(op, row))):
        raise missing("proposal")
    op.subject = Subject(row.sid_id, row.project_id)
    op.details["proposal_id"] = row.id
    return row, fact


@reads("proposal.list")
def search(op: Op, sid_id: str | None, status: str | None, *, waiting: bool) -> list[ProposalView]:
    """With `waiting`, only those that wait for the caller's own vote."""
    op.require(identity.anyone(op.caller))
    found = [
        proposals.view(op, row)
        for row in PROPOSALS.search(op.tx, sid_id=sid_id, status=PENDING if waiting else status)
        if (fact := _fact(op, row)) and charter.sees_proposal(op.caller, fact)
    ]
    return [one for one in found if not waiting or op.caller.user.home in one.waiting_for]


@reads("proposal.show")
def show(op: Op, proposal_id: str) -> ProposalView:
    row, fact = _find(op, proposal_id)
    op.require(charter.sees_proposal(op.caller, fact))
    return proposals.view(op, row)


@writes("proposal.approve")
def approve(op: Op, proposal_id: str) -> tuple[ProposalView, Job | None]:
    """With the destruction that this vote began, if any."""
    row, fact = _find(op, proposal_id)
    op.require(charter.vote(op.caller, fact))
    before = proposals.view(op, row)  # what it mentions may be gone in a moment
    row, outcome = proposals.approve(op, _MOTIONS[row.action], row)
    after = proposals.view(op, row)
    job = outcome if isinstance(outcome, Job) else None
    return replace(after, names=before.names | after.names), job


@writes("proposal.reject")
def reject(op: Op, proposal_id: str) -> ProposalView:
    row, fact = _find(op, proposal_id)
    op.require(charter.vote(op.caller, fact))
    return proposals.view(op, proposals.reject(op, _MOTIONS[row.action], row))
