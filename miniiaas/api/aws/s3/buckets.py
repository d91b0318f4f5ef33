"""Buckets, which are containers, and their listings."""

import base64

from aiohttp import web

from miniiaas.api import xml
from miniiaas.api.aws.operations import Signed, timestamp
from miniiaas.api.aws.s3 import bodies, headers
from miniiaas.api.aws.s3.headers import encoded, named, respond, service
from miniiaas.api.call import HttpError, decode, empty
from miniiaas.api.xml import Tree
from services import limits
from services.errors import ForbiddenError, invalid
from services.objects import containers
from services.objects.containers import Changes, ContainerView
from storage.objects import Entry, Window

PAGE = 1000

_LISTING = "prefix delimiter max-keys encoding-type"


async def show(signed: Signed, window: Window | None = None) -> ContainerView:
    project_id = signed.principal.project_id
    return await containers.show(signed, project_id, signed.bucket, window or Window(0))


def _token(name: str) -> str:
    return base64.urlsafe_b64encode(name.encode()).decode()


def _continued(signed: Signed) -> str:
    try:
        name = base64.b64decode(signed.parameters.get("continuation-token", ""), b"-_", True)
    except ValueError:
        raise invalid("The continuation token is not one that a listing gave.") from None
    return decode("".join(f"%{byte:02x}" for byte in name))


@service.add(
    "ListBuckets",
    lambda signed: [headers.arn("*")],
    "account.show",
    takes="prefix max-buckets continuation-token",
    permission="ListAllMyBuckets",
)
async def list_buckets(signed: Signed) -> web.Response:
    size = min(signed.number("max-buckets", 0) or limits.LISTING, limits.LISTING)
    window = Window(size + 1, signed.parameters.get("prefix", ""), marker=_continued(signed))
    account = await containers.show_account(signed, signed.principal.project_id, window)
    found = [one for one in account.listing if not isinstance(one, str)]
    buckets = [{"Name": one.name, "CreationDate": timestamp(one.created_at)} for one in found]
    tree = {
        "Owner": {"ID": signed.principal.account},
        "Buckets": {"Bucket": buckets[:size]},
        "ContinuationToken": _token(found[size - 1].name) if len(found) > size else None,
    }
    return respond("ListAllMyBucketsResult", tree)


@service.add("CreateBucket", named, "container.create", takes=f"x-amz-acl {bodies.HEADERS}")
async def create_bucket(signed: Signed) -> web.Response:
    """Every region is here. Making one's own bucket again is fine, as in us-east-1."""
    await headers.check_private(signed)
    if (wanted := await bodies.document(signed, "CreateBucketConfiguration")) is not None:
        xml.only(wanted, "LocationConstraint")
    try:
        await containers.create(signed, signed.principal.project_id, signed.bucket, Changes({}))
    except ForbiddenError as error:
        if error.reason == "not_owner":
            raise HttpError(409, "BucketAlreadyExists", "Another member owns it.") from None
        raise
    return empty(200, {"Location": signed.call.path})


@service.add("DeleteBucket", named, "container.delete")
async def delete_bucket(signed: Signed) -> web.Response:
    await containers.delete(signed, signed.principal.project_id, signed.bucket)
    return empty()


@service.add("HeadBucket", named, "container.show", permission="ListBucket")
async def head_bucket(signed: Signed) -> web.Response:
    await show(signed)
    return empty(200)


@service.add("GetBucketLocation", named, "container.show", takes="location")
async def get_bucket_location(signed: Signed) -> web.Response:
    await show(signed)
    return respond("LocationConstraint", {})


@service.add("GetBucketVersioning", named, "container.show", takes="versioning")
async def get_bucket_versioning(signed: Signed) -> web.Response:
    """The answer of a bucket in which it was never turned on."""
    await show(signed)
    return respond("VersioningConfiguration", {})


async def _page(signed: Signed, after: str, *, owners: bool) -> tuple[Tree, int, str | None]:
    """What both listings say; how many it shows; and the last of them, if more follow."""
    size = min(signed.number("max-keys", PAGE), PAGE)
    prefix, delimiter = (signed.parameters.get(name, "") for name in ("prefix", "delimiter"))
    view = await show(signed, Window(size and size + 1, prefix, delimiter, after))
    shown, truncated = view.listing[:size], len(view.listing) > size

    def entry(one: Entry) -> Tree:
        owner = {"ID": one.owner_id, "DisplayName": view.owners.get(one.owner_id)}
        return {
            "Key": encoded(signed, one.name),
            "LastModified": timestamp(one.modified_at),
            "ETag": f'"{one.blob_md5}"',
            "Size": one.blob_size,
            "StorageClass": "STANDARD",
            "Owner": owner if owners else None,
        }

    tree = {
        "Name": signed.bucket,
        "Prefix": encoded(signed, prefix),
        "Delimiter": encoded(signed, delimiter) or None,
        "MaxKeys": size,
        "EncodingType": signed.parameters.get("encoding-type") or None,
        "IsTruncated": truncated,
        "Contents": [entry(one) for one in shown if isinstance(one, Entry)],
        "CommonPrefixes": [{"Prefix": encoded(signed, x)} for x in shown if isinstance(x, str)],
    }
    last = shown[-1] if truncated else None
    return tree, len(shown), last.name if isinstance(last, Entry) else last


@service.add(
    "ListObjects", named, "container.show", takes=f"{_LISTING} marker", permission="ListBucket"
)
async def list_objects(signed: Signed) -> web.Response:
    marker = signed.parameters.get("marker", "")
    tree, _, last = await _page(signed, marker, owners=True)
    tree |= {"Marker": encoded(signed, marker), "NextMarker": encoded(signed, last)}
    return respond("ListBucketResult", tree)


@service.add(
    "ListObjectsV2",
    named,
    "container.show",
    takes=f"{_LISTING} list-type start-after continuation-token fetch-owner",
    permission="ListBucket",
)
async def list_objects_v2(signed: Signed) -> web.Response:
    given = signed.parameters
    after = _continued(signed) or given.get("start-after", "")
    tree, count, last = await _page(signed, after, owners=given.get("fetch-owner") == "true")
    tree |= {
        "KeyCount": count,
        "StartAfter": encoded(signed, given.get("start-after")),
        "ContinuationToken": given.get("continuation-token"),
        "NextContinuationToken": last and _token(last),
    }
    return respond("ListBucketResult", tree)
