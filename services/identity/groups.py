"""Groups, and who is in them."""

from services.errors import missing
from services.identity import accounts, credentials, facts, fields, lookup
from services.identity.fields import GroupFields
from services.operation import Op, new_id, reads, writes
from sid import identity
from sid.facts import Domain
from storage.identity import GRANTS, GROUP_MEMBERS, GROUPS, USERS, Group, GroupMember, User


def _readable(op: Op, group_id: str) -> Group:
    group = lookup.group(op, group_id)
    op.require(identity.read_in(op.caller, group.domain_id))
    return group


def _managed(op: Op, group_id: str) -> Group:
    group = lookup.group(op, group_id)
    operators = facts.is_operator(op.tx, group.id)
    op.require(identity.manage_in(op.caller, Domain(group.domain_id), operators=operators))
    return group


@writes("group.create")
def create(op: Op, given: GroupFields) -> Group:
    domain = fields.domain_for_new(op, given.domain_id)
    return fields.save(op, GROUPS, fields.changed(Group(new_id(), "", domain.id), given), "group")


@reads("group.list")
def search(op: Op, domain_id: str | None, name: str | None) -> list[Group]:
    domain_id = domain_id or lookup.token_domain(op)
    op.require(identity.read_in(op.caller, domain_id))
    return GROUPS.search(op.tx, domain_id=domain_id, name=name)


@reads("group.list")
def of_user(op: Op, user_id: str) -> list[Group]:
    user = lookup.user(op, user_id)
    op.require(identity.read_user(op.caller, user.id, user.domain_id))
    op.require(identity.in_person(op.caller))
    return [GROUPS.one(op.tx, m.group_id) for m in GROUP_MEMBERS.find(op.tx, user_id=user_id)]


@reads("group.show")
def show(op: Op, group_id: str) -> Group:
    return _readable(op, group_id)


@writes("group.update")
def update(op: Op, group_id: str, given: GroupFields) -> Group:
    group = _managed(op, group_id)
    fields.check_stays(op, group.domain_id, given.domain_id)
    return fields.save(op, GROUPS, fields.changed(group, given), "group")


@writes("group.delete")
def delete(op: Op, group_id: str) -> None:
    group = _managed(op, group_id)
    with accounts.watching_group(op, group.id):
        remove(op, group)


def remove(op: Op, group: Group) -> None:
    members = GROUP_MEMBERS.find(op.tx, group_id=group.id)
    GRANTS.delete(op.tx, actor_id=group.id)
    GROUPS.delete(op.tx, id=group.id)
    for member in members:
        credentials.prune(op, member.user_id)


@reads("group.list_users")
def members(op: Op, group_id: str) -> list[User]:
    group = _readable(op, group_id)
    return [USERS.one(op.tx, m.user_id) for m in GROUP_MEMBERS.find(op.tx, group_id=group.id)]


@reads("group.check_user")
def check_member(op: Op, group_id: str, user_id: str) -> None:
    if not GROUP_MEMBERS.get(op.tx, user_id, _readable(op, group_id).id):
        raise missing("group member")


@writes("group.add_user")
def add_member(op: Op, group_id: str, user_id: str) -> None:
    group = _managed(op, group_id)
    home = lookup.user(op, user_id).domain_id
    operators = home == fields.DEFAULT_DOMAIN
    op.require(identity.join_group(op.caller, group.domain_id, home, operators=operators))
    with accounts.watching_group(op, group.id):
        GROUP_MEMBERS.put(op.tx, GroupMember(user_id, group_id))


@writes("group.remove_user")
def remove_member(op: Op, group_id: str, user_id: str) -> None:
    with accounts.watching_group(op, _managed(op, group_id).id):
        if not GROUP_MEMBERS.delete(op.tx, user_id=user_id, group_id=group_id):
            raise missing("group member")
    credentials.prune(op, user_id)
