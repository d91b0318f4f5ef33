"""S3, in path style. The buckets are the containers of the project that the caller's key is for."""

import re

from aiohttp import web

from miniiaas.api.aws import signatures
from miniiaas.api.aws.operations import Signed, not_supported
from miniiaas.api.aws.s3 import buckets, multipart, objects
from miniiaas.api.aws.s3.bodies import payload_of
from miniiaas.api.aws.s3.headers import service
from miniiaas.api.call import HttpError

__all__ = ["buckets", "dispatch", "multipart", "objects", "payload_of", "service"]

_COPY = "x-amz-copy-source"
# The method and what the path names; then the parameters and headers that tell them apart.
_OPERATIONS: dict[tuple[str, str], dict[str, tuple[str, ...]]] = {
    ("GET", "root"): {"ListBuckets": ()},
    ("GET", "bucket"): {
        "ListObjectsV2": ("list-type",),
        "ListMultipartUploads": ("uploads",),
        "GetBucketLocation": ("location",),
        "GetBucketVersioning": ("versioning",),
        "ListObjects": (),
    },
    ("HEAD", "bucket"): {"HeadBucket": ()},
    ("PUT", "bucket"): {"CreateBucket": ()},
    ("POST", "bucket"): {"DeleteObjects": ("delete",)},
    ("DELETE", "bucket"): {"DeleteBucket": ()},
    ("GET", "key"): {"ListParts": ("uploadId",), "GetObjectTagging": ("tagging",), "GetObject": ()},
    ("HEAD", "key"): {"HeadObject": ()},
    ("PUT", "key"): {
        "UploadPartCopy": ("uploadId", _COPY),
        "UploadPart": ("uploadId",),
        "CopyObject": (_COPY,),
        "PutObject": (),
    },
    ("POST", "key"): {
        "CreateMultipartUpload": ("uploads",),
        "CompleteMultipartUpload": ("uploadId",),
    },
    ("DELETE", "key"): {"AbortMultipartUpload": ("uploadId",), "DeleteObject": ()},
}
_MOVES_BYTES = ("GetObject", "HeadObject", "PutObject", "UploadPart")
_ASKS = re.compile(
    r"x-amz-(?!(date|content-sha256|security-token|user-agent|api-version)$).*"
    r"|if-(match|none-match|modified-since|unmodified-since)|range|content-range|x-object-.*"
)


async def dispatch(signed: Signed) -> web.StreamResponse:
    request = signed.call.request
    parameters = sorted(signed.parameters.keys() - signatures.IN_URL - {"x-id"})
    for name in parameters:
        if _ASKS.fullmatch(name):
            raise not_supported(f"{name[:64]} as a parameter: send it as a header")
    given = [*parameters, *filter(_ASKS.fullmatch, map(str.lower, request.headers))]
    target = "key" if signed.key else "bucket" if signed.bucket else "root"
    if "/" in signed.bucket:
        raise HttpError(400, "InvalidBucketName", "A bucket's name must not contain a slash.")
    for name, marks in _OPERATIONS.get((request.method, target), {}).items():
        if all(mark in given for mark in marks):
            if signed.claim.presigned and name not in _MOVES_BYTES:
                message = f"A presigned URL is only for {', '.join(_MOVES_BYTES)}."
                raise HttpError(403, "AccessDenied", message)
            answer = await service[name].perform(signed, given)
            assert not isinstance(answer, dict)
            return answer
    raise not_supported(
        f"{request.method} on a {target} with {', '.join(given)[:200] or 'nothing'}"
    )
