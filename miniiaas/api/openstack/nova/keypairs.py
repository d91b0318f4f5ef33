"""Keypairs."""

from typing import Literal

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.nova.versions import ROOT, since
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import JSON_BODY, Routes
from services.compute import keypairs
from services.errors import unsupported
from storage.compute import Keypair

routes = Routes()

KEYPAIRS = ROOT + "/os-keypairs"


class _New(Struct, forbid_unknown_fields=True):
    name: str
    public_key: str | None = None
    type: Literal["ssh"] | None = None
    user_id: str | None = None


def _own(call: Call, user_id: str | None) -> None:
    if user_id not in (None, call.context.session.user.id):
        raise unsupported("another user's keypairs (`user_id`)")


def _view(call: Call, keypair: Keypair) -> Json:
    body = {
        "name": keypair.name,
        "public_key": keypair.public_key,
        "fingerprint": keypair.fingerprint,
    }
    return body | ({"type": "ssh"} if since(call, 2) else {})


@routes.add("POST", KEYPAIRS, "keypair.create", body=JSON_BODY)
async def create(call: Call) -> web.Response:
    new = await call.member("keypair", _New)
    _own(call, new.user_id)
    keypair, private_key = await keypairs.create(call.context, new.name, new.public_key)
    body = _view(call, keypair) | {"user_id": keypair.user_id}
    if private_key:
        body["private_key"] = private_key
    return respond({"keypair": body}, 201 if since(call, 2) else 200)


@routes.add("GET", KEYPAIRS, "keypair.list")
async def search(call: Call) -> web.Response:
    _own(call, call.query.get("user_id"))
    shown, _ = wire.page(call, await keypairs.search(call.context), lambda one: one.name)
    return respond({"keypairs": [{"keypair": _view(call, one)} for one in shown]})


@routes.add("GET", KEYPAIRS + "/{name}", "keypair.show")
async def show(call: Call, name: str) -> web.Response:
    _own(call, call.query.get("user_id"))
    keypair = await keypairs.show(call.context, name)
    record = {
        "id": round(keypair.created_at * 1e6),  # a number; not that of a namesake made later
        "user_id": keypair.user_id,
        "created_at": wire.without_zone(keypair.created_at),
        "updated_at": None,
        "deleted_at": None,
        "deleted": False,
    }
    return respond({"keypair": _view(call, keypair) | record})


@routes.add("DELETE", KEYPAIRS + "/{name}", "keypair.delete")
async def delete(call: Call, name: str) -> web.Response:
    _own(call, call.query.get("user_id"))
    await keypairs.delete(call.context, name)
    return empty(204 if since(call, 2) else 202)
