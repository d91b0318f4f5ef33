"""The eight administrative operations, agreement, the expert list and seats.

No rule here asks who founded a sid or who made a sip: all seats are equal. Whether a name is free
is left to the database, which alone can answer it under concurrency.
"""

from collections.abc import Mapping, Sequence

from sid.decision import ALLOW, Decision, conflict, forbid, hide
from sid.facts import ADMIN, MEMBER, READER, Caller, Kind, Person, Project, Sid
from sid.identity import cloud_admin
from sid.operations import HELD
from sid.visibility import sees_into_sid, sees_project, sees_sid

PROPOSAL_SECONDS = 7 * 24 * 3600  # silence for this long ends a pending sid, or a proposal


def _at_home(caller: Caller) -> Decision:
    if not caller.user.security_admin:
        return forbid(
            "not_security_admin",
            "Only a security admin, a user with admin on their own domain, may do this.",
        )
    if not caller.has(ADMIN, caller.user.home):
        return forbid("wrong_scope", "Use a token scoped to your own organization's domain.")
    return ALLOW


def at_seat(caller: Caller, sid: Sid) -> Decision:
    if not (seen := sees_into_sid(caller, sid)):
        return seen
    if not sid.active:
        return forbid(
            "sid_pending", "A pending sid grants nothing: it can only be accepted or declined."
        )
    if not caller.user.holds_seat(sid.id):
        return forbid("not_a_seat", "Only the holder of an organization's seat may do this.")
    return ALLOW


def seat_in_scope(caller: Caller, sid: Sid) -> Decision:
    return at_seat(caller, sid) and _scoped_to_sid(caller, sid.id)


def _scoped_to_sid(caller: Caller, sid: str) -> Decision:
    if caller.has(ADMIN, sid):
        return ALLOW
    return forbid("wrong_scope", f"Use a token scoped to the sid's domain, {sid}.")


def scoped_to_sid_or_home(caller: Caller, sid: str) -> Decision:
    if caller.has(ADMIN, sid) or caller.has(ADMIN, caller.user.home):
        return ALLOW
    return forbid("wrong_scope", "Use a token scoped to the sid, or to your own domain.")


def _admin_of(caller: Caller, project: Project) -> Decision:
    if caller.user.role_in(project) == ADMIN:
        return ALLOW
    return sees_project(caller, project) and forbid(
        "not_a_seat", "Only an admin of this project, the holder of a seat, may do this."
    )


# Agreement


def sid_propose(caller: Caller) -> Decision:
    """Asked before any name is looked up, so that others learn nothing from trying."""
    return ALLOW if caller.cloud_admin else _at_home(caller)


def sid_create(caller: Caller, holders: Mapping[str, str | None]) -> Decision:
    """SidCreate: the caller is in uSet, or is the cloud admin acting for all of them."""
    if caller.cloud_admin:
        return ALLOW
    user = caller.user
    if user.home not in holders or holders[user.home] not in (None, user.id):
        return forbid(
            "not_in_uset", "Whoever proposes a sid holds their own organization's seat in it."
        )
    return _at_home(caller)


def _speaks_for_member(caller: Caller, sid: Sid) -> Decision:
    if caller.user.home not in sid.holders:
        return sees_sid(caller, sid) and forbid(
            "not_a_member_organization", "Only a member organization's security admin may do this."
        )
    return sees_sid(caller, sid) and _at_home(caller)


def sid_accept(caller: Caller, sid: Sid) -> Decision:
    if sid.holders.get(caller.user.home) not in (None, caller.user.id):
        return _speaks_for_member(caller, sid) and forbid(
            "seat_named", "Your organization's seat is another security admin's, who must accept."
        )
    return _speaks_for_member(caller, sid)


def sid_decline(caller: Caller, sid: Sid) -> Decision:
    if sid.active:
        return _speaks_for_member(caller, sid) and conflict(
            "sid_active", "Only a pending sid can be declined; an active one is deleted."
        )
    return _speaks_for_member(caller, sid)


def seat_hand_over(caller: Caller, sid: Sid, organization: str) -> Decision:
    """Any security admin of an organization may hand its seat to another."""
    if organization != caller.user.home:
        return sees_into_sid(caller, sid) and forbid(
            "other_organization", "A seat is handed over by its own organization's security admin."
        )
    return _speaks_for_member(caller, sid)


def may_hold_seat(user: Person, organization: str) -> bool:
    return user.security_admin and user.home == organization


# Sids and sips


def sid_update(caller: Caller, sid: Sid) -> Decision:
    return ALLOW if caller.cloud_admin else seat_in_scope(caller, sid)


def sid_set_default(caller: Caller, *, active: bool) -> Decision:
    if not active:
        return cloud_admin(caller) and conflict(
            "sid_pending", "Only an active sid can be the default."
        )
    return cloud_admin(caller)


def sid_delete(caller: Caller, sid: Sid, projects: Sequence[Project]) -> Decision:
    """SidDelete: any seat, if it could delete every sip; or the cloud admin."""
    if not (allowed := sid_update(caller, sid)):
        return allowed
    if sid.default:
        return conflict("sid_is_default", "A sid stays for as long as it is the cloud's default.")
    if not caller.cloud_admin and any(caller.user.role_in(p) != ADMIN for p in projects):
        return conflict(
            "limited_sip",
            "The sid has a sip that your organization is not part of; its admins must delete it.",
        )
    return HELD if any(project.held for project in projects) else ALLOW


def sip_create(caller: Caller, sid: Sid, *, named: bool) -> Decision:
    """SipCreate: any seat. A home token will do for the default sid, if no sid is named."""
    if sid.default and not named and caller.has(ADMIN, caller.user.home):
        return at_seat(caller, sid)
    return seat_in_scope(caller, sid)


def sip_change(caller: Caller, project: Project) -> Decision:
    """Renaming a sip, or setting its expiry: any admin of the sip, not only its creator."""
    if not (allowed := _admin_of(caller, project) and _scoped_to_sid(caller, project.domain)):
        return allowed
    if project.kind is not Kind.SIP:
        return forbid("permanent_project", "The core and open project go only with their sid.")
    return ALLOW


def sip_delete(caller: Caller, project: Project) -> Decision:
    """SipDelete."""
    return sip_change(caller, project) and (HELD if project.held else ALLOW)


# People


def may_be_expert(user: Person, sid: Sid) -> Decision:
    if user.home in sid.holders:
        return forbid(
            "not_an_outsider",
            "An expert comes from outside the sid; an organization's seat adds its own users.",
        )
    return ALLOW


def roster_change(caller: Caller, project: Project) -> Decision:
    """Asked before the user is looked up, so that only admins learn who exists."""
    if caller.has(ADMIN, project.id):
        return _admin_of(caller, project)
    return _admin_of(caller, project) and _scoped_to_sid(caller, project.domain)


def self_service(caller: Caller, project: Project) -> bool:
    """Whether the caller may join and leave this project alone."""
    offered = project.kind is Kind.OPEN and project.charter.open_project == "self-service"
    return offered and caller.user.home in project.organizations


def _changes_roster(caller: Caller, project: Project, user: Person) -> Decision:
    alone = user.id == caller.user.id and self_service(caller, project)
    return ALLOW if alone else roster_change(caller, project)


def user_add(caller: Caller, sid: Sid, project: Project, user: Person, role: str) -> Decision:
    """UserAdd and EUserAdd."""
    return (
        _changes_roster(caller, project, user)
        and _grantable(project, user, role)
        and _answers_for(caller, sid, project, user)
    )


def user_remove(caller: Caller, sid: Sid, project: Project, user: Person, role: str) -> Decision:
    """UserRemove and EUserRemove: any admin removes an expert, not only who added them."""
    return (
        _changes_roster(caller, project, user)
        and _grantable(project, user, role)
        and (ALLOW if user.grants.get(project.id) == role else hide("grant"))
        and _answers_for(caller, sid, project, user)
    )


def _grantable(project: Project, user: Person, role: str) -> Decision:
    if role not in (MEMBER, READER):
        return forbid(
            "role_not_grantable",
            "Only member and reader are granted in a sid; admin follows from holding a seat.",
        )
    if project.domain in user.seats and user.home in project.organizations:
        return conflict("user_holds_seat", "That user holds a seat, which no grant changes.")
    return ALLOW


def _answers_for(caller: Caller, sid: Sid, project: Project, user: Person) -> Decision:
    if user.home == caller.user.home:
        return ALLOW
    if user.home in sid.holders:
        return forbid(
            "other_organization", "A seat adds and removes only its own organization's users."
        )
    if sid.id not in user.expert_in:
        return forbid("not_an_expert", "An outsider must first be put on the sid's expert list.")
    if project.kind is Kind.OPEN:
        return forbid(
            "expert_in_open_project", "Experts join the core project or a sip, never the open one."
        )
    return ALLOW
