"""One HTTP client for miniiaas and its peers. An answer that was not expected ends the run."""

import http.client
import json
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import urlsplit

CONNECTIONS = 16
TOKENS = "/v3/auth/tokens"

_PATIENCE_SECONDS = 330
_IDLE_SECONDS = 5  # after which the server might have closed a connection

T = TypeVar("T")
R = TypeVar("R")
Json = dict[str, Any]


class BenchError(Exception):
    pass


def check(condition: object, complaint: str) -> None:
    if not condition:
        raise BenchError(complaint)


def in_parallel(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        return list(pool.map(work, items))


@dataclass(frozen=True)
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes
    seconds: float

    @property
    def json(self) -> Any:
        return json.loads(self.body)


class Client:
    """Requests below one URL, with one token. Each thread keeps a connection of its own."""

    def __init__(self, url: str, token: str = "") -> None:
        self.url, self.token = url, token
        self._address = urlsplit(url)
        self._own = threading.local()

    def begin(
        self,
        method: str,
        path: str,
        body: Json | Iterable[bytes] | bytes | None = None,
        headers: Mapping[str, str] = {},
    ) -> http.client.HTTPResponse:
        """Sends a request, and leaves the answer's body to be read."""
        own, sent = self._own, dict(headers)
        if self.token:
            sent["X-Auth-Token"] = self.token
        if isinstance(body, dict):
            body, sent["Content-Type"] = json.dumps(body).encode(), "application/json"
        if not hasattr(own, "connection"):
            own.connection = http.client.HTTPConnection(
                self._address.netloc, timeout=_PATIENCE_SECONDS
            )
        elif time.monotonic() - own.used > _IDLE_SECONDS:
            own.connection.close()
        own.used = time.monotonic()
        own.connection.request(method, self._address.path + path, body, sent)
        response: http.client.HTTPResponse = own.connection.getresponse()
        return response

    def ask(
        self,
        method: str,
        path: str,
        *statuses: int,
        body: Json | Iterable[bytes] | bytes | None = None,
        headers: Mapping[str, str] = {},
    ) -> Answer:
        start = time.perf_counter()
        response = self.begin(method, path, body, headers)
        content = response.read()
        seconds = time.perf_counter() - start
        check(
            response.status in statuses,
            f"{method} {self.url}{path} was answered {response.status}: {content[:300]!r}",
        )
        return Answer(response.status, response.headers, content, seconds)

    def create(self, kind: str, **fields: object) -> str:
        """Makes a domain, project, user, sid or sip, and returns its id."""
        return str(self.ask("POST", f"/v3/{kind}s", 201, body={kind: fields}).json[kind]["id"])


def by_password(user: str, domain: str, password: str, scope: Json) -> Json:
    who = {"name": user, "domain": {"name": domain}, "password": password}
    identity = {"methods": ["password"], "password": {"user": who}}
    return {"auth": {"identity": identity, "scope": scope}}


def by_token(token: str, scope: Json) -> Json:
    return {"auth": {"identity": {"methods": ["token"], "token": {"id": token}}, "scope": scope}}


def log_in(url: str, request: Json) -> Client:
    answer = Client(url).ask("POST", TOKENS, 201, body=request)
    return Client(url, answer.headers["X-Subject-Token"])
