"""A request's body, plain or `aws-chunked`. A failed check raises before its stream ends."""

import base64
import hashlib
import re
from collections.abc import AsyncIterator
from xml.etree.ElementTree import Element

from miniiaas.api import xml
from miniiaas.api.aws import signatures
from miniiaas.api.aws.operations import Signed, not_supported
from miniiaas.api.aws.s3.checksums import ALGORITHMS, Sums
from miniiaas.api.aws.signatures import Claim
from miniiaas.api.call import Call, HttpError
from services.errors import invalid
from services.objects.objects import Expected

XML_BYTES = 8 * 1024 * 1024
CHECKSUMS = f"x-amz-checksum-({'|'.join(ALGORITHMS)})"
HEADERS = f"{CHECKSUMS} x-amz-(sdk-checksum-algorithm|trailer|decoded-content-length)"

_SIGNED_CHUNKS = f"STREAMING-{signatures.ALGORITHM}-PAYLOAD"
_CHUNKED = (_SIGNED_CHUNKS, f"{_SIGNED_CHUNKS}-TRAILER", "STREAMING-UNSIGNED-PAYLOAD-TRAILER")
_SHA256 = re.compile(r"[0-9a-fA-F]{64}")
_CHUNK = re.compile(r"([0-9a-fA-F]{1,12})(?:;chunk-signature=([0-9a-f]{64}))?")
_LINE_BYTES, _TRAILER_LINES = 256, 8


def payload_of(call: Call, claim: Claim) -> str:
    """No way of sending a body goes unchecked: any but these is refused."""
    given = call.header("x-amz-content-sha256") or (signatures.UNSIGNED if claim.presigned else "")
    if not (given == signatures.UNSIGNED or given in _CHUNKED or _SHA256.fullmatch(given)):
        known = ", ".join([signatures.UNSIGNED, *_CHUNKED])
        raise invalid(f"x-amz-content-sha256 must be the body's SHA-256, or one of {known}.")
    return given


def _incomplete() -> HttpError:
    return HttpError(400, "IncompleteBody", "The aws-chunked body is cut short or badly framed.")


def decoded(text: str, header: str, size: int) -> str:
    """A digest in Base64, as hexadecimal."""
    try:
        if len(digest := base64.b64decode(text, validate=True)) == size:
            return digest.hex()
    except ValueError:
        pass
    raise HttpError(400, "InvalidDigest", f"{header} must be {size} bytes in Base64.")


def expected(signed: Signed, *, new: bool = False) -> Expected:
    """Whoever takes the `content` must check this, with the hashes that they compute anyway."""
    call, digests = signed.call, {}
    if md5 := call.header("Content-MD5"):
        digests["md5"] = decoded(md5, "Content-MD5", 16)
    if _SHA256.fullmatch(signed.payload):
        digests["sha256"] = signed.payload
    if signed.payload not in _CHUNKED:
        return Expected(call.request.content_length, digests, new)
    if not re.fullmatch(r"[0-9]{0,18}", size := call.header("x-amz-decoded-content-length") or ""):
        raise invalid("x-amz-decoded-content-length must be a whole number.")
    return Expected(int(size) if size else None, digests, new)


class _Frames:
    def __init__(self, pieces: AsyncIterator[bytes]) -> None:
        self._pieces, self._held, self._at = pieces, b"", 0

    async def _more(self) -> bool:
        if (piece := await anext(self._pieces, None)) is not None:
            self._held, self._at = self._held[self._at :] + piece, 0
        return piece is not None

    async def line(self) -> str | None:
        """None at the end of the body."""
        while (end := self._held.find(b"\n", self._at, self._at + _LINE_BYTES)) < 0:
            if len(self._held) - self._at >= _LINE_BYTES:
                raise _incomplete()
            if not await self._more():
                if self._held[self._at :]:
                    raise _incomplete()
                return None
        line, self._at = self._held[self._at : end], end + 1
        return line.decode("latin-1").removesuffix("\r")

    async def take(self, size: int) -> AsyncIterator[bytes]:
        while size:
            if self._at == len(self._held) and not await self._more():
                raise _incomplete()
            piece = self._held[self._at : self._at + size]
            self._at, size = self._at + len(piece), size - len(piece)
            yield piece


async def _unchunked(signed: Signed, trailer: dict[str, str]) -> AsyncIterator[bytes]:
    """Fills in the `trailer`."""
    frames, total, size = _Frames(signed.call.pieces()), 0, 1
    each_signed = signed.payload.startswith(_SIGNED_CHUNKS)
    while size:
        if not (head := _CHUNK.fullmatch(await frames.line() or "")):
            raise _incomplete()
        size, digest = int(head[1], 16), hashlib.sha256()
        async for piece in frames.take(size):
            if each_signed:
                digest.update(piece)
            yield piece
        if each_signed:
            signed.chain.chunk(head[2] or "", digest.hexdigest())
        if size and await frames.line() != "":
            raise _incomplete()
        total += size
    for _ in range(_TRAILER_LINES):
        if line := await frames.line():
            name, _, value = line.partition(":")
            trailer[name.strip().lower()] = value.strip()
    if await frames.line() is not None or expected(signed).size not in (None, total):
        raise _incomplete()
    if each_signed and (trailer or signed.payload != _SIGNED_CHUNKS):
        signature = trailer.pop("x-amz-trailer-signature", "")
        text = "".join(f"{name}:{value}\n" for name, value in sorted(trailer.items()))
        signed.chain.trailer(signature, hashlib.sha256(text.encode()).hexdigest())


async def content(signed: Signed, *, summed: bool = True) -> AsyncIterator[bytes]:
    """Unless `summed`, the checksums in the request's headers are of something else."""
    headers, chunked = signed.call.request.headers, signed.payload in _CHUNKED
    if not chunked and "aws-chunked" in headers.get("Content-Encoding", ""):
        raise invalid("An aws-chunked body needs a STREAMING value in x-amz-content-sha256.")
    given = {
        k: headers[k] for k in map(str.lower, headers) if summed and re.fullmatch(CHECKSUMS, k)
    }
    to_come = {name.strip() for name in headers.get("x-amz-trailer", "").lower().split(",")} - {""}
    for name in to_come:
        if not re.fullmatch(CHECKSUMS, name):
            raise not_supported(f"the trailer {name[:64]}")
    sums = Sums({name.rpartition("-")[2] for name in (*given, *to_come)})
    trailer: dict[str, str] = {}
    async for piece in _unchunked(signed, trailer) if chunked else signed.call.pieces():
        await sums.add(piece)
        yield piece
    if trailer.keys() != to_come:
        raise HttpError(400, "MalformedTrailerError", "The trailer is not what x-amz-trailer says.")
    digests = await sums.digests()
    for name, value in (*given.items(), *trailer.items()):
        if value != base64.b64encode(digests[name.rpartition("-")[2]]).decode():
            raise HttpError(400, "BadDigest", f"The content does not have the {name} given.")
        signed.echoed[name] = value


async def document(signed: Signed, root: str, *, summed: bool = True) -> Element | None:
    """None for no body."""
    call = signed.call
    call.body_limit = XML_BYTES
    call.check_body_size(call.request.content_length or 0)
    body = b"".join([piece async for piece in content(signed, summed=summed)])
    md5 = hashlib.md5(body, usedforsecurity=False)
    expected(signed).check(md5.hexdigest(), hashlib.sha256(body).hexdigest())
    return await xml.parse(body, root) if body else None
