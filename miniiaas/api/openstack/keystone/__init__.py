"""Keystone v3, and the SID routes, which share its prefix and the shape of its errors."""

from http import HTTPStatus

from aiohttp import web

from miniiaas.api.call import Call, HttpError, respond
from miniiaas.api.openstack.keystone import (
    catalog,
    control,
    copies,
    credentials,
    evidence,
    grants,
    records,
    sids,
    tags,
    tokens,
)
from miniiaas.api.routes import Face


def _render_error(call: Call, error: HttpError) -> web.Response:
    body = {
        "code": error.status,
        "title": HTTPStatus(error.status).phrase,
        "message": error.message,
        "reason": error.reason,
    }
    return respond({"error": body}, error.status)


_PARTS = (tokens, catalog, sids, control, evidence, copies, records, grants, tags, credentials)

FACE = Face(("", "v3", "healthz"), [r for part in _PARTS for r in part.routes], _render_error)
