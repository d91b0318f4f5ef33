"""The one path of every request: route, authenticate, handle, check that it was decided, answer."""

import asyncio
import logging
import random
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from time import perf_counter

from aiohttp import web

from miniiaas.api.call import Call, HttpError
from miniiaas.api.front import Front
from miniiaas.api.meter import GONE, Meter
from miniiaas.api.routes import STREAM, Face, Route
from miniiaas.api.statuses import status_of
from services import errors
from services.cloud import Cloud
from services.sharing import deadlines
from storage.errors import DamagedError, is_disk_full

log = logging.getLogger(__name__)

# Objects are hostile: no answer may be sniffed into a page, or run anything in our origin.
_ALWAYS = {
    "Server": "miniiaas",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "sandbox; default-src 'none'",
}


class Pipeline:
    def __init__(self, cloud: Cloud, faces: Sequence[Face], front: Front, meter: Meter) -> None:
        """The first face also answers for paths that belong to none."""
        self._cloud, self._front, self._meter = cloud, front, meter
        self._fallback = faces[0]
        self._faces = {prefix: face for face in faces for prefix in face.prefixes}
        self._claiming = [(face, face.claims) for face in faces if face.claims]

    async def __call__(self, request: web.BaseRequest) -> web.StreamResponse:
        began, request_id = perf_counter(), _request_id()
        headers = {**_ALWAYS, "X-Openstack-Request-Id": request_id}
        call = Call(request, self._cloud, self._front, headers)
        face = self._face(call)
        route, status = None, GONE
        try:
            route, parameters = face.match(request.method, call.path)
            response = await self._handle(call, face, route, parameters)
            status = response.status
        except Exception as error:
            response = _failure(call, face, error, request_id)
            status = response.status
        finally:
            context = getattr(call, "context", None)
            user_id = (context.session.caller.user.id or None) if context else None
            seconds = perf_counter() - began
            self._meter.record(request_id, request.method, route, status, seconds, user_id)
        if not response.prepared:
            response.headers.update(call.answer_headers)
        if not request.content.at_eof():
            response.force_close()  # or the unread body would be taken for the next request
        return response

    def _face(self, call: Call) -> Face:
        named = self._faces.get(call.path[1:].partition("/")[0])
        if named and "X-Auth-Token" in call.request.headers:  # only OpenStack's clients send it
            return named
        for face, claims in self._claiming:
            if claims(call):
                return face
        return named or self._fallback

    async def _handle(
        self, call: Call, face: Face, route: Route, parameters: dict[str, str]
    ) -> web.StreamResponse:
        await deadlines.catch_up(self._cloud)
        if not route.public:
            call.context = await face.authenticate(call)
            call.actions = route.actions
        if route.body_limit:  # any other route never reads a body
            call.body_limit = route.body_limit
            call.check_body_size(call.request.content_length or 0)
        face.prepare(call)
        response = await route.handler(call, **parameters)
        call.check_decided()
        return response


def _request_id() -> str:
    """Shaped like a UUID, as OpenStack's are. It is no secret, and worth no system call."""
    digits = random.randbytes(16).hex()
    return f"req-{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"


def _failure(call: Call, face: Face, error: Exception, request_id: str) -> web.Response:
    gone = call.streaming and isinstance(error, ConnectionError | TimeoutError)
    answer = HttpError(408, "gone", "") if gone else _as_http(error, request_id)
    response = face.render_error(call, answer)
    response.headers.update(answer.headers)
    if call.body_limit == STREAM and call.request.body_exists:
        response.force_close()  # a refused upload is answered alike, however much of it was read
    if call.streaming:  # too late for an error: the client must at least see that it is incomplete
        _cut(call.request.transport)
    elif answer.reason == "access_ended":  # answer, but do not go on draining the upload
        asyncio.get_running_loop().call_later(0.2, _cut, call.request.transport)
        response.force_close()
    if response.status == 401:
        response.headers.setdefault("WWW-Authenticate", 'Keystone uri="/v3"')
    return response


def _as_http(error: Exception, request_id: str) -> HttpError:
    if isinstance(error, HttpError):
        return error
    if isinstance(error, errors.ThrottledError):
        return HttpError(429, error.reason, error.message, {"Retry-After": str(error.retry_after)})
    if isinstance(error, errors.CloudError):
        return HttpError(status_of(error), error.reason, error.message)
    if is_disk_full(error):
        log.error("the disk is full", extra={"request_id": request_id})
        return HttpError(507, "disk_full", "The cloud's disk is full; nothing was changed.")
    log.error("a request failed", exc_info=error, extra={"request_id": request_id})
    if isinstance(error, DamagedError):
        return HttpError(500, "damaged", f"The stored data is damaged; the log names {request_id}.")
    return HttpError(500, "internal", f"An internal error; the log names {request_id}.")


def _cut(transport: asyncio.Transport | None) -> None:
    """Reset the connection, which also drops what the kernel has yet to send."""
    if transport and not transport.is_closing():
        with suppress(OSError):
            linger = struct.pack("ii", 1, 0)
            transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, linger
            )
        transport.abort()
