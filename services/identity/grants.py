"""Roles granted to users and groups on ordinary projects, on domains and on the system."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from services.errors import missing
from services.identity import accounts, credentials, facts, lookup
from services.identity.facts import SYSTEM_ID
from services.operation import Op, reads, writes
from sid import identity
from sid.facts import Project, Scope, System
from storage.identity import GRANTS, GROUP_MEMBERS, ROLES, USERS, Grant, Role


@dataclass(frozen=True, slots=True)
class Place:
    """Whose roles, and where."""

    target_kind: str  # system, domain or project
    target_id: str
    actor_kind: str  # user or group
    actor: str  # an id; for a user also name@domain
    inherited: bool  # by the projects below the target, and not on the target itself


def _target(op: Op, place: Place) -> Scope:
    if place.target_kind == "project":
        return lookup.project(op, place.target_id)[1]
    if place.target_kind == "domain":
        return lookup.domain(op, place.target_id)[1]
    return System()


def _actor_id(op: Op, place: Place) -> str:
    find = lookup.named_user if place.actor_kind == "user" else lookup.group
    return find(op, place.actor).id


@contextmanager
def _changing(op: Op, place: Place, role_name_or_id: str) -> Iterator[Grant]:
    target = _target(op, place)
    op.require(identity.precheck(op.caller, target))
    role = lookup.named_role(op, role_name_or_id)
    op.require(identity.grant(op.caller, target, role.name, inherited=place.inherited))
    target_id = SYSTEM_ID if isinstance(target, System) else target.id
    home = target.domain if isinstance(target, Project) else target_id
    op.require(identity.grantable_in(home, role.domain_id))
    actor_id = _actor_id(op, place)
    with accounts.watching_admins(op, target_id):
        yield Grant(
            place.actor_kind, actor_id, place.target_kind, target_id, role.id, place.inherited
        )


@writes("grant.create")
def create(op: Op, place: Place, role: str) -> None:
    with _changing(op, place, role) as grant:
        GRANTS.put(op.tx, grant)


@writes("grant.delete")
def delete(op: Op, place: Place, role: str) -> None:
    with _changing(op, place, role) as grant:
        if not GRANTS.delete(
            op.tx,
            actor_id=grant.actor_id,
            target_id=grant.target_id,
            role_id=grant.role_id,
            inherited=grant.inherited,
        ):
            raise missing("grant")
    members = GROUP_MEMBERS.find(op.tx, group_id=grant.actor_id)
    for user_id in [member.user_id for member in members] or [grant.actor_id]:
        credentials.prune(op, user_id)


@reads("grant.list")
def roles_at(op: Op, place: Place) -> list[Role]:
    """Those granted right there, without groups, inheritance or implication."""
    target = _target(op, place)
    op.require(identity.read_grants(op.caller, target))
    if isinstance(target, Project) and target.in_sid:
        user = None if place.inherited else USERS.get(op.tx, place.actor)
        role = facts.person(op.tx, user).role_in(target) if user else None
        return ROLES.find(op.tx, name=role) if role else []
    target_id = SYSTEM_ID if isinstance(target, System) else target.id
    grants = GRANTS.find(
        op.tx, actor_id=_actor_id(op, place), target_id=target_id, inherited=place.inherited
    )
    return [ROLES.one(op.tx, grant.role_id) for grant in grants]
