"""/v3/auth: getting, checking and revoking tokens, and where one can be had."""

from functools import lru_cache
from typing import Literal

import msgspec
from aiohttp import web
from msgspec import Raw, Struct

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack.keystone import views
from miniiaas.api.openstack.keystone.catalog import catalog
from miniiaas.api.openstack.wire import Json, timestamp
from miniiaas.api.routes import JSON_BODY, PUBLIC, Routes
from services.errors import UnauthenticatedError, invalid
from services.identity import domains, projects, tokens, users
from services.identity.sessions import Session
from services.identity.tokens import InDomain, OfUser, Reference, Wanted

routes = Routes()

_METHODS = ("password", "token", "application_credential")


class _User(InDomain, frozen=True, kw_only=True):
    password: str


class _Password(Struct):
    user: _User


class _Token(Struct):
    id: str


class _Application(OfUser, frozen=True, kw_only=True):
    secret: str


class _Identity(Struct):
    methods: list[str]
    password: _Password | None = None
    token: _Token | None = None
    application_credential: _Application | None = None


class _System(Struct):
    all: bool


class _Scope(Struct, forbid_unknown_fields=True):
    project: InDomain | None = None
    domain: Reference | None = None
    system: _System | None = None
    unscoped: Json | None = None


class _Auth(Struct):
    identity: _Identity
    scope: _Scope | Literal["unscoped"] | None = None


class _NewPassword(Struct):
    password: str
    original_password: str


def _wanted(scope: _Scope | str | None) -> Wanted | None:
    if not isinstance(scope, _Scope):
        return Wanted(None) if scope else None
    named = [kind for kind in _Scope.__struct_fields__ if getattr(scope, kind) is not None]
    if len(named) != 1 or (scope.system and not scope.system.all):
        raise invalid("`scope` must name one project, one domain, or the whole system.")
    return Wanted(None if named == ["unscoped"] else named[0], scope.project or scope.domain)


def _view(call: Call, session: Session, described: Json) -> Json:
    if session.token.scope_kind and "nocatalog" not in call.query:
        return {"token": described | {"catalog": catalog(call, session)}}
    return {"token": described}


@lru_cache(maxsize=2048)
def _remembered(session: Session) -> Json:
    """A session never changes: a change of access makes a new one."""
    return {key: Raw(msgspec.json.encode(value)) for key, value in _described(session).items()}


def _described(session: Session) -> Json:
    token = session.token
    body: Json = {
        "methods": token.methods,
        "user": views.named(session.user, session.home) | {"password_expires_at": None},
        "audit_ids": token.audit_ids,
        "issued_at": timestamp(token.issued_at),
        "expires_at": timestamp(token.expires_at),
    }
    if session.project:
        body |= {"project": views.named(session.project, session.domain), "is_domain": False}
    elif session.domain:
        body["domain"] = views.named(session.domain)
    elif token.scope_kind:
        body["system"] = {"all": True}
    if credential := session.credential:
        named = {"id": credential.id, "name": credential.name}
        body["application_credential"] = named | {"restricted": True}
    if token.scope_kind:
        body["roles"] = [views.named(role) for role in session.roles]
    return body


def _subject(call: Call) -> str:
    if secret := call.header("X-Subject-Token"):
        return secret
    raise invalid("Send the token in question in X-Subject-Token.")


@routes.add("POST", "/v3/auth/tokens", PUBLIC, body=JSON_BODY)
async def issue(call: Call) -> web.Response:
    auth = await call.member("auth", _Auth)
    identity, wanted = auth.identity, _wanted(auth.scope)
    if identity.methods == ["password"] and identity.password:
        user = identity.password.user
        issued = await tokens.log_in(call.cloud, user, user.password, call.address, wanted)
    elif identity.methods == ["token"] and identity.token:
        issued = await tokens.rescope(call.cloud, identity.token.id, wanted)
    elif identity.methods == ["application_credential"] and identity.application_credential:
        which = identity.application_credential
        issued = await tokens.log_in_application(
            call.cloud, which, which.secret, call.address, wanted
        )
    elif set(identity.methods) <= set(_METHODS):
        raise invalid("`identity` must list one method in `methods`, and hold its credentials.")
    else:
        raise UnauthenticatedError(
            "unsupported", f"The methods supported are {', '.join(_METHODS)}."
        )
    return respond(
        _view(call, issued.session, _described(issued.session)),
        201,
        {"X-Subject-Token": issued.secret},
    )


@routes.add("GET HEAD", "/v3/auth/tokens", "token.validate")
async def validate(call: Call) -> web.Response:
    call.refuse_query("allow_expired")
    secret = _subject(call)
    session = await tokens.validate(call.context, secret)
    return respond(_view(call, session, _remembered(session)), headers={"X-Subject-Token": secret})


@routes.add("DELETE", "/v3/auth/tokens", "token.revoke")
async def revoke(call: Call) -> web.Response:
    await tokens.revoke(call.context, _subject(call))
    return empty()


@routes.add("GET", "/v3/auth/projects", "project.list")
async def own_projects(call: Call) -> web.Response:
    found = await projects.of_user(call.context, call.context.session.user.id)
    return views.listing(call, "projects", [row for row in found if row.enabled], views.project)


@routes.add("GET", "/v3/auth/domains", "domain.list")
async def own_domains(call: Call) -> web.Response:
    return views.listing(call, "domains", await domains.scopes(call.context), views.domain)


@routes.add("POST", "/v3/users/{user_id}/password", PUBLIC, body=JSON_BODY)
async def change_password(call: Call, user_id: str) -> web.Response:
    given = await call.member("user", _NewPassword)
    await users.change_password(
        call.cloud, user_id, given.original_password, given.password, call.address
    )
    return empty()
