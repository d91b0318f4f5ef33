"""Swift v1."""

from aiohttp import web

from miniiaas.api.call import Call, HttpError
from miniiaas.api.openstack.swift import containers, links, objects
from miniiaas.api.routes import Face


def _render_error(call: Call, error: HttpError) -> web.Response:
    headers = {"X-Error-Reason": error.reason}
    return web.Response(status=error.status, text=error.message + "\n", headers=headers)


def _prepare(call: Call) -> None:
    digits = call.answer_headers["X-Openstack-Request-Id"][4:].replace("-", "")
    call.answer_headers["X-Trans-Id"] = f"tx{digits[:21]}-{digits[21:]}"  # the same id, Swift's way
    # Not `versions`: with one version of each object, a listing of them all is the plain one.
    call.refuse_query("version-id", "heartbeat", "part-number")


FACE = Face(
    ("v1", "info", "healthcheck"),
    [*objects.routes, *containers.routes],
    _render_error,
    _prepare,
    links.authenticate,
)
