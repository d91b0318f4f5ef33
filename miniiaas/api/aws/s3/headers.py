"""What S3 says of an object in headers, and what its requests name."""

from urllib.parse import parse_qsl, quote

from aiohttp import web

from miniiaas.api import object_headers, xml
from miniiaas.api.aws.operations import Service, Signed, not_supported
from miniiaas.api.call import decode
from services import labelling, limits
from services.errors import invalid
from services.objects import containers
from services.objects.objects import Address, Description, ObjectView
from storage.objects import Object

service = Service("s3", "http://s3.amazonaws.com/doc/2006-03-01/")

KEPT = ("Content-Disposition", "Content-Encoding", "Content-Language", "Cache-Control", "Expires")
DESCRIBING = "x-amz-(meta-.*|acl|storage-class|server-side-encryption|tagging)"
UNTYPED = "binary/octet-stream"

_META = "x-amz-meta-"
_ALWAYS = {"x-amz-storage-class": "STANDARD", "x-amz-server-side-encryption": "AES256"}


def arn(bucket: str, key: str = "") -> str:
    return f"arn:aws:s3:::{bucket}/{key}" if key else f"arn:aws:s3:::{bucket}"


def named(signed: Signed) -> list[str]:
    return [arn(signed.bucket, signed.key)]


def address(signed: Signed) -> Address:
    return Address(signed.principal.project_id, signed.bucket, signed.key)


def respond(root: str, tree: xml.Tree, headers: dict[str, str] | None = None) -> web.Response:
    return xml.respond(root, tree, headers=headers, xmlns=service.namespace)


def encoded(signed: Signed, text: str | None) -> str | None:
    """A name in a listing. XML 1.0 cannot carry every name, so clients ask for this."""
    if (encoding := signed.parameters.get("encoding-type")) not in (None, "", "url"):
        raise invalid("encoding-type must be url.")
    return text and (quote(text) if encoding else xml.exact(text))


async def source(signed: Signed) -> Address:
    """Of a copy, which the caller's policies must let them read."""
    path, _, query = (signed.call.header("x-amz-copy-source") or "").partition("?")
    if query not in ("", "versionId=null"):
        raise not_supported("object versions")
    bucket, _, key = decode(path).removeprefix("/").partition("/")
    if not (bucket and key):
        raise invalid("x-amz-copy-source must be of the form bucket/key.")
    await signed.permit("s3:GetObject", arn(bucket, key))
    return Address(signed.principal.project_id, bucket, key)


async def check_private(signed: Signed) -> None:
    acl = signed.call.header("x-amz-acl") or "private"
    if acl not in ("private", "bucket-owner-full-control"):
        feature = f"the ACL {acl[:64]}"
        await containers.refuse_publishing(signed, signed.principal.project_id, feature)


async def description(signed: Signed) -> Description:
    call = signed.call
    await check_private(signed)
    for name, only in _ALWAYS.items():
        if (call.header(name) or only) != only:
            raise not_supported(f"an {name} other than {only}")
    given = {name: call.header(name) or "" for name in ("Content-Type", *KEPT)}
    codings = (one.strip() for one in given["Content-Encoding"].split(","))
    given["Content-Encoding"] = ",".join(one for one in codings if one != "aws-chunked")
    kept = {k: limits.text(value, limits.HEADER_BYTES, k) for k, value in given.items() if value}
    metadata = object_headers.prefixed(call, _META)
    tags = parse_qsl(call.header("x-amz-tagging") or "", keep_blank_values=True)
    if [key.upper() for key, _ in tags] not in ([], ["TLP"]):
        raise not_supported("tags other than one named TLP, which is the object's label")
    label = labelling.wanted(tags[0][1] if tags else None, None)
    return Description(kept.pop("Content-Type", UNTYPED), kept, metadata, label)


def etag(found: Object) -> str:
    """The MD5 of the content. A dynamic large object has none, which a suffix tells clients."""
    return found.blob.md5 if found.blob.sha256 else f"{found.blob.md5}-1"


def identifying(view: ObjectView) -> dict[str, str]:
    answer = object_headers.identifying(view, f'"{etag(view.object)}"')
    return answer | {"x-amz-server-side-encryption": "AES256"}


def describing(view: ObjectView) -> dict[str, str]:
    found = view.object
    return {
        **{_META + name: value for name, value in found.metadata.items()},
        **found.headers,
        **identifying(view),
        "Content-Type": found.content_type,
        "Accept-Ranges": "bytes",
    }
