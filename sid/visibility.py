"""Who may know that a sid, a sid project or a recorded event exists.

Seeing follows the user, whatever their token's scope. The operator stays outside: the cloud admin
sees that a sid exists, its organizations and its usage, and nothing within it.
"""

from collections.abc import Collection

from sid.decision import ALLOW, Decision, forbid, hide
from sid.facts import ADMIN, Caller, Project, Sid

OPERATOR_OUTSIDE = forbid(
    "operator_outside",
    "The cloud admin stays outside a sid: only its members see or change what is in it.",
)


def sees_sid(caller: Caller, sid: Sid, called: str = "sid") -> Decision:
    invited = sid.active and sid.charter.open_project == "self-service"
    if caller.cloud_admin or (invited and caller.user.home in sid.holders and not caller.delegated):
        return ALLOW
    return sees_into_sid(caller, sid, called)


def sees_into_sid(caller: Caller, sid: Sid, called: str = "sid") -> Decision:
    """The security admins of its organizations, and whoever is in one of its projects."""
    user = caller.user
    if (user.security_admin and user.home in sid.holders) or sid.id in user.joined:
        return ALLOW
    return OPERATOR_OUTSIDE if caller.cloud_admin else hide(called)


def sees_project(caller: Caller, project: Project, called: str = "sip") -> Decision:
    """Nothing is hidden from its members, and all of it from everyone else."""
    if not project.in_sid:
        return hide(called)
    if caller.user.role_in(project):
        return ALLOW
    return OPERATOR_OUTSIDE if caller.cloud_admin else hide(called)


def sees_usage(caller: Caller, sid: Sid) -> Decision:
    if caller.cloud_admin or caller.user.holds_seat(sid.id):
        return ALLOW
    return sees_sid(caller, sid) and forbid(
        "not_a_seat", "Only a seat or the cloud admin sees a sid's usage."
    )


def sees_usage_of(caller: Caller, project: Project) -> bool:
    return caller.cloud_admin or bool(sees_project(caller, project))


def sees_sid_events(caller: Caller, sid: str) -> bool:
    """Events of the sid itself are for its seats. Those of a project follow `sees_project`."""
    return caller.user.holds_seat(sid)


def sees_events(caller: Caller) -> Decision:
    """Asking for all that one may see, which for the cloud admin as such is nothing."""
    inside = caller.user.seats or caller.user.joined
    return OPERATOR_OUTSIDE if caller.cloud_admin and not inside else ALLOW


def sees_job(caller: Caller, started_by: str | None) -> Decision:
    return ALLOW if caller.user.id == started_by else hide("job")


def named_in_trail(project: Project, trail_of: Project) -> bool:
    """A sip that an organization is not part of stays out of the trails that it reads."""
    return not project.in_sid or trail_of.organizations <= project.organizations


def sees_receipt(caller: Caller, project: Project, former_admins: Collection[str]) -> bool:
    """Its last admins, and whoever holds their seats since; if it had none, who might have."""
    user = caller.user
    if caller.delegated:
        return False
    if not former_admins:
        return user.security_admin and user.home in project.organizations
    return user.id in former_admins or user.role_in(project) == ADMIN
