"""Nova, microversions 2.1 to 2.47."""

from aiohttp import web

from miniiaas.api.call import Call, HttpError, respond
from miniiaas.api.openstack.nova import (
    actions,
    consoles,
    flavors,
    images,
    keypairs,
    metadata,
    quotas,
    servers,
    tags,
    versions,
    zones,
)
from miniiaas.api.routes import Face

_PARTS = (
    *(versions, servers, actions, consoles, metadata, tags),
    *(images, flavors, quotas, keypairs, zones),
)
_FAULTS = {
    400: "badRequest",
    401: "unauthorized",
    403: "forbidden",
    404: "itemNotFound",
    405: "badMethod",
    409: "conflictingRequest",
    413: "overLimit",
    503: "serviceUnavailable",
}


def _render_error(call: Call, error: HttpError) -> web.Response:
    fault = {"code": error.status, "message": error.message}
    body = {_FAULTS.get(error.status, "computeFault"): fault}
    return respond(body, error.status, {"X-Error-Reason": error.reason})


FACE = Face(
    ("compute",),
    [route for part in _PARTS for route in part.routes],
    _render_error,
    versions.negotiate,
)
