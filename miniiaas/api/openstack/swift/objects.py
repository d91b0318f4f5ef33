"""Objects."""

import hashlib
from urllib.parse import quote

import msgspec
from aiohttp import web

from miniiaas.api import downloads, object_headers
from miniiaas.api.call import Call, HttpError, decode, respond
from miniiaas.api.downloads import http_date
from miniiaas.api.openstack.swift import bulk, headers, links, manifests
from miniiaas.api.openstack.swift.containers import CONTAINER
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import STREAM, Routes
from services import limits
from services.errors import PreconditionError, invalid, unsupported
from services.objects import naming, objects
from services.objects.objects import Address, Expected, ObjectView
from storage.objects import Object, Segment

routes = Routes()

OBJECT = CONTAINER + "/{name*}"


def _manifest_asked(call: Call, verb: str) -> bool:
    if (asked := call.query.get("multipart-manifest", "").lower()) not in ("", verb):
        raise invalid(f"On a {call.request.method}, `multipart-manifest` must be {verb}.")
    return bool(asked)


def _identifying(view: ObjectView) -> dict[str, str]:
    found = view.object
    etag = f'"{found.etag}"' if found.segments_etag else found.etag
    return object_headers.identifying(view, etag)


def _stored(view: ObjectView) -> dict[str, str]:
    """Enough to spare its uploader a HEAD."""
    return {
        **_identifying(view),
        "X-Object-Content-Type": view.object.content_type,
        "X-Timestamp": headers.x_timestamp(view.object.modified_at),
    }


def _describing(call: Call, view: ObjectView) -> dict[str, str]:
    found = view.object
    answer = {
        **headers.metadata_headers("object", found.metadata),
        **found.headers,
        **_identifying(view),
        "Content-Type": found.content_type,
        "Accept-Ranges": "bytes",
        "X-Timestamp": headers.x_timestamp(found.modified_at),
    }
    if found.expires_at:
        answer["X-Delete-At"] = str(int(found.expires_at))
    if found.segment_prefix:
        answer["X-Object-Manifest"] = quote(found.segment_prefix)
    elif found.segments_etag:
        answer["X-Static-Large-Object"] = "True"
    if call.context.visit.link:
        stored = answer.get("Content-Disposition")
        answer["Content-Disposition"] = links.disposition(call, found.name, stored)
    return answer


def _unmet(call: Call, found: Object) -> int | None:
    return downloads.unmet_condition(call, found.etag, found.modified_at)


def _other_end(call: Call, project_id: str, header: str) -> Address:
    container, _, name = decode(call.header(header) or "").removeprefix("/").partition("/")
    if not name:
        raise PreconditionError("invalid", f"{header} must be of the form container/object.")
    account = call.header(f"{header}-Account") or project_id
    return Address(account.removeprefix("AUTH_"), container, name)


def _expected(call: Call) -> Expected:
    claimed = {"md5": call.header("Etag"), "sha256": call.header("X-Object-Sha256")}
    digests = {kind: digest.strip('"') for kind, digest in claimed.items() if digest}
    return Expected(call.request.content_length, digests, new=headers.only_new(call))


async def _copy(call: Call, source: Address, destination: Address) -> web.Response:
    if call.request.content_length:
        raise invalid("A copy has no body.")
    fresh = (call.header("X-Fresh-Metadata") or "").lower() == "true"
    original, view = await objects.copy(
        call.context,
        source,
        destination,
        headers.description(call, ""),
        _expected(call),
        fresh=fresh,
        manifest=_manifest_asked(call, "get"),
    )
    origin = headers.metadata_headers("object", view.object.metadata) | {
        "X-Copied-From": quote(f"{source.container}/{source.name}"),
        "X-Copied-From-Last-Modified": http_date(original.modified_at),
        "X-Copied-From-Account": quote(f"AUTH_{source.project_id}"),
    }
    return headers.done(201, _stored(view) | origin)


@routes.add("GET", OBJECT, "object.download")
async def download(call: Call, project_id: str, container: str, name: str) -> web.StreamResponse:
    address = Address(project_id, container, name)
    if manifest := _manifest_asked(call, "get"):
        view, segments = await objects.segments_of(call.context, address)
        if segments:
            return _manifest(call, view, segments)
    opened = objects.download(
        call.context, address, lambda found: not _unmet(call, found), manifest=manifest
    )
    async with opened as (view, reader):
        if reader is None:
            return headers.done(_unmet(call, view.object) or 304, _identifying(view))
        answer = _describing(call, view)
        validators = view.object.etag, answer["Last-Modified"]
        return await downloads.send(call, reader, answer, view.object.blob.size, validators)


def _manifest(call: Call, view: ObjectView, segments: list[Segment]) -> web.Response:
    listed = manifests.document(segments, raw=call.query.get("format") == "raw")
    answer = respond(listed, headers=_describing(call, view))
    del answer.headers["X-Object-Sha256"]
    digest = hashlib.md5(msgspec.json.encode(listed), usedforsecurity=False)
    answer.headers["Etag"] = digest.hexdigest()
    answer.headers["Content-Type"] = "application/json; charset=utf-8"
    return answer


@routes.add("HEAD", OBJECT, "object.show")
async def show(call: Call, project_id: str, container: str, name: str) -> web.Response:
    address = Address(project_id, container, name)
    view = await objects.show(call.context, address, manifest=_manifest_asked(call, "get"))
    if status := _unmet(call, view.object):
        return headers.done(status, _identifying(view))
    return headers.done(
        200, _describing(call, view) | {"Content-Length": str(view.object.blob.size)}
    )


@routes.add("PUT", OBJECT, "object.create", "account.update", body=STREAM)
async def upload(call: Call, project_id: str, container: str, name: str) -> web.Response:
    request = call.request
    address = Address(project_id, container, name)
    await headers.refuse_unsupported(call, project_id)
    if "X-Copy-From" in request.headers:
        return await _copy(call, _other_end(call, project_id, "X-Copy-From"), address)
    if request.content_length is None and "Transfer-Encoding" not in request.headers:
        raise HttpError(411, "no_length", "Send Content-Length, or a chunked body.")
    if "extract-archive" in call.query:
        return await bulk.extract(call, project_id, f"{naming.container_name(container)}/{name}")
    description, expected = headers.description(call, headers.guessed_type(name)), _expected(call)
    if _manifest_asked(call, "put"):
        if description.segment_prefix:
            raise unsupported("X-Object-Manifest on a static large object")
        call.body_limit = limits.MANIFEST_BYTES
        call.check_body_size(request.content_length or 0)
        await objects.admit(call.context, address, description, Expected(new=expected.new))
        claims = manifests.claims(await call.json(list[Json]))
        view = await objects.assemble(call.context, address, description, expected, claims)
    elif "X-Static-Large-Object" in request.headers:
        raise invalid("A static large object is made with `multipart-manifest=put`.")
    else:
        view = await objects.upload(call.context, address, description, expected, call.content())
    return headers.done(201, _stored(view))


@routes.add("COPY", OBJECT, "object.create")
async def copy(call: Call, project_id: str, container: str, name: str) -> web.Response:
    await headers.refuse_unsupported(call, project_id)
    source = Address(project_id, container, name)
    return await _copy(call, source, _other_end(call, project_id, "Destination"))


@routes.add("POST", OBJECT, "object.update")
async def update(call: Call, project_id: str, container: str, name: str) -> web.Response:
    await headers.refuse_unsupported(call, project_id)
    headers.refuse_conditions(call, "If-None-Match")
    description = headers.description(call, "")
    await objects.update(call.context, Address(project_id, container, name), description)
    return headers.done(202)


@routes.add("DELETE", OBJECT, "object.delete")
async def delete(call: Call, project_id: str, container: str, name: str) -> web.Response:
    headers.refuse_conditions(call, "If-None-Match")
    call.refuse_query("bulk-delete", "async")
    address, whole = Address(project_id, container, name), _manifest_asked(call, "delete")
    deleted = await objects.delete(call.context, address, with_segments=whole)
    return bulk.deletions(deleted).render(call) if whole else headers.done()
