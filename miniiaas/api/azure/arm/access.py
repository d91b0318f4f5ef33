"""Role definitions, role assignments, and a directory's users."""

import re
from typing import Literal, NamedTuple

from aiohttp import web

from miniiaas.api.azure import names
from miniiaas.api.azure.arm import wire
from miniiaas.api.azure.arm.wire import GROUP, SUBSCRIPTION, Body, Json, Operations
from miniiaas.api.call import Call, empty, respond
from miniiaas.api.routes import JSON_BODY
from services.errors import invalid, missing, unsupported
from services.identity import directories, named_assignments, users
from services.identity.named_assignments import Assignment
from sid.facts import ADMIN, MEMBER, READER
from storage.identity import Domain, User

routes = Operations()

_DEFINITIONS = "/providers/Microsoft.Authorization/roleDefinitions"
_ASSIGNMENTS = "/providers/Microsoft.Authorization/roleAssignments"


class _Role(NamedTuple):
    guid: str  # the same in every Azure cloud, so clients have it written in
    name: str
    description: str
    actions: list[str]
    not_actions: list[str]


_ROLES = {
    ADMIN: _Role(
        "8e3af657-a8ff-443c-a75c-2fe8c4bcb635",
        "Owner",
        "A contributor who also assigns roles. In a sid it follows from holding a seat.",
        ["*"],
        [],
    ),
    MEMBER: _Role(
        "b24988ac-6180-42a0-ab88-20f7382dd24c",
        "Contributor",
        "Reads everything, and creates containers, blobs and virtual machines.",
        ["*"],
        ["Microsoft.Authorization/*/Write", "Microsoft.Authorization/*/Delete"],
    ),
    READER: _Role(
        "acdd72a7-3385-48ef-bd42-f606fba81ae7",
        "Reader",
        "Lists, shows and downloads.",
        ["*/read"],
        [],
    ),
}


class _Properties(Body):
    role_definition_id: str
    principal_id: str
    principal_type: Literal["User", "ServicePrincipal", "Group"] = "User"


class _Assignment(Body):
    properties: _Properties


def _compared(call: Call, field: str, otherwise: str = "") -> str | None:
    """The value in a `$filter` of the form `field eq 'value'`."""
    if (asked := call.query.get("$filter", "").strip()).lower() in ("", otherwise.lower()):
        return None
    if found := re.fullmatch(rf"{field} +eq +'([^']*)'", asked, re.IGNORECASE):
        return found[1]
    raise unsupported(
        f"a `$filter` other than {field} eq '...'" + (otherwise and f" or {otherwise}")
    )


def _role_of(definition: str) -> str:
    for role, known in _ROLES.items():
        if known.guid == definition.rpartition("/")[2].lower():
            return role
    raise missing("role definition")


def _definition_id(call: Call, role: str) -> str:
    return f"{names.subscription_id(wire.directory(call))}{_DEFINITIONS}/{_ROLES[role].guid}"


def _definition(call: Call, role: str) -> Json:
    known = _ROLES[role]
    return {
        "id": _definition_id(call, role),
        "name": known.guid,
        "type": "Microsoft.Authorization/roleDefinitions",
        "properties": {
            "roleName": known.name,
            "description": known.description,
            "type": "BuiltInRole",
            "permissions": [{"actions": known.actions, "notActions": known.not_actions}],
            "assignableScopes": ["/"],
        },
    }


async def _check_scope(call: Call, group: str | None) -> None:
    await (wire.enter(call, group) if group else directories.above(call.context))


@routes.add("GET", _DEFINITIONS, "directory.enter", query=["$filter"])
@routes.add("GET", SUBSCRIPTION + _DEFINITIONS, "directory.enter", query=["$filter"])
@routes.add("GET", GROUP + _DEFINITIONS, "project.enter", query=["$filter"])
async def list_definitions(call: Call, group: str | None = None) -> web.Response:
    await _check_scope(call, group)
    name = _compared(call, "roleName")
    roles = [role for role, one in _ROLES.items() if name is None or name.title() == one.name]
    return wire.listing(_definition(call, role) for role in roles)


@routes.add("GET", _DEFINITIONS + "/{guid}", "directory.enter")
@routes.add("GET", SUBSCRIPTION + _DEFINITIONS + "/{guid}", "directory.enter")
@routes.add("GET", GROUP + _DEFINITIONS + "/{guid}", "project.enter")
async def show_definition(call: Call, guid: str, group: str | None = None) -> web.Response:
    await _check_scope(call, group)
    return respond(_definition(call, _role_of(guid)))


def _assignment(call: Call, one: Assignment) -> Json:
    scope = names.group_id(one.project) if one.project else names.subscription_id(one.directory)
    return {
        "id": f"{scope}{_ASSIGNMENTS}/{one.name}",
        "name": one.name,
        "type": "Microsoft.Authorization/roleAssignments",
        "properties": {
            "scope": scope,
            "roleDefinitionId": _definition_id(call, one.role),
            "principalId": names.guid(one.actor.id),
            "principalType": "User" if isinstance(one.actor, User) else "Group",
        },
    }


async def _assignments(call: Call, group: str | None) -> list[Assignment]:
    if group:
        context, project = await wire.enter(call, group, from_above=True)
        return await named_assignments.on_project(context, project.id)
    context = await directories.above(call.context)
    return await named_assignments.in_directory(context, wire.directory(call))


@routes.add("GET", SUBSCRIPTION + _ASSIGNMENTS, "assignment.list", query=["$filter"])
@routes.add("GET", GROUP + _ASSIGNMENTS, "assignment.list", query=["$filter"])
async def list_assignments(call: Call, group: str | None = None) -> web.Response:
    found = await _assignments(call, group)
    if (principal := _compared(call, "principalId", "atScope()")) is not None:
        found = [one for one in found if one.actor.id == names.our_id(principal)]
    elif call.query.get("$filter") and not group:
        found = [one for one in found if one.project is None]
    return wire.listing(_assignment(call, one) for one in found)


@routes.add("GET", SUBSCRIPTION + _ASSIGNMENTS + "/{name}", "assignment.list")
@routes.add("GET", GROUP + _ASSIGNMENTS + "/{name}", "assignment.list")
async def show_assignment(call: Call, name: str, group: str | None = None) -> web.Response:
    for one in await _assignments(call, group):
        if one.goes_by(name.lower()) and (group or one.project is None):
            return respond(_assignment(call, one))
    raise missing("role assignment")


@routes.add("PUT DELETE", SUBSCRIPTION + _ASSIGNMENTS + "/{name}", "grant.create")
async def refuse_on_subscription(call: Call, name: str) -> web.Response:
    raise unsupported("changing roles on a subscription: assign them on a resource group")


@routes.add("PUT", GROUP + _ASSIGNMENTS + "/{name}", "member.add", "grant.create", body=JSON_BODY)
async def create_assignment(call: Call, group: str, name: str) -> web.Response:
    asked = (await call.json(_Assignment)).properties
    context, project = await wire.enter(call, group, from_above=True)
    if not names.is_guid(name):
        raise invalid("A role assignment's name must be a GUID.")
    role, actor = _role_of(asked.role_definition_id), names.our_id(asked.principal_id)
    kind = "group" if asked.principal_type == "Group" else "user"
    if wire.in_sid(call):
        if kind == "group":
            raise unsupported("assigning a role in a sid to a group")
        create = named_assignments.add_member
    else:
        if role == ADMIN:
            raise unsupported("assigning Owner: grant admin through the OpenStack face")
        create = named_assignments.grant
    made = await create(context, project.id, name.lower(), kind, actor, role)
    return respond(_assignment(call, made), 201)


@routes.add(
    "DELETE", GROUP + _ASSIGNMENTS + "/{name}", "member.remove", "grant.delete", "assignment.list"
)
async def delete_assignment(call: Call, group: str, name: str) -> web.Response:
    """As in Azure, one that is not there is answered with 204."""
    context, project = await wire.enter(call, group, from_above=True)
    delete = named_assignments.remove_member if wire.in_sid(call) else named_assignments.revoke
    for one in await named_assignments.on_project(context, project.id):
        if one.goes_by(name.lower()):
            kind = "user" if isinstance(one.actor, User) else "group"
            await delete(context, project.id, kind, one.actor.id, one.role)
            return respond(_assignment(call, one))
    return empty()


def _user(call: Call, user: User, home: Domain) -> Json:
    return {
        "id": names.guid(user.id),
        "displayName": user.name,
        "userPrincipalName": f"{user.name}@{home.name}",
        "companyName": home.name,
        "userType": "Guest" if wire.in_sid(call) else "Member",
    }


@routes.add("GET", "/v1.0/users", "assignment.list", "user.list")
async def list_users(call: Call) -> web.Response:
    """Of a sid: its seats, and whoever shares a project with the caller."""
    if wire.in_sid(call):
        held = await _assignments(call, None)
        found = {one.actor.id: (one.actor, one.home) for one in held if isinstance(one.actor, User)}
        return wire.listing(_user(call, *one) for one in found.values())
    context, home = await directories.above(call.context), call.context.session.home
    own = await users.search(context, home.id, None, None)
    return wire.listing(_user(call, one, home) for one in own)
