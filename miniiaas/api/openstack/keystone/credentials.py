"""Application credentials and EC2 credentials."""

from typing import Literal

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.keystone import views
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import JSON_BODY, Routes
from services.identity import credentials
from services.identity.credentials import NewApplication, View
from services.identity.tokens import Reference
from sid.access_rules import Request
from storage.identity import APPLICATION, EC2

routes = Routes()

_APPLICATIONS = "/v3/users/{user_id}/application_credentials"
_EC2 = "/v3/users/{user_id}/credentials/OS-EC2"
_UNSUPPORTED = ("unrestricted", "system")


class _Rule(Struct, forbid_unknown_fields=True):
    service: Literal["identity", "object-store", "compute", "image", "network"]
    method: Literal["GET", "HEAD", "PUT", "POST", "PATCH", "DELETE", "COPY"]
    path: str


class _Application(Struct, forbid_unknown_fields=True):
    name: str
    description: str | None = None
    project_id: str | None = None
    roles: list[Reference] | None = None
    secret: str | None = None
    expires_at: str | None = None
    access_rules: list[_Rule] | None = None


class _Ec2(Struct, forbid_unknown_fields=True):
    tenant_id: str | None = None


def _links(call: Call, path: str, one: View) -> Json:
    return {"self": f"{call.base_url}{path.format(user_id=one.row.user_id)}/{one.row.id}"}


def _application(call: Call, one: View) -> Json:
    row = one.row
    return {
        "id": row.id,
        "name": row.name,
        "description": row.description or None,
        "user_id": row.user_id,
        "project_id": row.project_id,
        "roles": [views.named(role) | {"domain_id": None} for role in one.roles],
        "expires_at": wire.without_zone(row.expires_at) if row.expires_at else None,
        "unrestricted": False,
        "access_rules": [
            {"id": f"{row.id}-{number}", **Request(*rule)._asdict()}
            for number, rule in enumerate(row.access_rules)
        ],
        "links": _links(call, _APPLICATIONS, one),
    } | ({"secret": one.secret} if one.secret else {})


def _ec2(call: Call, one: View) -> Json:
    return {
        "access": one.row.id,
        "secret": one.secret,
        "user_id": one.row.user_id,
        "tenant_id": one.row.project_id,
        "trust_id": None,
        "links": _links(call, _EC2, one),
    }


@routes.add("POST", _APPLICATIONS, "credential.create", body=JSON_BODY)
async def create_application(call: Call, user_id: str) -> web.Response:
    body = await call.member("application_credential", Json)
    wire.refuse_set(body, *_UNSUPPORTED)
    if body.get("user_id") == user_id:  # clients repeat it from the path
        del body["user_id"]
    known = {key: value for key, value in body.items() if key not in _UNSUPPORTED}
    given = convert(known, _Application, "application_credential")
    new = NewApplication(
        given.name,
        given.description or "",
        given.project_id,
        given.roles or [],
        given.secret,
        wire.moment(given.expires_at, "expires_at"),
        [Request(rule.service, rule.method, rule.path) for rule in given.access_rules or []],
    )
    made = await credentials.create_application(call.context, user_id, new)
    return respond({"application_credential": _application(call, made)}, 201)


@routes.add("GET", _APPLICATIONS, "credential.list")
async def list_applications(call: Call, user_id: str) -> web.Response:
    found = await credentials.search(call.context, user_id, APPLICATION, call.query.get("name"))
    return views.listing(call, "application_credentials", found, _application)


@routes.add("GET", _APPLICATIONS + "/{id}", "credential.show")
async def show_application(call: Call, user_id: str, id: str) -> web.Response:
    found = await credentials.show(call.context, user_id, APPLICATION, id)
    return respond({"application_credential": _application(call, found)})


@routes.add("DELETE", _APPLICATIONS + "/{id}", "credential.delete")
async def delete_application(call: Call, user_id: str, id: str) -> web.Response:
    await credentials.delete(call.context, user_id, APPLICATION, id)
    return empty()


@routes.add("POST", _EC2, "credential.create", body=JSON_BODY)
async def create_ec2(call: Call, user_id: str) -> web.Response:
    made = await credentials.create_ec2(call.context, user_id, (await call.json(_Ec2)).tenant_id)
    return respond({"credential": _ec2(call, made)}, 201)


@routes.add("GET", _EC2, "credential.list")
async def list_ec2(call: Call, user_id: str) -> web.Response:
    found = await credentials.search(call.context, user_id, EC2)
    return views.listing(call, "credentials", found, _ec2, "access")


@routes.add("GET", _EC2 + "/{access}", "credential.show")
async def show_ec2(call: Call, user_id: str, access: str) -> web.Response:
    found = await credentials.show(call.context, user_id, EC2, access)
    return respond({"credential": _ec2(call, found)})


@routes.add("DELETE", _EC2 + "/{access}", "credential.delete")
async def delete_ec2(call: Call, user_id: str, access: str) -> web.Response:
    await credentials.delete(call.context, user_id, EC2, access)
    return empty()
