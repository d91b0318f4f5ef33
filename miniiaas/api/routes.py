"""Routes are data. Each declares its action, or that it is public, and its body limit."""

import re
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from aiohttp import web

from miniiaas.api.call import Call, HttpError, decode, is_plain
from services import limits
from services.errors import no_token
from services.identity.sessions import Session
from services.operation import Context, authenticate
from sid.access_rules import Request

Handler = Callable[..., Awaitable[web.StreamResponse]]  # takes a Call, and the path's parameters
H = TypeVar("H", bound=Handler)

PUBLIC = "public"
NO_BODY, JSON_BODY, STREAM = 0, 256 * 1024, limits.BLOB_BYTES

_VERSIONS = {"v3": "identity", "v1": "object-store"}  # the services whose paths have no prefix


@dataclass(frozen=True, slots=True)
class Route:
    method: str
    path: str  # {name} is one segment, and {name*} all the rest
    actions: tuple[str, ...]  # one of them is decided before any answer but a refusal
    body_limit: int
    handler: Handler

    def __post_init__(self) -> None:
        if not self.actions or (PUBLIC in self.actions and len(self.actions) > 1):
            raise ValueError(f"{self.method} {self.path} must name its action, or be public")

    @property
    def public(self) -> bool:
        return PUBLIC in self.actions


class Routes(list[Route]):
    def add(self, methods: str, path: str, *actions: str, body: int = NO_BODY) -> Callable[[H], H]:
        def register(handler: H) -> H:
            self.extend(Route(method, path, actions, body, handler) for method in methods.split())
            return handler

        return register


def _unchanged(call: Call) -> None:
    """For a face that has nothing to do before its handlers."""


async def by_token(call: Call) -> Context:
    headers = call.request.headers
    secret = headers.get("X-Auth-Token") or headers.get("X-Storage-Token")
    if not secret:
        raise no_token()
    return Context(call.cloud, await session_for(call, secret))


async def session_for(call: Call, secret: str) -> Session:
    def request() -> Request:
        """As an access rule names it: a path begins with its service's version."""
        first, _, rest = call.path[1:].partition("/")
        if first in _VERSIONS:
            return Request(_VERSIONS[first], call.request.method, decode(call.path))
        return Request(first, call.request.method, decode(f"/{rest}"))

    return await authenticate(call.cloud, secret, request)


@dataclass(frozen=True, slots=True)
class Face:
    """One protocol: its routes, the shape of its errors, and how its callers say who they are."""

    prefixes: tuple[str, ...]  # the first segments of its paths
    routes: Iterable[Route]
    render_error: Callable[[Call, HttpError], web.Response]
    prepare: Callable[[Call], None] = _unchanged
    authenticate: Callable[[Call], Awaitable[Context]] = by_token
    claims: Callable[[Call], bool] | None = None  # a request that is its own, whatever the path
    _table: dict[re.Pattern[str], dict[str, Route]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        for route in self.routes:
            methods = self._table.setdefault(_pattern(route.path), {})
            if methods.setdefault(route.method, route) is not route:
                raise ValueError(f"{route.method} {route.path} is declared twice")

    def match(self, method: str, raw_path: str) -> tuple[Route, dict[str, str]]:
        """Matches the path as it was sent: `a/../b` and `a//b` are names, not directions."""
        allowed: list[str] = []
        for pattern, methods in self._table.items():
            if found := pattern.fullmatch(raw_path):
                if route := methods.get(method):
                    if is_plain(raw_path):
                        return route, found.groupdict()
                    return route, {name: decode(raw) for name, raw in found.groupdict().items()}
                allowed += methods
        if allowed:
            message = f"This path takes {', '.join(allowed)}."
            raise HttpError(405, "method_not_allowed", message, {"Allow": ", ".join(allowed)})
        raise HttpError(404, "no_route", "This cloud does not support that path.")


def _pattern(path: str) -> re.Pattern[str]:
    pattern = re.escape(path)
    pattern = re.sub(r"\\{(\w+)\\\*\\}", r"(?P<\1>.+)", pattern)
    pattern = re.sub(r"\\{(\w+)\\}", r"(?P<\1>[^/]+)", pattern)
    return re.compile(pattern + "/?", re.DOTALL)
