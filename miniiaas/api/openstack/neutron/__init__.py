"""Neutron v2.0."""

from aiohttp import web

from miniiaas.api.call import Call, HttpError, respond
from miniiaas.api.openstack.neutron import collections, discovery
from miniiaas.api.routes import Face


def _render_error(call: Call, error: HttpError) -> web.Response:
    kind = error.reason.title().replace("_", "")
    body = {"NeutronError": {"type": kind, "message": error.message, "detail": ""}}
    return respond(body, error.status, {"X-Error-Reason": error.reason})


FACE = Face(("network",), [*collections.routes, *discovery.routes], _render_error)
