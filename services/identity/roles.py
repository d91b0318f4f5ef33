"""Roles, and which imply which.

The model's three roles are fixed, nothing implies admin, and there are no cycles. So no change here
can give anyone in a sid more than their seat or their grant says.
"""

from itertools import pairwise

from services.errors import ForbiddenError, invalid, missing
from services.identity import fields, lookup
from services.identity.fields import Fields
from services.operation import Op, new_id, reads, writes
from sid import identity
from sid.facts import ADMIN, MEMBER, READER
from storage import identity as rows
from storage.identity import IMPLICATIONS, ROLES, Implication, Role

BUILT_IN = (ADMIN, MEMBER, READER)  # each implies the next


def _changeable(op: Op, role_id: str) -> Role:
    op.require(identity.cloud_admin(op.caller))
    role = lookup.role(op, role_id)
    if role.name in BUILT_IN:
        raise ForbiddenError("permanent", f"The role {role.name} is built in and cannot change.")
    return role


@writes("role.create")
def create(op: Op, given: Fields) -> Role:
    op.require(identity.cloud_admin(op.caller))
    return fields.save(op, ROLES, fields.changed(Role(new_id(), ""), given), "role")


@reads("role.list")
def search(op: Op, name: str | None) -> list[Role]:
    op.require(identity.anyone(op.caller))
    return ROLES.search(op.tx, name=name)


@reads("role.show")
def show(op: Op, role_id: str) -> Role:
    op.require(identity.anyone(op.caller))
    return lookup.role(op, role_id)


@writes("role.update")
def update(op: Op, role_id: str, given: Fields) -> Role:
    return fields.save(op, ROLES, fields.changed(_changeable(op, role_id), given), "role")


@writes("role.delete")
def delete(op: Op, role_id: str) -> None:
    ROLES.delete(op.tx, id=_changeable(op, role_id).id)


@reads("role.list_implied")
def implications(op: Op, prior_id: str | None = None) -> list[tuple[Role, list[Role]]]:
    """Of one role, or of all that imply any."""
    op.require(identity.anyone(op.caller))
    found = []
    for prior in [lookup.role(op, prior_id)] if prior_id else ROLES.find(op.tx):
        rules = IMPLICATIONS.find(op.tx, prior_id=prior.id)
        if rules or prior_id:
            found.append((prior, [ROLES.one(op.tx, rule.implied_id) for rule in rules]))
    return found


@writes("role.imply")
def imply(op: Op, prior_id: str, implied_id: str) -> tuple[Role, Role]:
    op.require(identity.cloud_admin(op.caller))
    prior, implied = lookup.role(op, prior_id), lookup.role(op, implied_id)
    if implied.name == ADMIN:
        raise ForbiddenError("permanent", "No role may imply admin.")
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
