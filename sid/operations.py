"""The operational rules: the role-to-permission table, ownership and custody."""

from collections.abc import Collection
from typing import NamedTuple

from sid.decision import ALLOW, Decision, conflict, forbid, hide
from sid.facts import ADMIN, MEMBER, READER, Caller, Person, Project


class Permission(NamedTuple):
    role: str  # the least that has it; admin implies member, and member implies reader
    owned: bool = False  # in a sid project, also needs ownership. Being admin is not enough.


PERMISSIONS = {
    "account.show": Permission(READER),
    "account.update": Permission(MEMBER),
    "container.show": Permission(READER),
    "container.create": Permission(MEMBER),
    "container.update": Permission(MEMBER, owned=True),
    "container.delete": Permission(MEMBER, owned=True),
    "object.show": Permission(READER),
    "object.download": Permission(READER),
    "object.create": Permission(MEMBER, owned=True),  # for these three, see `permits_in_container`
    "object.update": Permission(MEMBER, owned=True),
    "object.delete": Permission(MEMBER, owned=True),
    "label.set": Permission(MEMBER, owned=True),  # to tighten; `labels` says who may relax
    "custody.show": Permission(READER),
    "bundle.export": Permission(READER),
    "image.list": Permission(READER),
    "image.show": Permission(READER),
    "image.download": Permission(READER),
    "image.create": Permission(MEMBER),
    "image.upload": Permission(MEMBER, owned=True),
    "image.update": Permission(MEMBER, owned=True),
    "image.delete": Permission(MEMBER, owned=True),
    "server.list": Permission(READER),
    "server.show": Permission(READER),
    "server.console_log": Permission(READER),
    "server.copy": Permission(READER),
    "server.create": Permission(MEMBER),
    "server.snapshot": Permission(MEMBER),
    "server.update": Permission(MEMBER, owned=True),
    "server.change_state": Permission(MEMBER, owned=True),
    "server.console": Permission(MEMBER, owned=True),
    "server.delete": Permission(MEMBER, owned=True),
}
# What makes up a network follows the rule for servers. A subnet needs its network's owner, a rule
# its group's, and joining a router to a subnet both owners. Any member may plug into a network.
for _thing in ("network", "subnet", "port", "router", "security_group", "security_group_rule"):
    PERMISSIONS |= {
        f"{_thing}.list": Permission(READER),
        f"{_thing}.show": Permission(READER),
        f"{_thing}.create": Permission(MEMBER, owned=True),
        f"{_thing}.update": Permission(MEMBER, owned=True),
        f"{_thing}.delete": Permission(MEMBER, owned=True),
    }

# What a label may keep from a member.
READS_CONTENT = {"object.download", "image.download"} | {
    f"server.{verb}" for verb in ("console_log", "console", "snapshot")
}
EVERYONE = "*"  # among those whom a container is shared with

HELD = conflict("held", "A legal hold is in place: nothing may be deleted or overwritten.")
NEEDS_PROJECT = forbid("wrong_scope", "Use a token scoped to the project.")


def needs_owner(action: str, project: Project) -> bool:
    return project.in_sid and PERMISSIONS[action].owned


def permits(caller: Caller, action: str, project: str | None, *owners: Person) -> Decision:
    """May the caller do this in that project, to things that these people own?"""
    role, owned = PERMISSIONS[action]
    scope = caller.scope
    if not isinstance(scope, Project) or scope.id != project:
        return NEEDS_PROJECT
    if role not in caller.roles:
        return forbid("role_missing", f"This needs the role {role} on the project.")
    if owned and scope.in_sid and not all(_acts_as(caller, scope, owner) for owner in owners):
        return forbid(
            "not_owner",
            "In a sid project only the owner changes or deletes a thing, or adds to a container.",
        )
    return ALLOW


def permits_in_container(
    caller: Caller,
    action: str,
    project: str,
    keeper: Person,
    writers: Collection[str],
    owner: Person | None,
) -> Decision:
    """The container's owner, for anything in it; those it is shared with, for what is their own."""
    as_keeper = permits(caller, action, project, keeper)
    owner = owner or caller.user
    if not as_keeper and (EVERYONE in writers or owner.id in writers):
        return permits(caller, action, project, owner)
    return as_keeper


def may_share_with(user: Person | None, project: Project) -> Decision:
    if user is None or user.role_in(project) is None:
        return forbid("not_a_member", "A container is shared only with members of its project.")
    return ALLOW


def despite_holds(action: str, project: Project) -> Decision:
    """Under a hold nothing is deleted or overwritten, by anyone."""
    destroys = action.endswith((".delete", ".update", ".remove_interface"))
    return HELD if project.held and destroys else ALLOW


def permits_by_id(caller: Caller, action: str, project: Project, *owners: Person) -> Decision:
    """The same for what is asked for by id, and is unknown outside its project.

    The cloud admin looks after those of ordinary projects.
    """
    if caller.cloud_admin and not project.in_sid:
        return ALLOW
    if not isinstance(caller.scope, Project) or caller.scope.id != project.id:
        return hide(action.partition(".")[0].replace("_", " "))
    return permits(caller, action, project.id, *owners)


def _acts_as(caller: Caller, project: Project, owner: Person) -> bool:
    """The owner; or, while the owner is not a member, whoever has custody."""
    if owner.id == caller.user.id:
        return True
    if owner.role_in(project) or ADMIN not in caller.roles:
        return False
    return owner.home == caller.user.home or owner.home not in project.organizations


def public_image(caller: Caller, action: str, project: Project) -> Decision:
    """Everyone reads a public image, and only its own project or the cloud admin changes it."""
    if PERMISSIONS[action].role == READER or permits_by_id(caller, action, project):
        return ALLOW
    return forbid("not_owner", "Only a member of its own project changes a public image.")


def publish(caller: Caller, project: Project) -> Decision:
    return keep_private(project) and (
        ALLOW
        if caller.cloud_admin
        else forbid("not_cloud_admin", "Only the cloud admin makes an image public.")
    )


def keep_private(project: Project) -> Decision:
    """Asked of whatever would let data out other than by a copy: an ACL, say, or a gateway."""
    if project.in_sid:
        return forbid("nothing_public", "Nothing in a sid project is public: use POST /v3/copies.")
    return ALLOW


OTHER_ACCOUNT = forbid(
    "other_account",
    "Without an ACL, and always for a sid, a copy between projects is made with POST /v3/copies.",
)


def between_accounts(caller: Caller, *, reaches_both: bool) -> Decision:
    """A copy that is made with one token never enters or leaves a sid project."""
    return ALLOW if reaches_both and not caller.sid else OTHER_ACCOUNT
