"""Organizations that come and go, and the holds that they place."""

from sid.administration import at_seat, roster_change, scoped_to_sid_or_home
from sid.decision import ALLOW, Decision, conflict, forbid
from sid.facts import ADMIN, Caller, Project, Sid


def withdraw(caller: Caller, sid: Sid) -> Decision:
    """An organization may always leave alone, unless it is the last."""
    if not (allowed := at_seat(caller, sid) and scoped_to_sid_or_home(caller, sid.id)):
        return allowed
    if len(sid.holders) == 1:
        return conflict("last_organization", "The last organization deletes the sid instead.")
    return ALLOW


def admissible(sid: Sid, newcomer: str) -> Decision:
    if newcomer in sid.holders:
        return conflict("already_a_member", "That organization is already in the sid.")
    return ALLOW


def place_hold(caller: Caller, project: Project) -> Decision:
    """Any admin of the project."""
    return roster_change(caller, project)


def lift_holds(caller: Caller, project: Project) -> Decision:
    """The same. A sip that all have left, and only a hold keeps, is in the care of every seat."""
    if not project.organizations and caller.has(ADMIN, project.domain):
        return ALLOW
    return roster_change(caller, project)


def lifts(caller: Caller, placed_by: str, project: Project) -> Decision:
    """An organization's own hold, or one that passed to the remaining seats when its own left."""
    if placed_by == caller.user.home or placed_by not in project.organizations:
        return ALLOW
    return forbid("other_organization", "Only the organization that placed a hold lifts it.")


def sees_holds(caller: Caller, project: Project) -> bool:
    abandoned = not project.organizations and caller.user.holds_seat(project.domain)
    return abandoned or caller.user.role_in(project) is not None
