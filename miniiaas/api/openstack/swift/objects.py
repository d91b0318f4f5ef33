"""Objects."""

import mimetypes
from pathlib import PurePosixPath
from urllib.parse import quote

from aiohttp import web

from miniiaas.api import downloads
from miniiaas.api.call import Call, HttpError, decode, empty
from miniiaas.api.downloads import http_date
from miniiaas.api.openstack.swift import headers
from miniiaas.api.openstack.swift.containers import CONTAINER
from miniiaas.api.routes import STREAM, Routes
from services import labelling, limits
from services.errors import PreconditionError, invalid, unsupported
from services.objects import objects
from services.objects.objects import Address, Description, Expected, ObjectView
from storage.objects import Object

routes = Routes()

OBJECT = CONTAINER + "/{name*}"

_KEPT = ("Content-Disposition", "Content-Encoding", "Content-Language", "Cache-Control", "Expires")
_TYPES = mimetypes.MimeTypes().types_map[True]  # Python's own table, the same on every host


def _description(call: Call, fallback_type: str) -> Description:
    kept = {name: value for name in ("Content-Type", *_KEPT) if (value := call.header(name))}
    for name, value in kept.items():
        limits.text(value, limits.HEADER_BYTES, name)
    content_type = kept.pop("Content-Type", fallback_type)
    tlp, readers = call.header("X-Object-Tlp"), headers.listed(call, "X-Object-Tlp-Readers")
    label = labelling.wanted(tlp or None, readers)
    return Description(content_type, kept, headers.metadata_changes(call, "object"), label)


def _identifying(view: ObjectView) -> dict[str, str]:
    return {
        "Etag": view.object.blob.md5,
        "Last-Modified": http_date(view.object.modified_at),
        "X-Object-Owner": view.owner,
        "X-Object-Sha256": view.object.blob.sha256,
        **({"X-Object-Tlp": view.object.labels[-1].tlp} if view.object.labels else {}),
    }


def _describing(view: ObjectView) -> dict[str, str]:
    return {
        **headers.metadata_headers("object", view.object.metadata),
        **view.object.headers,
        **_identifying(view),
        "Content-Type": view.object.content_type,
        "Accept-Ranges": "bytes",
        "X-Timestamp": headers.x_timestamp(view.object.modified_at),
    }


def _unmet(call: Call, found: Object) -> int | None:
    return downloads.unmet_condition(call, found.blob.md5, found.modified_at)


def _other_end(call: Call, project_id: str, header: str) -> Address:
    container, _, name = decode(call.header(header) or "").removeprefix("/").partition("/")
    if not name:
        raise PreconditionError("invalid", f"{header} must be of the form container/object.")
    account = call.header(f"{header}-Account") or project_id
    return Address(account.removeprefix("AUTH_"), container, name)


def _refuse_conditions(call: Call, *others: str) -> None:
    """Ignoring one would change or destroy what its sender meant to keep."""
    for name in (
        "If-Match",
        "If-Modified-Since",
        "If-Unmodified-Since",
        "Range",
        "Content-Range",
        *others,
    ):
        if name in call.request.headers:
            raise unsupported(f"{name} on a {call.request.method}")


def _expected(call: Call) -> Expected:
    condition = call.header("If-None-Match")
    _refuse_conditions(call, *([] if condition == "*" else ["If-None-Match"]))
    claimed = {"md5": call.header("Etag"), "sha256": call.header("X-Object-Sha256")}
    digests = {kind: digest.strip('"') for kind, digest in claimed.items() if digest}
    return Expected(call.request.content_length, digests, new=condition == "*")


async def _copy(call: Call, source: Address, destination: Address) -> web.Response:
    if call.request.content_length:
        raise invalid("A copy has no body.")
    fresh = (call.header("X-Fresh-Metadata") or "").lower() == "true"
    view = await objects.copy(
        call.context, source, destination, _description(call, ""), _expected(call), fresh=fresh
    )
    copied_from = quote(f"{source.container}/{source.name}")
    return empty(201, _identifying(view) | {"X-Copied-From": copied_from})


@routes.add("GET", OBJECT, "object.download")
async def download(call: Call, project_id: str, container: str, name: str) -> web.StreamResponse:
    address = Address(project_id, container, name)
    opened = objects.download(call.context, address, lambda found: not _unmet(call, found))
    async with opened as (view, reader):
        if reader is None:
            return empty(_unmet(call, view.object) or 304, _identifying(view))
        answer = _describing(view)
        validators = answer["Etag"], answer["Last-Modified"]
        return await downloads.send(call, reader, answer, view.object.blob.size, validators)


@routes.add("HEAD", OBJECT, "object.show")
async def show(call: Call, project_id: str, container: str, name: str) -> web.Response:
    view = await objects.show(call.context, Address(project_id, container, name))
    if status := _unmet(call, view.object):
        return empty(status, _identifying(view))
    return empty(200, _describing(view) | {"Content-Length": str(view.object.blob.size)})


@routes.add("PUT", OBJECT, "object.create", body=STREAM)
async def upload(call: Call, project_id: str, container: str, name: str) -> web.Response:
    request = call.request
    address = Address(project_id, container, name)
    await headers.refuse_unsupported(call, project_id)
    if "X-Copy-From" in request.headers:
        return await _copy(call, _other_end(call, project_id, "X-Copy-From"), address)
    call.refuse_query("multipart-manifest")
    if request.content_length is None and "Transfer-Encoding" not in request.headers:
        raise HttpError(411, "no_length", "Send Content-Length, or a chunked body.")
    guessed = _TYPES.get(PurePosixPath(name).suffix.lower(), "application/octet-stream")
    description = _description(call, guessed)
    view = await objects.upload(call.context, address, description, _expected(call), call.pieces())
    return empty(201, _identifying(view))


@routes.add("COPY", OBJECT, "object.create")
async def copy(call: Call, project_id: str, container: str, name: str) -> web.Response:
    await headers.refuse_unsupported(call, project_id)
    source = Address(project_id, container, name)
    return await _copy(call, source, _other_end(call, project_id, "Destination"))


@routes.add("POST", OBJECT, "object.update")
async def update(call: Call, project_id: str, container: str, name: str) -> web.Response:
    await headers.refuse_unsupported(call, project_id)
    _refuse_conditions(call, "If-None-Match")
    await objects.update(call.context, Address(project_id, container, name), _description(call, ""))
    return empty(202)


@routes.add("DELETE", OBJECT, "object.delete")
async def delete(call: Call, project_id: str, container: str, name: str) -> web.Response:
    _refuse_conditions(call, "If-None-Match")
    await objects.delete(call.context, Address(project_id, container, name))
    return empty()
