"""HTTP's ranges and conditions, over a stored blob."""

import math
import re
import secrets
from collections.abc import AsyncIterator
from email.utils import mktime_tz, parsedate_tz
from wsgiref.handlers import format_date_time

from aiohttp import web

from miniiaas.api.call import Call, HttpError
from storage.blobs import Reader

RANGES = 50

_RANGE = re.compile(r"([0-9]{0,30})-([0-9]{0,30})")


def http_date(seconds: float) -> str:
    return format_date_time(math.floor(seconds))


def _seconds(date: str | None) -> int | None:
    try:
        return mktime_tz(parsed) if date and (parsed := parsedate_tz(date)) else None
    except (OverflowError, ValueError):
        return None


def _matches(tags: str, etag: str) -> bool:
    return any(tag.strip().removeprefix("W/").strip('"') in (etag, "*") for tag in tags.split(","))


def unmet_condition(call: Call, etag: str, modified_at: float) -> int | None:
    """304 or 412 if the request's conditions say so, in the order of RFC 9110."""
    headers, modified = call.request.headers, math.floor(modified_at)
    if "If-Match" in headers:
        if not _matches(headers["If-Match"], etag):
            return 412
    elif (limit := _seconds(headers.get("If-Unmodified-Since"))) is not None and modified > limit:
        return 412
    if "If-None-Match" in headers:
        return 304 if _matches(headers["If-None-Match"], etag) else None
    since = _seconds(headers.get("If-Modified-Since"))
    return 304 if since is not None and modified <= since else None


def parse_ranges(header: str, size: int) -> list[range] | None:
    """The satisfiable ranges, perhaps none. None if the header is malformed, and so ignored."""
    unit, _, specs = header.replace(" ", "").partition("=")
    found = []
    for spec in specs.split(","):
        match = _RANGE.fullmatch(spec)
        if unit.lower() != "bytes" or not match or spec == "-":
            return None
        first, last = match.groups()
        if first and last and int(last) < int(first):
            return None
        if first:
            found.append(range(int(first), min(int(last) + 1, size) if last else size))
        else:
            found.append(range(max(0, size - int(last)), size))
    return [span for span in found if span]


async def send(
    call: Call, reader: Reader, headers: dict[str, str], size: int, validators: tuple[str, ...]
) -> web.StreamResponse:
    """All of it, or the ranges asked for. `validators` are what an If-Range may name."""
    spans, asked = None, call.request.headers
    if "Range" in asked and asked.get("If-Range", validators[0]).strip('"') in validators:
        spans = parse_ranges(asked["Range"], size)
    if spans is None:
        if reader.at_hand is not None:
            return web.Response(body=reader.at_hand, headers=headers)
        return await call.stream(200, headers | {"Content-Length": str(size)}, reader.read())
    if not 1 <= len(spans) <= RANGES:
        message = f"Ask for 1 to {RANGES} ranges within the {size} bytes."
        raise HttpError(416, "bad_range", message, {"Content-Range": f"bytes */{size}"})
    headers.pop("Content-MD5", None)
    if len(spans) > 1:
        return await _send_parts(call, reader, headers, size, spans)
    (span,) = spans
    headers |= {"Content-Length": str(len(span)), "Content-Range": _content_range(span, size)}
    return await call.stream(206, headers, reader.read(span.start, span.stop))


def _content_range(span: range, size: int) -> str:
    return f"bytes {span.start}-{span.stop - 1}/{size}"


async def _send_parts(
    call: Call, reader: Reader, headers: dict[str, str], size: int, spans: list[range]
) -> web.StreamResponse:
    boundary = secrets.token_hex(16)
    opening = f"--{boundary}\r\nContent-Type: {headers['Content-Type']}\r\nContent-Range: "
    heads = [f"{opening}{_content_range(span, size)}\r\n\r\n".encode() for span in spans]
    end = f"--{boundary}--".encode()

    async def parts() -> AsyncIterator[bytes | memoryview]:
        for head, span in zip(heads, spans, strict=True):
            yield head
            async for piece in reader.read(span.start, span.stop):
                yield piece
            yield b"\r\n"
        yield end

    length = sum(map(len, heads)) + sum(len(span) + 2 for span in spans) + len(end)
    headers["Content-Type"] = f"multipart/byteranges; boundary={boundary}"
    return await call.stream(206, headers | {"Content-Length": str(length)}, parts())
