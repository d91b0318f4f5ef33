"""The model as IAM has it: the roles of a sid project, and what an access key does beyond its own.

A role stores nothing. Its trust is a part of the project's roster, so the two cannot disagree.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sid.decision import ALLOW, Decision, forbid
from sid.facts import ADMIN, Caller, Kind, Person, Project
from sid.policies import Statement, evaluate

_PREFIXES = {Kind.CORE: "CP", Kind.OPEN: "OP", Kind.SIP: "SIP"}

ASSUME = "sts:AssumeRole"
UNTRUSTED = forbid("not_trusted", "There is no such role, or its trust policy does not name you.")


@dataclass(frozen=True, slots=True)
class Role:
    name: str
    organization: str | None  # None for the one that experts share
    admin: bool = False


def roles(project: Project, names: Mapping[str, str]) -> list[Role]:
    """`names` are those of its organizations."""
    prefix = _PREFIXES[project.kind]
    found = [
        Role(f"{prefix}{'admin' if admin else 'member'}{names[id]}", id, admin)
        for id in project.organizations
        for admin in (True, False)
    ]
    if project.kind is not Kind.OPEN:
        found.append(Role(f"{prefix}expert", None))
    return sorted(found, key=lambda role: role.name)


def is_for(role: Role, project: Project, home: str) -> bool:
    """Whether the users of that organization belong in it."""
    return role.organization == (home if home in project.organizations else None)


def trusts(role: Role, project: Project, home: str, held: str | None) -> bool:
    """`held` is the user's place on the roster. A reader in a member role still only reads."""
    return held is not None and is_for(role, project, home) and role.admin == (held == ADMIN)


def editable(role: Role, home: str) -> bool:
    """By that organization's seat."""
    return not role.admin and role.organization in (home, None)


def policy(role: Role, arns: Mapping[Role, str]) -> list[Statement]:
    """`arns` are those of all the project's roles."""
    statements = [Statement(True, ["s3:*", "ec2:*"])]
    if role.admin and role.organization:
        own = [arn for other, arn in arns.items() if editable(other, role.organization)]
        statements += [
            Statement(True, ["iam:Get*", "iam:List*"]),
            Statement(True, ["iam:UpdateAssumeRolePolicy"], own),
        ]
    return statements


def read_account(caller: Caller, project: Project) -> Decision:
    """The roles, users and policies of a sid project's account."""
    if caller.has(ADMIN, project.id):
        return ALLOW
    return forbid("not_a_seat", "In a sid project's account, IAM is for its admin roles.")


def edit_trust(caller: Caller, role: Role) -> Decision:
    """Each user who enters or leaves is then a UserAdd or a UserRemove."""
    if editable(role, caller.user.home):
        return ALLOW
    return forbid(
        "other_organization",
        "A seat edits the trust of its own organization's member role, and of the experts' role.",
    )


def belongs(role: Role, project: Project, user: Person) -> Decision:
    if is_for(role, project, user.home):
        return ALLOW
    return forbid(
        "other_organization",
        "A member role trusts its own organization's users, and the experts' role only experts.",
    )


def as_iam_user(caller: Caller) -> Decision:
    """Assuming a role, and looking after keys: nothing that was made for a sid leads out of it."""
    if caller.sid is None:
        return ALLOW
    return forbid(
        "delegated",
        "Temporary credentials, and keys made for a sid project, work only in that project: "
        "use a key for a project of your own organization.",
    )


def _at_home(caller: Caller) -> bool:
    return isinstance(caller.scope, Project) and caller.scope.domain == caller.user.home


def ask_for_role(caller: Caller, statements: Sequence[Statement], arn: str) -> Decision:
    """The user's side of assuming a role. It is the same whether or not the role exists."""
    if not _at_home(caller):
        return as_iam_user(caller) and forbid(
            "delegated", "Only a key for a project of your own organization assumes a role."
        )
    decision = evaluate(statements, ASSUME, arn)
    if decision or decision.reason != "no_policy":
        return decision
    return forbid(
        decision.reason,
        f"{decision.message} A security admin of your organization can attach one to you or to a "
        "group of yours (iam:CreatePolicy, iam:AttachUserPolicy), with the statement "
        f'{{"Effect": "Allow", "Action": "{ASSUME}", "Resource": "*"}}.',
    )


def assume(user: Person, role: Role, project: Project) -> Decision:
    """The role's side. `user` is the key's owner, with all that follows them."""
    return ALLOW if trusts(role, project, user.home, user.role_in(project)) else UNTRUSTED


def administer(caller: Caller, user: Person) -> Decision:
    """Reading an organization's users and groups, and keeping its policies."""
    if user.security_admin and _at_home(caller):
        return ALLOW
    return as_iam_user(caller) and forbid(
        "not_security_admin",
        "Only a security admin may do this, with a key for a project of their own organization.",
    )


def read_user(caller: Caller, user: Person, *, themselves: bool) -> Decision:
    return as_iam_user(caller) if themselves else administer(caller, user)


def manage_keys(caller: Caller, *, themselves: bool) -> Decision:
    """A key reaches its owner's keys for the same project, so it makes none that is stronger."""
    if not themselves:
        return forbid("not_your_credential", "Only its own user makes, sees or ends a credential.")
    return as_iam_user(caller)
