"""Images beyond their own project, and images withdrawn from use. A sid has neither."""

from sid.decision import ALLOW, Decision, forbid, hide
from sid.facts import MEMBER, READER, Caller, Project
from sid.operations import PERMISSIONS, permits


def share_with(member: Project | None) -> Decision:
    """Only a copy enters a sid. Its projects are answered for as if they did not exist."""
    return ALLOW if member and not member.in_sid else hide("project")


def as_member(caller: Caller, action: str, member: Project) -> Decision:
    """A project that an image is shared with reads it, and changes nothing."""
    if PERMISSIONS[action].role != READER:
        return forbid("not_owner", "Only a member of its own project changes a shared image.")
    return permits(caller, action, member.id)


def answer(caller: Caller, member_id: str) -> Decision:
    """Accept or reject an image. Its owner may not, or anyone could fill another's listing."""
    if caller.cloud_admin or caller.has(MEMBER, member_id):
        return ALLOW
    return forbid("not_the_member", "Only a member of the invited project accepts or rejects.")


def deactivate(project: Project) -> Decision:
    if project.in_sid:
        return forbid("nothing_hidden", "In a sid project no image is withheld from its members.")
    return ALLOW
