"""What a client may set on an identity record, checked the same way on creation and on change."""

from collections.abc import Sequence
from typing import Any, TypeVar

import msgspec
from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from services import limits
from services.errors import invalid, name_taken
from services.identity import lookup
from services.operation import Op
from sid import identity
from sid.facts import Domain
from storage import identity as rows
from storage.identity import Extra
from storage.table import Table

DEFAULT_DOMAIN = "default"

Record = TypeVar("Record", rows.Domain, rows.Project, rows.User, rows.Group, rows.Role)


class Fields(Struct, kw_only=True):
    """What is unset stays as it is."""

    name: str | UnsetType = UNSET
    description: str | UnsetType | None = UNSET
    extra: Extra = {}


class DomainFields(Fields, kw_only=True):
    enabled: bool | UnsetType = UNSET


class GroupFields(Fields, kw_only=True):
    domain_id: str | None = None


class RoleFields(Fields, kw_only=True):
    domain_id: str | None = None


class ProjectFields(DomainFields, kw_only=True):
    domain_id: str | None = None
    parent_id: str | None = None
    tags: list[str] | UnsetType | None = UNSET


class UserFields(DomainFields, kw_only=True):
    domain_id: str | None = None
    default_project_id: str | UnsetType | None = UNSET
    password: str | UnsetType | None = UNSET


def changed(row: Record, fields: Fields) -> Record:
    """The row with these fields. A new row starts with an empty name, so it must be given one."""
    short = isinstance(row, rows.Domain | rows.Project)
    name = row.name if fields.name is UNSET else fields.name
    changes: dict[str, Any] = {
        "name": limits.name(name, limits.SHORT_NAME if short else limits.NAME),
        "extra": {key: v for key, v in (row.extra | fields.extra).items() if v is not None},
    }
    if len(msgspec.json.encode(changes["extra"])) > limits.EXTRA_BYTES:
        raise invalid(f"Extra attributes may take at most {limits.EXTRA_BYTES} bytes.")
    if fields.description is not UNSET:
        changes["description"] = limits.text(fields.description or "")
    if isinstance(fields, DomainFields) and fields.enabled is not UNSET:
        changes["enabled"] = fields.enabled
    if isinstance(fields, ProjectFields) and fields.tags is not UNSET:
        changes["tags"] = tags(fields.tags or [])
    return replace(row, **changes)


def tags(given: Sequence[str]) -> list[str]:
    """Sorted, each once. A comma would split one in a filter, and a slash in a path."""
    found = sorted({limits.name(tag, field="tags") for tag in given})
    if len(found) > limits.PROJECT_TAGS or any("," in tag or "/" in tag for tag in found):
        raise invalid(
            f"`tags` may have at most {limits.PROJECT_TAGS} entries, none with a comma or a slash."
        )
    return found


def save(op: Op, table: Table[Record], row: Record, called: str) -> Record:
    """Store it, if its name is free: in its domain where it has one, else in the cloud."""
    namesakes = table.search(op.tx, name=row.name, domain_id=getattr(row, "domain_id", None))
    if any(other.id != row.id for other in namesakes):
        raise name_taken(called)
    return table.put(op.tx, row)


def domain_for_new(op: Op, domain_id: str | None) -> Domain:
    """Where the caller asks, and is allowed, to create a user, group or project."""
    implied = op.session.domain.id if op.session.domain else DEFAULT_DOMAIN
    _, domain = lookup.domain(op, domain_id or implied)
    op.require(identity.manage_in(op.caller, domain))
    return domain


def check_stays(op: Op, home: str, domain_id: str | None) -> None:
    if domain_id not in (None, home):
        _, domain = lookup.domain(op, domain_id)
        op.require(identity.precheck(op.caller, domain))
        raise invalid("`domain_id` cannot be changed.")
