"""Keystone v3, and the SID routes, which share its prefix and the shape of its errors."""

from functools import cache
from http import HTTPStatus

import msgspec
from aiohttp import web

from miniiaas.api import openapi
from miniiaas.api.call import Call, HttpError, respond
from miniiaas.api.openstack.keystone import (
    catalog,
    control,
    copies,
    credentials,
    evidence,
    grants,
    quotas,
    records,
    rosters,
    shapes,
    sids,
    tags,
    tokens,
)
from miniiaas.api.routes import PUBLIC, Face, Routes

_STANDARD = (tokens, catalog, records, grants, tags, credentials)
_OWN = (sids, quotas, control, evidence, copies, rosters)  # what OpenStack lacks

_INFO = {
    "title": "miniiaas: the SID routes",
    "version": "3",
    "description": "The routes that OpenStack lacks. Tokens come from Keystone's, beside them.",
}

_routes = Routes(route for part in (*_STANDARD, *_OWN) for route in part.routes)


@cache
def _document() -> bytes:
    own = [route for part in _OWN for route in part.routes]
    return msgspec.json.encode(openapi.document(_INFO, own, {"error": shapes.Error}))


@_routes.add("GET", "/openapi.json", PUBLIC)
@_routes.add("GET", "/v3/openapi.json", PUBLIC)
async def show_document(call: Call) -> web.Response:
    return web.Response(body=_document(), content_type="application/json")


def _render_error(call: Call, error: HttpError) -> web.Response:
    body: shapes.Error = {
        "code": error.status,
        "title": HTTPStatus(error.status).phrase,
        "message": error.message,
        "reason": error.reason,
    }
    return respond({"error": body}, error.status)


FACE = Face(("", "v3", "healthz", "openapi.json"), _routes, _render_error)
