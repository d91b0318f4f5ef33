"""Who has signed a request, and the policies that apply to them."""

from dataclasses import dataclass

from services import limits, resources
from services.iam import accounts, documents
from services.identity import facts
from services.operation import Context, Op, reads
from sid import iam, identity, policies
from sid.decision import Decision
from sid.facts import Person
from sid.policies import Statement
from storage.iam import number_of, policies_of
from storage.identity import ROLES, TEMPORARY, Credential

_ARN = 2048  # characters


@dataclass(frozen=True, slots=True)
class Principal:
    id: str
    arn: str
    account: str  # the number of the account that it is in
    project_id: str  # where its buckets and instances are
    statements: list[Statement]


def owner(op: Op) -> Person:
    """The key's user, with the seats and memberships that the key itself does not carry."""
    return facts.person(op.tx, op.session.user)


def statements(op: Op) -> list[Statement]:
    """Those that apply to the key's user."""
    attached = policies_of(op.tx, op.actor)
    return policies.of_user([s for one in attached for s in documents.permissions(one.source)])


def role_id(account: str, role: iam.Role) -> str:
    return f"AROA{account}{'A' if role.admin else 'M'}{role.organization or ''}".upper()


def in_role(row: Credential, account: accounts.Account, role: iam.Role) -> Principal:
    return Principal(
        f"{role_id(account.number, role)}:{row.name}",
        f"arn:aws:sts::{account.number}:assumed-role/{role.name}/{row.name}",
        account.number,
        row.project_id,
        iam.policy(role, account.roles),
    )


@reads("principal.show", brief=True)
def show(op: Op) -> Principal:
    op.require(identity.anyone(op.caller))
    project, row, user = resources.scope_of(op), op.session.credential, op.session.user
    if row and row.kind == TEMPORARY:
        account, held = accounts.of_project(op.tx, project), ROLES.one(op.tx, row.role_ids[0]).name
        for role in account.roles:
            if iam.trusts(role, project, user.domain_id, held):
                return in_role(row, account, role)
        op.refuse(iam.UNTRUSTED)
    number = number_of(op.tx, user.domain_id)
    arn = accounts.arn(number, "user", user.name)
    return Principal(user.id, arn, number, project.id, statements(op))


def check_arn(arn: str) -> None:
    """Before any pattern is matched against it."""
    limits.text(arn, _ARN, "ARN")


async def permit(context: Context, principal: Principal, action: str, resource: str) -> None:
    """Only a refusal costs a transaction."""
    check_arn(resource)
    if not (decision := policies.evaluate(principal.statements, action, resource)):
        await _refuse(context, decision)


@reads("credential.use")
def _refuse(op: Op, decision: Decision) -> None:
    op.refuse(decision)
