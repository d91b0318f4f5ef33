"""One request, as a handler sees it. All that comes from the client is decoded strictly."""

import asyncio
import json
import re
from collections.abc import AsyncIterable, AsyncIterator, Mapping
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import parse_qsl, unquote_to_bytes

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError

from miniiaas.api.front import Front
from services.cloud import Cloud
from services.errors import invalid, unsupported
from services.operation import Context

T = TypeVar("T")

STALL_SECONDS = 120  # for a client to send, or take, its next piece
JSON_DEPTH = 32
JSON_MARKS = 2**18  # commas and opening brackets: each can cost 50 times its size, once parsed
_QUERY_FIELDS = 200
_AT_HAND = 64 * 1024
_HOST = re.compile(r"([A-Za-z0-9._-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\])(:[0-9]{1,5})?")
_TRUE, _FALSE = ("", "1", "true", "yes", "on"), ("0", "false", "no", "off")


class HttpError(Exception):
    def __init__(
        self, status: int, reason: str, message: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.status, self.reason, self.message = status, reason, message
        self.headers = headers or {}


def is_plain(raw: str) -> bool:
    return raw.isascii() and "%" not in raw and "\0" not in raw


def decode(raw: str) -> str:
    if is_plain(raw):
        return raw
    try:
        text = unquote_to_bytes(raw.encode(errors="surrogateescape")).decode()
    except UnicodeError:
        raise invalid("The URL is not valid UTF-8.") from None
    if "\0" in text:
        raise invalid("The URL must not contain NUL.")
    return text


def convert(value: object, kind: type[T], field: str = "") -> T:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$")
        place = (field + place.rstrip("`")).lstrip(".") or "the body"
        raise invalid(f"{problem[:200]}, in `{place[:200]}`.") from None


def respond(
    body: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> web.Response:
    response = web.Response(body=msgspec.json.encode(body), status=status, headers=headers)
    response.headers["Content-Type"] = "application/json"
    return response


def empty(status: int = 204, headers: Mapping[str, str] | None = None) -> web.Response:
    return web.Response(status=status, headers=headers)


class Call:
    context: Context  # unless the route is public

    def __init__(
        self, request: web.BaseRequest, cloud: Cloud, front: Front, headers: dict[str, str]
    ) -> None:
        self.request = request
        self.cloud = cloud
        self._front = front
        self.answer_headers = headers  # for whatever is answered, errors too
        self.path, _, self._query = request.raw_path.partition("?")
        if not self._query:
            self.query = {}
        self.actions: tuple[str, ...] = ()
        self.body_limit = 0
        self.streaming = False

    @cached_property
    def base_url(self) -> str:
        """The cloud's address as this client knows it."""
        if self._front.url:
            return self._front.url
        if not _HOST.fullmatch(self.request.host):
            raise invalid("The Host header is not a host name.")
        return f"{self.request.scheme}://{self.request.host}"

    @property
    def address(self) -> str:
        forwarded = self.request.headers.getall("X-Forwarded-For", ())
        return self._front.client(self.request.remote or "", forwarded)

    def header(self, name: str) -> str | None:
        value = self.request.headers.get(name)
        if value and not value.isascii():
            try:
                value.encode()
            except UnicodeError:
                raise invalid(f"The header {name[:64]} is not valid UTF-8.") from None
        return value

    @cached_property
    def query_pairs(self) -> list[tuple[str, str]]:
        if not self._query:
            return []
        decode(self._query)
        try:
            return parse_qsl(self._query, keep_blank_values=True, max_num_fields=_QUERY_FIELDS)
        except ValueError:
            raise invalid(f"A query may have at most {_QUERY_FIELDS} parameters.") from None

    @cached_property
    def query(self) -> dict[str, str]:
        return dict(self.query_pairs)

    def flag(self, name: str) -> bool | None:
        value = self.query.get(name, "none").lower()
        if value not in (*_TRUE, *_FALSE, "none"):
            raise invalid(f"`{name}` must be true or false.")
        return None if value == "none" else value in _TRUE

    def number(self, name: str) -> int | None:
        if (value := self.query.get(name)) is None:
            return None
        if not re.fullmatch(r"[0-9]{1,18}", value):
            raise invalid(f"`{name}` must be a whole number, zero or more.")
        return int(value)

    def refuse_query(self, *names: str) -> None:
        for name in self.query:
            if name in names:
                raise unsupported(f"the parameter `{name[:64]}`")

    def content(self) -> bytes | AsyncIterator[bytes]:
        """The body: whole if it is small and came with the request, and else in pieces."""
        request = self.request
        if request.content.is_eof() and 0 < (request.content_length or 0) <= _AT_HAND:
            return request.content.read_nowait()
        return self.pieces()

    async def pieces(self) -> AsyncIterator[bytes]:
        """The body. A client that asked first is told to send it only now, once it is wanted."""
        request, size = self.request, 0
        codings = request.headers.getall("Transfer-Encoding", ())
        if ",".join(codings).lower() not in ("", "chunked"):
            raise unsupported("a Transfer-Encoding other than chunked")
        if request.headers.get("Expect", "").lower() == "100-continue":
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            request.writer.output_size = 0
        while not request.content.at_eof():
            try:
                if not (piece := request.content.read_nowait()):
                    async with asyncio.timeout(STALL_SECONDS):
                        piece = await request.content.readany()
            except TimeoutError:
                raise HttpError(408, "stalled", "The request's body stopped arriving.") from None
            except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
                raise invalid("The request's body is cut short or badly framed.") from None
            size += len(piece)
            self.check_body_size(size)
            yield piece

    def check_body_size(self, size: int) -> None:
        if size > self.body_limit:
            message = f"The body of this request may have at most {self.body_limit} bytes."
            raise HttpError(413, "too_large", message)

    async def json(self, kind: type[T]) -> T:
        raw = b"".join([piece async for piece in self.pieces()])
        if len(raw) > JSON_MARKS and sum(map(raw.count, b",[{")) > JSON_MARKS:
            message = f"JSON may have at most {JSON_MARKS} commas and opening brackets."
            raise HttpError(413, "too_large", message)
        try:
            value = msgspec.json.decode(raw.decode(json.detect_encoding(raw)))
        except RecursionError:
            raise _too_deep() from None
        except (msgspec.DecodeError, UnicodeError) as error:
            raise invalid(f"The body is not JSON: {error}") from None
        _check_depth([value])
        return convert(value, kind)

    async def member(self, name: str, kind: type[T]) -> T:
        """What OpenStack's bodies wrap in an object with one key, as in {"user": {...}}."""
        body = await self.json(dict[str, Any])
        if name not in body:
            raise invalid(f"The body must be an object with the key `{name}`.")
        if stray := [key for key, value in body.items() if value and key != name]:
            raise unsupported(f"`{stray[0][:64]}` beside `{name}`")
        return convert(body[name], kind, name)

    def check_decided(self) -> None:
        if self.actions and self.context.decided.isdisjoint(self.actions):
            raise RuntimeError(f"an answer without a decision on {self.actions}")

    async def stream(
        self, status: int, headers: Mapping[str, str], content: AsyncIterable[bytes | memoryview]
    ) -> web.StreamResponse:
        self.check_decided()
        response = web.StreamResponse(status=status, headers={**headers, **self.answer_headers})
        self.streaming = True
        await response.prepare(self.request)
        async for piece in content:
            async with asyncio.timeout(STALL_SECONDS):
                await response.write(piece)
        return response


def _too_deep() -> Exception:
    return invalid(f"JSON may nest at most {JSON_DEPTH} deep.")


def _check_depth(level: list[Any]) -> None:
    for _ in range(JSON_DEPTH + 1):
        nested = [value for value in level if isinstance(value, dict | list)]
        if not nested:
            return
        level = [v for one in nested for v in (one.values() if isinstance(one, dict) else one)]
    raise _too_deep()
