"""The users and groups of an account, and a user's own access keys."""

from dataclasses import dataclass
from typing import TypeVar

from services import resources
from services.errors import missing
from services.iam import accounts, principals
from services.identity import credentials, facts
from services.operation import Op, reads, writes
from sid import iam
from storage.iam import Policy
from storage.identity import CREDENTIALS, EC2, GROUP_MEMBERS, GROUPS, USERS, Credential, Group, User
from storage.sids import EXPERTS
from storage.table import Table

Named = TypeVar("Named", User, Group, Policy)


@dataclass(frozen=True, slots=True)
class UserView:
    user: User
    arn: str


def administering(op: Op) -> str:
    """The organization whose account the caller looks after."""
    op.require(iam.administer(op.caller, principals.owner(op)))
    return op.caller.user.home


def named(op: Op, table: Table[Named], name: str, called: str) -> Named:
    """In its exact letter case, or another spelling would slip past a policy that names it."""
    found = table.first(op.tx, domain_id=op.caller.user.home, name=name)
    if found is None or found.name != name:
        raise missing(called)
    return found


def readable_user(op: Op, name: str) -> User:
    themselves = name == op.session.user.name
    op.require(iam.read_user(op.caller, principals.owner(op), themselves=themselves))
    return named(op, USERS, name, "user")


def _views(op: Op, users: list[User]) -> list[UserView]:
    found = [UserView(user, accounts.user_arn(op.tx, user)) for user in users]
    return sorted(found, key=lambda view: view.arn)


@reads("user.list")
def users(op: Op) -> list[UserView]:
    """In a sid project's account: its roster, and the experts who could be added to it."""
    project = resources.scope_of(op)
    if not project.in_sid:
        return _views(op, USERS.find(op.tx, domain_id=administering(op)))
    op.require(iam.read_account(op.caller, project))
    experts = [expert.user_id for expert in EXPERTS.find(op.tx, sid_id=project.domain)]
    return _views(op, [USERS.one(op.tx, id) for id in {*facts.roles_in(op.tx, project), *experts}])


@reads("user.show")
def user(op: Op, name: str) -> UserView:
    return _views(op, [readable_user(op, name)])[0]


@reads("group.list")
def groups(op: Op, user_name: str | None = None) -> list[Group]:
    if user_name is None:
        return GROUPS.find(op.tx, domain_id=administering(op))
    joined = GROUP_MEMBERS.find(op.tx, user_id=readable_user(op, user_name).id)
    return [GROUPS.one(op.tx, member.group_id) for member in joined]


@reads("group.show")
def group(op: Op, name: str) -> tuple[Group, list[UserView]]:
    administering(op)
    found = named(op, GROUPS, name, "group")
    members = GROUP_MEMBERS.find(op.tx, group_id=found.id)
    return found, _views(op, [USERS.one(op.tx, member.user_id) for member in members])


def _keeping_keys(op: Op, user_name: str) -> str:
    """The project that the caller's key is for."""
    op.require(iam.manage_keys(op.caller, themselves=user_name == op.session.user.name))
    return resources.scope_of(op).id


def _keys(op: Op, user_name: str) -> list[Credential]:
    project_id = _keeping_keys(op, user_name)
    return CREDENTIALS.find(op.tx, user_id=op.actor, kind=EC2, project_id=project_id)


keys = reads("credential.list")(_keys)


@writes("credential.create")
def create_key(op: Op, user_name: str) -> credentials.View:
    return credentials.add_ec2(op, _keeping_keys(op, user_name))


@writes("credential.delete")
def delete_key(op: Op, user_name: str, access: str) -> None:
    if not (found := [row for row in _keys(op, user_name) if row.id == access]):
        raise missing("access key")
    credentials.end(op, found, op.action)
