"""Who a Swift request comes from: a token's user, a temporary URL's bearer, or anyone."""

import base64
import re
from contextlib import suppress
from urllib.parse import quote, urlsplit

from miniiaas.api.call import Call, decode
from miniiaas.api.openstack.wire import moment
from miniiaas.api.routes import by_token
from services.errors import InvalidError, invalid, no_token
from services.identity.anonymous import ANONYMOUS
from services.operation import Context, Link, Visit

DIGESTS = {20: "sha1", 32: "sha256", 64: "sha512"}  # by their length
# For each method: what it may do, and the methods that may have been signed for it.
METHODS = {
    "GET": (("object.download",), ("GET",)),
    "HEAD": (("object.show",), ("HEAD", "GET", "PUT")),
    "PUT": (("object.create",), ("PUT",)),
}
_MORE_THAN_BYTES = (
    "X-Object-Manifest",
    "X-Copy-From",
    "X-Object-Tlp",
    "X-Delete-At",
    "X-Delete-After",
)


async def authenticate(call: Call) -> Context:
    headers = call.request.headers
    if "temp_url_sig" in call.query or "temp_url_expires" in call.query:
        return Context(call.cloud, ANONYMOUS, Visit(link=_link(call)))
    tokenless = "X-Auth-Token" not in headers and "X-Storage-Token" not in headers
    if tokenless and call.request.method in ("GET", "HEAD"):
        context = Context(call.cloud, ANONYMOUS)
    else:
        context = await by_token(call)
    if "Referer" in headers:
        with suppress(ValueError):
            context.visit = Visit(urlsplit(headers["Referer"]).hostname or "")
    return context


def _link(call: Call) -> Link:
    """A signed URL moves the bytes of one object, and does nothing else."""
    *container, name = (path := decode(call.path)).split("/", 4)
    prefix = call.query.get("temp_url_prefix")
    if call.request.method not in METHODS or len(container) < 4 or not name:
        raise no_token()
    if call.path.split("/", 4)[3].lower().count("%2f") or not name.startswith(prefix or ""):
        raise no_token()
    call.refuse_query("temp_url_ip_range", "multipart-manifest", "extract-archive")
    for header in _MORE_THAN_BYTES:
        if header in call.request.headers:
            raise invalid(f"A temporary URL does not take {header}.")
    signature, expires = _signature(call), _expiry(call)
    if prefix is not None:
        path = f"prefix:{'/'.join(container)}/{prefix}"
    actions, signed = METHODS[call.request.method]
    messages = [f"{method}\n{expires}\n{path}".encode() for method in signed]
    return Link(actions, expires, messages, DIGESTS[len(signature)], signature)


def _signature(call: Call) -> bytes:
    """In hexadecimal, or as the digest's name, a colon and Base64."""
    named, _, text = call.query.get("temp_url_sig", "").rpartition(":")
    with suppress(ValueError):
        padded = text.replace(" ", "+") + "=="
        signature = base64.urlsafe_b64decode(padded) if named else bytes.fromhex(text)
        if len(signature) in DIGESTS and named in ("", DIGESTS[len(signature)]):
            return signature
    raise no_token()


def _expiry(call: Call) -> int:
    text = call.query.get("temp_url_expires", "")
    try:
        return int(text if re.fullmatch(r"[0-9]{1,18}", text) else moment(text, "") or 0)
    except InvalidError:
        raise no_token() from None


def disposition(call: Call, name: str, stored: str | None) -> str:
    """What a browser is to do with a download from a temporary URL."""
    chosen, inline = call.query.get("filename"), "inline" in call.query
    if not chosen and (inline or stored):
        return "inline" if inline else stored or ""
    file = chosen or name.rstrip("/").rpartition("/")[2]
    kind = "inline" if inline else "attachment"
    return f"{kind}; filename=\"{quote(file, ' /')}\"; filename*=UTF-8''{quote(file)}"
