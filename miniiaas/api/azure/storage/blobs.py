"""Block blobs are objects, and their blocks the parts of an upload."""

import base64
import hashlib

from aiohttp import web
from msgspec.structs import replace

from miniiaas.api import downloads, object_headers, xml
from miniiaas.api.azure.storage import wire
from miniiaas.api.azure.storage.wire import BLOB, CONDITIONS, META, Operations
from miniiaas.api.call import Call, HttpError, empty
from miniiaas.api.downloads import http_date
from miniiaas.api.object_headers import only_new
from miniiaas.api.routes import STREAM
from services import labelling, limits
from services.errors import ChecksumError, NotFoundError, invalid, missing, unsupported
from services.objects import descriptions, joins, objects, uploads
from services.objects.objects import Address, Description, Expected, ObjectView
from services.operation import Context
from storage.blobs import Reader
from storage.objects import Object
from storage.uploads import Part

operations = Operations()

UNLEASED = {"x-ms-lease-status": "unlocked", "x-ms-lease-state": "available"}
BLOCK_LIST_BYTES = 2 * 1024 * 1024
BLOCK_ID_BYTES = 64
HASHED_RANGE_BYTES = 4 * 1024 * 1024

_OCTETS = "application/octet-stream"
KEPT = (
    "Content-Type",
    "Content-Encoding",
    "Content-Language",
    "Content-Disposition",
    "Cache-Control",
)
_LABEL = "x-object-tlp"
_PROPERTIES = (*(f"x-ms-blob-{name.lower()}" for name in (*KEPT, "Content-MD5")), _LABEL)
_DESCRIBING = (*_PROPERTIES, META, "if-none-match")


def in_base64(md5: str) -> str:
    return base64.b64encode(bytes.fromhex(md5)).decode()


def _claimed_md5(call: Call, *headers: str) -> dict[str, str]:
    claims = set()
    for header in headers:
        if value := call.header(header):
            try:
                claims.add(base64.b64decode(value, validate=True).hex())
            except ValueError:
                raise invalid(f"{header} must be Base64.") from None
    if len(claims) > 1:
        raise ChecksumError("checksum", f"{' and '.join(headers)} differ.")
    return {"md5": claims.pop()} if claims else {}


def _description(call: Call, *, of_body: bool) -> Description:
    """The plain headers describe the request's body, which for a block list is not the blob."""
    kept = {}
    for name in KEPT:
        if value := call.header(f"x-ms-blob-{name}") or (of_body and call.header(name)):
            kept[name] = limits.text(value, limits.HEADER_BYTES, name)
    label = labelling.wanted(call.header(_LABEL) or None, None)
    return Description(kept.pop("Content-Type", _OCTETS), kept, wire.metadata(call), label)


def _identifying(view: ObjectView) -> dict[str, str]:
    return object_headers.identifying(view, f'"{view.object.etag}"')


def _describing(view: ObjectView, md5_header: str = "Content-MD5") -> dict[str, str]:
    found = view.object
    return {
        **wire.metadata_headers(found.metadata),
        **found.headers,
        **_identifying(view),
        **UNLEASED,
        **({} if found.is_large else {md5_header: in_base64(found.blob.md5)}),
        "Content-Type": found.content_type,
        "Content-Length": str(found.blob.size),
        "Accept-Ranges": "bytes",
        "x-ms-blob-type": "BlockBlob",
        "x-ms-creation-time": http_date(found.modified_at),
        "x-ms-server-encrypted": "true",
    }


@operations.add("PUT", BLOB, "object.create", body=STREAM, headers=(*_DESCRIBING, "x-ms-blob-type"))
async def upload(
    call: Call, context: Context, project_id: str, container: str, name: str
) -> web.Response:
    if (call.header("x-ms-blob-type") or "").lower() != "blockblob":
        raise unsupported("an x-ms-blob-type other than BlockBlob")
    md5 = _claimed_md5(call, "Content-MD5", "x-ms-blob-content-md5")
    expected = Expected(call.request.content_length, md5, new=only_new(call))
    address, description = Address(project_id, container, name), _description(call, of_body=True)
    view = await objects.upload(context, address, description, expected, call.content())
    return empty(201, _identifying(view) | {"Content-MD5": in_base64(view.object.blob.md5)})


def _block_id(call: Call) -> str:
    given = call.query.get("blockid", "")
    try:
        if 0 < len(base64.b64decode(given, validate=True)) <= BLOCK_ID_BYTES:
            return given
    except ValueError:
        pass
    message = f"`blockid` must be 1 to {BLOCK_ID_BYTES} bytes in Base64."
    raise HttpError(400, "bad_block_id", message)


async def _upload_id(context: Context, address: Address) -> str:
    """Azure has no call that begins an upload, and describes the blob only at its end."""
    return (await uploads.begin(context, address, Description(_OCTETS, {}, {}), again=False)).id


@operations.add(
    "PUT",
    BLOB,
    "object.create",
    comp="block",
    body=STREAM,
    query=("blockid",),
    headers=(META, _LABEL),
)
async def stage_block(
    call: Call, context: Context, project_id: str, container: str, name: str
) -> web.Response:
    """The SDKs send the blob's metadata and label with each block, and again with the list."""
    address, block = Address(project_id, container, name), _block_id(call)
    expected = Expected(call.request.content_length, _claimed_md5(call, "Content-MD5"))
    upload_id = await _upload_id(context, address)
    part = await uploads.add_part(context, address, upload_id, block, expected, call.pieces())
    return empty(201, {"Content-MD5": in_base64(part.blob.md5)})


async def _block_ids(document: bytes) -> list[str]:
    listed = xml.only(await xml.parse(document, "BlockList"), "Latest", "Uncommitted")
    if len(listed) > limits.SEGMENTS:
        raise joins.too_many()
    if any(map(len, listed)):
        raise xml.malformed("A block's id is text.")
    return [(block.text or "").strip() for block in listed]


def _not_staged() -> HttpError:
    return HttpError(400, "bad_block_list", "The list names a block that you have not staged.")


@operations.add(
    "PUT", BLOB, "object.create", comp="blocklist", body=BLOCK_LIST_BYTES, headers=_DESCRIBING
)
async def commit_blocks(
    call: Call, context: Context, project_id: str, container: str, name: str
) -> web.Response:
    address, description = Address(project_id, container, name), _description(call, of_body=False)
    expected = Expected(None, _claimed_md5(call, "x-ms-blob-content-md5"), new=only_new(call))
    await objects.admit(context, address, description, expected)
    document = b"".join([piece async for piece in call.pieces()])
    md5 = hashlib.md5(document, usedforsecurity=False).hexdigest()
    Expected(digests=_claimed_md5(call, "Content-MD5")).check(md5, "")
    ids = await _block_ids(document)

    def choose(parts: list[Part]) -> list[Part]:
        staged = {part.name: part for part in parts}
        if not staged.keys() >= set(ids):
            raise _not_staged()
        return [staged[id] for id in ids]

    upload_id = None if ids else await _upload_id(context, address)
    try:
        view = await uploads.complete(context, address, upload_id, choose, expected, description)
    except NotFoundError as error:
        raise _not_staged() if error.message == missing("upload").message else error from None
    return empty(201, _identifying(view))


def _amended(found: Object) -> web.Response:
    return empty(200, _identifying(ObjectView(found, None)))


@operations.add("PUT", BLOB, "object.update", comp="metadata", headers=(META,))
async def set_metadata(
    call: Call, context: Context, project_id: str, container: str, name: str
) -> web.Response:
    new = wire.metadata(call)

    def edit(old: Object) -> Description:
        return Description(old.content_type, old.headers, new, expires_at=old.expires_at)

    address = Address(project_id, container, name)
    return _amended(await descriptions.amend_object(context, address, edit))


@operations.add("PUT", BLOB, "object.update", comp="properties", headers=_PROPERTIES)
async def set_properties(
    call: Call, context: Context, project_id: str, container: str, name: str
) -> web.Response:
    """Those that are not given are cleared. The MD5 is the content's, and cannot be set."""
    new, md5 = _description(call, of_body=False), _claimed_md5(call, "x-ms-blob-content-md5")

    def edit(old: Object) -> Description:
        Expected(digests=md5).check(old.blob.md5, "")
        others = {name: value for name, value in old.headers.items() if name not in KEPT}
        return replace(
            new, headers=others | new.headers, metadata=old.metadata, expires_at=old.expires_at
        )

    address = Address(project_id, container, name)
    return _amended(await descriptions.amend_object(context, address, edit))


def _unmet(call: Call, found: Object) -> int | None:
    return downloads.unmet_condition(call, found.etag, found.modified_at)


def _not_sent(call: Call, view: ObjectView) -> web.Response:
    if _unmet(call, view.object) == 412:
        raise HttpError(412, "condition", "The blob does not meet the request's conditions.")
    return empty(304, _identifying(view) | {"x-ms-error-code": "ConditionNotMet"})


@operations.add("HEAD", BLOB, "object.show", headers=CONDITIONS)
async def show(
    call: Call, context: Context, project_id: str, container: str, name: str
) -> web.Response:
    view = await objects.show(context, Address(project_id, container, name))
    return _not_sent(call, view) if _unmet(call, view.object) else empty(200, _describing(view))


@operations.add(
    "GET",
    BLOB,
    "object.download",
    headers=(*CONDITIONS, "x-ms-range", "x-ms-range-get-content-md5"),
)
async def download(
    call: Call, context: Context, project_id: str, container: str, name: str
) -> web.StreamResponse:
    address = Address(project_id, container, name)
    opened = objects.download(context, address, lambda found: not _unmet(call, found))
    async with opened as (view, reader):
        if reader is None:
            return _not_sent(call, view)
        if asked := call.header("x-ms-range") or call.header("Range"):
            return await _send_range(call, view, reader, asked)
        return await call.stream(200, _describing(view), reader.read())


async def _send_range(
    call: Call, view: ObjectView, reader: Reader, asked: str
) -> web.StreamResponse:
    size = view.object.blob.size
    if len(spans := downloads.parse_ranges(asked, size) or []) != 1:
        message = f"Ask for one range within the {size} bytes."
        raise HttpError(416, "bad_range", message, {"Content-Range": f"bytes */{size}"})
    (span,) = spans
    headers = _describing(view, "x-ms-blob-content-md5") | {
        "Content-Length": str(len(span)),
        "Content-Range": f"bytes {span.start}-{span.stop - 1}/{size}",
    }
    if (call.header("x-ms-range-get-content-md5") or "").lower() == "true":
        if len(span) > HASHED_RANGE_BYTES:
            raise invalid(f"A range with its MD5 has at most {HASHED_RANGE_BYTES} bytes.")
        digest, content = hashlib.md5(usedforsecurity=False), bytearray()
        async for piece in reader.read(span.start, span.stop):
            digest.update(piece)
            content += piece
        headers["Content-MD5"] = in_base64(digest.hexdigest())
        return web.Response(body=content, status=206, headers=headers)
    return await call.stream(206, headers, reader.read(span.start, span.stop))


@operations.add("DELETE", BLOB, "object.delete", headers=("x-ms-delete-snapshots",))
async def delete(
    call: Call, context: Context, project_id: str, container: str, name: str
) -> web.Response:
    if (call.header("x-ms-delete-snapshots") or "include").lower() != "include":
        raise unsupported("snapshots")
    await objects.delete(context, Address(project_id, container, name))
    return empty(202)
