"""Uploads in parts. The object that they make is an ordinary one, with the hashes of the whole."""

import re
from itertools import pairwise

from aiohttp import web

from miniiaas.api import xml
from miniiaas.api.aws.operations import Signed, not_supported, timestamp
from miniiaas.api.aws.s3 import bodies, headers
from miniiaas.api.aws.s3.buckets import PAGE
from miniiaas.api.aws.s3.checksums import ALGORITHMS
from miniiaas.api.aws.s3.headers import address, encoded, etag, named, respond, service
from miniiaas.api.aws.s3.objects import unmet
from miniiaas.api.call import HttpError, empty
from miniiaas.api.object_headers import only_new
from miniiaas.api.xml import Tree
from services import limits
from services.errors import invalid
from services.objects import uploads
from services.objects.objects import Expected
from storage.objects import Object
from storage.uploads import Part

_PART = "uploadId partNumber"
_PART_SUMS = [f"Checksum{name.upper()}" for name in ALGORITHMS]  # verified when the part arrived


def _part_name(number: str) -> str:
    """Names sort as the numbers do."""
    if not (re.fullmatch(r"[0-9]{1,5}", number) and 1 <= int(number) <= limits.SEGMENTS):
        raise invalid(f"A part's number must be from 1 to {limits.SEGMENTS}.")
    return f"{int(number):05}"


def _which(signed: Signed) -> tuple[str, str]:
    return signed.required("uploadId"), _part_name(signed.required("partNumber"))


def _part(part: Part) -> Tree:
    return {"ETag": f'"{part.blob.md5}"', "LastModified": timestamp(part.modified_at)}


@service.add(
    "CreateMultipartUpload",
    named,
    "object.create",
    takes=f"uploads {headers.DESCRIBING} x-amz-checksum-(algorithm|type)",
    permission="PutObject",
)
async def create_multipart_upload(signed: Signed) -> web.Response:
    algorithm = signed.call.header("x-amz-checksum-algorithm")
    if algorithm and algorithm.lower() not in ALGORITHMS:
        raise not_supported(f"the checksum {algorithm[:64]}")
    upload = await uploads.begin(signed, address(signed), await headers.description(signed))
    tree = {"Bucket": signed.bucket, "Key": signed.key, "UploadId": upload.id}
    return respond("InitiateMultipartUploadResult", tree)


@service.add(
    "UploadPart", named, "object.create", takes=f"{_PART} {bodies.HEADERS}", permission="PutObject"
)
async def upload_part(signed: Signed) -> web.Response:
    expected, content = bodies.expected(signed), bodies.content(signed)
    part = await uploads.add_part(signed, address(signed), *_which(signed), expected, content)
    return empty(200, {"ETag": f'"{part.blob.md5}"', **signed.echoed})


@service.add(
    "UploadPartCopy",
    named,
    "object.create",
    takes=f"{_PART} x-amz-copy-source(-range|-if-match)?",
    permission="PutObject",
)
async def upload_part_copy(signed: Signed) -> web.Response:
    def span(found: Object) -> range:
        match = signed.call.header("x-amz-copy-source-if-match") or "*"
        if match.strip('"') not in ("*", etag(found)):
            raise unmet()
        if not (asked := signed.call.header("x-amz-copy-source-range")):
            return range(found.blob.size)
        ends = re.fullmatch(r"bytes=([0-9]{1,18})-([0-9]{1,18})", asked)
        if not (ends and int(ends[1]) <= int(ends[2]) < found.blob.size):
            raise invalid(f"The range must be bytes=first-last, within {found.blob.size} bytes.")
        return range(int(ends[1]), int(ends[2]) + 1)

    source = await headers.source(signed)
    part = await uploads.copy_part(signed, source, address(signed), *_which(signed), span)
    return respond("CopyPartResult", _part(part))


@service.add(
    "CompleteMultipartUpload",
    named,
    "object.create",
    takes="uploadId if-none-match x-amz-(checksum-(sha256|type)|mp-object-size)",
    permission="PutObject",
)
async def complete_multipart_upload(signed: Signed) -> web.Response:
    call, upload_id = signed.call, signed.required("uploadId")
    listed = await bodies.document(signed, "CompleteMultipartUpload", summed=False)
    if listed is None or not len(xml.only(listed, "Part")):
        raise xml.malformed("CompleteMultipartUpload must list the parts.")
    claims = [
        (_part_name(one.findtext("PartNumber", "").strip()), one.findtext("ETag", "").strip('" \n'))
        for one in (xml.only(part, "PartNumber", "ETag", *_PART_SUMS) for part in listed)
    ]
    if any(first[0] >= second[0] for first, second in pairwise(claims)):
        raise HttpError(400, "InvalidPartOrder", "The parts must be listed in ascending order.")
    size, sha256 = call.header("x-amz-mp-object-size"), call.header("x-amz-checksum-sha256")

    def choose(parts: list[Part]) -> list[Part]:
        held = {(part.name, part.blob.md5): part for part in parts}
        if lacking := [int(name) for name, md5 in claims if (name, md5) not in held]:
            raise HttpError(
                400, "InvalidPart", f"Part {lacking[0]} is missing, or has another ETag."
            )
        chosen = [held[claim] for claim in claims]
        if size and size != str(sum(part.blob.size for part in chosen)):
            raise invalid("The parts do not add up to x-amz-mp-object-size.")
        return chosen

    digests = {"sha256": bodies.decoded(sha256, "x-amz-checksum-sha256", 32)} if sha256 else {}
    expected = Expected(None, digests, only_new(signed.call))
    view = await uploads.complete(signed, address(signed), upload_id, choose, expected)
    tree = {
        "Location": call.base_url + call.path,
        "Bucket": signed.bucket,
        "Key": signed.key,
        "ETag": f'"{etag(view.object)}"',
    }
    return respond("CompleteMultipartUploadResult", tree, headers.identifying(view))


@service.add("AbortMultipartUpload", named, "object.create", takes="uploadId")
async def abort_multipart_upload(signed: Signed) -> web.Response:
    await uploads.abort(signed, address(signed), signed.required("uploadId"))
    return empty()


@service.add(
    "ListParts",
    named,
    "object.create",
    takes="uploadId max-parts part-number-marker",
    permission="ListMultipartUploadParts",
)
async def list_parts(signed: Signed) -> web.Response:
    upload_id, after = signed.required("uploadId"), signed.number("part-number-marker", 0)
    size = min(signed.number("max-parts", PAGE), PAGE)
    found = [
        {"PartNumber": int(part.name), "Size": part.blob.size, **_part(part)}
        for part in await uploads.parts(signed, address(signed), upload_id)
        if part.name.isdecimal() and int(part.name) > after
    ]
    tree = {
        "Bucket": signed.bucket,
        "Key": signed.key,
        "UploadId": upload_id,
        "PartNumberMarker": after,
        "NextPartNumberMarker": max((one["PartNumber"] for one in found[:size]), default=after),
        "MaxParts": size,
        "IsTruncated": len(found) > size,
        "Part": found[:size],
    }
    return respond("ListPartsResult", tree)


@service.add(
    "ListMultipartUploads",
    named,
    "container.show",
    takes="uploads prefix max-uploads key-marker upload-id-marker encoding-type",
    permission="ListBucketMultipartUploads",
)
async def list_multipart_uploads(signed: Signed) -> web.Response:
    """The caller's own."""
    given, size = signed.parameters, min(signed.number("max-uploads", PAGE), PAGE)
    after = given.get("key-marker", ""), given.get("upload-id-marker") or "~"
    own = await uploads.search(signed, signed.principal.project_id, signed.bucket)
    found = sorted(
        (one.name, one.id, one.created_at)
        for one in own
        if one.name.startswith(given.get("prefix", "")) and (one.name, one.id) > after
    )
    shown = [
        {"Key": encoded(signed, name), "UploadId": id, "Initiated": timestamp(time)}
        for name, id, time in found[:size]
    ]
    tree = {
        "Bucket": signed.bucket,
        "EncodingType": given.get("encoding-type") or None,
        "MaxUploads": size,
        "IsTruncated": len(found) > size,
        "NextKeyMarker": shown[-1]["Key"] if shown else None,
        "NextUploadIdMarker": shown[-1]["UploadId"] if shown else None,
        "Upload": shown,
    }
    return respond("ListMultipartUploadsResult", tree)
