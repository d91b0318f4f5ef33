"""Domains, projects, users, groups and roles."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from aiohttp import web

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.keystone import views
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import JSON_BODY, Routes
from services.errors import NotFoundError, invalid
from services.identity import domains, groups, projects, roles, users
from services.identity.fields import (
    DomainFields,
    Fields,
    GroupFields,
    ProjectFields,
    RoleFields,
    UserFields,
)
from services.sharing import destruction
from storage.identity import GLOBAL, Project

routes = Routes()

F = TypeVar("F", bound=Fields)
T = TypeVar("T")

_UNSUPPORTED = ("options", "tags", "is_domain", "federated", "explicit_domain_id", "domain_id")
_READ_ONLY = ("id", "links", "password_expires_at")  # clients send back what they were shown


async def _fields(call: Call, name: str, kind: type[F]) -> F:
    return _parsed(await call.member(name, Json), name, kind)


def _parsed(given: Json, name: str, kind: type[F]) -> F:
    """Keystone keeps the attributes that it does not know, such as `email`."""
    body = dict(given)
    known = {key: body.pop(key) for key in kind.__struct_fields__ if key in body and key != "extra"}
    wire.refuse_set(body, *_UNSUPPORTED)
    extra = {key: value for key, value in body.items() if key not in (*_UNSUPPORTED, *_READ_ONLY)}
    return convert(known | {"extra": extra}, kind, name)


# Domains


@routes.add("POST", "/v3/domains", "domain.create", body=JSON_BODY)
async def create_domain(call: Call) -> web.Response:
    row = await domains.create(call.context, await _fields(call, "domain", DomainFields))
    return respond({"domain": views.domain(call, row)}, 201)


@routes.add("GET", "/v3/domains", "domain.list")
async def list_domains(call: Call) -> web.Response:
    found = await domains.search(call.context, call.query.get("name"), call.flag("enabled"))
    return views.listing(call, "domains", found, views.domain)


@routes.add("GET", "/v3/domains/{domain_id}", "domain.show")
async def show_domain(call: Call, domain_id: str) -> web.Response:
    return respond({"domain": views.domain(call, await domains.show(call.context, domain_id))})


@routes.add("PATCH", "/v3/domains/{domain_id}", "domain.update", body=JSON_BODY)
async def update_domain(call: Call, domain_id: str) -> web.Response:
    row = await domains.update(call.context, domain_id, await _fields(call, "domain", DomainFields))
    return respond({"domain": views.domain(call, row)})


@routes.add("DELETE", "/v3/domains/{domain_id}", "domain.delete")
async def delete_domain(call: Call, domain_id: str) -> web.Response:
    await destruction.finished(call.cloud, await domains.delete(call.context, domain_id))
    return empty()


# Projects. To Keystone a domain is also a project, one with `is_domain`.


def _domain_fields(body: Json) -> DomainFields:
    if body.get("parent_id") or body.get("domain_id"):
        raise invalid("A project with `is_domain` has no `parent_id` and no `domain_id`.")
    rest = {key: value for key, value in body.items() if key not in ("is_domain", "parent_id")}
    return _parsed(rest, "project", DomainFields)


async def _project_or_domain(
    as_project: Callable[[], Awaitable[T]], as_domain: Callable[[], Awaitable[T]]
) -> T:
    try:
        return await as_project()
    except NotFoundError:
        with suppress(NotFoundError):
            return await as_domain()
        raise


@routes.add("POST", "/v3/projects", "project.create", "domain.create", body=JSON_BODY)
async def create_project(call: Call) -> web.Response:
    body = await call.member("project", Json)
    if body.get("is_domain") is True:
        domain = await domains.create(call.context, _domain_fields(body))
        return respond({"project": views.domain_as_project(call, domain)}, 201)
    row = await projects.create(call.context, _parsed(body, "project", ProjectFields))
    return respond({"project": views.project(call, row)}, 201)


@routes.add("GET", "/v3/projects", "project.list", "domain.list")
async def list_projects(call: Call) -> web.Response:
    asked = call.query.get
    if call.flag("is_domain"):
        call.refuse_query("domain_id", "parent_id")
        rows = await domains.search(call.context, asked("name"), call.flag("enabled"))
        return views.listing(call, "projects", rows, views.domain_as_project)
    found = await projects.search(
        call.context, asked("domain_id"), asked("name"), call.flag("enabled"), asked("parent_id")
    )
    return views.listing(call, "projects", found, views.project)


@routes.add("GET", "/v3/projects/{project_id}", "project.show", "domain.show")
async def show_project(call: Call, project_id: str) -> web.Response:
    async def as_domain() -> Json:
        row = await domains.show(call.context, project_id)
        call.refuse_query(*(name for name in call.query if "_as_" in name))
        return views.domain_as_project(call, row)

    shown = await _project_or_domain(lambda: _with_relatives(call, project_id), as_domain)
    return respond({"project": shown})


async def _with_relatives(call: Call, project_id: str) -> Json:
    asked = {name for name in call.query if "_as_" in name and call.flag(name)}
    family = await projects.show(call.context, project_id, with_relatives=bool(asked))
    body = views.project(call, family.project)
    if "parents_as_ids" in asked:
        body["parents"] = {family.project.domain_id: None}
        for ancestor in reversed(family.ancestors):
            body["parents"] = {ancestor.id: body["parents"]}
    if "subtree_as_ids" in asked:
        body["subtree"] = _subtree(project_id, family.descendants)
    for key, rows in (("parents", family.ancestors), ("subtree", family.descendants)):
        if f"{key}_as_list" in asked:
            body[key] = [{"project": views.project(call, row)} for row in rows]
    return body


def _subtree(parent_id: str, rows: list[Project]) -> Json | None:
    return {row.id: _subtree(row.id, rows) for row in rows if row.parent_id == parent_id} or None


@routes.add("PATCH", "/v3/projects/{project_id}", "project.update", "domain.update", body=JSON_BODY)
async def update_project(call: Call, project_id: str) -> web.Response:
    body = await call.member("project", Json)

    async def as_project() -> Json:
        given = _parsed(body, "project", ProjectFields)
        return views.project(call, await projects.update(call.context, project_id, given))

    async def as_domain() -> Json:
        await domains.show(call.context, project_id)  # a missing project is no fault of the body
        row = await domains.update(call.context, project_id, _domain_fields(body))
        return views.domain_as_project(call, row)

    return respond({"project": await _project_or_domain(as_project, as_domain)})


@routes.add("DELETE", "/v3/projects/{project_id}", "project.delete", "domain.delete")
async def delete_project(call: Call, project_id: str) -> web.Response:
    job = await _project_or_domain(
        lambda: projects.delete(call.context, project_id),
        lambda: domains.delete(call.context, project_id),
    )
    await destruction.finished(call.cloud, job)
    return empty()


# Users


@routes.add("POST", "/v3/users", "user.create", body=JSON_BODY)
async def create_user(call: Call) -> web.Response:
    row = await users.create(call.context, await _fields(call, "user", UserFields))
    return respond({"user": views.user(call, row)}, 201)


@routes.add("GET", "/v3/users", "user.list")
async def list_users(call: Call) -> web.Response:
    asked = call.query.get
    found = await users.search(
        call.context, asked("domain_id"), asked("name"), call.flag("enabled")
    )
    return views.listing(call, "users", found, views.user)


@routes.add("GET", "/v3/users/{user_id}", "user.show")
async def show_user(call: Call, user_id: str) -> web.Response:
    return respond({"user": views.user(call, await users.show(call.context, user_id))})


@routes.add("PATCH", "/v3/users/{user_id}", "user.update", body=JSON_BODY)
async def update_user(call: Call, user_id: str) -> web.Response:
    row = await users.update(call.context, user_id, await _fields(call, "user", UserFields))
    return respond({"user": views.user(call, row)})


@routes.add("DELETE", "/v3/users/{user_id}", "user.delete")
async def delete_user(call: Call, user_id: str) -> web.Response:
    await users.delete(call.context, user_id)
    return empty()


@routes.add("GET", "/v3/users/{user_id}/projects", "project.list")
async def list_projects_of_user(call: Call, user_id: str) -> web.Response:
    asked = {key: call.query[key] for key in ("name", "domain_id") if key in call.query}
    found = [
        row
        for row in await projects.of_user(call.context, user_id)
        if all(getattr(row, key).lower() == value.lower() for key, value in asked.items())
        and call.flag("enabled") in (None, row.enabled)
    ]
    return views.listing(call, "projects", found, views.project)


@routes.add("GET", "/v3/users/{user_id}/groups", "group.list")
async def list_groups_of_user(call: Call, user_id: str) -> web.Response:
    return views.listing(call, "groups", await groups.of_user(call.context, user_id), views.group)


# Groups


@routes.add("POST", "/v3/groups", "group.create", body=JSON_BODY)
async def create_group(call: Call) -> web.Response:
    row = await groups.create(call.context, await _fields(call, "group", GroupFields))
    return respond({"group": views.group(call, row)}, 201)


@routes.add("GET", "/v3/groups", "group.list")
async def list_groups(call: Call) -> web.Response:
    found = await groups.search(call.context, call.query.get("domain_id"), call.query.get("name"))
    return views.listing(call, "groups", found, views.group)


@routes.add("GET", "/v3/groups/{group_id}", "group.show")
async def show_group(call: Call, group_id: str) -> web.Response:
    return respond({"group": views.group(call, await groups.show(call.context, group_id))})


@routes.add("PATCH", "/v3/groups/{group_id}", "group.update", body=JSON_BODY)
async def update_group(call: Call, group_id: str) -> web.Response:
    row = await groups.update(call.context, group_id, await _fields(call, "group", GroupFields))
    return respond({"group": views.group(call, row)})


@routes.add("DELETE", "/v3/groups/{group_id}", "group.delete")
async def delete_group(call: Call, group_id: str) -> web.Response:
    await groups.delete(call.context, group_id)
    return empty()


@routes.add("GET", "/v3/groups/{group_id}/users", "group.list_users")
async def list_group_users(call: Call, group_id: str) -> web.Response:
    return views.listing(call, "users", await groups.members(call.context, group_id), views.user)


@routes.add("PUT", "/v3/groups/{group_id}/users/{user_id}", "group.add_user")
async def add_group_user(call: Call, group_id: str, user_id: str) -> web.Response:
    await groups.add_member(call.context, group_id, user_id)
    return empty()


@routes.add("GET HEAD", "/v3/groups/{group_id}/users/{user_id}", "group.check_user")
async def check_group_user(call: Call, group_id: str, user_id: str) -> web.Response:
    await groups.check_member(call.context, group_id, user_id)
    return empty()


@routes.add("DELETE", "/v3/groups/{group_id}/users/{user_id}", "group.remove_user")
async def remove_group_user(call: Call, group_id: str, user_id: str) -> web.Response:
    await groups.remove_member(call.context, group_id, user_id)
    return empty()


# Roles


@routes.add("POST", "/v3/roles", "role.create", body=JSON_BODY)
async def create_role(call: Call) -> web.Response:
    row = await roles.create(call.context, await _fields(call, "role", RoleFields))
    return respond({"role": views.role(call, row)}, 201)


@routes.add("GET", "/v3/roles", "role.list")
async def list_roles(call: Call) -> web.Response:
    asked = call.query.get("domain_id", GLOBAL)
    domain_id = GLOBAL if asked == "None" else asked  # as some clients spell it
    found = await roles.search(call.context, call.query.get("name"), domain_id)
    return views.listing(call, "roles", found, views.role)


@routes.add("GET", "/v3/roles/{role_id}", "role.show")
async def show_role(call: Call, role_id: str) -> web.Response:
    return respond({"role": views.role(call, await roles.show(call.context, role_id))})


@routes.add("PATCH", "/v3/roles/{role_id}", "role.update", body=JSON_BODY)
async def update_role(call: Call, role_id: str) -> web.Response:
    row = await roles.update(call.context, role_id, await _fields(call, "role", RoleFields))
    return respond({"role": views.role(call, row)})


@routes.add("DELETE", "/v3/roles/{role_id}", "role.delete")
async def delete_role(call: Call, role_id: str) -> web.Response:
    await roles.delete(call.context, role_id)
    return empty()
