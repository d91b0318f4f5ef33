"""Refusals, in the codes and the shapes of each service."""

from aiohttp import web

from miniiaas.api import xml
from miniiaas.api.aws import signatures
from miniiaas.api.call import Call, HttpError
from services.errors import missing

Codes = dict[str | int, tuple[int, str]]  # by our message, our reason or our status, in that order


def _no(thing: str) -> str:
    return missing(thing).message


_ANY: Codes = {
    401: (403, "AccessDenied"),
    403: (403, "AccessDenied"),
    "held": (403, "AccessDenied"),
    500: (500, "InternalError"),
    503: (503, "ServiceUnavailable"),
    507: (507, "InsufficientStorage"),
}
_S3: Codes = _ANY | {
    _no("container"): (404, "NoSuchBucket"),
    _no("upload"): (404, "NoSuchUpload"),
    "bad_access_key": (403, "InvalidAccessKeyId"),
    "bad_xml": (400, "MalformedXML"),
    "not_empty": (409, "BucketNotEmpty"),
    "over_quota": (403, "QuotaExceeded"),
    "unsupported": (501, "NotImplemented"),
    400: (400, "InvalidArgument"),
    404: (404, "NoSuchKey"),
    405: (405, "MethodNotAllowed"),
    408: (400, "RequestTimeout"),
    409: (409, "OperationAborted"),
    412: (412, "PreconditionFailed"),
    413: (400, "EntityTooLarge"),
    416: (416, "InvalidRange"),
    422: (400, "BadDigest"),
}
_IAM: Codes = _ANY | {
    "bad_access_key": (403, "InvalidClientTokenId"),
    "InvalidToken": (403, "InvalidClientTokenId"),
    "malformed_policy": (400, "MalformedPolicyDocument"),
    "name_taken": (409, "EntityAlreadyExists"),
    "attached": (409, "DeleteConflict"),
    "over_quota": (409, "LimitExceeded"),
    "NotImplemented": (400, "UnsupportedOperation"),
    400: (400, "ValidationError"),
    404: (404, "NoSuchEntity"),
    409: (400, "InvalidInput"),
    413: (400, "ValidationError"),
}
_EC2: Codes = _ANY | {
    _no("image"): (400, "InvalidAMIID.NotFound"),
    "bad_access_key": (401, "AuthFailure"),
    "InvalidToken": (401, "AuthFailure"),
    "SignatureDoesNotMatch": (401, "AuthFailure"),
    "RequestTimeTooSkewed": (400, "RequestExpired"),
    "held": (400, "OperationNotPermitted"),
    "locked": (400, "OperationNotPermitted"),
    "over_quota": (400, "ResourceLimitExceeded"),
    "NotImplemented": (400, "UnsupportedOperation"),
    400: (400, "InvalidParameterValue"),
    401: (401, "AuthFailure"),
    403: (403, "UnauthorizedOperation"),
    404: (400, "InvalidInstanceID.NotFound"),
    409: (400, "IncorrectInstanceState"),
    413: (400, "InvalidParameterValue"),
}


def translate(service: str, error: HttpError) -> tuple[int, str]:
    """A reason that begins with a capital is one of AWS's codes already."""
    codes = {"s3": _S3, "ec2": _EC2}.get(service, _IAM)
    found = codes.get(error.message) or codes.get(error.reason)
    if not found and error.reason[0].isupper():
        return error.status, error.reason
    return found or codes.get(error.status) or (error.status, "InvalidRequest")


def request_id(call: Call) -> str:
    return call.answer_headers["X-Openstack-Request-Id"]


def render(call: Call, error: HttpError) -> web.Response:
    service, id = signatures.service_named(call), request_id(call)
    status, code = translate(service, error)
    message = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in error.message)
    said: xml.Tree = {"Code": code, "Message": message}
    headers = {"X-Error-Reason": error.reason, "x-amz-request-id": id}
    if service == "s3":
        return xml.respond("Error", said | {"RequestId": id}, status, headers)
    if service == "ec2":
        tree = {"Errors": {"Error": said}, "RequestID": id}
        return xml.respond("Response", tree, status, headers)
    said["Type"] = "Sender" if status < 500 else "Receiver"
    return xml.respond("ErrorResponse", {"Error": said, "RequestId": id}, status, headers)
