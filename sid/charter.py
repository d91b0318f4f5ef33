"""Joint control: whose approval a sid's charter asks for, and who may give it."""

from collections.abc import Iterable, Set
from dataclasses import dataclass

from sid.administration import scoped_to_sid_or_home
from sid.decision import ALLOW, Decision, conflict, hide
from sid.facts import Caller, Kind, Level, Project, Sid


@dataclass(frozen=True, slots=True)
class Quorum:
    level: Level
    organizations: frozenset[str]  # the seats concerned; a vacant one still counts

    @property
    def needed(self) -> int:
        count = len(self.organizations)
        return {"one": 1, "majority": count // 2 + 1, "all": count}[self.level]


def met(quorums: Iterable[Quorum], approving: Set[str]) -> bool:
    return all(len(one.organizations & approving) >= one.needed for one in quorums)


def lost(quorums: Iterable[Quorum], rejecting: Set[str]) -> bool:
    return any(len(one.organizations - rejecting) < one.needed for one in quorums)


def to_create_sip(sid: Sid, organizations: Iterable[str], *, expiring: bool) -> list[Quorum]:
    concerned = frozenset(organizations) & sid.holders.keys()
    levels = [sid.charter.create_sip, *([sid.charter.delete_sip] if expiring else [])]
    return [Quorum(level, frozenset(concerned)) for level in levels]


def to_end_sip(sip: Project) -> list[Quorum]:
    """Whatever would end a sip: deleting it, setting its expiry, deleting its sid."""
    return [Quorum(sip.charter.delete_sip, sip.organizations)]


def to_delete_sid(sid: Sid, projects: Iterable[Project]) -> list[Quorum]:
    sips = [quorum for one in projects if one.kind is Kind.SIP for quorum in to_end_sip(one)]
    return [Quorum(sid.charter.delete_sid, frozenset(sid.holders)), *sips]


def to_add_expert(sid: Sid) -> list[Quorum]:
    return [Quorum(sid.charter.add_expert, frozenset(sid.holders))]


def to_change_charter(sid: Sid) -> list[Quorum]:
    return [Quorum("all", frozenset(sid.holders))]


def to_admit(sid: Sid, newcomer: str) -> list[Quorum]:
    """Every seat's approval, and the newcomer's acceptance."""
    return [Quorum("all", frozenset({*sid.holders, newcomer}))]


@dataclass(frozen=True, slots=True)
class Proposal:
    sid: Sid
    pending: bool
    concerned: frozenset[str]  # organizations
    approving: frozenset[str]
    newcomer: str | None = None


def sees_proposal(caller: Caller, proposal: Proposal) -> Decision:
    """The seats that it concerns; and a newcomer's security admins, once all seats want them."""
    user, sid = caller.user, proposal.sid
    if user.holds_seat(sid.id) and user.home in proposal.concerned:
        return ALLOW
    invited = user.home == proposal.newcomer and sid.holders.keys() <= proposal.approving
    return ALLOW if invited and proposal.pending and user.security_admin else hide("proposal")


def vote(caller: Caller, proposal: Proposal) -> Decision:
    return (
        sees_proposal(caller, proposal)
        and scoped_to_sid_or_home(caller, proposal.sid.id)
        and (ALLOW if proposal.pending else conflict("proposal_closed", "The proposal is closed."))
    )
