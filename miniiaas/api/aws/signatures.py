"""Signature Version 4, in a request's headers or in a presigned URL."""

import hashlib
import hmac
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import quote, unquote_to_bytes

from miniiaas.api.call import Call, HttpError

ALGORITHM = "AWS4-HMAC-SHA256"
UNSIGNED = "UNSIGNED-PAYLOAD"
SKEW_SECONDS = 15 * 60
URL_SECONDS = 7 * 24 * 3600
IN_URL = {
    f"X-Amz-{name}"
    for name in (
        *("Algorithm", "Credential", "Date", "Expires"),
        *("SignedHeaders", "Signature", "Security-Token"),
    )
}

_SIGNED_URL = re.compile(r"(?:^|&)(?:X-Amz-Algorithm|AWSAccessKeyId)=")
_CREDENTIAL = re.compile(r"(\w{1,128})/(([0-9]{8})/[!-~]{0,64}/(\w{1,32})/aws4_request)", re.ASCII)
_SERVICE = re.compile(r"/(\w+)/aws4_request")
_FIELD = re.compile(r"(\w{1,16})=([^,\s]*)")
_BLANKS = re.compile(r"[ \t]+")


def claims(call: Call) -> bool:
    if call.request.headers.get("Authorization", "").startswith("AWS"):
        return True
    target = call.request.raw_path
    return "?" in target and bool(_SIGNED_URL.search(target.partition("?")[2]))


def service_named(call: Call) -> str:
    """Even by a request that is malformed, so that its error has that service's shape."""
    found = _SERVICE.search(call.request.headers.get("Authorization", "")[:512])
    return found[1] if found else "s3"


def session_token(secret: str) -> str:
    """What goes with a temporary key. It is derived, so there is nothing more to store."""
    return _mac(secret.encode(), "session token").hex()


def _mac(key: bytes, text: str) -> bytes:
    return hmac.digest(key, _bytes(text), "sha256")


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def same(given: str, right: str) -> bool:
    return hmac.compare_digest(_bytes(given), _bytes(right))


def _malformed(message: str) -> HttpError:
    return HttpError(400, "AuthorizationHeaderMalformed", message)


@dataclass(frozen=True, slots=True)
class Claim:
    """What a request says of its signature."""

    access: str
    scope: str
    service: str
    time: str
    headers: list[str]
    signature: str
    token: str
    presigned: bool


def read(call: Call) -> Claim:
    """Refuses one that is not valid now."""
    headers = call.request.headers
    algorithm, _, rest = headers.get("Authorization", "").partition(" ")
    fields: Mapping[str, str]
    if presigned := not algorithm:
        fields = {name.removeprefix("X-Amz-"): call.query.get(name, "") for name in IN_URL}
        algorithm = fields["Algorithm"]
    else:
        fields = dict(_FIELD.findall(rest))
        fields |= {name: headers.get(f"X-Amz-{name}", "") for name in ("Date", "Security-Token")}
    if algorithm != ALGORITHM:
        message = (
            f"Only {ALGORITHM} signatures are supported. Set `signature_version = s3v4` under `s3` "
            "in the profile, or pass Config(signature_version='s3v4') to boto3."
        )
        raise HttpError(400, "InvalidRequest", message)
    if not (credential := _CREDENTIAL.fullmatch(fields.get("Credential", ""))):
        raise _malformed("Credential must be key/date/region/service/aws4_request.")
    access, scope, day, service = credential.groups()
    signed = fields.get("SignedHeaders", "").split(";")
    for name in ("host", *map(str.lower, headers)):
        if name not in signed and (name == "host" or name.startswith("x-amz-")):
            raise HttpError(403, "AccessDenied", f"The header {name[:64]} must be signed.")
    if not fields["Date"].startswith(f"{day}T"):
        raise _malformed("X-Amz-Date must be given, and be on the day that Credential names.")
    _check_time(call, fields["Date"], fields["Expires"] if presigned else None)
    signature, token = fields.get("Signature", ""), fields["Security-Token"]
    return Claim(access, scope, service, fields["Date"], signed, signature, token, presigned)


def _check_time(call: Call, time: str, expires: str | None) -> None:
    try:
        age = call.cloud.clock() - datetime.strptime(time, "%Y%m%dT%H%M%S%z").timestamp()
    except ValueError:
        raise _malformed("X-Amz-Date must have the form 20260131T235959Z.") from None
    if age < -SKEW_SECONDS or (expires is None and age > SKEW_SECONDS):
        message = f"The request's time is more than {SKEW_SECONDS // 60} minutes from the cloud's."
        raise HttpError(403, "RequestTimeTooSkewed", message)
    if expires is None:
        return
    if not (re.fullmatch(r"[0-9]{1,6}", expires) and int(expires) <= URL_SECONDS):
        message = f"X-Amz-Expires must be a number of seconds, at most {URL_SECONDS}."
        raise HttpError(400, "AuthorizationQueryParametersError", message)
    if age > int(expires):
        raise HttpError(403, "AccessDenied", "Request has expired")


def _canonical(call: Call, claim: Claim, payload: str) -> str:
    request = call.request
    segments = (quote(unquote_to_bytes(_bytes(one)), safe="") for one in call.path.split("/"))
    pairs = sorted(
        (quote(name, safe=""), quote(value, safe=""))
        for name, value in call.query_pairs
        if name != "X-Amz-Signature"
    )
    lines = [request.method, "/".join(segments), "&".join(map("=".join, pairs))]
    for name in claim.headers:
        values = (_BLANKS.sub(" ", one).strip(" ") for one in request.headers.getall(name, ()))
        lines.append(f"{name}:{','.join(values)}")
    return "\n".join([*lines, "", ";".join(claim.headers), payload])


class Chain:
    """Checks the request's signature, and then those of its chunks: each covers the one before."""

    def __init__(self, call: Call, claim: Claim, secret: str, payload: str) -> None:
        self._claim, self._key = claim, f"AWS4{secret}".encode()
        for part in claim.scope.split("/"):
            self._key = _mac(self._key, part)
        digest = hashlib.sha256(_bytes(_canonical(call, claim, payload))).hexdigest()
        self._check(claim.signature, ALGORITHM, digest)

    def chunk(self, signature: str, digest: str) -> None:
        nothing = hashlib.sha256().hexdigest()
        self._check(signature, f"{ALGORITHM}-PAYLOAD", self._last, nothing, digest)

    def trailer(self, signature: str, digest: str) -> None:
        self._check(signature, f"{ALGORITHM}-TRAILER", self._last, digest)

    def _check(self, given: str, kind: str, *signed: str) -> None:
        text = "\n".join([kind, self._claim.time, self._claim.scope, *signed])
        if not same(given, _mac(self._key, text).hex()):
            message = "The signature does not match the request. Check the secret key."
            raise HttpError(403, "SignatureDoesNotMatch", message)
        self._last: str = given
