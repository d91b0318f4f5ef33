"""The roles of a sid project's account: assuming one, and editing its trust, the roster."""

from dataclasses import dataclass

from services import limits, resources
from services.errors import invalid, missing
from services.iam import accounts, documents, principals
from services.iam.principals import Principal
from services.identity import credentials, facts, lookup
from services.operation import Op, reads, writes
from services.sharing import people
from sid import iam, identity
from sid.facts import ADMIN, MEMBER
from storage.iam import holder_of
from storage.identity import PROJECTS, User


@dataclass(frozen=True, slots=True)
class RoleView:
    id: str
    name: str
    arn: str
    trust: str
    policy: str


def views(op: Op) -> list[RoleView]:
    """An organization's own account has none."""
    project = resources.scope_of(op)
    if not project.in_sid:
        op.require(identity.anyone(op.caller))
        return []
    op.require(iam.read_account(op.caller, project))
    account, roster = accounts.of_project(op.tx, project), people.roster_of(op, project)
    found = []
    for role, arn in account.roles.items():
        trusted = [one for one in roster if iam.trusts(role, project, one.home.id, one.role)]
        trust = documents.of_principals([accounts.user_arn(op.tx, one.user) for one in trusted])
        policy = documents.of_permissions(iam.policy(role, account.roles))
        id = principals.role_id(account.number, role)
        found.append(RoleView(id, role.name, arn, trust, policy))
    return found


search = reads("iam_role.list")(views)


@writes("credential.create")
def assume(op: Op, arn: str, session_name: str, seconds: int) -> tuple[credentials.View, Principal]:
    """A role that does not exist is refused in the same words as one that is hidden."""
    principals.check_arn(arn)
    if not limits.SESSION_SECONDS[0] <= seconds <= limits.SESSION_SECONDS[1]:
        raise invalid("DurationSeconds must be from {} to {}.".format(*limits.SESSION_SECONDS))
    number, name = accounts.parse(arn, "role")
    row = PROJECTS.get(op.tx, holder_of(op.tx, number))
    project = facts.project(op.tx, row) if row and not row.destroying else None
    if not op.caller.sid:  # whose own trail hears of the refusal, and no other sid's
        op.about(project)
    op.require(iam.ask_for_role(op.caller, principals.statements(op), arn))
    if not (project and project.in_sid):
        op.refuse(iam.UNTRUSTED)
    account = accounts.of_project(op.tx, project)
    if (role := account.role(name)) is None:
        op.refuse(iam.UNTRUSTED)
    op.require(iam.assume(principals.owner(op), role, project))
    held = lookup.named_role(op, ADMIN if role.admin else MEMBER)
    made = credentials.add_temporary(op, project.id, held, session_name, op.now + seconds)
    return made, principals.in_role(made.row, account, role)


@writes("member.add")
def set_trust(op: Op, name: str, source: str) -> None:
    """All of the edit or none. Whoever stays keeps their role and its expiry."""
    project = resources.scope_of(op)
    if project.in_sid:
        op.require(iam.read_account(op.caller, project))
    if not (project.in_sid and (role := accounts.of_project(op.tx, project).role(name))):
        raise missing("role")
    op.require(iam.edit_trust(op.caller, role))
    wanted = {user.id: user for user in (_named(op, arn) for arn in documents.principals(source))}
    roster = people.roster_of(op, project)
    present = {p.user.id: p.role for p in roster if iam.trusts(role, project, p.home.id, p.role)}
    for id in sorted(wanted.keys() ^ present.keys()):
        op.details = {"user_id": id}
        if id in wanted:
            op.action = "member.add"
            op.require(iam.belongs(role, project, facts.person(op.tx, wanted[id])))
            people.join(op, project.id, id, MEMBER)
        else:
            op.action = "member.remove"
            people.leave(op, project.id, id, present[id])
        op.record(op.subject, op.action, op.names, **op.details)
    op.about(None)


def _named(op: Op, arn: str) -> User:
    if user := accounts.user_at(op.tx, arn):
        return user
    raise documents.malformed(f"Invalid principal: {arn[:200]} is not the ARN of a user.")
