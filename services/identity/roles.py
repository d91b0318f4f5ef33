"""Roles, and which imply which.

The model's three roles are fixed, nothing implies admin, and there are no cycles. So no change here
can give anyone in a sid more than their seat or their grant says. A domain's own role is a name for
the global roles that it implies: it is in no token, and no global role implies it.
"""

from itertools import pairwise

from services.errors import ForbiddenError, invalid, missing, name_taken
from services.identity import credentials, fields, lookup
from services.identity.fields import RoleFields
from services.operation import Op, new_id, reads, writes
from sid import identity
from sid.facts import ADMIN, CLOUD_ADMIN, MEMBER, READER
from storage import identity as rows
from storage.identity import GLOBAL, IMPLICATIONS, ROLES, Implication, Role

BUILT_IN = (ADMIN, MEMBER, READER)  # each implies the next


def _changeable(op: Op, role_id: str) -> Role:
    op.require(identity.cloud_admin(op.caller))
    role = lookup.role(op, role_id)
    if role.name in BUILT_IN:
        raise ForbiddenError("permanent", f"The role {role.name} is built in and cannot change.")
    return role


def _save(op: Op, role: Role) -> Role:
    if role.name.casefold() in BUILT_IN:  # in any domain: the rules know these three by name
        raise name_taken("role")
    if role.name.casefold() == CLOUD_ADMIN:
        old = ROLES.get(op.tx, role.id)
        if role.name != CLOUD_ADMIN or role.domain_id or (old and old.name != CLOUD_ADMIN):
            raise name_taken("role")  # renaming would promote whoever has the role
    return fields.save(op, ROLES, role, "role")


def _readable(op: Op, role_id: str) -> Role:
    role = lookup.role(op, role_id)
    op.require(identity.read_role(op.caller, role.domain_id))
    return role


@writes("role.create")
def create(op: Op, given: RoleFields) -> Role:
    if given.domain_id:
        op.require(identity.precheck(op.caller, lookup.domain(op, given.domain_id)[1]))
    op.require(identity.cloud_admin(op.caller))
    role = Role(new_id(), "", domain_id=given.domain_id or GLOBAL)
    return _save(op, fields.changed(role, given))


@reads("role.list")
def search(op: Op, name: str | None, domain_id: str = GLOBAL) -> list[Role]:
    op.require(identity.read_role(op.caller, domain_id))
    return ROLES.search(op.tx, name=name, domain_id=domain_id)


@reads("role.show")
def show(op: Op, role_id: str) -> Role:
    return _readable(op, role_id)


@writes("role.update")
def update(op: Op, role_id: str, given: RoleFields) -> Role:
    role = _changeable(op, role_id)
    fields.check_stays(op, role.domain_id, given.domain_id)
    return _save(op, fields.changed(role, given))


@writes("role.delete")
def delete(op: Op, role_id: str) -> None:
    ROLES.delete(op.tx, id=_changeable(op, role_id).id)
    credentials.prune(op)


@reads("role.list_implied")
def implications(op: Op, prior_id: str | None = None) -> list[tuple[Role, list[Role]]]:
    """Of one role, or of all that imply any."""
    op.require(identity.anyone(op.caller))
    found = []
    for prior in [_readable(op, prior_id)] if prior_id else ROLES.find(op.tx):
        rules = IMPLICATIONS.find(op.tx, prior_id=prior.id)
        implied = [ROLES.one(op.tx, rule.implied_id) for rule in rules]
        implied = [role for role in implied if identity.read_role(op.caller, role.domain_id)]
        if prior_id or (implied and identity.read_role(op.caller, prior.domain_id)):
            found.append((prior, implied))
    return found


@writes("role.imply")
def imply(op: Op, prior_id: str, implied_id: str) -> tuple[Role, Role]:
    op.require(identity.cloud_admin(op.caller))
    prior, implied = lookup.role(op, prior_id), lookup.role(op, implied_id)
    if implied.name in (ADMIN, CLOUD_ADMIN):
        raise ForbiddenError("permanent", f"No role may imply {implied.name}.")
    if implied.domain_id and not prior.domain_id:
        raise ForbiddenError("domain_role", "A global role cannot imply a domain's own.")
    if prior in rows.with_implied(op.tx, [implied.id]):
        raise invalid("A role cannot imply itself, directly or through others.")
    IMPLICATIONS.put(op.tx, Implication(prior.id, implied.id))
    return prior, implied


@writes("role.unimply")
def unimply(op: Op, prior_id: str, implied_id: str) -> None:
    op.require(identity.cloud_admin(op.caller))
    if (lookup.role(op, prior_id).name, lookup.role(op, implied_id).name) in pairwise(BUILT_IN):
        raise ForbiddenError("permanent", "admin always implies member, and member reader.")
    if not IMPLICATIONS.delete(op.tx, prior_id=prior_id, implied_id=implied_id):
        raise missing("implied role")
    credentials.prune(op)
