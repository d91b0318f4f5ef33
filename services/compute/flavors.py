"""Flavors: the sizes that servers come in. All are public."""

import re

from msgspec.structs import replace

from services import limits
from services.errors import invalid, missing, name_taken
from services.operation import Op, reads, writes
from sid import identity
from storage.compute import FLAVORS, Flavor


@writes("flavor.create")
def create(op: Op, flavor: Flavor) -> Flavor:
    op.require(identity.cloud_admin(op.caller))
    flavor = replace(flavor, name=limits.name(flavor.name))
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,254}", flavor.id):
        raise invalid("`id` may have 1 to 255 letters, digits, dots, dashes and underscores.")
    for field, least in (("vcpus", 1), ("ram", 1), ("disk", 0)):
        if not least <= getattr(flavor, field) < 2**31:
            raise invalid(f"`{field}` must be between {least} and 2147483647.")
    if FLAVORS.get(op.tx, flavor.id) or FLAVORS.first(op.tx, name=flavor.name):
        raise name_taken("flavor id or")
    return FLAVORS.insert(op.tx, flavor)


@reads("flavor.list")
def search(op: Op) -> list[Flavor]:
    op.require(identity.anyone(op.caller))
    return FLAVORS.find(op.tx)


@reads("flavor.show")
def show(op: Op, flavor_id: str) -> Flavor:
    op.require(identity.anyone(op.caller))
    if flavor := FLAVORS.get(op.tx, flavor_id):
        return flavor
    raise missing("flavor")


@writes("flavor.delete")
def delete(op: Op, flavor_id: str) -> None:
    """Servers of this size keep it."""
    op.require(identity.cloud_admin(op.caller))
    if not FLAVORS.delete(op.tx, id=flavor_id):
        raise missing("flavor")
