"""Domains, projects, users, groups and roles."""

from typing import TypeVar

from aiohttp import web

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.keystone import views
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import JSON_BODY, Routes
from services.errors import unsupported
from services.identity import domains, groups, projects, roles, users
from services.identity.fields import DomainFields, Fields, GroupFields, ProjectFields, UserFields
from services.sharing import destruction
from storage.identity import Project

routes = Routes()

F = TypeVar("F", bound=Fields)

_UNSUPPORTED = ("options", "tags", "is_domain", "federated", "explicit_domain_id", "domain_id")
_READ_ONLY = ("id", "links", "password_expires_at")  # clients send back what they were shown


async def _fields(call: Call, name: str, kind: type[F]) -> F:
    """Keystone keeps the attributes that it does not know, such as `email`."""
    body = await call.member(name, Json)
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


# Projects


@routes.add("POST", "/v3/projects", "project.create", body=JSON_BODY)
async def create_project(call: Call) -> web.Response:
    row = await projects.create(call.context, await _fields(call, "project", ProjectFields))
    return respond({"project": views.project(call, row)}, 201)


@routes.add("GET", "/v3/projects", "project.list")
async def list_projects(call: Call) -> web.Response:
    if call.flag("is_domain"):
        raise unsupported("`is_domain`")
    asked = call.query.get
    found = await projects.search(
        call.context, asked("domain_id"), asked("name"), call.flag("enabled"), asked("parent_id")
    )
    return views.listing(call, "projects", found, views.project)


@routes.add("GET", "/v3/projects/{project_id}", "project.show")
async def show_project(call: Call, project_id: str) -> web.Response:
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
    return respond({"project": body})


def _subtree(parent_id: str, rows: list[Project]) -> Json | None:
    return {row.id: _subtree(row.id, rows) for row in rows if row.parent_id == parent_id} or None


@routes.add("PATCH", "/v3/projects/{project_id}", "project.update", body=JSON_BODY)
async def update_project(call: Call, project_id: str) -> web.Response:
    given = await _fields(call, "project", ProjectFields)
    row = await projects.update(call.context, project_id, given)
    return respond({"project": views.project(call, row)})


@routes.add("DELETE", "/v3/projects/{project_id}", "project.delete")
async def delete_project(call: Call, project_id: str) -> web.Response:
    await destruction.finished(call.cloud, await projects.delete(call.context, project_id))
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
    row = await roles.create(call.context, await _fields(call, "role", Fields))
    return respond({"role": views.role(call, row)}, 201)


@routes.add("GET", "/v3/roles", "role.list")
async def list_roles(call: Call) -> web.Response:
    found = await roles.search(call.context, call.query.get("name"))
    of_a_domain = call.query.get("domain_id", "None") != "None"  # all of ours are global
    return views.listing(call, "roles", [] if of_a_domain else found, views.role)


@routes.add("GET", "/v3/roles/{role_id}", "role.show")
async def show_role(call: Call, role_id: str) -> web.Response:
    return respond({"role": views.role(call, await roles.show(call.context, role_id))})


@routes.add("PATCH", "/v3/roles/{role_id}", "role.update", body=JSON_BODY)
async def update_role(call: Call, role_id: str) -> web.Response:
    row = await roles.update(call.context, role_id, await _fields(call, "role", Fields))
    return respond({"role": views.role(call, row)})


@routes.add("DELETE", "/v3/roles/{role_id}", "role.delete")
async def delete_role(call: Call, role_id: str) -> web.Response:
    await roles.delete(call.context, role_id)
    return empty()
