"""Identity records in Keystone's shape."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from aiohttp import web

from miniiaas.api.call import Call, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.wire import TAG_FILTERS, Json
from storage.identity import Domain, Group, Project, Role, User

T = TypeVar("T")


def _record(call: Call, collection: str, row: Domain | Group | Project | Role | User) -> Json:
    return row.extra | {
        "id": row.id,
        "name": row.name,
        "description": row.description,
        "links": {"self": f"{call.base_url}/v3/{collection}/{row.id}"},
    }


def domain(call: Call, row: Domain) -> Json:
    return _record(call, "domains", row) | {"enabled": row.enabled, "tags": [], "options": {}}


def project(call: Call, row: Project) -> Json:
    return _record(call, "projects", row) | {
        "domain_id": row.domain_id,
        "parent_id": row.parent_id,
        "enabled": row.enabled,
        "is_domain": False,
        "tags": row.tags,
        "options": {},
    }


def domain_as_project(call: Call, row: Domain) -> Json:
    return domain(call, row) | {"is_domain": True, "domain_id": None, "parent_id": None}


def user(call: Call, row: User) -> Json:
    default = {"default_project_id": row.default_project_id} if row.default_project_id else {}
    return _record(call, "users", row) | {
        **default,
        "domain_id": row.domain_id,
        "enabled": row.enabled,
        "password_expires_at": None,
        "options": {},
    }


def group(call: Call, row: Group) -> Json:
    return _record(call, "groups", row) | {"domain_id": row.domain_id}


def role(call: Call, row: Role) -> Json:
    return _record(call, "roles", row) | {"domain_id": row.domain_id or None, "options": {}}


def named(row: Domain | Group | Project | Role | User, home: Domain | None = None) -> Json:
    return {"id": row.id, "name": row.name} | ({"domain": named(home)} if home else {})


def links(call: Call, next_query: str | None = None) -> Json:
    here = call.base_url + call.path
    return {"self": here, "previous": None, "next": next_query and f"{here}?{next_query}"}


def listing(
    call: Call,
    collection: str,
    rows: Sequence[T],
    view: Callable[[Call, T], Mapping[str, Any]],
    key: str = "id",
) -> web.Response:
    call.refuse_query("password_expires_at", *(() if collection == "projects" else TAG_FILTERS))
    call.refuse_query(*(name for name in call.query if "__" in name))
    found = [view(call, row) for row in rows]
    for name, passes in TAG_FILTERS.items():
        if asked := {tag.strip() for tag in call.query.get(name, "").split(",")} - {""}:
            found = [one for one in found if passes(asked, set(one["tags"]))]
    shown, following = wire.page(call, found, lambda one: one[key])
    return respond({collection: shown, "links": links(call, following)})
