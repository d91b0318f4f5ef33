"""Glance v2."""

from http import HTTPStatus

from aiohttp import web

from miniiaas.api.call import Call, HttpError, respond
from miniiaas.api.openstack.glance import definitions, images, members, schemas
from miniiaas.api.routes import Face


def _render_error(call: Call, error: HttpError) -> web.Response:
    title = HTTPStatus(error.status).phrase
    body = {"code": f"{error.status} {title}", "title": title, "message": error.message}
    return respond(body, error.status, {"X-Error-Reason": error.reason})


FACE = Face(
    ("image",),
    [route for part in (images, members, definitions, schemas) for route in part.routes],
    _render_error,
)
