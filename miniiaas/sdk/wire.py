"""HTTP to one cloud. Paths go out exactly as built, and every failure comes back typed.

All requests go to the configured address. No redirect or link is followed, so no token is ever
sent anywhere else.
"""

import os
import ssl
from collections.abc import AsyncIterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

import aiohttp
import msgspec
from yarl import URL

from miniiaas.sdk import errors
from miniiaas.sdk.config import Config

T = TypeVar("T")

Json = dict[str, Any]
Response = aiohttp.ClientResponse

_ERRORS = {
    401: errors.UnauthenticatedError,
    403: errors.ForbiddenError,
    404: errors.NotFoundError,
    409: errors.ConflictError,
    412: errors.ConflictError,
    413: errors.TooLargeError,
    422: errors.IntegrityError,
    429: errors.ThrottledError,
}
_CONNECT_SECONDS = 30


def path(template: str, *names: str, **query: str | int | None) -> str:
    """Each name fills one {} and stays one segment, whatever it holds."""
    if not all(names):  # or the path of an object would be that of its container
        raise errors.InvalidError("A name must not be empty.", "invalid")
    with _encodable():
        filled = template.format(*(quote(name, safe="") for name in names))
        asked = urlencode(present(**query))
    return f"{filled}?{asked}" if asked else filled


def present(**values: object) -> Json:
    return {key: value for key, value in values.items() if value is not None}


def record(kind: type[T], raw: Mapping[str, Any], /, **derived: object) -> T:
    try:
        return msgspec.convert({**raw, **derived}, kind)
    except msgspec.ValidationError as error:
        raise errors.CloudError(f"The cloud's answer is not understood: {error}") from None


@contextmanager
def _encodable() -> Iterator[None]:
    try:
        yield
    except UnicodeError:
        raise errors.InvalidError("Names and text must be valid UTF-8.", "invalid") from None


class Wire:
    def __init__(self, config: Config) -> None:
        self.url = config.auth_url.rstrip("/").removesuffix("/v3")
        self._base = str(URL(self.url))
        self.timeout = config.api_timeout
        self._http: aiohttp.ClientSession | None = None  # it can be made only in a running loop
        self._tls: ssl.SSLContext | bool = config.verify
        if config.cacert and config.verify:
            try:
                self._tls = ssl.create_default_context(cafile=os.path.expanduser(config.cacert))  # noqa: PTH111
            except OSError as error:
                raise errors.ConfigError(f"`cacert` {config.cacert}: {error.strerror}") from None

    async def close(self) -> None:
        if self._http:
            await self._http.close()
            self._http = None

    async def send(
        self,
        method: str,
        target: str,
        headers: Mapping[str, str],
        body: Json | list[Json] | bytes | AsyncIterable[bytes] | None = None,
    ) -> Response:
        """A successful answer, with its body unread. A stream is sent only once it is admitted."""
        data: object = body
        if isinstance(body, dict | list):
            headers = {"Content-Type": "application/json", **headers}
            with _encodable():
                data = msgspec.json.encode(body)
        with self.connected():
            try:
                response = await self._client().request(
                    method,
                    self._address(target),
                    headers=headers,
                    data=data,
                    expect100=isinstance(body, AsyncIterable),
                    allow_redirects=False,
                    ssl=self._tls,
                )
            except ValueError as error:
                if isinstance(error, aiohttp.ClientError):
                    raise
                raise errors.InvalidError(f"That cannot be sent: {error}", "invalid") from None
            if response.status < 300:
                return response
            async with response:
                raise self._refusal(response, await response.read())

    async def socket(self, target: str) -> aiohttp.ClientWebSocketResponse:
        with self.connected():
            return await self._client().ws_connect(self._address(target), ssl=self._tls)

    async def read(self, response: Response) -> Any:
        """The body as JSON, or None if there is none."""
        with self.connected():
            async with response:
                raw = await response.read()
        try:
            return msgspec.json.decode(raw) if raw else None
        except msgspec.DecodeError:
            raise self.stranger(response) from None

    @contextmanager
    def connected(self) -> Iterator[None]:
        try:
            yield
        except aiohttp.ClientConnectorCertificateError as error:
            problem = getattr(error.certificate_error, "verify_message", "it is not valid")
            raise errors.UnreachableError(
                f"The certificate of {self.url} is not trusted: {problem.rstrip('.')}. "
                "`cacert` in clouds.yaml, or OS_CACERT, names its authority's file."
            ) from error
        except aiohttp.ClientConnectorSSLError as error:
            raise errors.UnreachableError(f"{self.url} does not speak TLS.") from error
        except aiohttp.ClientConnectorError as error:
            cause = error.os_error
            refused = isinstance(cause, ConnectionError) and cause.errno
            why = os.strerror(refused) if refused else cause.strerror or cause
            raise errors.UnreachableError(f"No cloud answers at {self.url}: {why}.") from error
        except TimeoutError as error:
            raise errors.UnreachableError(f"{self.url} did not answer in time.") from error
        except aiohttp.ClientError as error:
            raise errors.UnreachableError(f"The connection to {self.url} broke off.") from error

    def stranger(self, response: Response) -> errors.Error:
        message = f"{self.url} answered {response.status}, but not as a miniiaas cloud does."
        return errors.UnreachableError(message, status=response.status)

    def _address(self, target: str) -> URL:
        return URL(self._base + target, encoded=True)

    def _client(self) -> aiohttp.ClientSession:
        self._http = self._http or aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(sock_connect=_CONNECT_SECONDS, sock_read=self.timeout),
            cookie_jar=aiohttp.DummyCookieJar(),
            skip_auto_headers=("Content-Type", "Accept-Encoding"),
            auto_decompress=False,  # an object's bytes are its bytes
            middlewares=(self._upgrading,),
        )
        return self._http

    async def _upgrading(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> Response:
        """Asked for a WebSocket, aiohttp would follow a redirect, and lose a refusal's words."""
        response = await send(request)
        if "Upgrade" not in request.headers or response.status == 101:
            return response
        async with response:
            raise self._refusal(response, await response.read())

    def _refusal(self, response: Response, raw: bytes) -> errors.Error:
        """Swift says it in plain text, Glance in an object, the others in an object within one."""
        status, reason = response.status, response.headers.get("X-Error-Reason")
        if reason and response.content_type != "application/json":
            message = raw.decode(errors="replace").strip() or f"{response.reason}: {reason}."
        else:
            try:
                body = msgspec.json.decode(raw)
                (fault,) = [body] if "message" in body else body.values()
                message, reason = fault["message"], reason or fault["reason"]
            except (msgspec.DecodeError, AttributeError, LookupError, TypeError, ValueError):
                return self.stranger(response)
        kind = _ERRORS.get(status, errors.InvalidError if status < 500 else errors.CloudError)
        return kind(message, reason, status)
