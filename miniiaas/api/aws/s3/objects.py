"""Objects."""

import asyncio
import base64

from aiohttp import web
from msgspec.structs import replace

from miniiaas.api import downloads, xml
from miniiaas.api.aws import errors
from miniiaas.api.aws.operations import Signed, not_supported, nothing, timestamp
from miniiaas.api.aws.s3 import bodies, buckets, headers
from miniiaas.api.aws.s3.headers import address, etag, named, respond, service
from miniiaas.api.call import HttpError, empty
from miniiaas.api.object_headers import only_new
from miniiaas.api.statuses import status_of
from services import labelling, limits
from services.errors import ChecksumError, CloudError, NotFoundError, invalid, missing, refusal
from services.objects import objects
from services.objects.objects import Description, Expected, ObjectView
from storage.objects import Object

DELETES = 1000

_AT_ONCE = 50  # deletions that share a commit
_OVERRIDES = {f"response-{name.lower()}": name for name in ("Content-Type", *headers.KEPT)}
_READING = f"""{" ".join(_OVERRIDES)} x-amz-checksum-mode x-amz-te range
    if-(match|none-match|modified-since|unmodified-since)"""


def unmet() -> HttpError:
    return HttpError(412, "PreconditionFailed", "A condition of the request does not hold.")


def _condition(signed: Signed, found: Object) -> int | None:
    return downloads.unmet_condition(signed.call, etag(found), found.modified_at)


def _wanted(signed: Signed, found: Object) -> bool:
    """A presigned URL is anyone's who gets it, so labels bind it as they do Swift's."""
    if signed.claim.presigned and not (decision := labelling.publishable(found.labels)):
        raise refusal(decision)
    return not _condition(signed, found)


def _not_sent(signed: Signed, view: ObjectView) -> web.Response:
    if _condition(signed, view.object) == 412:
        raise unmet()
    return empty(304, headers.identifying(view))


def _shown(signed: Signed, view: ObjectView) -> dict[str, str]:
    answer, call, sha256 = headers.describing(view), signed.call, view.object.blob.sha256
    for parameter, name in _OVERRIDES.items():
        if value := signed.parameters.get(parameter):
            answer[name] = limits.name(value, limits.HEADER_BYTES, parameter)
    if sha256 and call.header("x-amz-checksum-mode") and not call.header("Range"):
        answer["x-amz-checksum-sha256"] = base64.b64encode(bytes.fromhex(sha256)).decode()
        answer["x-amz-checksum-type"] = "FULL_OBJECT"
    return answer


@service.add("GetObject", named, "object.download", takes=_READING)
async def get_object(signed: Signed) -> web.StreamResponse:
    opened = objects.download(signed, address(signed), lambda found: _wanted(signed, found))
    async with opened as (view, reader):
        if reader is None:
            return _not_sent(signed, view)
        answer = _shown(signed, view)
        validators = etag(view.object), answer["Last-Modified"]
        return await downloads.send(signed.call, reader, answer, view.object.blob.size, validators)


@service.add("HeadObject", named, "object.show", takes=_READING, permission="GetObject")
async def head_object(signed: Signed) -> web.Response:
    view = await objects.show(signed, address(signed))
    if not _wanted(signed, view.object):
        return _not_sent(signed, view)
    return empty(200, _shown(signed, view) | {"Content-Length": str(view.object.blob.size)})


@service.add("GetObjectTagging", named, "object.show", takes="tagging")
async def get_object_tagging(signed: Signed) -> web.Response:
    label = labelling.strictest((await objects.show(signed, address(signed))).object.labels)
    tag = label and {"Key": "TLP", "Value": label.removeprefix("TLP:")}
    return respond("Tagging", {"TagSet": {"Tag": tag}})


@service.add(
    "PutObject",
    named,
    "object.create",
    takes=f"{headers.DESCRIBING} {bodies.HEADERS} if-none-match",
)
async def put_object(signed: Signed) -> web.Response:
    description = await headers.description(signed)
    expected = bodies.expected(signed, new=only_new(signed.call))
    content = bodies.content(signed)
    view = await objects.upload(signed, address(signed), description, expected, content)
    return empty(200, headers.identifying(view) | signed.echoed)


def _replaces(signed: Signed, header: str) -> bool:
    if (directive := signed.call.header(header) or "COPY") not in ("COPY", "REPLACE"):
        raise invalid(f"{header} must be COPY or REPLACE.")
    return directive == "REPLACE"


@service.add(
    "CopyObject",
    named,
    "object.create",
    takes=f"""{headers.DESCRIBING} if-none-match
        x-amz-(copy-source|copy-source-if-match|(metadata|tagging)-directive|checksum-algorithm)""",
    permission="PutObject",
)
async def copy_object(signed: Signed) -> web.Response:
    """The copy inherits the label whatever the directives say, unless a tag asks for another."""
    given, fresh = await headers.description(signed), _replaces(signed, "x-amz-metadata-directive")
    _replaces(signed, "x-amz-tagging-directive")
    changes = given if fresh else Description("", {}, {}, given.label)
    match = (signed.call.header("x-amz-copy-source-if-match") or "*").strip('"')
    expected = Expected(None, {} if match == "*" else {"md5": match}, only_new(signed.call))
    source = await headers.source(signed)
    try:
        _, view = await objects.copy(
            signed, source, address(signed), changes, expected, fresh=fresh
        )
    except ChecksumError:
        raise unmet() from None
    made = view.object
    tree = {"ETag": f'"{etag(made)}"', "LastModified": timestamp(made.modified_at)}
    return respond("CopyObjectResult", tree, headers.identifying(view))


async def _delete(signed: Signed, key: str) -> None:
    """To S3 a key that is not there has been deleted."""
    try:
        await objects.delete(signed, replace(address(signed), name=key))
    except NotFoundError as error:
        if error.message != missing("object").message:
            raise
        signed.decided.add("object.delete")  # only a caller who was allowed is told so


@service.add("DeleteObject", named, "object.delete")
async def delete_object(signed: Signed) -> web.Response:
    await _delete(signed, signed.key)
    return empty()


@service.add("DeleteObjects", nothing, "container.show", takes=f"delete {bodies.HEADERS}")
async def delete_objects(signed: Signed) -> web.Response:
    """Each key is decided alone, by the policies and by the model."""
    await buckets.show(signed)
    asked = await bodies.document(signed, "Delete")
    if asked is None or not 1 <= len(items := asked.findall("Object")) <= DELETES:
        raise xml.malformed(f"Delete must name 1 to {DELETES} objects.")
    quiet = xml.only(asked, "Object", "Quiet").findtext("Quiet") == "true"
    keys = [xml.only(item, "Key", "VersionId").findtext("Key", "") for item in items]
    if any(item.findtext("VersionId", "null") != "null" for item in items):
        raise not_supported("object versions")
    refused: dict[str, xml.Tree] = {}

    async def attempt(key: str) -> None:
        try:
            await signed.permit("s3:DeleteObject", headers.arn(signed.bucket, key))
            await _delete(signed, key)
        except CloudError as error:
            _, code = errors.translate(
                "s3", HttpError(status_of(error), error.reason, error.message)
            )
            refused[key] = {"Key": key, "Code": code, "Message": error.message}

    for start in range(0, len(keys), _AT_ONCE):
        await asyncio.gather(*map(attempt, keys[start : start + _AT_ONCE]))
    deleted = [{"Key": key} for key in keys if not quiet and key not in refused]
    return respond("DeleteResult", {"Deleted": deleted, "Error": [*refused.values()]})
