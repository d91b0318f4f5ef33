"""Where a copy may go. Nobody in a sid ever reaches an original, so this is the only way through.

Reading at the source and creating at the destination are asked of `operations` besides.
"""

from sid.decision import ALLOW, Decision, forbid
from sid.facts import Caller, Person, Project


def one_user(source: Caller, destination: Caller) -> Decision:
    if source.user.id != destination.user.id:
        return forbid("two_users", "Both tokens of a copy must be the same user's.")
    return ALLOW


def route(user: Person, origin: Project, target: Project) -> Decision:
    if origin.in_sid and target.in_sid:
        if origin.domain != target.domain:
            return forbid("between_sids", "Nothing is copied from one sid to another.")
    elif origin.in_sid or target.in_sid:
        outside = target if origin.in_sid else origin
        if outside.domain != user.home:
            return forbid(
                "third_organization",
                "A copy enters or leaves a sid only through a project of your own organization.",
            )
        if origin.in_sid:
            return take_out(user, origin)
    return ALLOW


def take_out(user: Person, origin: Project) -> Decision:
    """By a copy, or in a bundle."""
    if user.home not in origin.organizations and not origin.charter.expert_export:
        return forbid("expert_export", "This sid's charter does not let experts copy home.")
    return ALLOW
